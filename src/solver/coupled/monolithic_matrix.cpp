#include "solver/coupled/monolithic_matrix.hpp"

#include <algorithm>
#include <cmath>

#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/coupled/fill_order.hpp"

namespace vmsdg {
namespace {

double largest_of(std::span<const double> values) {
  const Eigen::Map<const Vector> all(values.data(), std::ssize(values));
  return values.empty() ? 0 : all.lpNorm<Eigen::Infinity>();
}

/// Sinkhorn and Knopp's iteration, for factors that make the sums of all rows and columns one. Its
/// limit does not depend on how they were scaled before, and it needs no diagonal.
std::array<Vector, 2> balancing_factors(const Matrix& sizes) {
  constexpr int sweeps = 300;  // each gains a factor of about two at the least
  const auto inverse = [](double sum) { return std::isnormal(sum) ? 1 / sum : 1; };
  Vector rows = Vector::Ones(sizes.rows());
  Vector columns = rows;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    for (int i = 0; i < rows.size(); ++i) rows[i] = inverse(sizes.row(i).dot(columns));
    double change = 0;
    for (int j = 0; j < columns.size(); ++j) {
      const double former = std::exchange(columns[j], inverse(sizes.col(j).dot(rows)));
      change = std::max(change, std::abs(columns[j] / former - 1));
    }
    if (change < 0.01) break;
  }
  return {rows, columns};
}

}  // namespace

MonolithicMatrix::MonolithicMatrix(const BlockLayout& layout, const CellCoupling& coupling)
    : layout_(&layout), uses_(coupling.uses), blocks_(layout.count()) {
  number_rows(coupling);
  preallocate(coupling);
}

bool MonolithicMatrix::fits(const CellCoupling& coupling) const {
  return std::ranges::equal(uses_, coupling.uses, std::ranges::includes);
}

void MonolithicMatrix::number_rows(const CellCoupling& coupling) {
  LinearSystem& leading = **std::ranges::max_element(coupling.blocks, {}, [](const auto* block) {
    const Regime& regime = block->regime();
    return std::tuple(regime.has_patches(), block->discretization()->order().downwind,
                      regime.largest_peclet);
  });
  const Mesh& mesh = leading.form().mesh();
  std::vector<int> order(mesh.owned);
  std::iota(order.begin(), order.end(), 0);
  if (leading.regime().has_patches())
    order = least_fill_order(leading.form().space(), LocalRows(leading.entries(MATAIJ)));
  for (int block = 0; block < layout_->count(); ++block)
    blocks_[block].rows.resize(layout_->space(block).owned_size());
  PetscInt row = 0;
  for (const int cell : order) {
    const PetscInt first = row;
    for (int block = 0; block < layout_->count(); ++block) {
      const Space& space = layout_->space(block);
      const int own = same_cell(mesh, cell, space.mesh());
      for (int n = 0; n < space.size_of(own); ++n)
        blocks_[block].rows[space.offset(own) + n] = row++;
    }
    cell_sizes_.push_back(row - first);
  }
  first_row_ = static_cast<PetscInt>(sum_before(mesh.comm, row));
}

