#pragma once

#include <functional>
#include <set>
#include <vector>

#include "solver/algebra/linear_system.hpp"
#include "solver/coupled/block_layout.hpp"

namespace vmsdg {

/// A Jacobian whose blocks are coupled only within each cell, as by reactions.
struct CellCoupling {
  /// Each block's tangent problem, with σM and its own reaction in it.
  std::vector<LinearSystem*> blocks;
  /// The blocks j for which C_ij is not zero; may include i itself.
  std::vector<std::set<int>> uses;
  /// y += C_ij x, where x is a Vec of block j in the variables of its matrix, and y one of block i.
  /// It couples only entries of the same cell, so unit vectors in all cells at once probe it.
  std::function<void(int i, int j, Vec x, Vec y)> add_product;
};

/// The entries of a CellCoupling as one MATAIJ, in which each cell has all its unknowns together,
/// one block after another. The cells are in an order for incomplete factors. The rows and the
/// columns of each block are scaled so that its units drop out. Collective throughout.
class MonolithicMatrix {
 public:
  /// Finds the pattern, and leaves the entries to fill().
  MonolithicMatrix(const BlockLayout& layout, const CellCoupling& coupling);

  /// Whether that pattern holds this coupling.
  bool fits(const CellCoupling& coupling) const;
  void fill(const CellCoupling& coupling);

  /// Its variable block sizes are those of the cells.
  Mat entries() const { return matrix_; }
  /// What multiplies a block's own matrix.
  double scale_of(int block) const {
    return blocks_[block].row_scale * blocks_[block].column_scale;
  }
  /// This rank's row for each of a block's own.
  const std::vector<PetscInt>& rows_of(int block) const { return blocks_[block].rows; }

  /// From a residual of the layout to a right side, and from the solution back.
  void to_right_side(Vec r, Vec b) const;
  void from_solution(Vec x, Vec z) const;

 private:
  struct Block {
    std::vector<PetscInt> rows;
    std::vector<PetscInt> far_columns;  ///< ours, for those of its matrix on other ranks
    double row_scale = 1, column_scale = 1;
  };
  /// C_ij in the cells of block i, each stored by rows.
  struct Probed {
    int i, j;
    std::vector<double> entries{};
  };

  void number_rows(const CellCoupling& coupling);
  void preallocate(const CellCoupling& coupling);
  Probed probe(const CellCoupling& coupling, int i, int j) const;
  void equilibrate(const CellCoupling& coupling, const std::vector<Probed>& couplings);
  void add_block(int block, Mat entries);
  void add_coupling(const Probed& coupling);

  const BlockLayout* layout_;
  std::vector<std::set<int>> uses_;
  std::vector<Block> blocks_;
  std::vector<PetscInt> cell_sizes_;
  PetscInt first_row_ = 0;
  Owned<Mat> matrix_;
};

}  // namespace vmsdg
