#include "solver/smoothers/patch_smoother.hpp"

#include <cmath>

#include "matrix_free/reference_blocks.hpp"
#include "matrix_free/small_matrix.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/smoothers/subnormals.hpp"

namespace vmsdg {
namespace {

enum RowPart : std::uint8_t { earlier_patches, later_patches, lower_factor, upper_factor, no_part };

/// The factors of a patch may take this many bytes for each unknown, several times what all the
/// rest needs. That holds the cross-section of a channel with some hundred cells.
constexpr double patch_bytes = 2500;
/// Against the flow, a coupling this much weaker than the one with it does not slow a sweep.
constexpr double negligible_coupling = 1e-7;

}  // namespace

/// Eliminates one patch after another, in double precision, and hands the rows to the smoother.
class PatchSmoother::Factorisation {
 public:
  Factorisation(PatchSmoother& smoother, Operator<double>& dg, const PatchPlan& plan,
                std::span<const std::int32_t> places)
      : smoother_(smoother),
        mesh_(dg.space().mesh()),
        neighbours_(dg),
        plan_(plan),
        places_(places) {}

  void add_patch(int first, int end) {
    first_ = first;
    end_ = end;
    lay_out();
    for (int k = first; k < end; ++k) {
      for_each_neighbour(k, [&](int face, int other) {
        if (other >= first && other < end) neighbours_.add(plan_.cells[k], face, block(k, other));
      });
    }
    for (int k = first; k < end; ++k) eliminate(k);
    for (int k = first; k < end; ++k) keep_row(k);
  }

 private:
  int size(int k) const { return smoother_.rows_[k].size; }

  template <class Visit>
  void for_each_neighbour(int k, const Visit& visit) const {
    const auto links = mesh_.cells[plan_.cells[k]].links();
    for (int f = 0; f < std::ssize(links); ++f) {
      if (links[f].neighbour >= 0 && links[f].neighbour < mesh_.owned)
        visit(f, places_[links[f].neighbour]);
    }
  }

  /// Each entry of the plan's `later` has a block of U, and then one of L.
  void lay_out() {
    offsets_.assign(1, 0);
    if (std::ssize(earlier_) < end_ - first_) earlier_.resize(end_ - first_);
    for (int k = first_; k < end_; ++k) earlier_[k - first_].clear();
    for (int k = first_; k < end_; ++k) {
      for (const std::int32_t cell : plan_.later_than(k)) {
        offsets_.push_back(offsets_.back() + 2 * size(k) * size(places_[cell]));
        earlier_[places_[cell] - first_].push_back(k);
      }
    }
    work_.assign(offsets_.back() + small_padding, 0);
  }

  double* block(int i, int j) {
    if (i == j) return smoother_.rows_[i].inverse;
    const auto [low, high] = std::minmax(i, j);
    const auto later = plan_.later_than(low);
    const std::size_t entry = plan_.later_starts[low] - plan_.later_starts[first_] +
                              (std::ranges::find(later, plan_.cells[high]) - later.begin());
    return &work_[offsets_[entry] + (i > j ? size(i) * size(j) : 0)];
  }

  double* zeros(int count) {
    scratch_.assign(count + small_padding, 0);
    return scratch_.data();
  }

  /// Overwrites `target` with left × right.
  void multiply(const double* left, int rows, int inner, const double* right, int columns,
                double* target) {
    add_small_product(left, rows, inner, right, columns, 1, zeros(rows * columns));
    std::copy_n(scratch_.data(), rows * columns, target);
  }

  void eliminate(int k) {
    double* inverse = block(k, k);
    invert_small_matrix(inverse, size(k));
    for (const std::int32_t column : plan_.later_than(k)) {
      const int j = places_[column];
      double* upper = block(k, j);
      multiply(inverse, size(k), size(k), upper, size(j), upper);
      for (const std::int32_t row : plan_.later_than(k)) {
        const int i = places_[row];
        add_small_product(block(i, k), size(i), size(k), upper, size(j), -1, block(i, j));
      }
    }
    for (const std::int32_t row : plan_.later_than(k)) {
      double* lower = block(places_[row], k);
      multiply(lower, size(places_[row]), size(k), inverse, size(k), lower);
    }
  }

  void keep_outer_block(int k, int face, int other) {
    const int cell = plan_.cells[k];
    const FaceLink& link = mesh_.cells[cell].faces[face];
    if (neighbours_.strength(cell, face) <=
        negligible_coupling * neighbours_.strength(link.neighbour, link.neighbour_face)) {
      return;
    }
    neighbours_.add(cell, face, zeros(size(k) * size(other)));
    smoother_.keep(scratch_.data(), size(k), smoother_.rows_[other]);
  }

  void keep_row(int k) {
    auto& rows = smoother_.rows_;
    const auto begin = [&](RowPart part) { rows[k].parts[part] = smoother_.blocks_.size(); };
    begin(earlier_patches);
    for_each_neighbour(k, [&](int face, int other) {
      if (other < first_) keep_outer_block(k, face, other);
    });
    begin(later_patches);
    for_each_neighbour(k, [&](int face, int other) {
      if (other >= end_) keep_outer_block(k, face, other);
    });
    begin(lower_factor);
    for (const int j : earlier_[k - first_]) smoother_.keep(block(k, j), size(k), rows[j]);
    begin(upper_factor);
    for (const std::int32_t cell : plan_.later_than(k))
      smoother_.keep(block(k, places_[cell]), size(k), rows[places_[cell]]);
    begin(no_part);
  }

