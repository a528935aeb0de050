#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "formula/field.hpp"
#include "mesh/mesh.hpp"

namespace vmsdg {

enum class Sampling {
  sparse,   ///< a point in each of a few thousand cells
  regular,  ///< a point in every cell
  dense     ///< a quadrature rule in every cell
};

/// Points in cells of one region.
struct CellSamples {
  std::int32_t region = 0;
  std::vector<std::int32_t> cells;  ///< for each point
  std::array<std::vector<double>, 3> position;

  /// Valid until the next call.
  std::span<const double> values(const Field& field);

 private:
  std::vector<double> values_;
};

/// Visits points of this rank's own cells, a batch at a time.
void sample_cells(const Mesh& mesh, Sampling sampling,
                  const std::function<void(CellSamples&)>& visit);

/// A cell's number and centre, for messages.
std::string place_of(const Mesh& mesh, const Cell& cell);

}  // namespace vmsdg
