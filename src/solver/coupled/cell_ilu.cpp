#include "solver/coupled/cell_ilu.hpp"

#include <algorithm>
#include <optional>

#include "base/dense.hpp"
#include "matrix_free/small_matrix.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/scoped_options.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/coupled/local_rows.hpp"

namespace vmsdg {
namespace {

/// The first row of each cell, and then the number of rows.
std::vector<PetscInt> cell_starts(Mat matrix) {
  PetscInt count = 0;
  const PetscInt* sizes = nullptr;
  PetscInt rows = 0;
  PetscInt even_size = 1;
  check(MatGetVariableBlockSizes(matrix, &count, &sizes));
  check(MatGetLocalSize(matrix, &rows, nullptr));
  check(MatGetBlockSize(matrix, &even_size));
  std::vector<PetscInt> starts{0};
  for (PetscInt cell = 0; starts.back() < rows; ++cell)
    starts.push_back(starts.back() + (count > 0 ? sizes[cell] : even_size));
  return starts;
}

class CellIlu {
 public:
  void set_up(Mat matrix) {
    const LogEvent event("CellIluSetUp");
    rows_.emplace(matrix);
    find_strips(matrix);
    for (int cell = 0; cell < cells(); ++cell) eliminate(cell);
  }

  void apply(Vec r, Vec z) {
    const LogEvent event("CellIluSolve");
    const ReadArray in(r);
    const WriteArray out(z);
    double* x = out.data();
    for (int cell = 0; cell < cells(); ++cell) {
      std::copy_n(in.data() + starts_[cell], size_of(cell), residual_.begin());
      std::fill_n(x + starts_[cell], size_of(cell), 0);
      for (const Strip& strip : strips_of(cell)) subtract(cell, strip, 0, strip.own_first, x);
      add_solution(cell, x);
    }
    for (int cell = cells(); cell-- > 0;) {
      std::fill_n(residual_.begin(), size_of(cell), 0);
      for (const Strip& strip : strips_of(cell))
        subtract(cell, strip, strip.own_end, strip.width, x);
      add_solution(cell, x);
    }
  }

 private:
  /// Successive rows of a cell with the same columns, which a MATAIJ holds as one dense matrix.
  struct Strip {
    PetscInt first_row;
    int height, width;
    int own_first, own_end;  ///< the places of the cell's own columns
    const PetscInt* columns;
    const double* values;  ///< by rows
  };
  /// A strip's part in successive columns of one cell.
  struct Link {
    PetscInt first_row, first_column;
    int height, width;
    StridedMatrix entries;
  };

  int cells() const { return static_cast<int>(starts_.size()) - 1; }
  int size_of(int cell) const { return static_cast<int>(starts_[cell + 1] - starts_[cell]); }
  std::span<const Strip> strips_of(int cell) const {
    return {strips_.data() + first_strips_[cell], strips_.data() + first_strips_[cell + 1]};
  }
  double* inverse_of(int cell) { return &inverses_[first_entries_[cell]]; }

  void find_strips(Mat matrix) {
    starts_ = cell_starts(matrix);
    strips_.clear();
    cell_of_.clear();
    first_strips_ = first_entries_ = {0};
    std::size_t largest = 0;
    for (int cell = 0; cell < cells(); ++cell) {
      for (PetscInt row = starts_[cell]; row < starts_[cell + 1]; ++row) {
        cell_of_.push_back(cell);
        const auto [columns, values] = rows_->near(row);
        if (row > starts_[cell] && std::ranges::equal(columns, rows_->near(row - 1).columns)) {
          ++strips_.back().height;
          continue;
        }
        const auto place = [&columns = columns](PetscInt column) {
          return static_cast<int>(std::ranges::lower_bound(columns, column) - columns.begin());
        };
        strips_.push_back({row, 1, static_cast<int>(columns.size()), place(starts_[cell]),
                           place(starts_[cell + 1]), columns.data(), values.data()});
        gathered_.resize(std::max(gathered_.size(), columns.size()));
      }
      const std::size_t size = size_of(cell);
      largest = std::max(largest, size);
      first_strips_.push_back(strips_.size());
      first_entries_.push_back(first_entries_.back() + size * size);
    }
    inverses_.assign(first_entries_.back() + small_padding, 0);
    residual_ = solution_ = std::vector<double>(largest + small_padding);
    pivot_ = product_ = transposed_ = std::vector<double>(largest * largest + small_padding);
  }

  template <class Visit>
  void for_each_link(int cell, int other, const Visit& visit) const {
    for (const Strip& strip : strips_of(cell)) {
      const PetscInt* end = strip.columns + strip.width;
      const PetscInt* first = std::lower_bound(strip.columns, end, starts_[other]);
      while (first < end && *first < starts_[other + 1]) {
        const PetscInt* next = first + 1;
        while (next < end && *next == next[-1] + 1 && *next < starts_[other + 1]) ++next;
        visit(Link{strip.first_row - starts_[cell],
                   *first - starts_[other],
                   strip.height,
                   static_cast<int>(next - first),
                   {strip.values + (first - strip.columns), strip.width, 1}});
        first = next;
      }
    }
  }