  PatchSmoother& smoother_;
  const Mesh& mesh_;
  NeighbourBlocks neighbours_;
  const PatchPlan& plan_;
  std::span<const std::int32_t> places_;  ///< of the cells in the plan
  int first_ = 0, end_ = 0;
  std::vector<std::size_t> offsets_;
  std::vector<std::vector<int>> earlier_;
  std::vector<double> work_, scratch_;
};

PatchSmoother::PatchSmoother(Operator<double>& dg, const Problem& problem)
    : dg_(&dg),
      step_(dg.space().owned_size() + small_padding),
      cell_(dg.kernels().make_packs().size()) {
  const LogEvent event("DGPatchFactors");
  const Space& space = dg.space();
  const Mesh& mesh = space.mesh();
  const double cell_size = 1.0 * space.global_size() / mesh.global_cells;
  const PatchPlan plan = plan_patches(mesh, find_ties(mesh, problem),
                                      std::max(patch_bytes / sizeof(float) / cell_size, 2.0));
  starts_ = plan.starts;

  std::size_t numbers = small_padding;
  for (const std::int32_t cell : plan.cells) numbers += space.size_of(cell) * space.size_of(cell);
  inverses_.resize(numbers);
  std::vector<std::int32_t> places(mesh.owned);
  double* next = inverses_.data();
  rows_.reserve(mesh.owned);
  for (const std::int32_t cell : plan.cells) {
    places[cell] = static_cast<std::int32_t>(rows_.size());
    rows_.push_back({next, space.offset(cell), space.size_of(cell), {}});
    next += space.size_of(cell) * space.size_of(cell);
  }
  set_own_blocks(dg, places);
  Factorisation factorisation(*this, dg, plan, places);
  for (std::size_t patch = 0; patch + 1 < starts_.size(); ++patch)
    factorisation.add_patch(starts_[patch], starts_[patch + 1]);
}

void PatchSmoother::set_own_blocks(Operator<double>& dg, std::span<const std::int32_t> places) {
  OwnBlocks<double> own(dg.kernels(), BlockPart::whole);
  std::vector<Simd<double>> packs;
  for (const Batch<double>& batch : dg.batches()) {
    packs.resize(batch.size() * batch.size());
    own.alone(batch, packs.data());
    for (int lane = 0; lane < batch.count; ++lane) {
      double* entries = rows_[places[batch.first_cell + lane]].inverse;
      for (const Simd<double>& pack : packs) *entries++ = pack[lane];
    }
  }
}

void PatchSmoother::keep(const double* entries, int rows, const Row& column) {
  const std::size_t count = static_cast<std::size_t>(rows) * column.size;
  double largest = std::numeric_limits<double>::min();
#pragma omp simd reduction(max : largest)
  for (std::size_t i = 0; i < count; ++i) largest = std::max(largest, std::abs(entries[i]));
  auto* kept = static_cast<float*>(
      entries_.allocate((count + lanes<double> - 1) * sizeof(float), alignof(float)));
  convert(entries, count, 1 / largest, kept);
  std::fill_n(kept + count, lanes<double> - 1, 0.0F);
  blocks_.push_back({kept, largest, column.first, column.size});
}

void PatchSmoother::subtract(const Row& row, int part, double* result) const {
  for (std::uint32_t b = row.parts[part]; b < row.parts[part + 1]; ++b) {
    const Block& block = blocks_[b];
    add_small_product(block.entries, row.size, block.columns, &step_[block.first], -block.scale,
                      result);
  }
}

void PatchSmoother::relax(std::size_t patch, const double* residual, int skipped_part) {
  for (int k = starts_[patch]; k < starts_[patch + 1]; ++k) {
    const Row& row = rows_[k];
    double* step = &step_[row.first];
    std::copy_n(residual + row.first, row.size, step);
    for (const int part : {earlier_patches, later_patches, lower_factor}) {
      if (part != skipped_part) subtract(row, part, step);
    }
  }
  for (int k = starts_[patch + 1]; k-- > starts_[patch];) {
    const Row& row = rows_[k];
    double* step = &step_[row.first];
    for (int i = 0; i < row.size; ++i) cell_[i] = std::exchange(step[i], 0);
    add_small_product(row.inverse, row.size, row.size, cell_.data(), 1, step);
    subtract(row, upper_factor, step);
  }
}

void PatchSmoother::add_correction(Vec r, Vec x, int sweeps, bool backwards, double across) {
  const LogEvent event("DGPatchSweep");
  [[maybe_unused]] const FlushSubnormals flush;
  const ReadArray residual(r);
  const std::size_t size = step_.size() - small_padding;
  const bool exchanges = sweeps > 1 && size_of(dg_->space().mesh().comm) > 1;
  if (exchanges) left_.assign(residual.data(), residual.data() + size);
  const std::size_t patches = starts_.size() - 1;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    if (exchanges && sweep > 0)
      dg_->subtract_other_ranks(step_.data(), across, residual.data(), left_.data());
    const int still_zero = sweep > 0 ? no_part : backwards ? earlier_patches : later_patches;
    for (std::size_t i = 0; i < patches; ++i)
      relax(backwards ? patches - 1 - i : i, exchanges ? left_.data() : residual.data(),
            still_zero);
  }
  const WriteArray solution(x);
  for (std::size_t i = 0; i < size; ++i) solution.data()[i] += step_[i];
}

}  // namespace vmsdg
