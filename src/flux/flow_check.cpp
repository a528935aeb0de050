#include "flux/flow_check.hpp"

#include <fmt/format.h>

#include "formula/compile.hpp"
#include "petsc/array.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

constexpr double tolerated_leak = 1e-3;
/// Of the most that passes a cell: ten times what the balance of a ConservativeFlux may lack.
constexpr double least_well = 1e-5;

bool uses_flux(const Law& law) {
  return std::ranges::any_of(law.velocity, [](const Field& a) { return a.flux_degree() >= 0; });
}

/// Whether nothing in the velocity varies in space but conservative fluxes.
bool is_conservative_flux(const Law& law) {
  FormulaGraph graph;
  const auto varies = [&](Expr e) {
    if (const Input* input = graph.input_at(e)) return !input->flux_degree();
    const FormulaStep step = graph.step(e);
    return step.op == FormulaOp::variable && step.detail != time_variable;
  };
  return uses_flux(law) && std::ranges::none_of(law.velocity, [&](const Field& entry) {
           return std::ranges::any_of(graph.steps_of(expression_of(graph, entry)), varies);
         });
}

bool any_velocity(const Problem& problem, bool (Field::*has)() const) {
  return std::ranges::any_of(
      problem.materials, [&](const Law& law) { return std::ranges::any_of(law.velocity, has); });
}

/// The advective terms of one cell at a time, tested with w = 1 in all cells.
class CellLeak {
 public:
  CellLeak(const Discretization& dg, double time) : form_(&dg.form()) {
    for (const Law& law : dg.given().materials) {
      Flow& flow = flows_.emplace_back();
      for (const Field& entry : law.velocity) flow.velocity.push_back(entry.at(time));
      // The divergence of any other field may be its error.
      if (is_conservative_flux(law) ||
          (law.injects && std::ranges::none_of(law.velocity, &Field::uses_inputs)))
        flow.wells = law.expansion.at(time);
    }
  }

  /// Adds a·∇ū + (∇·a) ū as factors of the cell's unknowns.
  void add_inside(const Cell& cell, Eigen::Ref<Vector> row) {
    if (flows_[cell.region].velocity.empty()) return;
    mapping_.map(form_->mesh(), cell, cell_points(cell.shape, form_->rules().of(cell)));
    const Tabulation& table = mapping_.set().basis(form_->space().degree());
    velocity_.sample(flows_[cell.region].velocity, mapping_);
    weighted_ = mapping_.evaluate(flows_[cell.region].wells).cwiseProduct(mapping_.weights());
    row.noalias() += table.value.transpose() * weighted_;
    for (int a = 0; a < mapping_.dimension(); ++a) {
      for (int q = 0; q < mapping_.size(); ++q) {
        weighted_[q] =
            mapping_.weight(q) * dot(mapping_.inverse_jacobian(q)[a], vector_at(velocity_, q));
      }
      row.noalias() += table.gradient[a].transpose() * weighted_;
    }
  }

  /// Each side of a face takes in the other's ū with its own a·n. So this adds to the factors of a
  /// neighbour too, or does the part of a ghost. Returns ∮ |a·n| and ∮ a·n.
  std::array<double, 2> add_faces(int cell, Vector& factors) {
    const Cell& c = form_->mesh().cells[cell];
    const Space& space = form_->space();
    const auto add = [&](int side, const PointSet& points, double sign) {
      factors.segment(space.offset(side), space.size_of(side)).noalias() +=
          sign * (points.basis(space.degree()).value.transpose() * weighted_);
    };
    std::array<double, 2> flow{};
    for (int f = 0; f < std::ssize(c.links()); ++f) {
      const FaceLink& link = c.faces[f];
      const int rule = form_->rules().face;
      const PointSet& points = face_points(c.shape, f, rule);
      find_outflow(c, points, weighted_);
      flow = {flow[0] + weighted_.lpNorm<1>(), flow[1] + weighted_.sum()};
      if (!link.on_boundary()) weighted_ = weighted_.cwiseMin(0);
      add(cell, points, -1);
      if (link.on_boundary()) continue;
      const Cell& other = form_->mesh().cells[link.neighbour];
      const PointSet& beyond =
          face_points(other.shape, link.neighbour_face, rule, link.orientation);
      if (link.neighbour < form_->mesh().owned) {
        add(link.neighbour, beyond, 1);
      } else {
        find_outflow(other, beyond, weighted_);
        weighted_ = weighted_.cwiseMin(0);
        add(cell, points, 1);
      }
    }
    return flow;
  }

 private:
  struct Flow {
    std::vector<Field> velocity;
    Field wells;  ///< ∇·a, where it is meant
  };

