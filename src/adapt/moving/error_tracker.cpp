#include "adapt/moving/error_tracker.hpp"

#include <fmt/format.h>

#include <cmath>

#include "adapt/estimate.hpp"
#include "adapt/moving/feature_motion.hpp"
#include "petsc/array.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {
namespace {

/// Of the norm of u: what round-off leaves in the steps.
constexpr double noise_share = 1e-11;
/// Of the variation: the error at which a mesh stops filling -adapt_max_dofs.
constexpr double least_useful_share = 1e-6;

/// Of the allowed error, what is left for that of the cells. What adds up goes with its square.
double share_for_cells(double error, double accumulated, double allowed) {
  const double ratio = error > 0 ? accumulated / error * (allowed / error) : 0;
  return std::sqrt(2 / (1 + std::hypot(1, 2 * ratio)));
}

}  // namespace

ErrorTracker::ErrorTracker(const AdaptSettings& settings, int unknowns, const TimeSettings& time)
    : settings_(settings),
      final_(time.final),
      least_size_(unknowns > 1 ? time.absolute_tolerance.value_or(0) : 0),
      tracked_(unknowns) {}

void ErrorTracker::take(int unknown, const Solution& solution, RunningEstimate estimate,
                        double least_size) {
  Tracked& own = tracked_[unknown];
  const Mesh& mesh = solution.discretization->mesh();
  own.last = std::move(estimate);
  own.motion = {own.last.drift};
  own.u.assign(solution.u.owned().begin(), solution.u.owned().end());
  own.error = std::sqrt(sum_of_cells(mesh.comm, own.last.squares));
  const auto [variation, size] = variation_and_size(solution, settings_.norm);
  own.variation = tracked_.size() > 1 ? std::max(own.variation, variation) : variation;
  own.unit = tracked_.size() > 1 ? own.variation : 1;
  const double slope =
      settings_.norm == ErrorNorm::h1 ? std::pow(mesh.global_cells, 1.0 / mesh.dimension) : 1;
  const double noise =
      std::max(noise_share * size * slope,
               least_size * std::pow(mesh.extent, mesh.dimension / 2.0) * tolerance());
  own.size = std::max({settings_.tolerance
                           ? own.unit * share_for_cells(own.error, own.last.accumulated.at_end,
                                                        tolerance() * own.unit)
                           : least_useful_share * own.variation,
                       noise / tolerance(), 1e-150});
  if (tracked_.size() > 1) own.unit = std::max(own.unit, own.size);
}

void ErrorTracker::estimate_steady_unknowns(const System& system) {
  for (const std::vector<int>& set : system.plan().steady) {
    for (const int unknown : set) {
      if (std::exchange(tracked_[unknown].on, system.discretization(unknown)) ==
          system.discretization(unknown))
        continue;
      const Solution& solution = *system.solutions()[unknown];
      take(unknown, solution, estimate_in_time(solution, {}, {}, settings_.norm));
      std::ranges::fill(tracked_[unknown].motion.velocities, Point{});
    }
  }
}

void ErrorTracker::start_from_initial_values(const System& system,
                                             const std::vector<Owned<Vec>>& values) {
  const Findings discarded;  // those of the estimate are not about the solution
  estimate_steady_unknowns(system);
  for (auto u = values.begin(); const int unknown : system.plan().stepped) {
    const auto& dg = tracked_[unknown].on = system.discretization(unknown);
    const Solution solution{dg, {dg->space(), *u++}};
    const auto cells = static_cast<std::size_t>(dg->mesh().owned);
    take(unknown, solution,
         dg->given().unknown.stores
             ? estimate_initial_value(solution, settings_.norm)
             : RunningEstimate{std::vector<double>(cells), {}, std::vector<Point>(cells)});
  }
  keep();
}

void ErrorTracker::follow(const System& system, std::span<const StepView> steps, double elapsed,
                          double span) {
  const Findings discarded;
  estimate_steady_unknowns(system);
  life_ = 0;
  for (auto view = steps.begin(); const int unknown : system.plan().stepped) {
    const Solution solution = view->solution();
    Tracked& own = tracked_[unknown];
    own.on = system.discretization(unknown);
    take(unknown, solution,
         estimate_in_time(solution,
                          {view->time_of_data, own.on->given().unknown.stores ? span : 0, final_,
                           own.limiter.take() / elapsed},
                          own.kept_fine, settings_.norm),
         std::max(view->least_size, least_size_));
    life_ = std::max(life_, own.last.accumulated.life);
    ++view;
  }
}

void ErrorTracker::start() {
  for (Tracked& own : tracked_) own.limiter.take();
}

