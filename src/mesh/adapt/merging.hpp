#pragma once

#include "mesh/adapt/cell_links.hpp"
#include "mesh/adapt/forest.hpp"

namespace vmsdg {

/// Joins cells of a forest to their ancestors. The cells in one may lie on several ranks, and the
/// first of them, its head, stands for it. Collective throughout.
class Merging {
 public:
  /// Takes the cells that lie deeper than their `depths`, and either in affine roots or not.
  Merging(Forest forest, std::span<const std::uint8_t> depths, bool affine);

  /// Replaces the nodal values of each head by the L² projection on its ancestor.
  void project(int degree, std::vector<double>& by_cell) const;
  /// Sets for each merged cell the squared L² norm of what that loses there.
  void measure_losses(int degree, std::span<const double> values, std::span<double> losses) const;
  /// Replaces the `width` numbers of each merged cell by their sums over its ancestor.
  void add_up(std::vector<double>& by_cell, std::size_t width) const;

 private:
  struct Member {
    int cell;
    Placement placement;
  };

  /// By head.
  std::vector<double> projections(int degree, std::span<const double> values) const;

  Forest forest_;
  bool affine_;
  bool idle_ = true;  ///< no rank has a member
  std::vector<Member> members_;
  std::vector<int> heads_;
  CellLinks to_heads_;
};

}  // namespace vmsdg
