#include "adapt/hierarchical_estimator.hpp"

#include "discretization/load.hpp"
#include "discretization/space/activity.hpp"
#include "matrix_free/fill_tables.hpp"
#include "mesh/adapt/cut.hpp"
#include "petsc/array.hpp"
#include "solver/smoothers/smoothers.hpp"

namespace vmsdg {
namespace {

/// The solver's error depends on the ranks. It may show in the estimate's last digits, but must not
/// in the marks.
constexpr double estimating_tolerance = 1e-3;
constexpr double marking_tolerance = 1e-10;

/// Applies a matrix to each cell's entries. `to` gains the result.
void add_cell_products(const Matrix& matrix, Vec from, Vec to, int cells) {
  const ReadArray in(from);
  const WriteArray out(to);
  Eigen::Map<Matrix>(out.data(), matrix.rows(), cells).noalias() +=
      matrix * Eigen::Map<const Matrix>(in.data(), matrix.cols(), cells);
}

Scheme weak_reference(const Discretization& dg, int degree) {
  Scheme scheme = reference_scheme(dg.scheme(), degree);
  scheme.strong = false;
  scheme.quadrature_effort = estimating_effort;
  return scheme;
}

/// Whether the scheme's matrix is that of the reference scheme, in its own degree.
bool is_reference_scheme(const Discretization& dg) {
  const Scheme& scheme = dg.scheme();
  return scheme.model.name == default_scheme().model.name && !scheme.eta && !scheme.boundary_eta &&
         (scheme.flux == AdvectiveFlux::upwind || !dg.regime().flows) &&
         !scheme.has_residual_model() && !scheme.strong;
}

/// How far a simplex is from regular as ν measures lengths: the mean of the eigenvalues of its
/// stiffness over their geometric mean. A triangle that is stretched by s has about s/2.
double skew_of(const PointTable& diffusion, int dimension) {
  Tensor tensor{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  double trace = 0;
  for (int a = 0, entry = 0; a < dimension; ++a) {
    for (int b = a; b < dimension; ++b)
      trace += 2 * (tensor[a][b] = tensor[b][a] = diffusion(0, entry++));
  }
  if (trace == 0) return 1;
  const double determinant = (dimension + 1) * dot(tensor[0], points::cross(tensor[1], tensor[2]));
  return trace / dimension / std::pow(std::max(determinant, 0.0), 1.0 / dimension);
}

/// Smoothing cell by cell does not reach the modes that the stiff faces of stretched cells lock.
bool locks_smoother(const WeakForm& form) {
  constexpr double tolerated_skew = 3;  // in the mean square; there the estimate loses about half
  const Mesh& mesh = form.mesh();
  double sum = 0;
  collectively(mesh.comm, [&] {
    CellTerms terms;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      form.cell_terms(cell, 1, terms);
      sum += std::pow(skew_of(terms.diffusion, mesh.dimension), 2);
    }
  });
  return sum_over(mesh.comm, sum) >
         tolerated_skew * tolerated_skew * static_cast<double>(mesh.global_cells);
}

/// The problem of a solution in the next degree, and u′ as far as it has been found.
class NextDegree {
 public:
  /// Finds the residual of ū.
  explicit NextDegree(const Solution& solution)
      : dg_(*solution.discretization),
        next_(std::make_shared<Discretization>(dg_, weak_reference(dg_, dg_.space().degree() + 1))),
        matrix_(next_->form(), next_->order().runs, false),
        scales{next_,
               next_->space().create_vector(),
               assemble_load(next_->form()),
               next_->space().create_vector(),
               next_->space().create_vector(),
               is_reference_scheme(dg_)} {
    const int degree = dg_.space().degree();
    const Shape shape = simplex_of(dg_.mesh().dimension);
    embedding_ = tabulate(shape, degree, lagrange_nodes(shape, degree + 1)).value;
    fill_operators(next_->form(), matrix_, nullptr, nullptr, nullptr);
    const Owned<Vec> low = dg_.space().create_vector();
    std::ranges::copy(solution.u.owned(), WriteArray(low).data());
    add_cell_products(embedding_, low, scales.coarse, dg_.mesh().owned);
    // The matrix acts on the activity, and so u′ is that of the activity until finish().
    matrix_.multiply(activity_of(next_->space(), dg_.problem(), scales.coarse), scales.whole);
    check(VecAXPY(scales.residual, -1, scales.whole));
  }

  /// The local part, which is the whole so far.
  void smooth_residual() {
    smoothers_.emplace(matrix_, dg_.regime().flows ? BlockKind::advective : BlockKind::symmetric);
    smooth(scales.local, true);
    check(VecCopy(scales.local, scales.whole));
  }

  /// Adds to the whole what a solver in the degree of ū makes of the residual that is left.
  void add_pollution(SteadySolver& solver) {
    const int cells = dg_.mesh().owned;
    matrix_.multiply(scales.local, scales.whole);
    check(VecAYPX(scales.whole, -1, scales.residual));
    const Owned<Vec> low = dg_.space().create_vector();
    add_cell_products(embedding_.transpose(), scales.whole, low, cells);
    const Owned<Vec> correction = solver.solve_for(low, estimating_tolerance);
    to_activity(dg_.space(), dg_.problem(), correction);
    check(VecCopy(scales.local, scales.whole));
    add_cell_products(embedding_, correction, scales.whole, cells);
    smooth(scales.whole, false);
  }

  HierarchicalEstimate finish() {
    from_activity(next_->space(), dg_.problem(), scales.local);
    from_activity(next_->space(), dg_.problem(), scales.whole);
    return std::move(scales);
  }

 private:
  /// Block Jacobi, unlike a sweep, is the same on any ranks. With advection its eigenvalues fill a
  /// disc, on which Chebyshev's polynomials grow, so it is only damped.
  void smooth(Vec fine, bool from_zero) {
    constexpr int products = 3;  // these find nine tenths of a smooth u′ on triangles
    constexpr Spectrum damped{0.9, 1.5};
    constexpr Spectrum whole{0.1, 2};
    smoothers_->chebyshev(scales.residual, fine, products + (from_zero ? 1 : 0), from_zero,
                          dg_.regime().advection_dominated() ? damped : whole);
  }

  const Discretization& dg_;
  std::shared_ptr<Discretization> next_;
  Operator<double> matrix_;
  Matrix embedding_;
  std::optional<BlockSmoothers<double>> smoothers_;

 public:
  HierarchicalEstimate scales;
};

}  // namespace

HierarchicalEstimate local_fine_scales(const Solution& solution, const ResidualChange& amend) {
  NextDegree next(solution);
  if (amend) amend(*next.scales.discretization, next.scales.residual);
  next.smooth_residual();
  return next.finish();
}

HierarchicalEstimate estimate_fine_scales(const Solution& solution, SteadySolver& solver,
                                          const SolverSettings& settings) {
  const Discretization& dg = *solution.discretization;
  NextDegree next(solution);
  HierarchicalEstimate& scales = next.scales;
  if (locks_smoother(dg.form())) {
    SteadySolver direct(scales.discretization, settings);
    check(VecCopy(direct.solve_for(scales.residual, marking_tolerance), scales.whole));
    check(VecCopy(scales.whole, scales.local));
    return std::move(scales);
  }
  next.smooth_residual();
  std::optional<SteadySolver> reference;
  if (!scales.same_scheme) {
    const Scheme scheme = weak_reference(dg, dg.space().degree());
    reference.emplace(std::make_shared<Discretization>(dg, scheme), settings);
  }
  next.add_pollution(reference ? *reference : solver);
  return next.finish();
}

}  // namespace vmsdg