void ErrorTracker::keep() {
  for (Tracked& own : tracked_) {
    if (!own.last.fine.empty()) own.kept_fine = std::exchange(own.last.fine, {});
  }
}

void ErrorTracker::find_motion(const System& system, const CheckSchedule& schedule) {
  for (int place = 0; const int unknown : system.plan().stepped) {
    Tracked& own = tracked_[unknown];
    own.motion = feature_motion(own.on->space(), own.u, schedule.rate(place++), own.last.drift);
  }
}

void ErrorTracker::move(const System& system, const std::vector<std::vector<double>>& values,
                        const MeshTransfer& transfer) {
  const Mesh& mesh = transfer.from().mesh();
  for (auto u = values.begin(); const int unknown : system.plan().stepped) {
    const Discretization& dg = *system.discretization(unknown);
    const int degree = dg.scheme().degree;
    const std::vector<double> coarse = in_order_of(mesh, dg.mesh(), *u++);
    std::vector<double>& fine = tracked_[unknown].kept_fine;
    fine = in_order_of(mesh, dg.mesh(), fine);
    add_in_next_degree(1, mesh.dimension, degree, coarse, fine);
    fine = transfer.project(degree + 1, fine);
    add_in_next_degree(-1, mesh.dimension, degree, transfer.project(degree, coarse), fine);
  }
}

void ErrorTracker::leave_mesh() {
  for (Tracked& own : tracked_) own.on.reset(), own.last = {};
}

std::vector<Owned<Vec>> ErrorTracker::take_settling(const System& system) {
  std::vector<Owned<Vec>> all;
  for (const int unknown : system.plan().stepped) {
    const Space& space = system.discretization(unknown)->space();
    const Mesh& mesh = space.mesh();
    std::vector<double>& fine = tracked_[unknown].kept_fine;
    const auto size = std::ssize(fine) / std::max(mesh.owned, 1);
    std::vector<double> heights(space.offset(static_cast<int>(mesh.cells.size())));
    for (int c = 0; c < mesh.owned && size > 0; ++c)
      heights[space.offset(c)] =
          Eigen::Map<const Vector>(&fine[c * size], size).lpNorm<Eigen::Infinity>();
    space.update_ghosts(heights);
    const WriteArray amounts(all.emplace_back(space.create_vector()));
    for (int c = 0; c < mesh.owned; ++c) {
      double most = heights[space.offset(c)];
      for (const FaceLink& link : mesh.cells[c].links())
        most = std::max(most, link.on_boundary() ? 0 : heights[space.offset(link.neighbour)]);
      std::fill_n(amounts.data() + space.offset(c), space.size_of(c), most);
    }
    drop_coarse_part(mesh.dimension, space.degree(), fine);
  }
  return all;
}

void ErrorTracker::arrive(const System& system, const Mesh& mesh) {
  for (const int unknown : system.plan().stepped) {
    std::vector<double>& fine = tracked_[unknown].kept_fine;
    fine = in_order_of(system.discretization(unknown)->mesh(), mesh, fine);
  }
}

auto ErrorTracker::worst() const -> const Tracked& {
  return *std::ranges::max_element(tracked_, {},
                                   [](const Tracked& own) { return own.error / own.size; });
}

double ErrorTracker::relative_tolerance() const {
  double least = HUGE_VAL;
  for (const Tracked& own : tracked_) {
    if (settings_.tolerance && own.variation > 0)
      least = std::min(least, tolerance() * own.size / own.variation);
  }
  return least;
}

bool ErrorTracker::may_be_noise(double share, double absolute) const {
  constexpr double magnified = 30;
  const Tracked& own = worst();
  const Mesh& mesh = own.on->mesh();
  double noise = share * own.variation + absolute * std::pow(mesh.extent, mesh.dimension / 2.0);
  if (settings_.norm == ErrorNorm::h1) noise *= std::pow(mesh.global_cells, 1.0 / mesh.dimension);
  return own.error < magnified * noise;
}

std::string ErrorTracker::of_worst() const {
  if (tracked_.size() == 1) return "";
  return fmt::format(" of {}, over its variation,", worst().on->given().unknown.name);
}

std::vector<UnknownErrors> ErrorTracker::by_cells_of(const Mesh& mesh) const {
  std::vector<UnknownErrors> all;
  for (const Tracked& own : tracked_) {
    const Mesh& from = own.on->mesh();
    all.push_back({own.on->scheme().degree, own.size, in_order_of(mesh, from, own.last.squares)});
    for (int cell = 0; cell < mesh.owned; ++cell)
      all.back().motion.velocities.push_back(own.motion.velocities[same_cell(mesh, cell, from)]);
    all.back().motion.spreading = own.motion.spreading;
  }
  return all;
}

}  // namespace vmsdg