void MonolithicMatrix::preallocate(const CellCoupling& coupling) {
  const PetscInt size = layout_->owned_size();
  std::vector<PetscInt> near(size);
  std::vector<PetscInt> far(size);
  for (int i = 0; i < layout_->count(); ++i) {
    Block& block = blocks_[i];
    const Space& space = layout_->space(i);
    const LocalRows own(coupling.blocks[i]->entries(MATAIJ));
    std::vector<PetscInt> globals = block.rows;
    for (PetscInt& row : globals) row += first_row_;
    block.far_columns.resize(own.far_columns().size());
    StarForest(layout_->comm(), space.owned_size(), own.far_columns())
        .broadcast(MPIU_INT, globals.data(), block.far_columns.data());
    for (int cell = 0; cell < space.mesh().owned; ++cell) {
      PetscInt coupled = 0;
      for (const int j : uses_[i]) {
        const Space& other = layout_->space(j);
        if (j != i) coupled += other.size_of(same_cell(space.mesh(), cell, other.mesh()));
      }
      for (PetscInt row = space.offset(cell); row < space.offset(cell + 1); ++row) {
        near[block.rows[row]] = static_cast<PetscInt>(own.near(row).columns.size()) + coupled;
        far[block.rows[row]] = static_cast<PetscInt>(own.far(row).columns.size());
      }
    }
  }
  check(MatCreateAIJ(layout_->comm(), size, size, PETSC_DETERMINE, PETSC_DETERMINE, 0, near.data(),
                     0, far.data(), matrix_.out()));
  check(MatSetOption(matrix_, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  check(MatSetVariableBlockSizes(matrix_, static_cast<PetscInt>(cell_sizes_.size()),
                                 cell_sizes_.data()));
}

MonolithicMatrix::Probed MonolithicMatrix::probe(const CellCoupling& coupling, int i, int j) const {
  const Space& rows = layout_->space(i);
  const Space& columns = layout_->space(j);
  const int cells = rows.mesh().owned;
  std::vector<int> widths(cells);
  std::size_t count = 0;
  int widest = 0;
  for (int cell = 0; cell < cells; ++cell) {
    widths[cell] = columns.size_of(same_cell(rows.mesh(), cell, columns.mesh()));
    widest = std::max(widest, widths[cell]);
    count += static_cast<std::size_t>(rows.size_of(cell)) * widths[cell];
  }
  Probed probed{i, j, std::vector<double>(count)};
  if (!coupling.uses[i].contains(j)) return probed;
  widest = max_over(layout_->comm(), widest);
  const Owned<Vec> x = columns.create_vector();
  const Owned<Vec> y = rows.create_vector();
  for (int n = 0; n < widest; ++n) {
    check(VecZeroEntries(x));
    check(VecZeroEntries(y));
    {
      const WriteArray units(x);
      for (int cell = 0; cell < cells; ++cell) {
        if (n < columns.size_of(cell)) units.data()[columns.offset(cell) + n] = 1;
      }
    }
    coupling.add_product(i, j, x, y);
    const ReadArray image(y);
    double* entries = probed.entries.data();
    for (int cell = 0; cell < cells; ++cell) {
      for (PetscInt row = rows.offset(cell); row < rows.offset(cell + 1); ++row) {
        if (n < widths[cell]) entries[n] = image.data()[row];
        entries += widths[cell];
      }
    }
  }
  return probed;
}

void MonolithicMatrix::equilibrate(const CellCoupling& coupling,
                                   const std::vector<Probed>& couplings) {
  const int count = layout_->count();
  Matrix sizes = Matrix::Zero(count, count);
  for (int i = 0; i < count; ++i)
    sizes(i, i) = largest_of(LocalRows(coupling.blocks[i]->entries(MATAIJ)).near_values());
  for (const Probed& part : couplings) sizes(part.i, part.j) += largest_of(part.entries);
  MPI_Allreduce(MPI_IN_PLACE, sizes.data(), count * count, MPI_DOUBLE, MPI_MAX, layout_->comm());
  const auto [rows, columns] = balancing_factors(sizes);
  // Powers of two add no round-off, which a fast reaction would make a source of.
  for (int i = 0; i < count; ++i) {
    blocks_[i].row_scale = std::exp2(std::round(std::log2(rows[i])));
    blocks_[i].column_scale = std::exp2(std::round(std::log2(columns[i])));
  }
}

void MonolithicMatrix::add_block(int block, Mat entries) {
  const Block& b = blocks_[block];
  const LocalRows own(entries);
  const double scale = scale_of(block);
  std::vector<PetscInt> columns;
  std::vector<double> values;
  for (PetscInt row = 0; row < std::ssize(b.rows); ++row) {
    const LocalRows::Row near = own.near(row);
    const LocalRows::Row far = own.far(row);
    columns.clear();
    values.clear();
    for (const PetscInt column : near.columns) columns.push_back(first_row_ + b.rows[column]);
    for (const PetscInt column : far.columns) columns.push_back(b.far_columns[column]);
    for (const auto part : {near.values, far.values}) {
      for (const double value : part) values.push_back(scale * value);
    }
    const PetscInt global = first_row_ + b.rows[row];
    check(MatSetValues(matrix_, 1, &global, static_cast<PetscInt>(columns.size()), columns.data(),
                       values.data(), ADD_VALUES));
  }
}

void MonolithicMatrix::add_coupling(const Probed& coupling) {
  const Space& own = layout_->space(coupling.i);
  const Space& other = layout_->space(coupling.j);
  const double scale = blocks_[coupling.i].row_scale * blocks_[coupling.j].column_scale;
  const auto list = [&](int block, int cell, std::vector<PetscInt>& indices) {
    const Space& space = layout_->space(block);
    indices.resize(space.size_of(cell));
    std::iota(indices.begin(), indices.end(), first_row_ + blocks_[block].rows[space.offset(cell)]);
  };
  std::vector<PetscInt> rows;
  std::vector<PetscInt> columns;
  std::vector<double> values;
  const double* entries = coupling.entries.data();
  for (int cell = 0; cell < own.mesh().owned; ++cell) {
    list(coupling.i, cell, rows);
    list(coupling.j, same_cell(own.mesh(), cell, other.mesh()), columns);
    values.resize(rows.size() * columns.size());
    for (double& value : values) value = scale * *entries++;
    check(MatSetValues(matrix_, static_cast<PetscInt>(rows.size()), rows.data(),
                       static_cast<PetscInt>(columns.size()), columns.data(), values.data(),
                       ADD_VALUES));
  }
}

void MonolithicMatrix::fill(const CellCoupling& coupling) {
  const LogEvent event("MonoAssemble");
  std::vector<Probed> couplings;
  for (int i = 0; i < layout_->count(); ++i) {
    for (const int j : uses_[i]) couplings.push_back(probe(coupling, i, j));
  }
  equilibrate(coupling, couplings);
  PetscBool filled = PETSC_FALSE;
  check(MatAssembled(matrix_, &filled));
  if (filled == PETSC_TRUE) check(MatZeroEntries(matrix_));
  for (int i = 0; i < layout_->count(); ++i) add_block(i, coupling.blocks[i]->entries(MATAIJ));
  for (const Probed& part : couplings) add_coupling(part);
  check(MatAssemblyBegin(matrix_, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix_, MAT_FINAL_ASSEMBLY));
}

void MonolithicMatrix::to_right_side(Vec r, Vec b) const {
  const ReadArray in(r);
  const WriteArray out(b);
  const double* next = in.data();
  for (const Block& block : blocks_) {
    for (const PetscInt row : block.rows) out.data()[row] = block.row_scale * *next++;
  }
}

void MonolithicMatrix::from_solution(Vec x, Vec z) const {
  const ReadArray in(x);
  const WriteArray out(z);
  double* next = out.data();
  for (const Block& block : blocks_) {
    for (const PetscInt row : block.rows) *next++ = block.column_scale * in.data()[row];
  }
}

}  // namespace vmsdg
