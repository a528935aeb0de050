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

  /// ū and q of each basis function at a face's points: a function's numbers lie together.
  void find_traces(const Place& place, int face, std::vector<double>& traces) const;

  Operator<double>* dg_;
  std::vector<Place> places_;
  std::vector<double> own_, other_, tests_;
};

}  // namespace vmsdg
