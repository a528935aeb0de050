// m ∂u′/∂t + L u′ = f − L ū − m ∂ū/∂t, in the next degree. See docs/moving-meshes.md.

#include "adapt/moving/running_estimate.hpp"

#include <cmath>

#include "adapt/estimate.hpp"
#include "adapt/moving/layers_in_time.hpp"
#include "adapt/rough_data.hpp"
#include "adapt/thin_layers.hpp"
#include "discretization/load.hpp"
#include "discretization/mass/mass.hpp"
#include "discretization/state.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "solver/steady/tangent.hpp"

namespace vmsdg {
namespace {

class CellCapacities final : public Input {
 public:
  CellCapacities(MPI_Comm comm, std::vector<double> values)
      : values_(std::move(values)),
        largest_(max_over(comm, values_.empty() ? 0 : std::ranges::max(values_))) {}
  void evaluate(const Points& points, double* values) const override {
    const int cell = points.mapping != nullptr ? points.mapping->cell() : points.cell;
    std::fill_n(values, points.count, values_[cell]);
  }
  double typical() const override { return largest_; }

 private:
  std::vector<double> values_;
  double largest_;
};

/// m at the centre of each local cell.
std::vector<double> capacities_of(const Mesh& mesh, const Problem& problem) {
  std::vector<double> capacities;
  collectively(mesh.comm, [&] {
    Mapping centre;
    for (const Cell& cell : mesh.cells) {
      const Field& capacity = problem.materials[cell.region].capacity;
      if (!capacity.constant()) centre.map(mesh, cell, cell_points(cell.shape, 1));
      capacities.push_back(capacity.constant() ? *capacity.constant()
                                               : centre.evaluate(capacity)[0]);
    }
  });
  return capacities;
}

/// Gives u′ the reaction σm, and none that makes it grow. ū keeps its residual, but for a multiple
/// of M ū.
void damp(Problem& problem, const Solution& solution, double shift,
          const std::vector<double>& capacities) {
  const Mesh& mesh = solution.discretization->mesh();
  const Field u(std::make_shared<DiscreteInput>(std::make_shared<DiscreteFunction>(solution.u)));
  const bool affine = all_ranks(mesh.comm, std::ranges::all_of(mesh.cells, &Cell::affine));
  const Field by_cell(std::make_shared<CellCapacities>(mesh.comm, capacities));
  for (Material& material : problem.materials) {
    if (material.reaction.constant().value_or(-1) < 0) {
      const Field growth = larger_of(Field() - material.reaction, Field());
      material.reaction = material.reaction + growth;
      material.source = material.source + growth * u;
    }
    if (shift == 0) continue;
    if (!material.capacity.constant()) material.capacity = by_cell;
    const Field storage = Field(shift) * material.capacity;
    material.reaction = material.reaction + storage;
    // The rules for M and for a reaction differ in other cells.
    if (!affine) material.source = material.source + storage * u;
  }
}

/// m ∂ū/∂t is what leaves no residual for the functions of ū's own degree.
void take_out_rate(const WeakForm& coarse, const WeakForm& next, const Mass& next_mass,
                   Vec residual) {
  const Matrix embedding = embedding_of(coarse.mesh().dimension, coarse.space().degree());
  const int cells = coarse.mesh().owned;
  const Owned<Vec> moments = coarse.space().create_vector();
  const Owned<Vec> rate = coarse.space().create_vector();
  const Owned<Vec> raised = next.space().create_vector();
  add_cell_products(embedding.transpose(), residual, moments, cells);
  Mass(coarse, Mass::Weight::one).solve(1, moments, rate);
  add_cell_products(embedding, rate, raised, cells);
  next_mass.add_product(-1, raised, residual);
}

/// A residual lasts only until a front has passed. Where neither a flow nor diffusion takes u′
/// away meanwhile, that bounds it by how much ū varies in the cell and its neighbours.
void bound_by_variation(const DiscreteFunction& u, HierarchicalEstimate& scales) {
  const Space& space = scales.discretization->space();
  const Mesh& mesh = space.mesh();
  {
    const WriteArray entries(scales.local);
    for (int c = 0; c < mesh.owned; ++c) {
      Eigen::Map<Vector> fine(entries.data() + space.offset(c), space.size_of(c));
      double least = u.on(c).minCoeff();
      double most = u.on(c).maxCoeff();
      for (const FaceLink& link : mesh.cells[c].links()) {
        if (link.on_boundary()) continue;
        least = std::min(least, u.on(link.neighbour).minCoeff());
        most = std::max(most, u.on(link.neighbour).maxCoeff());
      }
      const double height = 2 * fine.lpNorm<Eigen::Infinity>();
      if (height > most - least && !scales.has_layers(c)) fine *= (most - least) / height;
    }
  }
  check(VecCopy(scales.local, scales.whole));
}

std::vector<double> values_of(const Space& space, Vec vector) {
  const ReadArray values(vector);
  return {values.data(), values.data() + space.owned_size()};
}

void add_to(std::vector<double>& squares, const std::vector<double>& more) {
  std::ranges::transform(squares, more, squares.begin(), std::plus());
}

}  // namespace

RunningEstimate estimate_in_time(const Solution& solution, const EstimateTimes& times,
                                 std::span<const double> earlier, ErrorNorm norm) {
  const LogEvent event("DGEstimate");
  const Discretization& own = *solution.discretization;
  const Mesh& mesh = own.mesh();
  const double span = times.span;
  Problem problem = tangent_problem(solution, at_time(own.given(), times.time));
  const std::vector<double> capacities = capacities_of(mesh, problem);
  const CellTransport transport =
      transport_of(mesh, problem, capacities, dependence_of(own.given()).flux);
  RunningEstimate estimate{{}, {}, transport.drift};
  // A method's layers are those of the equation itself.
  if (!own.methods().empty()) problem.modelled = std::make_shared<Problem>(problem);
  damp(problem, solution, span > 0 ? 1 / span : 0, capacities);
  const auto dg = std::make_shared<Discretization>(own, std::move(problem), own.scheme());

  const auto amend = [&](const Discretization& next, Vec residual, Vec guess) {
    if (span == 0) return;
    if (!next.methods().empty()) {
      // The damping of layers is no multiple of M ū.
      const auto undamped =
          std::make_shared<Discretization>(own, dg->problem().for_models(), own.scheme());
      check(VecCopy(residual_in_next_degree({undamped, solution.u}), residual));
    }
    const Mass mass(next.form(), Mass::Weight::one);
    take_out_rate(dg->form(), next.form(), mass, residual);
    if (all_ranks(mesh.comm, earlier.empty())) return;
    std::ranges::copy(earlier, WriteArray(guess).data());
    const Owned<Vec> stored = next.space().create_vector();
    {
      const WriteArray entries(stored);
      for (std::size_t i = 0; i < earlier.size(); ++i)
        entries.data()[i] = capacities[i / next.space().size_of(0)] * earlier[i];
    }
    mass.add_product(1 / span, stored, residual);
  };
  HierarchicalEstimate scales = local_fine_scales({dg, solution.u}, amend);
  if (span > 0) bound_by_variation(solution.u, scales);
  const Space& space = scales.discretization->space();
  estimate.fine = values_of(space, scales.local);
  estimate.squares = squares_by_cell(space, estimate.fine.data(), norm);
  if (scales.layers)
    measure_layers(solution, times.time, span, *scales.layers, norm, estimate.squares);
  // Smoothing finds at least this share of the squared u′ that diffusion spreads.
  constexpr double found_share = 0.5;
  if (!dg->regime().advection_dominated()) {
    for (double& square : estimate.squares) square /= found_share;
  }
  add_to(estimate.squares, thin_layer_errors(scales, norm));
  add_to(estimate.squares, rough_data_errors(scales, norm));
  if (span > 0)
    estimate.accumulated =
        accumulated_error(scales, transport, times.time, times.final, times.limiting, norm);
  if (!std::isfinite(sum_of_cells(mesh.comm, estimate.squares)))
    throw ConvergenceError("the error estimate is not finite");
  return estimate;
}

RunningEstimate estimate_initial_value(const Solution& projection, ErrorNorm norm) {
  const LogEvent event("DGEstimate");
  const Discretization& own = *projection.discretization;
  const Mesh& mesh = own.mesh();
  // The equation u = u₀.
  Problem problem{{}, std::vector<BoundaryCondition>(own.given().boundaries.size()), {}};
  for (const Material& material : own.given().materials)
    problem.materials.push_back(
        {{.reaction = Field(1.0), .source = material.initial.value_or(Field())}});
  Scheme scheme = default_scheme();
  scheme.degree = own.scheme().degree + 1;
  scheme.quadrature_degree = own.scheme().quadrature_degree;
  const auto next = std::make_shared<Discretization>(own, std::move(problem), scheme);
  const Space& space = next->space();
  HierarchicalEstimate scales{
      next, space.create_vector(), assemble_load(next->form()), space.create_vector(), {}};
  add_cell_products(embedding_of(mesh.dimension, own.scheme().degree), projection.u.vector(),
                    scales.coarse, mesh.owned);
  Mass(next->form(), Mass::Weight::one).solve(1, scales.residual, scales.local);
  check(VecAXPY(scales.local, -1, scales.coarse));
  std::vector<double> squares = squares_by_cell(space, ReadArray(scales.local).data(), norm);
  measure_initial_layers(projection, scales, norm, squares);
  RunningEstimate estimate{
      std::move(squares), values_of(space, scales.local),
      transport_of(mesh, own.problem(), capacities_of(mesh, own.problem()), false).drift};
  // The scheme's squared error soon settles at about so many times that of the projection.
  constexpr double settled = 2.5;
  for (double& square : estimate.squares) square *= settled;
  add_to(estimate.squares, rough_data_errors(scales, norm));
  return estimate;
}

void add_in_next_degree(double factor, int dimension, int degree, std::span<const double> coarse,
                        std::vector<double>& next) {
  const Matrix embedding = embedding_of(dimension, degree);
  const auto cells = std::ssize(coarse) / embedding.cols();
  next.resize(cells * embedding.rows());
  add_product(factor, embedding, Eigen::Map<const Matrix>(coarse.data(), embedding.cols(), cells),
              Eigen::Map<Matrix>(next.data(), embedding.rows(), cells));
}

void drop_coarse_part(int dimension, int degree, std::span<double> fine) {
  const PointSet& points = cell_points(simplex_of(dimension), 2 * degree + 2);
  const Matrix& low = points.basis(degree).value;
  const Vector weights = weights_of(points);
  const Matrix projection = solve_dense(integrate(low, weights, low),
                                        integrate(low, weights, points.basis(degree + 1).value));
  Eigen::Map<Matrix> cells(fine.data(), projection.cols(), std::ssize(fine) / projection.cols());
  add_product(-1, embedding_of(dimension, degree), product(projection, cells), cells);
}

}  // namespace vmsdg
