#pragma once

#include "methods/wall/layers/wall_cell.hpp"

namespace vmsdg {

/// Puts the Dirichlet data into the form of WallCell::data. Keeps its tables between cells.
class WallData {
 public:
  WallData(const Mesh& mesh, const Problem& problem, int rule_degree);
  std::vector<Vector> of(const Cell& cell, const WallCell& layers);

 private:
  /// The points of a rule on a foot's part, and the L² projection from them to its nodes.
  struct Projection {
    FootTable table;
    Matrix to_nodes;
  };
  const Projection& projection(const WallProjection& wall_projection, int foot);
  std::vector<Vector> split(const Cell& cell, const WallCell& layers, int wall);
  Vector sample(const Cell& cell, const WallCell& layers, int wall, int foot);

  const Mesh* mesh_;
  const Problem* problem_;
  int rule_degree_;
  std::map<std::pair<const WallProjection*, int>, Projection> projections_;
  Mapping mapping_;
};

}  // namespace vmsdg
