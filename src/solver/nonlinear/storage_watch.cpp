#include "solver/nonlinear/storage_watch.hpp"

#include <fmt/format.h>

#include "petsc/array.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "problem/sampling.hpp"

namespace vmsdg {

void StorageWatch::check(const Storage& storage, Vec u) {
  // Of the range of u: how far the means may pass an edge at a fine front, and at a coarse one.
  constexpr double harmless_share = 0.01;
  constexpr double rippled_share = 0.25;
  const Mesh& mesh = storage.space().mesh();
  const ValueRange now = range_of(u);
  range_.include(now);
  std::string warning;
  collectively(mesh.comm, [&] {
    const ReadArray entries(u);
    for (const Storage::Run& run : storage.runs()) {
      const StorageCurve& curve = *run.curve;
      ValueRange range = range_;
      range.include(curve.data());
      const auto& [lower, upper] = curve.edges();
      if (now.low >= lower.place && now.high <= upper.place) continue;
      const Vector weights = run.reference->transposed.lazyProduct(run.reference->weights);
      for (int i = 0; i < run.count; ++i) {
        const double mean = weights.dot(storage.part(run, entries.data()).col(i)) / weights.sum();
        const bool below = mean < lower.place;
        const double beyond = below ? lower.place - mean : mean - upper.place;
        if (beyond <= harmless_share * range.width() + 1e-12 * range.size()) continue;
        const StorageCurve::Edge& edge = below ? lower : upper;
        const std::string fault = fmt::format("{} {} u = {:.6g}", curve.fault(edge.falls),
                                              below ? "below" : "above", edge.place);
        if (edge.falls || beyond > rippled_share * range.width()) {
          throw InputError(
              fmt::format("{}, and u has passed that in {}. What is stored must rise with u", fault,
                          place_of(mesh, mesh.cells[run.first + i])));
        }
        warning = fault +
                  ", and u has passed that. What is stored was mirrored there. Extend "
                  "the formula, or hold u with -dg_bounds";
      }
    }
  });
  const int ranks = size_of(mesh.comm);
  const int teller = min_over(mesh.comm, warning.empty() ? ranks : rank_of(mesh.comm));
  if (teller == ranks) return;
  broadcast(mesh.comm, warning, teller);
  warn(Concern::resolution, warning, "storage");
}

}  // namespace vmsdg
