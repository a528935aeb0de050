#include "adapt/estimate.hpp"

#include <cmath>
#include <numeric>

#include "adapt/layers/profile_errors.hpp"
#include "adapt/rough_data.hpp"
#include "adapt/rough_diffusion.hpp"
#include "adapt/saturation.hpp"
#include "adapt/thin_layers.hpp"
#include "discretization/mass/mean_constraint.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

// All of these are ratios of squares.
/// Where u is smooth and diffusion dominates, the whole u′ is at most this much of its local part.
/// The rest is pollution: error that arises elsewhere.
constexpr double whole_per_local = 2;
/// Pollution arises where u is rough, and there the next degree removes only about 40 % of the
/// error.
constexpr double pollution_gain = 6.25;
/// Another scheme's own error is not local either, and the reference scheme removes all of it.
constexpr double other_schemes_gain = 4;
/// Under a method's layers û is solved for, and so has all that the flow carries.
constexpr double solved_gain = 2;
/// Less pollution, relative to the local part, does not change the marking.
constexpr double negligible_pollution = 0.25;

/// Squares by owned cell.
struct CellSquares {
  std::vector<double> local, whole;
  std::vector<double> far;     ///< of their difference
  std::vector<double> energy;  ///< of the local part
  double scale = 0;
};

double squared_norm(const Mapping& mapping, const Tabulation& table, const double* values,
                    ErrorNorm norm, Matrix& samples) {
  const Eigen::Map<const Vector> coefficients(values, table.value.cols());
  const int parts = norm == ErrorNorm::l2 ? 1 : mapping.dimension();
  samples.resize(mapping.size(), parts);
  for (int a = 0; a < parts; ++a)
    samples.col(a).noalias() =
        (norm == ErrorNorm::l2 ? table.value : table.gradient[a]) * coefficients;
  double sum = 0;
  for (int q = 0; q < mapping.size(); ++q) {
    Point value{norm == ErrorNorm::l2 ? samples(q, 0) : 0};
    for (int a = 0; norm == ErrorNorm::h1 && a < parts; ++a)
      points::add_scaled(value, samples(q, a), mapping.inverse_jacobian(q)[a]);
    sum += mapping.weight(q) * dot(value, value);
  }
  return sum;
}

CellSquares measure_scales(const HierarchicalEstimate& scales, ErrorNorm norm) {
  const Space& space = scales.discretization->space();
  const Mesh& mesh = space.mesh();
  const ReadArray coarse(scales.coarse);
  const ReadArray residual(scales.residual);
  const ReadArray local(scales.local);
  const ReadArray whole(scales.whole);
  const int rule = 2 * (space.degree() - (norm == ErrorNorm::h1 ? 1 : 0));
  CellSquares squares;
  Mapping mapping;
  Matrix samples;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    mapping.map(mesh, c, cell_points(c.shape, rule));
    const Tabulation& table = mapping.set().basis(space.degree());
    const auto on_cell = [&](const ReadArray& values) {
      return Eigen::Map<const Vector>(values.data() + space.offset(cell), space.size_of(cell));
    };
    squares.local.push_back(squared_norm(mapping, table, on_cell(local).data(), norm, samples));
    squares.whole.push_back(squared_norm(mapping, table, on_cell(whole).data(), norm, samples));
    const Vector far = on_cell(whole) - on_cell(local);
    squares.far.push_back(squared_norm(mapping, table, far.data(), norm, samples));
    squares.energy.push_back(std::abs(on_cell(local).dot(on_cell(residual))) /
                             scales.discretization->problem().solubility(c));
    const double size = on_cell(coarse).cwiseAbs().maxCoeff() *
                        (norm == ErrorNorm::h1 ? space.degree() / c.diameter : 1);
    squares.scale += size * size * mapping.scale(0) * reference_cell(c.shape).measure;
    if (!scales.has_layers(cell)) continue;
    const auto [solved, near, all] = scales.layers->resolve(cell, mapping);
    squares.local.back() = squared_norm(mapping, near - solved, norm);
    squares.whole.back() = squared_norm(mapping, all - solved, norm);
    squares.far.back() = squared_norm(mapping, all - near, norm);
  }
  return squares;
}

/// The squared errors that the layers of û keep, by owned cell.
std::vector<double> profile_errors(const HierarchicalEstimate& scales, const Problem& law,
                                   ErrorNorm norm) {
  if (!scales.layers) return std::vector<double>(scales.discretization->mesh().owned);
  const ProfileErrors errors(at_time(law, 0), *scales.layers->local->whole());
  return norm == ErrorNorm::l2 ? errors.l2_squares() : errors.h1_squares();
}

}  // namespace

