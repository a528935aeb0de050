// The dual-weighted residual. With û and the adjoint ẑ of the reference scheme in a higher degree,
// J(û) − J(ū) ≈ (r, ẑ), where r is the residual of ū. As r is orthogonal to the coarse scales, each
// cell's share is that of the fine scales z′. See docs/goals.md.

#include "adapt/weighted_residual.hpp"

#include <cmath>
#include <map>
#include <numeric>

#include "adapt/tangent.hpp"
#include "adapt/unresolved_layers.hpp"
#include "discretization/space/activity.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "petsc/scoped_options.hpp"
#include "problem/dependence.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// The solver's error depends on the ranks, and must not show in the marks.
constexpr double weights_tolerance = 1e-10;

/// On few cells, a symmetry can hide all of u′ from the next degree, and a second one costs little.
int fine_degree(const Space& coarse) {
  constexpr std::int64_t few_unknowns = 2000;
  const bool cheap = coarse.global_size() <= few_unknowns && coarse.degree() + 2 <= max_degree;
  return coarse.degree() + (cheap ? 2 : 1);
}

/// The split of a higher degree into coarse and fine scales, orthogonal on the reference cell.
struct ScaleSplit {
  ScaleSplit(Shape shape, int coarse, int fine)
      : embedding(tabulate(shape, coarse, lagrange_nodes(shape, fine)).value) {
    const Matrix from_modes = tabulate_orthonormal(shape, fine, lagrange_nodes(shape, fine)).value;
    const Matrix identity = Matrix::Identity(from_modes.rows(), from_modes.rows());
    const Matrix to_modes = solve_dense(from_modes, identity);
    const Matrix low = product(to_modes, embedding);
    const Matrix high =
        identity - product(low, solve_dense(inner_products(low, low), low.transpose()));
    of_function = product(high, to_modes);
    of_residual = product(high, from_modes.transpose());
  }

  Matrix embedding;
  Matrix of_function, of_residual;  ///< give the fine scales' modes
};

class ScaleSplits {
 public:
  ScaleSplits(const Space& coarse, const Space& fine) : fine_(&fine) {
    for (const Cell& cell : fine.mesh().cells)
      by_shape_.try_emplace(cell.shape, cell.shape, coarse.degree(), fine.degree());
  }

  const ScaleSplit& of(int cell) const { return by_shape_.at(fine_->mesh().cells[cell].shape); }
  DiscreteFunction embed(const DiscreteFunction& u) const {
    std::vector<double> values(fine_->owned_size());
    for (int cell = 0; cell < fine_->mesh().owned; ++cell) {
      Eigen::Map<Vector>(&values[fine_->offset(cell)], fine_->size_of(cell)) =
          of(cell).embedding * u.on(cell);
    }
    return {*fine_, std::move(values)};
  }

 private:
  const Space* fine_;
  std::map<Shape, ScaleSplit> by_shape_;
};

double value_of(Quantities& quantities, const std::string& name, const Snapshot& snapshot) {
  const double value = quantities.value(name, {&snapshot, 1});
  if (!std::isfinite(value)) throw ConvergenceError(name + " is not finite");
  return value;
}

/// The mean of the derivatives at û and at ū. It sees both places between which a maximum moves.
Owned<Vec> secant_of(Quantities& quantities, const std::string& name, const Solution& fine,
                     const DiscreteFunction& coarse) {
  Owned<Vec> load = std::move(quantities.derivative(name, std::array{Snapshot::of(fine)})[0]);
  if (!quantities.as_linear(name, fine.discretization)) {
    const Solution other{fine.discretization, coarse, fine.further};
    check(
        VecAXPBY(load, 0.5, 0.5, quantities.derivative(name, std::array{Snapshot::of(other)})[0]));
  }
  if (!std::isfinite(norm_of(load))) throw ConvergenceError(name + " has no finite derivative");
  return load;
}

/// By owned cell. They are products of norms, in which nothing cancels.
struct ResidualProducts {
  std::vector<double> weighted;     ///< |r| |z′|
  std::vector<double> energy;       ///< |r| |u′|
  std::vector<double> sensitivity;  ///< of J to the cell's unknowns
  double scale = 0;                 ///< the size of the terms of J
};

