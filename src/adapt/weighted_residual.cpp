// The dual-weighted residual. With û and the adjoint ẑ of the reference scheme in a higher degree,
// J(û) − J(ū) ≈ (r, ẑ), where r is the residual of ū. As r is orthogonal to the coarse scales, each
// cell's share is that of the fine scales z′. See docs/goals.md.

#include "adapt/weighted_residual.hpp"

#include <cmath>
#include <map>
#include <numeric>

#include "adapt/layers/layered_partners.hpp"
#include "adapt/layers/profile_errors.hpp"
#include "adapt/layers/unresolved_layers.hpp"
#include "discretization/mass/whole_projection.hpp"
#include "discretization/space/activity.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "petsc/scoped_options.hpp"
#include "problem/dependence.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/steady/system_adjoint.hpp"
#include "solver/steady/tangent.hpp"
#include "system/finer_system.hpp"
#include "system/joint_equations.hpp"

namespace vmsdg {
namespace {

/// The solver's error depends on the ranks, and must not show in the marks.
constexpr double weights_tolerance = 1e-10;

/// On few cells, a symmetry can hide all of u′ from the next degree, and a second one costs little.
int added_degrees(const System& system, int highest, bool uses_flux) {
  constexpr std::int64_t few_unknowns = 2000;
  return dofs_of(system) <= few_unknowns && highest + (uses_flux ? 3 : 2) <= max_degree ? 2 : 1;
}

/// The split of a higher degree into coarse and fine scales, orthogonal on the reference cell.
struct ScaleSplit {
  ScaleSplit(Shape shape, int coarse, int fine) {
    const Matrix embedding = tabulate(shape, coarse, lagrange_nodes(shape, fine)).value;
    const Matrix from_modes = tabulate_orthonormal(shape, fine, lagrange_nodes(shape, fine)).value;
    const Matrix identity = Matrix::Identity(from_modes.rows(), from_modes.rows());
    const Matrix to_modes = solve_dense(from_modes, identity);
    const Matrix low = product(to_modes, embedding);
    const Matrix high =
        identity - product(low, solve_dense(inner_products(low, low), low.transpose()));
    of_function = product(high, to_modes);
    of_residual = product(high, from_modes.transpose());
  }

