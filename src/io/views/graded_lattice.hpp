#pragma once

#include "discretization/space/graded_rule.hpp"

namespace vmsdg {

/// The subdivisions of a cell with wall layers, where others have `usual` ones.
int graded_subdivisions(int dimension, int usual);

/// Adds the layers of another unknown in the same cell. Those on faces stay before the others.
void add_layers(const std::vector<Grading>& more, std::vector<Grading>& layers);

/// Moves a point of an even lattice towards the walls, so that half of its rows show each layer.
Point graded_point(Shape shape, Point point, const std::vector<Grading>& layers);

}  // namespace vmsdg
