// Each unknown's own error is estimated with the others held. What it inherits from them is the
// rest of û − ū, where û solves the whole system in the next degree. See docs/adaptivity.md.

#include "adapt/system_estimate.hpp"

#include <cmath>

#include "adapt/layers/layered_partners.hpp"
#include "petsc/array.hpp"
#include "petsc/parallel.hpp"
#include "problem/coupling.hpp"
#include "solver/steady/tangent.hpp"
#include "system/finer_system.hpp"

namespace vmsdg {
namespace {

/// One that is constant but for the solver's error has no variation to go by.
double size_for_errors(const Solution& solution, ErrorNorm norm) {
  constexpr double noise = 1e-7;
  const auto [variation, size] = variation_and_size(solution, norm);
  return variation > noise * size ? variation : size > 0 ? size : 1;
}

/// Whether its equation has one solution while the others are held.
bool stands_alone(const Discretization& dg) {
  try {
    require_fixed_level(dg.mesh(), dg.given(), false, false);
    return true;
  } catch (const InputError&) {
    return false;
  }
}

/// Those that each depends on, through others too.
std::vector<std::set<int>> sources_of(std::vector<std::set<int>> uses) {
  for (int via = 0; via < std::ssize(uses); ++via) {
    const std::set<int> further = uses[via];
    for (std::set<int>& own : uses) {
      if (own.contains(via)) own.insert(further.begin(), further.end());
    }
  }
  return uses;
}

class SystemEstimator {
 public:
  SystemEstimator(System& system, const SolverSettings& settings, ErrorNorm norm)
      : system_(&system),
        settings_(&settings),
        norm_(norm),
        solutions_(system.all_solutions()),
        sources_(sources_of(system.plan().uses)),
        scales_(system.size()),
        causes_(system.size()) {}

  SystemEstimate run(std::span<const int> at_rest) {
    const int count = system_->size();
    const bool inherits = !std::ranges::all_of(sources_, &std::set<int>::empty);
    for (int n = 0; n < count; ++n) {
      result_.each.push_back(own_error(n, inherits ? &scales_[n] : nullptr));
      result_.sizes.push_back(count > 1 ? size_for_errors(solutions_[n], norm_) : 1);
    }
    if (!system_->is_coupled()) {
      result_.joint = result_.each[0];
      return std::move(result_);
    }
    for (const int n : at_rest) result_.sizes[n] = HUGE_VAL;
    result_.joint.indicators.resize(mesh_of(0).owned);
    for (int n = 0; n < count; ++n) mark(n, result_.each[n].indicators, std::pow(relative(n), 2));
    if (inherits) add_inherited_errors();
    for (int n = 1; n < count; ++n) {
      if (relative(n) > relative(result_.worst)) result_.worst = n;
    }
    result_.joint.total = relative(result_.worst);
    result_.joint.scale = result_.each[result_.worst].scale / result_.sizes[result_.worst];
    return std::move(result_);
  }

 private:
  /// An unknown as the source of others' errors.
  struct Cause {
    std::vector<double> indicators;
    double share = 0;  ///< its squared relative error, in the norm in which they see it
    double gain = 1;   ///< of its estimate over what the next degree removes
  };

  const Mesh& mesh_of(int n) const { return solutions_[n].discretization->mesh(); }
  double relative(int n) const { return result_.each[n].total / result_.sizes[n]; }

  Estimate own_error(int n, FineScales* kept) {
    const Solution& solution = solutions_[n];
    const bool is_alone = system_->plan().is_alone(n);
    if (!is_alone && !stands_alone(*solution.discretization)) {
      const std::vector<double> zeros(mesh_of(n).owned);
      return {0, zeros, zeros, variation_and_size(solution, norm_)[1]};
    }
    const SolverSettings options = settings_->of_unknown(system_->posed()[n].name(), !is_alone);
    std::optional<Solution> tangent;
    std::optional<SteadySolver> tangent_solver;
    if (!is_alone || needs_newton(solution.discretization->given()))
      tangent_solver.emplace(tangent.emplace(as_linear(solution)).discretization, options);
    SteadySolver& solver = tangent ? *tangent_solver : system_->solver(n, *settings_);
    const Problem law = seeing_layers(solution.discretization->given(), solutions_);
    Estimate estimate =
        estimate_error(tangent ? *tangent : solution, solver, options, norm_, kept, &law);
    if (solver.linear().is_set_up()) {
      result_.solver_tolerance =
          std::max(result_.solver_tolerance, solver.linear().tolerances().relative);
    }
    if (system_->size() > 1) system_->free_solvers();
    return estimate;
  }

