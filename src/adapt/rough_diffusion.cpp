#include "adapt/rough_diffusion.hpp"

#include <cmath>

#include "adapt/estimate.hpp"
#include "adapt/rough_data.hpp"
#include "discretization/load.hpp"
#include "discretization/space/activity.hpp"
#include "formula/compile.hpp"
#include "formula/definition.hpp"
#include "integration/adaptive.hpp"
#include "matrix_free/fill_tables.hpp"

namespace vmsdg {
namespace {

/// A smaller relative change of ν is not worth a solve.
constexpr double negligible_change = 1e-9;
/// A polynomial or another smooth ν is a barrier if its resistance is missed by this part.
constexpr double least_smooth_barrier = 0.02;

/// A tensor's least and largest conductivity, about. Where ν vanishes, the first is `floor`.
std::array<Field, 2> conductivities(const Law& law, int dimension, double floor) {
  if (law.diffusion.size() == 1) return {law.diffusion[0] + Field(floor), law.diffusion[0]};
  Field resistivity;
  Field sum;
  for (int i = 0; i < dimension; ++i) {
    const Field& entry = tensor_entry(law.diffusion, i, i);
    if (!entry.is_zero()) resistivity = resistivity + Field(1.0) / (entry + Field(floor));
    sum = sum + entry;
  }
  return {resistivity.is_zero() ? Field(floor) : Field(1.0) / resistivity, sum};
}

/// What the scheme misses of ν in a cell, as means over it.
struct MissedDiffusion {
  double resistivity = 0;  ///< of 1/ν: the gradient that a unit flux needs beyond the polynomials'
  double gradient = 0;     ///< the mean square of that
  double conductivity = 0;  ///< of ν, by the operator's rule
  double seen_resistivity = 0, seen_conductivity = 0;
};

/// The fields are 1/ν and ν.
MissedDiffusion measure_diffusion(const WeakForm& form, const RoughPlaces& rough,
                                  const RegionPlace& place) {
  const Cell& cell = form.mesh().cells[place.cell];
  const std::vector<Field>& fields = rough.fields[place.region];
  const int degree = form.space().degree() - 1;
  Mapping mapping;
  mapping.map(form.mesh(), cell, cell_points(cell.shape, form.rules().of(cell)));
  const auto modes = [&](const Mapping& at) {
    return tabulate_orthonormal(cell.shape, degree, at.set().points()).value;
  };
  const Matrix basis = modes(mapping);
  const Vector weights = mapping.weights();
  const double measure = weights.sum();
  // The polynomials nearest to 1/ν in the energy, and to ν.
  Matrix seen(basis.cols(), 2);
  seen.col(0) =
      solve_dense(integrate(basis, weights.cwiseQuotient(mapping.evaluate(fields[0])), basis),
                  product(basis.transpose(), weights));
  seen.col(1) = solve_dense(integrate(basis, weights, basis),
                            integrate(basis, weights, mapping.evaluate(fields[1])));
  const Vector means = product(product(basis, seen).transpose(), weights) / measure;

  const Integrand integrand{
      .fields = fields,
      .combine = [](const Matrix& both) -> Matrix {
        Matrix missed(both.rows(), 3);
        missed.leftCols(2) = both.leftCols(2) - both.rightCols(2);
        missed.col(2) = missed.col(0).cwiseAbs2();
        return missed;
      },
      .companions = [&](const Mapping& at) { return product(modes(at), seen); },
      .degree = 2 * degree,
      .hurried = true};
  const Integrals integrals =
      integrate_nested(form.mesh(), place, integrand,
                       {{means[0], means[1]}, {means[0], means[1], means[0] * means[0]}},
                       estimating_allowance(form.mesh(), rough));
  return {std::abs(integrals.moments[0]) / measure, integrals.sizes[2] / measure,
          std::max(integrals.moments[1], 0.0) / measure, means[0], means[1]};
}

/// A number for each cell, for formulas.
class CellwiseInput final : public Input {
 public:
  CellwiseInput(const Space& space, const std::vector<double>& owned) {
    std::vector<double> spread(space.owned_size());
    for (int cell = 0; cell < space.mesh().owned; ++cell) spread[space.offset(cell)] = owned[cell];
    const DiscreteFunction shared(space, std::move(spread));
    for (int cell = 0; cell < std::ssize(space.mesh().cells); ++cell)
      values_.push_back(shared.on(cell)[0]);
  }

