#include "adapt/limits.hpp"

#include <fmt/format.h>

#include <limits>
#include <ranges>

#include "mesh/adapt/cut.hpp"
#include "mesh/checks/size_limit.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/memory.hpp"

namespace vmsdg {

namespace {

std::int64_t affordable_cells(const System& system, const AdaptSettings& settings) {
  // Running out would lose all cycles, so the rest is left for the output and for other programs.
  constexpr double usable_share = 0.6;
  // Coefficients that vary, and sweeps, take more than the usual.
  constexpr double margin = 1.5;
  // Above this share of the memory, what is in use is a fair measure of the bytes a cell.
  constexpr double telling_share = 0.1;
  const Mesh& mesh = system.first()->mesh();
  const Shape shape = simplex_of(mesh.dimension);
  ShapeCounts one{};
  one[static_cast<int>(shape)] = 1;
  double bytes = 0;
  int entries = 0;
  for (const PosedUnknown& unknown : system.posed()) {
    const int degree = unknown.scheme.degree;
    const int highest = settings.reference_degree.value_or(degree + 1);
    bytes += margin * (solver_memory(one, degree) + solver_memory(one, highest));
    entries += basis_size(shape, highest);
  }
  const double memory = total_memory(mesh.comm);
  const double used = 1024 * 1024 * peak_memory_mb(mesh.comm).first;
  if (used > telling_share * memory)
    bytes =
        std::max(bytes, (used - telling_share * memory) / static_cast<double>(mesh.global_cells));
  const double indices = 0.9 * static_cast<double>(std::numeric_limits<PetscInt>::max());
  return static_cast<std::int64_t>(std::min(usable_share * memory / bytes, indices / entries));
}

}  // namespace

std::vector<int> degrees_of(const System& system) {
  std::vector<int> degrees;
  for (const PosedUnknown& unknown : system.posed()) degrees.push_back(unknown.scheme.degree);
  return degrees;
}

std::int64_t entries_in_cell(const Mesh& mesh, std::span<const int> degrees) {
  std::int64_t entries = 0;
  for (const int degree : degrees) entries += basis_size(simplex_of(mesh.dimension), degree);
  return entries;
}

CellLimit cell_limit(const System& system, const AdaptSettings& settings) {
  const std::int64_t affordable = affordable_cells(system, settings);
  const std::int64_t allowed =
      settings.max_dofs
          ? *settings.max_dofs / entries_in_cell(system.first()->mesh(), degrees_of(system))
          : affordable + 1;
  if (affordable < allowed) return {affordable, true, no_memory};
  return {allowed, false,
          fmt::format("-adapt_max_dofs {} allows no finer mesh. Raise it, or -dg_degree",
                      *settings.max_dofs)};
}

bool has_reached_noise(std::span<const AdaptCycle> cycles, double scale, double solver_tolerance) {
  // An estimate of a few dozen units in the last place is round-off.
  constexpr double sure_noise = 1e-14;
  // An ill-conditioned problem magnifies the solver's tolerance, and round-off, by up to this.
  constexpr double magnified = 1e4;
  constexpr double least_tolerance = 1e-12;
  // There, noise is what does not fall by a fifth while the cells treble.
  constexpr double telling_growth = 3;
  constexpr double least_gain = 0.8;
  const AdaptCycle& last = cycles.back();
  if (last.estimate <= sure_noise * scale) return true;
  if (last.estimate > magnified * std::max(solver_tolerance, least_tolerance) * scale) return false;
  for (const AdaptCycle& earlier : std::views::reverse(cycles)) {
    if (least_gain * earlier.estimate > last.estimate) return false;
    if (telling_growth * static_cast<double>(earlier.cells) <= static_cast<double>(last.cells))
      return true;
  }
  return false;
}

bool is_spoilt_by_noise(const AdaptCycle& before, const AdaptCycle& next, double scale) {
  // Above this, an estimate rises because the mesh has found something.
  constexpr double likely_noise = 1e-10;
  return next.estimate > before.estimate && next.estimate < likely_noise * scale;
}

int stalled_cycles(std::span<const AdaptCycle> cycles) {
  constexpr double little = 1.1;
  const auto has_moved = [&](const AdaptCycle& after, const AdaptCycle& before) {
    return static_cast<double>(after.cells) > little * static_cast<double>(before.cells) ||
           little * after.estimate < before.estimate;
  };
  const auto moved = std::adjacent_find(cycles.rbegin(), cycles.rend(), has_moved);
  return static_cast<int>(std::min(moved - cycles.rbegin(), std::ssize(cycles) - 1));
}

bool stays_all_error(std::span<const AdaptCycle> cycles) {
  constexpr double near_one = 0.3;
  constexpr std::int64_t telling_growth = 100;
  for (const AdaptCycle& earlier : std::views::reverse(cycles)) {
    if (earlier.estimate < near_one) return false;
    if (telling_growth * earlier.cells <= cycles.back().cells) return true;
  }
  return false;
}

}  // namespace vmsdg
