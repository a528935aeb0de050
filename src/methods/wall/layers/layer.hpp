#pragma once

#include <optional>

#include "discretization/space/scheme.hpp"
#include "mesh/mapping.hpp"
#include "methods/wall/layers/wall_entities.hpp"
#include "methods/wall/layers/wall_projection.hpp"

namespace vmsdg {

/// The layer e = exp(−θ) of one wall in one cell, with θ(x) = z(π x) t(x). The height t is zero on
/// the wall and of degree 1, and z = λ/|∇t| makes θ rise like λ times the distance, on curved walls
/// too. The rate λ solves  ν_n λ² − a_n λ = c + 1/T,  for the layer's age T. Where it has none, T
/// is the time that the flow along the wall takes to cross the domain.
struct Layer {
  WallEntity entity;
  Vector heights;  ///< t at the vertices
  /// z = drift + √(drift² + decay). The columns hold those two, which are smooth where z is not, at
  /// the wall's nodes of rate_degree(). One row stands for all if they are the same.
  Matrix rate;
  /// Whether |drift| stands for the drift. Where the flow enters through part of a wall there is no
  /// layer, yet v takes the data. A wide e would force them on the whole cell, and make the wake
  /// too wide. With λ = |a_n|/ν_n, the terms of e add up to the upwind flux instead.
  bool mirrors_inflow = false;
  double least_rate = 0;       ///< z is no smaller
  double least = 0, most = 0;  ///< bounds on θ over the weight of the vertices off the wall
  double variation = 1;        ///< the largest z over the least

  /// Whether polynomials of this degree miss less than a third of its slope.
  bool is_shallow(int degree) const { return least < degree * degree + 2; }
  /// θ at the points of a table, in which this is wall j.
  Vector exponent(const FootTable& table, int j) const;
};

/// Finds the layer of a WallEntity. It keeps its scratch between calls.
class LayerFinder {
 public:
  LayerFinder(const Mesh& mesh, const Problem& problem, const Scheme& scheme);
  /// None if the cell's polynomials resolve the layer, or if there is none.
  std::optional<Layer> find(const Cell& cell, const WallEntity& entity);

 private:
  /// The centre of a part, and then its nodes.
  const PointSet& samples(Shape shape, VertexMask wall);
  Vector heights(const Cell& cell, const WallEntity& entity) const;
  Vector growth_rates(const Cell& cell, const WallEntity& entity,
                      const std::vector<Point>& velocities,
                      const std::vector<Point>& normals) const;
  bool diffusion_is_level(const Material& material, const Point& x, const Point& normal,
                          double width) const;

  const Mesh* mesh_;
  const Problem* problem_;
  int degree_;
  Revision revision_;
  std::map<std::pair<Shape, VertexMask>, PointSet> samples_;
  Mapping mapping_;
};

}  // namespace vmsdg
