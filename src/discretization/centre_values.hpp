#pragma once

#include "discretization/space/point_table.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// The coefficients at a cell's centre. Keep one and sample again: it reuses its storage.
class CentreValues {
 public:
  void sample(const Mesh& mesh, const Problem& problem, const Cell& cell) {
    const Material& material = problem.materials[cell.region];
    mapping.map(mesh, cell, cell_points(cell.shape, 1));
    nu.sample(material.diffusion, mapping);
    samples_.sample(material.velocity, mapping);
    velocity = vector_at(samples_, 0);
    mapping.evaluate(material.reaction, {&reaction, 1});
  }

  bool flows() const { return !samples_.empty(); }  ///< whether the cell has a velocity at all

  Mapping mapping;
  PointTable nu;
  Point velocity{};
  double reaction = 0;

 private:
  PointTable samples_;
};

}  // namespace vmsdg
