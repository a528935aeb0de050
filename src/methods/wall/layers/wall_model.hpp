#pragma once

#include <memory>
#include <tuple>

#include "methods/wall/layers/wall_cell.hpp"

namespace vmsdg {

/// -vms_boundary layer: the cells in which u′ has the shape of a wall's layer, and the rules that
/// integrate it. docs/wall-layers.md has the model. Only the constructor communicates.
class WallModel {
 public:
  using Table = std::shared_ptr<const FootTable>;

  /// The rules are for layers times polynomials of `rule_degree`.
  WallModel(const Mesh& mesh, const Problem& problem, const Scheme& scheme, int rule_degree,
            int data_rule_degree);

  /// Of an owned or ghost cell; null where it has no layer.
  const WallCell* layers(int cell) const {
    return places_[cell] < 0 ? nullptr : &cells_[places_[cell]];
  }
  /// The owned cells that have layers or share a face with one that has.
  const std::vector<int>& band() const { return band_; }
  /// How many cells have layers, on all ranks.
  std::int64_t count() const { return count_; }

  /// The points of a rule in a cell with layers. Unless `whole`, they cover only those. A rule for
  /// errors needs `further_degrees`.
  Table in_cell(int cell, bool whole, int further_degrees = 0) const;
  /// Likewise on a face of an owned cell, from its side and from the neighbour's. Both cells get
  /// the same points. There may be none.
  std::array<Table, 2> on_face(int cell, int face, bool whole) const;

 private:
  /// It knows only reference cells, so the models of all times and states of one degree share it.
  struct Cache {
    std::map<std::pair<Shape, std::vector<VertexMask>>, WallProjection> projections;
    std::map<std::tuple<const WallProjection*, int, int, GradedRule>, Table> tables;
    std::size_t table_bytes = 0;
  };

  const WallProjection& wall_projection(Shape shape, const std::vector<Layer>& layers) const;
  GradedRule rule_for(Shape shape, bool whole, int further_degrees) const;
  Table table(int cell, const GradedRule& rule, int face, int orientation) const;

  const Mesh* mesh_;
  int degree_;
  int rule_degree_;
  std::vector<int> places_;  ///< in `cells_`, or −1
  std::vector<WallCell> cells_;
  std::vector<int> band_;
  std::int64_t count_ = 0;
  std::shared_ptr<Cache> cache_;
};

}  // namespace vmsdg