  void evaluate(const Points& points, double* values) const override {
    std::fill_n(values, points.count,
                values_[points.mapping != nullptr ? points.mapping->cell() : points.cell]);
  }
  double typical() const override { return 0; }

 private:
  std::vector<double> values_;
};

/// The same number, in a formula that the weak form knows to jump between cells.
Field jumping(const std::shared_ptr<const Input>& positive) {
  FormulaGraph graph;
  const Expr value = graph.input(positive);
  const Expr counts = graph.apply(FormulaOp::less, FormulaGraph::zero, value);
  return compile_field(graph, graph.apply(FormulaOp::select, counts, value, FormulaGraph::zero),
                       "the estimate");
}

/// With a resistivity in series with ν, or else a conductivity in parallel.
Problem with_added(const Discretization& dg, const std::vector<double>& added, bool in_series,
                   double floor) {
  const int d = dg.mesh().dimension;
  const Field amount = jumping(std::make_shared<CellwiseInput>(dg.space(), added));
  Problem problem = dg.problem();
  for (Law& law : problem.materials) {
    const Field divisor = Field(1.0) + amount * conductivities(law, d, floor)[0];
    for (std::size_t i = 0; i < law.diffusion.size(); ++i) {
      Field& entry = law.diffusion[i];
      entry = in_series ? entry / divisor : i % (d + 1) == 0 ? entry + amount : entry;
    }
  }
  return problem;
}

/// b − A ū.
Owned<Vec> residual_in(const Discretization& dg, const DiscreteFunction& u) {
  Operator<double> matrix(dg.form(), dg.order().runs, false);
  fill_operators(dg.form(), matrix, nullptr, nullptr, nullptr);
  Owned<Vec> residual = dg.space().create_vector();
  matrix.multiply(activity_of(dg.space(), dg.problem(), u.vector()), residual);
  check(VecAYPX(residual, -1, assemble_load(dg.form())));
  return residual;
}

/// ū with the change that another linear problem makes under the reference scheme.
Solution solution_of(Problem problem, const Solution& near, const SolverSettings& settings) {
  constexpr double tolerance = 1e-8;  // the solver's error must not show in the marks
  const Discretization& dg = *near.discretization;
  Scheme scheme = reference_scheme(dg.scheme(), dg.space().degree());
  scheme.strong = false;
  const auto changed = std::make_shared<Discretization>(dg, std::move(problem), scheme);
  const Owned<Vec> load = residual_in(*changed, near.u);
  check(VecAXPY(load, -1, residual_in(Discretization(dg, scheme), near.u)));
  const Owned<Vec> u = SteadySolver(changed, settings).solve_for(load, tolerance);
  check(VecAXPY(u, 1, near.u.vector()));
  return {changed, {changed->space(), u}};
}

/// How the solution changes from ū to that of another ν.
DiffusionErrors compare(const Solution& solution, const Solution& changed,
                        std::span<const double> gradients, ErrorNorm norm) {
  const WeakForm& form = solution.discretization->form();
  const Mesh& mesh = form.mesh();
  DiffusionErrors errors{std::vector<double>(mesh.owned), std::vector<double>(mesh.owned)};
  std::vector<double> inside(mesh.owned);
  collectively(mesh.comm, [&] {
    Mapping mapping;
    PointTable nu;
    PointTable changed_nu;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      mapping.map(mesh, c,
                  cell_points(c.shape, std::max(form.rules().of(c), 2 * form.space().degree())));
      const Tabulation& table = mapping.set().basis(form.space().degree());
      const Matrix before = mapping.gradient(table, solution.u.on(cell));
      const Matrix after = mapping.gradient(table, changed.u.on(cell));
      const Vector change = table.value * (changed.u.on(cell) - solution.u.on(cell));
      nu.sample(form.problem().materials[c.region].diffusion, mapping);
      changed_nu.sample(changed.discretization->problem().materials[c.region].diffusion, mapping);
      for (int q = 0; q < mapping.size(); ++q) {
        Point old_slope{};
        Point slope{};
        for (int i = 0; i < mesh.dimension; ++i)
          old_slope[i] = before(q, i), slope[i] = after(q, i);
        const Point flux = diffuse(changed_nu, q, slope, mesh.dimension);
        const double weight = mapping.weight(q);
        errors.caused[cell] +=
            weight *
            std::abs(dot(old_slope, points::minus(flux, diffuse(nu, q, slope, mesh.dimension))));
        errors.lying[cell] +=
            weight * (norm == ErrorNorm::l2 ? change[q] * change[q]
                                            : (after.row(q) - before.row(q)).squaredNorm());
        if (norm == ErrorNorm::h1) inside[cell] += weight * gradients[cell] * dot(flux, flux);
      }
    }
  });
  // Each cell causes the change in proportion to its change of the energy.
  const double energy = sum_of_cells(mesh.comm, errors.caused);
  const double per_energy = energy > 0 ? sum_of_cells(mesh.comm, errors.lying) / energy : 0;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    errors.caused[cell] = per_energy * errors.caused[cell] + inside[cell];
    errors.lying[cell] += inside[cell];
  }
  return errors;
}

}  // namespace

