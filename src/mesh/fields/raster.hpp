#pragma once

#include "formula/field.hpp"
#include "mesh/fields/field_data.hpp"

namespace vmsdg {

/// Values on equal boxes along x, y and z. It does not vary along the axes that it lacks.
struct Raster {
  struct Axis {
    double lower, upper;
    std::size_t cells;
  };
  std::vector<Axis> axes;
  int degree = 0;  ///< 0 for a value a cell; 1 for values at the nodes, multilinear between them
  std::vector<double> values;  ///< the components of each, with x running fastest
};

/// An input for each component of a field that has a raster.
std::vector<std::shared_ptr<const Input>> raster_components(
    const std::shared_ptr<const FieldData>& data);

}  // namespace vmsdg
