#include "solver/time/source_paths.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// The looks at a path in one step. A smooth one bends too little to come back between them.
constexpr int looks = 4;
/// Of a step. Crossings this close count as one, such as those of the rim in which cells share a
/// point, or of the faces around a vertex.
constexpr double crossing_share = 1e-6;
constexpr int most_crossings_at_once = 8;

}  // namespace

SourcePaths::SourcePaths(const Mesh& mesh, const Problem& problem) : mesh_(&mesh) {
  std::ranges::copy_if(problem.point_sources, std::back_inserter(sources_), &PointSource::moves);
  if (!sources_.empty()) tracker_.emplace(mesh);
}

LocatedPoints SourcePaths::locate(double time) const {
  std::vector<Point> positions;
  for (const PointSource& source : sources_) positions.push_back(source.position(time));
  return tracker_.value().locate(positions);
}

auto SourcePaths::holders_at(double time) const -> Holders {
  Holders holders(sources_.size());
  for (const LocatedPoints::Place& place : locate(time).places)
    holders[place.point].push_back(place.cell);
  return holders;
}

bool SourcePaths::is_on(std::size_t source, double time) const {
  return !sources_[source].strength.at(time).is_zero();
}

bool SourcePaths::may_pass_through(std::span<const int> sharers, double from, double to) const {
  if (std::ranges::count(sharers, 0) == 0) return false;
  bool may = false;
  for (std::size_t s = 0; s < sources_.size(); ++s) {
    may |= sharers[s] == 0 && (is_on(s, from) || is_on(s, to)) &&
           tracker_.value().may_cut_a_cell(sources_[s].position(from), sources_[s].position(to));
  }
  return any_rank(mesh_->comm, may);
}

auto SourcePaths::stay_in_cells(double time, double step, double usual) const -> Stay {
  const double width =
      std::max(crossing_share * usual, 1e3 * std::numeric_limits<double>::epsilon() * time);
  if (!tracker_ || step <= 2 * most_crossings_at_once * width) return {time, {}};
  Holders holders = holders_at(time);
  const auto has_crossed = [&](double later) {
    const Holders now = holders_at(later);
    bool crossed = false;
    for (std::size_t s = 0; s < now.size(); ++s) crossed |= now[s] != holders[s] && is_on(s, later);
    return any_rank(mesh_->comm, crossed);
  };
  double start = time;
  for (int count = 0; has_crossed(start + width); ++count) {
    // A path that wavers about a face is left to the error control.
    if (count == most_crossings_at_once) return {start, {}};
    holders = holders_at(start += width);
  }
  double before = start + width;
  double after = before;
  const std::vector<int> sharers = locate(start).sharers;
  while (before == after) {
    if (before >= time + step) return {start, {}};
    after = std::min(before + step / looks, time + step);
    while (after - before > width && may_pass_through(sharers, before, after))
      after = (before + after) / 2;
    if (!has_crossed(after)) before = after;
  }
  // Closer than `width`, since that may be less in the next step.
  while (after - before > width / 64) {
    const double middle = (before + after) / 2;
    (has_crossed(middle) ? after : before) = middle;
  }
  return {start, before};
}

bool SourcePaths::skips_cells(double time, double step) const {
  if (!tracker_) return false;
  bool skips = false;
  for (const LocatedPoints::Place& place : locate(time).places) {
    const PointSource& source = sources_[place.point];
    double way = 0;
    for (int look = 0; look < looks; ++look) {
      const double from = time + step * look / looks;
      const double to = time + step * (look + 1) / looks;
      if (is_on(place.point, from) && is_on(place.point, to))
        way += points::distance(source.position(from), source.position(to));
    }
    skips |= way > 2 * mesh_->cells[place.cell].diameter;
  }
  return any_rank(mesh_->comm, skips);
}

void SourcePaths::warn_of_leaving(double time, double step) {
  if (!tracker_ || warned_) return;
  const double middle = time + step / 2;
  const LocatedPoints found = locate(middle);
  for (std::size_t s = 0; s < sources_.size() && !warned_; ++s) {
    warned_ = found.sharers[s] == 0 && is_on(s, middle);
    if (!warned_) continue;
    const Point x = sources_[s].position(middle);
    warn(Concern::steps,
         fmt::format(
             "-pde_point_source: at t = {:.6g} a source is outside the mesh, at ({:.6g}). It "
             "gives nothing while it is more than {} of a cell outside. If that is meant, "
             "make its strength 0 for that time",
             middle, fmt::join(std::span(x).first(mesh_->dimension), ", "),
             LocatedPoints::outside_tolerance),
         "a source outside");
  }
}

}  // namespace vmsdg