DiffusionErrors rough_diffusion_errors(const Solution& solution, const SolverSettings& settings,
                                       ErrorNorm norm) {
  const Discretization& dg = *solution.discretization;
  const WeakForm& form = dg.form();
  const Mesh& mesh = dg.mesh();
  const std::vector<double> zeros(mesh.owned);
  DiffusionErrors errors{zeros, zeros};
  if (!form.rules().adaptive) return errors;
  // Far below any contrast that the solver can hold.
  const double floor = 1e-14 * dg.regime().most_diffusion + 1e-100;
  FieldTable own;
  FieldTable fields;
  for (const Law& law : dg.problem().materials) {
    const auto [least, largest] = conductivities(law, mesh.dimension, floor);
    own.push_back({largest});
    fields.push_back({Field(1.0) / least, largest});
  }
  const int rule = 2 * dg.space().degree() + 4;
  const RoughPlaces rough = rough_cells(mesh, std::move(fields), rule);
  if (!rough.any()) return errors;
  std::vector<bool> has_feature(mesh.owned);
  for (const Place& place : cells_with_features(mesh, mesh.owned, own, rule))
    has_feature[place.cell] = true;

  std::vector<double> resistivities = zeros;
  std::vector<double> added_conductivities = zeros;
  std::vector<double> gradients = zeros;
  collectively(mesh.comm, [&] {
    for (const RegionPlace& place : rough.places) {
      const MissedDiffusion missed = measure_diffusion(form, rough, place);
      const double least = has_feature[place.cell] ? negligible_change : least_smooth_barrier;
      if (missed.resistivity > least * missed.seen_resistivity) {
        resistivities[place.cell] = missed.resistivity;
        gradients[place.cell] = missed.gradient;
      }
      if (missed.conductivity > least * missed.seen_conductivity)
        added_conductivities[place.cell] = missed.conductivity;
    }
  });
  for (const bool in_series : {true, false}) {
    const std::vector<double>& added = in_series ? resistivities : added_conductivities;
    if (!any_rank(mesh.comm, added != zeros)) continue;
    const Solution changed =
        solution_of(with_added(dg, added, in_series, floor), solution, settings);
    const DiffusionErrors part = compare(solution, changed, in_series ? gradients : zeros, norm);
    for (int cell = 0; cell < mesh.owned; ++cell) {
      errors.lying[cell] += part.lying[cell];
      errors.caused[cell] += part.caused[cell];
    }
  }
  return errors;
}

}  // namespace vmsdg
