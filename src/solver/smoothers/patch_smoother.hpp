#pragma once

#include <memory_resource>

#include "matrix_free/neighbour_blocks.hpp"
#include "solver/smoothers/patch_plan.hpp"

namespace vmsdg {

/// Block Gauss-Seidel over patches of tied cells, each of which is solved exactly. Ranks see each
/// other's values with a lag of one sweep.
///
/// A patch is stored as (1 + L) D (1 + U). Its slow modes are in D⁻¹, which needs double precision.
/// L and U, and the blocks between patches, do with single.
class PatchSmoother {
 public:
  PatchSmoother(Operator<double>& dg, const Problem& problem);

  /// x += the result of so many sweeps on A δ = r from zero. `backwards` gives their transpose, for
  /// a symmetric A. They see the share `across` of the couplings between ranks. Collective.
  void add_correction(Vec r, Vec x, int sweeps, bool backwards, double across = 1);

 private:
  struct Block {
    const float* entries;
    double scale;
    PetscInt first;  ///< of its columns, in a Vec
    int columns;
  };
  /// A cell's blocks are those to earlier patches, those to later ones, then L and then U.
  struct Row {
    double* inverse;
    PetscInt first;
    int size;
    std::array<std::uint32_t, 5> parts;  ///< in blocks_
  };
  class Factorisation;

  void set_own_blocks(Operator<double>& dg, std::span<const std::int32_t> places);
  void keep(const double* entries, int rows, const Row& column);
  void subtract(const Row& row, int part, double* result) const;
  void relax(std::size_t patch, const double* residual, int skipped_part);

  Operator<double>* dg_;
  std::vector<std::int32_t> starts_;  ///< of the patches, in rows_
  std::vector<Row> rows_;
  std::vector<Block> blocks_;
  std::vector<double> inverses_;
  std::pmr::monotonic_buffer_resource entries_;
  std::vector<double> step_, cell_;
  std::vector<double> left_;  ///< of the residual, by the other ranks' steps
};

}  // namespace vmsdg