/// `solver` has the problem that is linearised at û.
ResidualProducts products_of(SteadySolver& solver, Vec load, const DiscreteFunction& fine,
                             const DiscreteFunction& coarse, const ScaleSplits& splits) {
  const Discretization& dg = *solver.discretization();
  const Space& space = dg.space();
  const Owned<Vec> change = fine.vector();
  check(VecAXPY(change, -1, coarse.vector()));
  const Owned<Vec> residual = space.create_vector();
  LinearSystem(solver.discretization(), false)
      .coarse_multiply(activity_of(space, dg.problem(), change), residual);
  const Owned<Vec> adjoint = solver.solve_adjoint(load, weights_tolerance);

  ResidualProducts products;
  const ReadArray r(residual);
  const ReadArray z(adjoint);
  const ReadArray e(change);
  const ReadArray j(load);
  for (int cell = 0; cell < dg.mesh().owned; ++cell) {
    const auto on_cell = [&](const ReadArray& values) {
      return Eigen::Map<const Vector>(values.data() + space.offset(cell), space.size_of(cell));
    };
    const ScaleSplit& split = splits.of(cell);
    const double size = (split.of_residual * on_cell(r)).norm();
    products.weighted.push_back(size * (split.of_function * on_cell(z)).norm());
    products.energy.push_back(size * (split.of_function * on_cell(e)).norm());
    products.sensitivity.push_back(on_cell(j).cwiseAbs().sum());
    products.scale += on_cell(j).cwiseAbs().dot(fine.on(cell).cwiseAbs());
  }
  products.scale = sum_over(dg.mesh().comm, products.scale);
  return products;
}

double sum_of_cells(MPI_Comm comm, const std::vector<double>& values) {
  return sum_over(comm, std::reduce(values.begin(), values.end()));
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

/// Adds what the layers that are too thin for û would change. `linear` is the problem's tangent.
void add_layers(const Solution& fine, const WeakForm& linear, Quantities& quantities,
                const std::string& name, const ResidualProducts& products,
                WeightedResidual& result) {
  MPI_Comm comm = linear.mesh().comm;
  // The weak Dirichlet condition gives a linear quantity the share of a layer at an outflow.
  const auto layers = std::make_shared<UnresolvedLayers>(
      linear, fine.u, !quantities.as_linear(name, fine.discretization));
  const std::vector<double> heights = layers->heights();
  if (sum_of_cells(comm, heights) == 0) return;
  Snapshot snapshot = Snapshot::of(fine);
  snapshot.whole = layers;
  std::ranges::transform(snapshot.outflows, layers->outflows(), snapshot.outflows.begin(),
                         std::plus());
  // Where the layers leave the range of the quantity's formula, all of it is in doubt.
  const double layered = quantities.value(name, {&snapshot, 1});
  const double error = std::abs(result.value - (std::isfinite(layered) ? layered : 0));
  std::vector<double> weights(heights.size());
  std::ranges::transform(heights, products.sensitivity, weights.begin(), std::multiplies());
  // An extreme may lie in a layer, and yet have its derivative elsewhere.
  add_error(comm, error, sum_of_cells(comm, weights) > 0 ? weights : heights, result.estimate);
}

}  // namespace

WeightedResidual weigh_residual(const Solution& solution, const Discretization& dg,
                                Quantities& quantities, const std::string& name) {
  const LogEvent event("DGEstimate");
  const ScopedOptions defaults({});  // the user's tolerances may be too loose to tell û from ū
  const double before = value_of(quantities, name, Snapshot::of(solution));
  Scheme scheme = reference_scheme(dg.scheme(), fine_degree(dg.space()));
  scheme.strong = false;
  const auto next = std::make_shared<Discretization>(dg, scheme);
  const ScaleSplits splits(dg.space(), next->space());
  const DiscreteFunction coarse = splits.embed(solution.u);

  const bool nonlinear = dependence_of(dg.given()).nonlinear();
  std::optional<SteadySolver> solver(std::in_place, next, SolverSettings());
  const Outcome outcome = solver->solve(nonlinear ? &coarse : nullptr);
  if (!outcome.solution)
    throw ConvergenceError("for the error estimate, " + outcome.solver.failure);
  const Solution& fine = *outcome.solution;
  const double value = value_of(quantities, name, Snapshot::of(fine));
  const Owned<Vec> load = secant_of(quantities, name, fine, coarse);
  if (nonlinear) solver.emplace(as_linear(fine).discretization, SolverSettings());

  // Where a coefficient or u jumps within a cell, the error falls only like 1/(p + 1). What is
  // left is then this many times what the higher degree has removed.
  const int degree = dg.space().degree();
  const double gain = (degree + 1.0) / (scheme.degree - degree);
  const ResidualProducts products = products_of(*solver, load, fine.u, coarse, splits);
  MPI_Comm comm = dg.mesh().comm;
  WeightedResidual result{value, {}};
  result.estimate.scale = products.scale;
  result.estimate.total = 4 * std::numeric_limits<double>::epsilon() * products.scale;
  const double weighted = sum_of_cells(comm, products.weighted);
  add_error(comm, gain * weighted, products.weighted, result.estimate);
  // J may change by more than that, as by the error of a scheme that is not the reference.
  add_error(comm, gain * std::max(std::abs(value - before) - weighted, 0.0), products.energy,
            result.estimate);
  if (!scheme.wall_layers)
    add_layers(fine, solver->discretization()->form(), quantities, name, products, result);
  return result;
}

}  // namespace vmsdg
