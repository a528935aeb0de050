#pragma once

#include <vector>

#include "element/shape.hpp"

namespace vmsdg {

struct Rule {
  std::vector<Point> points;  ///< all inside the cell; x runs fastest on tensor cells
  std::vector<double> weights;
  int size() const { return static_cast<int>(weights.size()); }
};

/// Exact to `degree`: in total on simplices, along each axis on tensor cells. Cached.
const Rule& cell_rule(Shape shape, int degree);

/// The same for a face shape, with points that every symmetry of the face permutes.
const Rule& face_rule(Shape face, int degree);

/// For each point of face_rule in a cell's frame, its number in the neighbour's frame.
const std::vector<int>& face_point_permutation(Shape face, int degree, int orientation);

}  // namespace vmsdg
