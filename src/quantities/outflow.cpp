#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "base/words.hpp"
#include "monitors/fluxes.hpp"
#include "petsc/parallel.hpp"
#include "problem/coupling.hpp"
#include "problem/groups.hpp"
#include "quantities/functional.hpp"
#include "solver/nonlinear/equation.hpp"

namespace vmsdg {
namespace {

/// A number for each owned and ghost cell.
class CellNumbers {
 public:
  explicit CellNumbers(const Mesh& mesh) : mesh_(&mesh), ghosts_(ghost_forest(mesh)) {}

  std::vector<double> zeros() const { return std::vector<double>(mesh_->cells.size() + 1); }
  void update_ghosts(std::vector<double>& values) const {
    ghosts_.broadcast(MPI_DOUBLE, values.data(), values.data() + mesh_->owned);
  }
  /// The largest within so many faces of each owned cell.
  std::vector<double> spread(std::vector<double> values, int distance) const {
    for (; distance > 0; --distance) {
      update_ghosts(values);
      const std::vector<double> before = values;
      for (int cell = 0; cell < mesh_->owned; ++cell) {
        for (const FaceLink& link : mesh_->cells[cell].links()) {
          if (link.beyond() >= 0) values[cell] = std::max(values[cell], before[link.beyond()]);
        }
      }
    }
    return values;
  }

  /// Takes from the `waiting` cells as many as it can of which no two are within this distance, by
  /// the method of Luby. Those that wait have a positive number.
  std::vector<int> take_apart(std::vector<double>& waiting, int distance) const {
    std::vector<int> taken;
    std::vector<double> ranks = waiting;
    const auto any_left = [&] {
      return std::any_of(ranks.begin(), ranks.begin() + mesh_->owned, std::identity());
    };
    while (any_rank(mesh_->comm, any_left())) {
      const std::vector<double> highest = spread(ranks, distance);
      std::vector<double> winners = zeros();
      for (int cell = 0; cell < mesh_->owned; ++cell) {
        if (ranks[cell] == 0 || ranks[cell] < highest[cell]) continue;
        taken.push_back(cell);
        winners[cell] = 1, waiting[cell] = 0;
      }
      winners = spread(std::move(winners), distance);
      for (int cell = 0; cell < mesh_->owned; ++cell) ranks[cell] *= 1 - winners[cell];
    }
    return taken;
  }

 private:
  const Mesh* mesh_;
  StarForest ghosts_;
};

/// Those whose values or slopes a flux through the boundary may depend on. σ̄ counts as fixed.
std::set<int> unknowns_at_faces(const Discretization& dg) {
  Problem problem = dg.given();
  for (Material& material : problem.materials) {
    if (dg.methods().empty()) material.source = material.reaction = {};
  }
  std::set<int> numbers;
  for (const UnknownPart& part : unknowns_in(problem)) {
    if (!part.is_flux()) numbers.insert(part.unknown);
  }
  return numbers;
}

Problem with_other_state(const Problem& problem, int number,
                         const std::shared_ptr<const UnknownState>& state) {
  return with_unknowns(problem, [&](const UnknownInput& old) -> std::shared_ptr<const Input> {
    if (old.part().unknown != number || old.part().is_flux()) return nullptr;
    return std::make_shared<UnknownInput>(old.unknown_name(), old.part(), state, false);
  });
}

class OutflowFunctional final : public Functional {
 public:
  explicit OutflowFunctional(std::vector<bool> regions) : regions_(std::move(regions)) {}

  double value(const Viewpoint& view) override {
    double sum = 0;
    for (std::size_t r = 0; r < regions_.size(); ++r)
      sum += regions_[r] ? view.own().outflows[r] : 0;
    return sum;
  }

  void add_derivative(const Viewpoint& view, double factor, Linearisation& sum) override {
    const Snapshot& snapshot = view.own();
    const std::shared_ptr<const Discretization>& dg = snapshot.solution->discretization;
    const bool linear = !dependence_of(dg->given()).nonlinear();
    const Course course = snapshot.time ? Course::in_time : Course::steady;
    const auto held = [&](Equation& equation, const DiscreteFunction& u) {
      const Owned<Vec> vector = u.vector();
      equation.move_to(view.time());
      equation.set_linearisation_point(vector);
      return equation.solution(vector, snapshot.time.has_value());
    };
    std::optional<Equation> equation;
    if (!linear || (snapshot.time && snapshot.whole) || dependence_of(dg->problem()).partners)
      equation.emplace(dg, dg->given(), course);
    add_differences(*snapshot.solution, snapshot.solution->u, linear, factor,
                    sum.by_unknowns[view.unknown], [&](DiscreteFunction u) {
                      return equation ? held(*equation, u) : Solution{dg, std::move(u)};
                    });
    for (const int number : unknowns_at_faces(*dg)) {
      const Solution& other = *view.all[number].solution;
      add_differences(*snapshot.solution, other.u, false, factor, sum.by_unknowns[number],
                      [&](DiscreteFunction u) {
                        const auto state =
                            std::make_shared<UnknownState>(other.discretization, std::move(u));
                        Equation moved(dg, with_other_state(dg->given(), number, state), course);
                        return held(moved, snapshot.solution->u);
                      });
    }
  }

  bool add_linear_part(const Mesh& /*mesh*/, double factor, LinearQuantity& sum) override {
    for (std::size_t r = 0; r < regions_.size(); ++r) sum.outflows[r] += regions_[r] ? factor : 0;
    return true;
  }