  Matrix of_function, of_residual;  ///< give the fine scales' modes
};

double value_of(Quantities& quantities, const std::string& name, Snapshots snapshots) {
  const double value = quantities.value(name, snapshots);
  if (!std::isfinite(value)) throw ConvergenceError(name + " is not finite");
  return value;
}

/// The mean of the derivatives at û and at ū. It sees both places between which a maximum moves.
std::vector<Owned<Vec>> secant_of(Quantities& quantities, const std::string& name,
                                  const FinerSystem& finer) {
  std::vector<Owned<Vec>> loads = quantities.derivative(name, snapshots_of(finer.fine));
  const auto is_linear_in = [&](const Solution& fine) {
    return quantities.as_linear(name, fine.discretization).has_value();
  };
  // In the higher degree, ū does not balance, and has no σ̄.
  if (quantities.uses(name).fluxes.empty() && std::ranges::none_of(finer.fine, is_linear_in)) {
    std::vector<Solution> others = finer.fine;
    for (std::size_t n = 0; n < others.size(); ++n) others[n].u = finer.coarse[n];
    for (auto own = loads.begin(); Vec other : quantities.derivative(name, snapshots_of(others)))
      check(VecAXPBY(*own++, 0.5, 0.5, other));
  }
  for (Vec load : loads) {
    if (!std::isfinite(norm_of(load))) throw ConvergenceError(name + " has no finite derivative");
  }
  return loads;
}

/// By unknown, for the equations that are linearised at û.
struct ErrorEquations {
  std::vector<Owned<Vec>> loads;
  std::vector<Owned<Vec>> changes{};  ///< û − ū
  std::vector<Owned<Vec>> residuals{}, adjoints{};
};

void solve_alone(SteadySolver& solver, ErrorEquations& equations) {
  const Discretization& dg = *solver.discretization();
  LinearSystem(solver.discretization(), false)
      .coarse_multiply(activity_of(dg.space(), dg.problem(), equations.changes[0]),
                       equations.residuals.emplace_back(dg.space().create_vector()));
  equations.adjoints.push_back(solver.solve_adjoint(equations.loads[0], weights_tolerance));
}

void solve_together(const FinerSystem& finer, ErrorEquations& equations) {
  JointEquations joint(finer.system.posed(), finer.fine);
  SystemAdjoint adjoint(joint.system(), joint.point(), {});
  const Owned<Vec> residual = joint.system().layout().create_vector();
  joint.system().multiply(joint.joined(equations.changes), residual);
  equations.residuals = joint.parted(residual);
  equations.adjoints =
      joint.parted(adjoint.solve(joint.joined(equations.loads), weights_tolerance));
}

/// By owned cell. They are products of norms, in which nothing cancels.
struct ResidualProducts {
  std::vector<double> weighted;     ///< |r| |z′|
  std::vector<double> energy;       ///< |r| |u′|
  std::vector<double> sensitivity;  ///< of J to the cell's unknowns
  double scale = 0;                 ///< the size of the terms of J
};

ResidualProducts products_of(const ErrorEquations& equations, int unknown,
                             const DiscreteFunction& fine, int coarse_degree) {
  const Space& space = fine.space();
  std::map<Shape, ScaleSplit> splits;
  ResidualProducts products;
  const ReadArray r(equations.residuals[unknown]);
  const ReadArray z(equations.adjoints[unknown]);
  const ReadArray e(equations.changes[unknown]);
  const ReadArray j(equations.loads[unknown]);
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    const auto on_cell = [&](const ReadArray& values) {
      return Eigen::Map<const Vector>(values.data() + space.offset(cell), space.size_of(cell));
    };
    const Shape shape = space.mesh().cells[cell].shape;
    const ScaleSplit& split =
        splits.try_emplace(shape, shape, coarse_degree, space.degree()).first->second;
    const double size = (split.of_residual * on_cell(r)).norm();
    products.weighted.push_back(size * (split.of_function * on_cell(z)).norm());
    products.energy.push_back(size * (split.of_function * on_cell(e)).norm());
    products.sensitivity.push_back(on_cell(j).cwiseAbs().sum());
    products.scale += on_cell(j).cwiseAbs().dot(fine.on(cell).cwiseAbs());
  }
  products.scale = sum_over(space.mesh().comm, products.scale);
  return products;
}

/// Adds those of one unknown, on its own `mesh`. In a system the energies have no common unit, so
/// each one's are made to sum to its weighted residual.
void add_products(const ResidualProducts& own, const Mesh& mesh, const System& system,
                  ResidualProducts& sum) {
  const double energy = sum_of_cells(mesh.comm, own.energy);
  const double weighted = sum_of_cells(mesh.comm, own.weighted);
  const double factor = system.size() > 1 && energy > 0 ? weighted / energy : 1;
  const Mesh& first = system.discretization(0)->mesh();
  sum.weighted.resize(mesh.owned);
  sum.energy.resize(mesh.owned);
  for (int cell = 0; cell < mesh.owned; ++cell) {
    sum.weighted[same_cell(mesh, cell, first)] += own.weighted[cell];
    sum.energy[same_cell(mesh, cell, first)] += factor * own.energy[cell];
  }
  sum.scale += own.scale;
}

/// Adds an error to the estimate, and shares it out among the cells by these weights.
void add_error(MPI_Comm comm, double error, const std::vector<double>& weights,
               Estimate& estimate) {
  const double sum = sum_of_cells(comm, weights);
  if (!std::isfinite(error + sum))
    throw ConvergenceError("the error estimate is not finite; try a finer first mesh");
  estimate.total += error;
  estimate.cells.resize(weights.size());
  estimate.indicators.resize(weights.size());
  if (error <= 0 || sum <= 0) return;
  // A power of two hides that the last digits depend on the ranks.
  const double rounded = std::exp2(std::round(std::log2(error / sum) + 0.1));
  for (std::size_t cell = 0; cell < weights.size(); ++cell) {
    estimate.cells[cell] += error * weights[cell] / sum;
    estimate.indicators[cell] += rounded * weights[cell];
  }
}

/// Adds what one unknown's `layers` would change: UnresolvedLayers, or ProfileErrors.
template <class Layers>
void add_layers(std::span<const Solution> all, int unknown, const std::shared_ptr<Layers>& layers,
                Quantities& quantities, const std::string& name, const ResidualProducts& products,
                WeightedResidual& result) {
  const Mesh& mesh = all[unknown].discretization->mesh();
  MPI_Comm comm = mesh.comm;
  const std::vector<double>& heights = layers->heights();
  if (sum_of_cells(comm, heights) == 0) return;
  std::vector<Snapshot> snapshots = snapshots_of(all);
  Snapshot& snapshot = snapshots[unknown];
  snapshot.whole = layers;
  std::ranges::transform(snapshot.outflows, layers->outflows(), snapshot.outflows.begin(),
                         std::plus());
  // Where the layers leave the range of the quantity's formula, all of it is in doubt.
  const double layered = quantities.value(name, snapshots);
  const double error = std::abs(result.value - (std::isfinite(layered) ? layered : 0));
  std::vector<double> weights(heights.size());
  std::ranges::transform(heights, products.sensitivity, weights.begin(), std::multiplies());
  // An extreme may lie in a layer, and yet have its derivative elsewhere.
  if (sum_of_cells(comm, weights) == 0) weights = heights;
  add_error(comm, error, in_order_of(all[0].discretization->mesh(), mesh, weights),
            result.estimate);
}

}  // namespace