  /// Shares out a squared relative error by an unknown's indicators. A power of two hides that its
  /// last digits depend on the ranks.
  void mark(int n, const std::vector<double>& indicators, double error) {
    const double sum = sum_of_cells(mesh_of(n).comm, indicators);
    if (sum <= 0 || error <= 0) return;
    const double factor = std::exp2(std::round(std::log2(error / sum)));
    for (int cell = 0; const double own : in_order_of(mesh_of(0), mesh_of(n), indicators))
      result_.joint.indicators[cell++] += factor * own;
  }

  bool is_used_by_slope(int n) const {
    return std::ranges::any_of(system_->posed(), [&](const PosedUnknown& user) {
      return std::ranges::any_of(partners_in(user.problem), [&](const UnknownPart& part) {
        return part.unknown == n && (part.is_flux() || part.order() > 0);
      });
    });
  }

  /// `change` is its û − ū.
  Cause as_cause(int n, const Space& space, const Vector& change) const {
    const Mesh& mesh = mesh_of(n);
    const ErrorNorm seen = is_used_by_slope(n) ? ErrorNorm::h1 : ErrorNorm::l2;
    Cause cause{seen == ErrorNorm::h1 ? scales_[n].energies : result_.each[n].indicators,
                sum_of_cells(mesh.comm, squares_by_cell(space, change.data(), seen)) /
                    std::pow(size_for_errors(solutions_[n], seen), 2)};
    if (std::isinf(result_.sizes[n])) cause.share = 0;
    if (system_->plan().is_alone(n)) {
      // The estimate may have layers too, which are thin and spoil little else.
      constexpr double most_gain = 2.5;
      const double removed =
          sum_of_cells(mesh.comm, squares_by_cell(space, scales_[n].values.data(), norm_));
      if (removed > 0)
        cause.gain = std::clamp(result_.each[n].total / std::sqrt(removed), 1.0, most_gain);
      return cause;
    }
    // Partners that are held hide where an error arises, as in a fast reaction. Its slope shows it.
    cause.indicators = squares_by_cell(space, change.data(), ErrorNorm::h1);
    for (int cell = 0; seen == ErrorNorm::l2 && norm_ == seen && cell < mesh.owned; ++cell)
      cause.indicators[cell] *= std::pow(mesh.cells[cell].diameter, 2);
    return cause;
  }

  void add_inherited_errors() {
    std::optional<FinerSystem> finer;
    try {
      finer.emplace(*system_, 1, *settings_, estimating_effort);
    } catch (const InputError& error) {
      throw ConvergenceError(std::string("for the error estimate, ") + error.what());
    }
    std::vector<Vector> changes;
    for (int n = 0; n < system_->size(); ++n) {
      const DiscreteFunction& fine = finer->fine[n].u;
      const auto size = fine.space().owned_size();
      changes.emplace_back(Eigen::Map<const Vector>(fine.owned().data(), size) -
                           Eigen::Map<const Vector>(finer->coarse[n].owned().data(), size));
      scales_[n].values.resize(size);
      causes_[n] = as_cause(n, fine.space(), changes[n]);
    }
    for (int n = 0; n < system_->size(); ++n) {
      if (!sources_[n].empty()) inherit(n, finer->fine[n].u.space(), changes[n]);
    }
  }

  void inherit(int n, const Space& space, const Vector& change) {
    double shares = 0;
    for (const int source : sources_[n]) shares += causes_[source].share;
    if (shares == 0) return;
    double gain = 0;
    for (const int source : sources_[n])
      gain += causes_[source].gain * causes_[source].share / shares;
    const Vector rest = change - Eigen::Map<const Vector>(scales_[n].values.data(), change.size());
    const std::vector<double> inherited = squares_by_cell(space, rest.data(), norm_);
    const std::vector<double> both = squares_by_cell(space, change.data(), norm_);
    Estimate& estimate = result_.each[n];
    const double own = relative(n);
    double sum = 0;
    for (std::size_t cell = 0; cell < both.size(); ++cell) {
      const double square =
          std::max(std::pow(estimate.cells[cell], 2) + gain * gain * inherited[cell], both[cell]);
      estimate.cells[cell] = std::sqrt(square);
      sum += square;
    }
    estimate.total = std::sqrt(sum_over(space.mesh().comm, sum));
    if (!std::isfinite(estimate.total))
      throw ConvergenceError("the error estimate is not finite; try a finer first mesh");
    const double added = std::pow(relative(n), 2) - own * own;
    for (const int source : sources_[n])
      mark(source, causes_[source].indicators, added * causes_[source].share / shares);
  }

  System* system_;
  const SolverSettings* settings_;
  ErrorNorm norm_;
  std::vector<Solution> solutions_;
  std::vector<std::set<int>> sources_;
  std::vector<FineScales> scales_;
  std::vector<Cause> causes_;
  SystemEstimate result_;
};

}  // namespace

SystemEstimate estimate_errors(System& system, const SolverSettings& settings, ErrorNorm norm,
                               std::span<const int> at_rest) {
  return SystemEstimator(system, settings, norm).run(at_rest);
}

}  // namespace vmsdg
