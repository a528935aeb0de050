#include "solver/smoothers/patch_smoother.hpp"

#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/smoothers/subnormals.hpp"

namespace vmsdg {
namespace {

/// Entries take as long to come from memory as so many take to be used.
constexpr double lead_entries = 1000;
/// Up to so many leads long, the next patch fits the cache beside this one.
constexpr int short_patch = 8;

double* numbers(std::vector<Simd<double>>& packs) {
  return reinterpret_cast<double*>(packs.data());
}

}  // namespace

PatchSmoother::PatchSmoother(Operator<double>& dg, const Problem& problem, double bytes)
    : dg_(&dg),
      factors_(dg, problem, bytes),
      right_(factors_.rows.back().place / lanes<double>),
      step_(right_.size()) {
  const Space& space = dg.space();
  const double cell_size = 1.0 * space.global_size() / space.mesh().global_cells;
  lead_ = static_cast<int>(std::ceil(lead_entries / (cell_size * cell_size)));
  std::uint32_t longest = 0;
  for (std::size_t patch = 0; patch + 1 < factors_.starts.size(); ++patch) {
    longest = std::max(longest, factors_.rows[factors_.starts[patch + 1]].place -
                                    factors_.rows[factors_.starts[patch]].place);
  }
  eliminated_.resize(longest / lanes<double>);
  if (!factors_.border.empty()) at_borders_.resize(space.owned_size());
}

void PatchSmoother::relax(std::size_t patch, bool backwards, bool first_sweep) {
  const int first = factors_.starts[patch];
  const int end = factors_.starts[patch + 1];
  const std::uint32_t origin = factors_.rows[first].place;
  const double* step = numbers(step_);
  const double* eliminated = numbers(eliminated_);
  const bool is_short = end - first <= short_patch * lead_;
  const std::ptrdiff_t next_patch = (backwards ? -1 : 1) * std::max(end - first, lead_);

  std::ptrdiff_t ahead = is_short ? next_patch : lead_;
  for (int k = first; k < end; ++k) {
    const PatchFactors::Row& row = factors_.rows[k];
    for_each_panel(row.size, [&]<int Packs>(int top, int /*count*/) {
      Pack sums[Packs];
      for (int i = 0; i < Packs; ++i) sums[i] = right_[(row.place + top) / lanes<double> + i];
      if (!first_sweep || !backwards)
        factors_.earlier_patches.add_product<Packs>(k, row.size, top, step, ahead, sums);
      if (!first_sweep || backwards)
        factors_.later_patches.add_product<Packs>(k, row.size, top, step, ahead, sums);
      factors_.lower.add_product<Packs>(k, row.size, top, eliminated, ahead, sums);
      for (int i = 0; i < Packs; ++i)
        eliminated_[(row.place - origin + top) / lanes<double> + i] = sums[i];
    });
  }
  ahead = is_short ? next_patch : -lead_;
  for (int k = end; k-- > first;) {
    const PatchFactors::Row& row = factors_.rows[k];
    for_each_panel(row.size, [&]<int Packs>(int top, int /*count*/) {
      Pack sums[Packs] = {};
      factors_.inverses.add_product<Packs>(k, row.size, top, eliminated, ahead, sums);
      factors_.upper.add_product<Packs>(k, row.size, top, step, ahead, sums);
      for (int i = 0; i < Packs; ++i) step_[(row.place + top) / lanes<double> + i] = sums[i];
    });
  }
}

void PatchSmoother::subtract_other_ranks(const double* residual, double share) {
  for (const std::int32_t k : factors_.border) {
    const PatchFactors::Row& row = factors_.rows[k];
    std::copy_n(numbers(step_) + row.place, row.size, &at_borders_[row.entry]);
  }
  dg_->subtract_other_ranks(at_borders_.data(), share, residual, at_borders_.data());
  for (const std::int32_t k : factors_.border) {
    const PatchFactors::Row& row = factors_.rows[k];
    std::copy_n(&at_borders_[row.entry], row.size, numbers(right_) + row.place);
  }
}

void PatchSmoother::add_correction(Vec r, Vec x, int sweeps, bool backwards, double across) {
  const LogEvent event("DGPatchSweep");
  [[maybe_unused]] const FlushSubnormals flush;
  const ReadArray residual(r);
  for (const PatchFactors::Row& row : factors_.rows) {
    for (int i = 0; i < row.size; ++i)
      numbers(right_)[row.place + i] = residual.data()[row.entry + i];
  }
  check(PetscLogFlops(2.0 * sweeps * factors_.entries()));
  const bool exchanges = size_of(dg_->space().mesh().comm) > 1;
  const std::size_t patches = factors_.starts.size() - 1;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    if (exchanges && sweep > 0) subtract_other_ranks(residual.data(), across);
    for (std::size_t i = 0; i < patches; ++i)
      relax(backwards ? patches - 1 - i : i, backwards, sweep == 0);
  }
  const WriteArray solution(x);
  for (const PatchFactors::Row& row : factors_.rows) {
    for (int i = 0; i < row.size; ++i)
      solution.data()[row.entry + i] += numbers(step_)[row.place + i];
  }
}

}  // namespace vmsdg