Estimate estimate_error(const Solution& solution, SteadySolver& solver,
                        const SolverSettings& settings, ErrorNorm norm, FineScales* kept,
                        const Problem* law) {
  const LogEvent event("DGEstimate");
  MPI_Comm comm = solution.discretization->mesh().comm;
  const HierarchicalEstimate scales = estimate_fine_scales(solution, solver, settings);
  const CellSquares squares = measure_scales(scales, norm);
  const std::vector<double> layers = thin_layer_errors(scales, norm);
  const std::vector<double> data = rough_data_errors(scales, norm);
  const std::vector<double> profiles =
      profile_errors(scales, law != nullptr ? *law : solution.discretization->given(), norm);
  const DiffusionErrors diffusion = rough_diffusion_errors(solution, settings, norm);
  const std::vector<double> gains = saturation_gains(scales, squares.energy);

  const double local = sum_of_cells(comm, squares.local);
  const double whole = sum_of_cells(comm, squares.whole);
  if (!std::isfinite(local + whole))
    throw ConvergenceError("the error estimate is not finite; try a finer first mesh");
  const bool carried = solution.discretization->regime().advection_dominated();
  const double near = carried ? 1 : whole_per_local;
  const double pollution = std::max(whole - near * local, 0.0);
  const double most_gain = scales.layers && carried ? solved_gain
                           : scales.same_scheme     ? pollution_gain
                                                    : other_schemes_gain;
  const double gain = pollution > 0 ? 1 + (most_gain - 1) * pollution / whole : 1;
  // What û misses of the sources, it misses of all that comes from them. Under diffusion in L²,
  // that goes with their energy, and not with its root.
  const double energy = sum_of_cells(comm, squares.energy);
  const double whole_energy = sum_over(
      comm, std::transform_reduce(gains.begin(), gains.end(), squares.energy.begin(), 0.0));
  const int power = norm == ErrorNorm::l2 && !carried ? 2 : 1;
  const double missed_per_far = energy > 0 ? std::pow(whole_energy / energy, power) - 1 : 0;
  const double caused = std::max(pollution, missed_per_far * sum_of_cells(comm, squares.far));
  // Pollution is of the second order in its sources, like their energy. Its
  // share is rounded to a power of two, which hides that its last digits depend on the ranks.
  const double per_energy = caused > negligible_pollution * local && energy > 0
                                ? std::exp2(std::round(std::log2(caused / local))) * local / energy
                                : 0;

  Estimate estimate;
  for (std::size_t cell = 0; cell < layers.size(); ++cell) {
    const double unseen = layers[cell] + data[cell] + profiles[cell];
    const double seen =
        std::max(gain * squares.whole[cell],
                 gains[cell] * squares.whole[cell] + missed_per_far * squares.far[cell]);
    const double square = seen + unseen + diffusion.lying[cell];
    estimate.total += square;
    estimate.cells.push_back(std::sqrt(square));
    estimate.indicators.push_back(squares.local[cell] + per_energy * squares.energy[cell] + unseen +
                                  diffusion.caused[cell]);
  }
  estimate.total = std::sqrt(sum_over(comm, estimate.total));
  estimate.scale = std::sqrt(sum_over(comm, squares.scale));
  if (kept != nullptr) {
    const ReadArray fine(scales.whole);
    *kept = {{fine.data(), fine.data() + scales.discretization->space().owned_size()},
             squares.energy};
  }
  return estimate;
}

double sum_of_cells(MPI_Comm comm, const std::vector<double>& values) {
  return sum_over(comm, std::reduce(values.begin(), values.end()));
}

double squared_norm(const Mapping& mapping, const Matrix& jet, ErrorNorm norm) {
  if (norm == ErrorNorm::l2) return mapping.weights().dot(jet.col(0).cwiseAbs2());
  return mapping.weights().dot(jet.rightCols(mapping.dimension()).rowwise().squaredNorm());
}

std::vector<double> squares_by_cell(const Space& space, const double* values, ErrorNorm norm) {
  const Mesh& mesh = space.mesh();
  std::vector<double> squares;
  Mapping mapping;
  Matrix samples;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    mapping.map(mesh, mesh.cells[cell], cell_points(mesh.cells[cell].shape, 2 * space.degree()));
    squares.push_back(squared_norm(mapping, mapping.set().basis(space.degree()),
                                   values + space.offset(cell), norm, samples));
  }
  return squares;
}

std::array<double, 2> variation_and_size(const Solution& solution, ErrorNorm norm) {
  const Space& space = solution.u.space();
  const Owned<Vec> u = solution.u.vector();
  const auto norm_in = [&](ErrorNorm own) {
    return std::sqrt(
        sum_of_cells(space.mesh().comm, squares_by_cell(space, ReadArray(u).data(), own)));
  };
  const double size = norm_in(ErrorNorm::l2) / (norm == ErrorNorm::h1 ? space.mesh().extent : 1);
  check(VecShift(u, -MeanConstraint(*solution.discretization).mean_of(u)));
  return {norm_in(norm), size};
}

std::vector<double> in_order_of(const Mesh& to, const Mesh& from, std::span<const double> values) {
  std::vector<double> ordered(values.size());
  const std::size_t size = values.size() / std::max(to.owned, 1);
  for (int cell = 0; cell < to.owned && size > 0; ++cell)
    std::copy_n(&values[size * same_cell(to, cell, from)], size, &ordered[size * cell]);
  return ordered;
}

}  // namespace vmsdg