  /// D_i = A_ii − Σ A_ij D_j⁻¹ A_ji over the earlier cells j. `pivot_` holds it by rows.
  void eliminate(int cell) {
    const int size = size_of(cell);
    std::fill_n(pivot_.begin(), size * size, 0);
    earlier_.clear();
    for (const Strip& strip : strips_of(cell)) {
      for (int i = 0; i < strip.height; ++i) {
        double* row = &pivot_[(strip.first_row + i - starts_[cell]) * size];
        for (int k = strip.own_first; k < strip.own_end; ++k)
          row[strip.columns[k] - starts_[cell]] = strip.values[i * strip.width + k];
      }
      for (int k = 0; k < strip.own_first; ++k) {
        const int other = cell_of_[strip.columns[k]];
        if (std::ranges::find(earlier_, other) == earlier_.end()) earlier_.push_back(other);
      }
    }
    for (const int other : earlier_) subtract_fill(cell, other);
    Eigen::Map<Matrix>(inverse_of(cell), size, size) =
        Eigen::Map<Matrix>(pivot_.data(), size, size).transpose();
    invert_small_matrix(inverse_of(cell), size);
  }

  void subtract_fill(int cell, int other) {
    const std::ptrdiff_t size = size_of(cell);
    const std::ptrdiff_t other_size = size_of(other);
    Eigen::Map<Matrix> product(product_.data(), other_size, size);
    product.setZero();
    for_each_link(other, cell, [&](const Link& link) {
      add_small_product(inverse_of(other) + link.first_row * other_size, size_of(other),
                        link.height, link.entries, link.width, 1,
                        &product_[link.first_column * other_size]);
    });
    Eigen::Map<Matrix>(transposed_.data(), size, other_size) = product.transpose();
    for_each_link(cell, other, [&](const Link& link) {
      add_small_product(&transposed_[link.first_column * size], size_of(cell), link.width,
                        {link.entries.entries, 1, link.entries.row_step}, link.height, -1,
                        &pivot_[link.first_row * size]);
    });
  }

  /// Takes the strip's columns at the places from `first` to `end`, times x, off `residual_`.
  void subtract(int cell, const Strip& strip, int first, int end, const double* x) {
    const int count = end - first;
    double* gathered = gathered_.data();
    for (int k = 0; k < count; ++k) gathered[k] = x[strip.columns[first + k]];
    const double* values = strip.values + first;
    double* residual = &residual_[strip.first_row - starts_[cell]];
    for (int i = 0; i < strip.height; ++i, values += strip.width)
      residual[i] -=
          Eigen::Map<const Vector>(values, count).dot(Eigen::Map<const Vector>(gathered, count));
  }

  /// x += D⁻¹ `residual_`, in one cell.
  void add_solution(int cell, double* x) {
    const int size = size_of(cell);
    std::fill_n(solution_.begin(), size + small_padding, 0);
    add_small_product(inverse_of(cell), size, size, {residual_.data(), 1, 0}, 1, 1,
                      solution_.data());
    for (int i = 0; i < size; ++i) x[starts_[cell] + i] += solution_[i];
  }

  std::optional<LocalRows> rows_;
  std::vector<PetscInt> starts_;
  std::vector<int> cell_of_;  ///< by row
  std::vector<Strip> strips_;
  std::vector<std::size_t> first_strips_, first_entries_;  ///< by cell
  std::vector<double> inverses_;                           ///< of D, each by columns
  std::vector<int> earlier_;
  std::vector<double> gathered_, residual_, solution_, pivot_, product_, transposed_;
};

/// PETSc hides a shell's context once its type has another name, so they hang on the PC by this.
constexpr const char* cell_ilu_key = "vmsdg_cell_ilu";

CellIlu& cell_ilu_of(PC pc) {
  PetscObject container = nullptr;
  void* factors = nullptr;
  check(PetscObjectQuery(base_of(pc), cell_ilu_key, &container));
  check(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(container), &factors));
  return *static_cast<CellIlu*>(factors);
}

void create_cell_ilu(PC pc) {
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetName(pc, "incomplete factors by cells"));
  Owned<PetscContainer> container;
  check(PetscContainerCreate(comm_of(pc), container.out()));
  check(PetscContainerSetPointer(container, new CellIlu));
  check(PetscObjectCompose(base_of(pc), cell_ilu_key, container.base()));
  check(PCShellSetDestroy(pc, [](PC p) { return guarded([&] { delete &cell_ilu_of(p); }); }));
  check(PCShellSetSetUp(pc, [](PC p) {
    return guarded([&] {
      Mat matrix = nullptr;
      check(PCGetOperators(p, nullptr, &matrix));
      cell_ilu_of(p).set_up(matrix);
    });
  }));
  check(PCShellSetApply(
      pc, [](PC p, Vec r, Vec z) { return guarded([&] { cell_ilu_of(p).apply(r, z); }); }));
  check(PetscObjectChangeTypeName(base_of(pc), pc_cell_ilu));
}

}  // namespace

void register_cell_ilu() {
  check(PCRegister(pc_cell_ilu, [](PC pc) { return guarded([&] { create_cell_ilu(pc); }); }));
}

}  // namespace vmsdg