WeightedResidual weigh_residual(const System& system, Quantities& quantities,
                                const std::string& name) {
  const LogEvent event("DGEstimate");
  const ScopedOptions defaults({});  // the user's tolerances may be too loose to tell û from ū
  const Quantities::Uses& uses = quantities.uses(name);
  const double before = value_of(quantities, name, snapshots_of(system.all_solutions()));
  int degree = 0;
  for (const PosedUnknown& unknown : system.posed())
    degree = std::max(degree, unknown.scheme.degree);
  const int added =
      added_degrees(system, degree, !uses.fluxes.empty() || !system.plan().fluxes.empty());
  FinerSystem finer(system, added, {});
  const double value = value_of(quantities, name, snapshots_of(finer.fine));
  ErrorEquations equations{secant_of(quantities, name, finer)};
  for (int n = 0; n < system.size(); ++n)
    check(VecAXPY(equations.changes.emplace_back(finer.fine[n].u.vector()), -1,
                  finer.coarse[n].vector()));
  const auto tangent_of = [&](int n) {
    const bool is_linear =
        system.plan().is_alone(n) && !dependence_of(system.posed()[n].problem).nonlinear();
    return is_linear ? finer.system.discretization(n) : as_linear(finer.fine[n]).discretization;
  };
  std::shared_ptr<const Discretization> tangent;
  if (system.is_coupled()) {
    solve_together(finer, equations);
  } else if (tangent = tangent_of(0); tangent == finer.system.discretization(0)) {
    solve_alone(finer.system.solver(0, {}), equations);
  } else {
    SteadySolver solver(tangent, {});
    solve_alone(solver, equations);
  }

  // Where a coefficient or u jumps within a cell, the error falls only like 1/(p + 1). What is
  // left is then this many times what the higher degree has removed.
  const double gain = (degree + 1.0) / added;
  std::vector<ResidualProducts> each;
  ResidualProducts products;
  for (int n = 0; n < system.size(); ++n) {
    each.push_back(products_of(equations, n, finer.fine[n].u, system.posed()[n].scheme.degree));
    add_products(each[n], system.discretization(n)->mesh(), system, products);
  }
  MPI_Comm comm = system.first()->mesh().comm;
  WeightedResidual result{value, {}};
  result.estimate.scale = products.scale;
  result.estimate.total = 4 * std::numeric_limits<double>::epsilon() * products.scale;
  const double weighted = sum_of_cells(comm, products.weighted);
  add_error(comm, gain * weighted, products.weighted, result.estimate);
  // J may change by more than that, as by the error of a scheme that is not the reference.
  add_error(comm, gain * std::max(std::abs(value - before) - weighted, 0.0), products.energy,
            result.estimate);
  for (const int n : uses.unknowns) {
    const Solution& fine = finer.fine[n];
    if (const auto whole = with_layers(fine)) {
      const Problem law = at_time(seeing_layers(fine.discretization->given(), finer.fine), 0);
      add_layers(finer.fine, n, std::make_shared<ProfileErrors>(law, *whole), quantities, name,
                 each[n], result);
      continue;
    }
    if (system.is_coupled()) tangent = tangent_of(n);
    // The weak Dirichlet condition gives a linear quantity the share of a layer at an outflow.
    const bool at_outflows = !quantities.as_linear(name, fine.discretization);
    add_layers(finer.fine, n,
               std::make_shared<UnresolvedLayers>(tangent->form(), fine.u, at_outflows), quantities,
               name, each[n], result);
  }
  return result;
}

}  // namespace vmsdg
