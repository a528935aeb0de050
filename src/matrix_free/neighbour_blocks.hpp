#pragma once

#include "matrix_free/operator.hpp"

namespace vmsdg {

/// The blocks that couple a cell to its neighbours on the same rank, from an operator's tables.
class NeighbourBlocks {
 public:
  explicit NeighbourBlocks(Operator<double>& dg);

  /// The size of the coupling's largest factor, with which to tell one that is next to nothing.
  double strength(int cell, int face) const;
  /// Adds the block, by columns: a row for each of the cell's unknowns.
  void add(int cell, int face, double* block);

 private:
  struct Place {
    const Batch<double>* batch;
    int lane;
  };

  /// The basis at a face's points, with a column for each value and derivative at each point in
  /// turn.
  const Matrix& basis_on(const Batch<double>& batch, int face);
  /// ū and q of the basis functions, with two columns for each of a face's points.
  void find_traces(const Place& place, int face, std::vector<double>& traces);

  Operator<double>* dg_;
  std::vector<Place> places_;
  std::array<std::array<Matrix, max_faces>, shape_count> bases_;
  std::vector<double> own_, other_, tests_;
  std::vector<int> ours_;  ///< a face's points, in the neighbour's order
};

}  // namespace vmsdg