 private:
  /// By differences, which cover every method and law, and are exact for a linear one. A cell's
  /// outflow depends on that cell and at most its neighbours, so cells that lie apart move at once.
  /// `moved` gives the solution for other values of `u`, which is its own or another unknown's.
  void add_differences(const Solution& solution, const DiscreteFunction& u, bool linear,
                       double factor, Vector& sum,
                       const std::function<Solution(DiscreteFunction)>& moved) const {
    const Discretization& dg = *solution.discretization;
    const Mesh& mesh = dg.mesh();
    const Space& space = u.space();
    const int reach = dg.scheme().traits.wide || !dg.methods().empty() ? 1 : 0;
    const double size = largest_unknown(u);
    const double step = (linear ? 1 : 1e-6) * (size > 0 ? size : 1);
    const CellNumbers numbers(mesh);
    const auto outflows = [&](const std::vector<int>& cells, int unknown, double shift) {
      std::vector<double> values(u.owned().begin(), u.owned().end());
      for (const int cell : cells) {
        const int own = same_cell(mesh, cell, space.mesh());
        if (unknown < space.size_of(own)) values[space.offset(own) + unknown] += shift;
      }
      return by_cell(moved({space, std::move(values)}), numbers);
    };

    const int unknowns = largest_cell_size(space);
    const std::vector<double> unmoved = linear ? outflows({}, 0, 0) : std::vector<double>();
    std::vector<double> waiting = cells_that_count(solution, numbers, reach);
    while (any_rank(mesh.comm,
                    std::any_of(waiting.begin(), waiting.begin() + mesh.owned, std::identity()))) {
      const std::vector<int> cells = numbers.take_apart(waiting, 2 * reach);
      for (int i = 0; i < unknowns; ++i) {
        const std::vector<double> ahead = outflows(cells, i, step);
        const std::vector<double> behind = linear ? unmoved : outflows(cells, i, -step);
        for (const int cell : cells) {
          const int own = same_cell(mesh, cell, space.mesh());
          if (i >= space.size_of(own)) continue;
          std::set<int> near{cell};
          for (const FaceLink& link : mesh.cells[cell].links()) {
            if (reach > 0 && link.beyond() >= 0) near.insert(link.beyond());
          }
          for (const int other : near) {
            sum[space.offset(own) + i] +=
                factor * (ahead[other] - behind[other]) / (linear ? step : 2 * step);
          }
        }
      }
    }
  }

  std::vector<double> by_cell(const Solution& solution, const CellNumbers& numbers) const {
    std::vector<double> sums = numbers.zeros();
    const auto whole = solution.enriched();
    boundary_fluxes(solution, whole ? whole->unknowns() : solution.u,
                    [&](int cell, int region, double flux) {
                      if (regions_[region]) sums[cell] += flux;
                    });
    numbers.update_ghosts(sums);
    return sums;
  }

  /// A different positive number, in no order, for each cell on which the outflow depends.
  std::vector<double> cells_that_count(const Solution& solution, const CellNumbers& numbers,
                                       int reach) const {
    const Mesh& mesh = solution.discretization->mesh();
    std::vector<double> counts = numbers.zeros();
    const auto whole = solution.enriched();
    boundary_fluxes(solution, whole ? whole->unknowns() : solution.u,
                    [&](int cell, int region, double /*flux*/) {
                      if (regions_[region]) counts[cell] = 1;
                    });
    counts = numbers.spread(std::move(counts), reach);
    const auto first = static_cast<std::uint64_t>(sum_before(mesh.comm, mesh.owned));
    for (int cell = 0; cell < mesh.owned; ++cell) {
      // An odd factor shuffles the numbers below a power of two.
      const std::uint64_t shuffled = (first + cell + 1) * 0x9E3779B97F4A7C15U % (1ULL << 52U);
      counts[cell] *= static_cast<double>(shuffled);
    }
    return counts;
  }

  std::vector<bool> regions_;  ///< by FaceLink::region
};

}  // namespace

std::unique_ptr<Functional> make_outflow(const Mesh& mesh, const Problem& problem,
                                         const std::string& group, const std::string& origin) {
  const std::vector<int> groups = GroupFinder(mesh, mesh.dimension - 1).match(group, origin);
  // The mesh may have the internal boundaries of another unknown.
  std::vector<int> is_outer(mesh.face_regions.size());
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (const FaceLink& link : cell.links()) is_outer[link.region] |= link.beyond() < 0 ? 1 : 0;
  }
  MPI_Allreduce(MPI_IN_PLACE, is_outer.data(), static_cast<int>(is_outer.size()), MPI_INT, MPI_MAX,
                mesh.comm);
  // An internal boundary counts only in a group that has no other faces, as in the report.
  for (const bool inside : {false, true}) {
    std::vector<bool> regions(is_outer.size());
    for (std::size_t r = 0; r < regions.size(); ++r) {
      const Region& region = mesh.face_regions[r];
      regions[r] = (inside || is_outer[r] != 0) && problem.boundaries[r].inside == inside &&
                   std::ranges::find_first_of(region, groups) != region.end();
    }
    if (std::ranges::count(regions, true) > 0)
      return std::make_unique<OutflowFunctional>(std::move(regions));
  }
  throw InputError(
      fmt::format("{}: the group {} has no faces on the boundary. For what crosses interior faces, "
                  "see interior_flux in the report, or integrate a flux with nx, ny and nz",
                  origin, in_quotes(group)));
}

}  // namespace vmsdg