  /// a·n times the weights.
  void find_outflow(const Cell& cell, const PointSet& points, Vector& outflow) {
    outflow.setZero(points.size());
    if (flows_[cell.region].velocity.empty()) return;
    mapping_.map(form_->mesh(), cell, points);
    velocity_.sample(flows_[cell.region].velocity, mapping_);
    for (int q = 0; q < points.size(); ++q)
      outflow[q] = mapping_.weight(q) * dot(vector_at(velocity_, q), mapping_.normal(q));
  }

  const WeakForm* form_;
  std::vector<Flow> flows_;  ///< by region
  Mapping mapping_;
  PointTable velocity_;
  Vector weighted_;
};

}  // namespace

std::optional<FlowCheck> FlowCheck::of(const Discretization& dg) {
  if (!any_velocity(dg.given(), &Field::uses_inputs)) return std::nullopt;
  return FlowCheck(dg);
}

void FlowCheck::tabulate(double time) {
  const LogEvent event("DGFlowCheck");
  const Mesh& mesh = dg_->mesh();
  const Space& space = dg_->space();
  tabulated_at_ = time;
  leaks_.setZero(space.owned_size());
  std::vector<bool> lacks_value;
  for (const Law& law : dg_->given().materials)
    lacks_value.push_back(!law.injects && is_conservative_flux(law));
  double passed = 0;
  double most_passed = 0;
  double largest_well = 0;
  collectively(mesh.comm, [&] {
    CellLeak leak(*dg_, time);
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      leak.add_inside(c, leaks_.segment(space.offset(cell), space.size_of(cell)));
      const auto [through, given_off] = leak.add_faces(cell, leaks_);
      passed += through;
      most_passed = std::max(most_passed, through);
      if (lacks_value[c.region]) largest_well = std::max(largest_well, given_off);
    }
  });
  passed_ = sum_over(mesh.comm, passed);
  if (max_over(mesh.comm, largest_well) <= least_well * max_over(mesh.comm, most_passed) ||
      std::exchange(wells_told_, true))
    return;
  warn(Concern::conditions,
       "-pde_velocity is a total_flux that has sources, such as wells, and the fluid that enters "
       "there takes the u that it finds. Give its own value with -pde_injected");
}

double FlowCheck::leak(Vec u) const {
  return sum_over(dg_->mesh().comm,
                  leaks_.dot(Eigen::Map<const Vector>(ReadArray(u).data(), leaks_.size())));
}

void FlowCheck::follow(Vec u, double time, double duration) {
  constexpr int most_tables = 32;  // each costs as much as several steps
  const bool first = !tabulated_at_;
  if (first || (time - *tabulated_at_ >= duration / most_tables &&
                any_velocity(dg_->given(), &Field::uses_time)))
    tabulate(time);
  const double now = leak(u);
  if (!first) tally.lost += (time - time_) * (now + last_leak_) / 2;
  if (std::abs(tally.lost) > std::abs(tally.most_lost)) tally.most_lost = tally.lost;
  time_ = time;
  last_leak_ = now;
}

void FlowCheck::check_steps(double carried) const { warn_of_leak(tally.most_lost, carried); }

void FlowCheck::check_steady(Vec u, double turnover) {
  constexpr double round_off = 1e-12;
  tabulate(0);
  double largest = 0;
  check(VecNorm(u, NORM_INFINITY, &largest));
  const double lost = leak(u);
  if (std::abs(lost) > round_off * passed_ * largest) warn_of_leak(lost, turnover);
}

void FlowCheck::warn_of_leak(double lost, double carried) const {
  if (std::abs(lost) <= tolerated_leak * carried) return;
  const bool computed = any_velocity(dg_->given(), &Field::uses_unknowns);
  const char* remedy =
      std::ranges::any_of(dg_->given().materials, uses_flux)
          ? "A total_flux conserves on its own mesh or a refinement of that, with the same "
            "-mesh_axisymmetric, without a factor that varies in space, and without sources on "
            "faces"
      : computed ? "For a pressure p, take p_total_flux_x and its like. Give a drift that has a "
                   "divergence as -pde_flux. If it should have none, refine the mesh"
                 : "Take the array total_flux of the run that found the pressure. For any other "
                   "velocity, the total_flux of a run with it as -pde_flux has no divergence";
  warn(Concern::balance,
       fmt::format("-pde_velocity comes from {} and does not conserve: it {} {:.2g} % of all "
                   "that it carries. {}; see docs/flow.md",
                   computed ? "another unknown" : "a field", lost > 0 ? "loses" : "makes",
                   100 * std::min(std::abs(lost) / carried, 1.0), remedy),
       "-pde_velocity");
}

}  // namespace vmsdg
