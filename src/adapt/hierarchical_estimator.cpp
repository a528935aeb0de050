#include "adapt/hierarchical_estimator.hpp"

#include "adapt/layers/method_smoother.hpp"
#include "discretization/load.hpp"
#include "discretization/mass/whole_projection.hpp"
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
/// The rows of wide layers are far larger than the rest.
constexpr double layered_tolerance = 1e-5;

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

/// The problem of a solution in the next degree, and u′ as far as it has been found. Until
/// finish(), the residual and u′ are written for the matrix: it acts on the activity, or on a
/// method's own unknowns.
class NextDegree {
 public:
  /// Finds the residual of the solution.
  NextDegree(const Solution& solution, const ResidualChange& amend)
      : dg_(*solution.discretization),
        solved_(as_layered(solution)),
        next_(std::make_shared<Discretization>(dg_, reference_in(dg_.space().degree() + 1))),
        matrix_(next_->form(), next_->order().runs, false),
        scales_{next_,
                next_->space().create_vector(),
                assemble_load(next_->form()),
                next_->space().create_vector(),
                next_->space().create_vector(),
                is_reference_scheme(dg_)} {
    const Space& space = next_->space();
    const TableSummary tables = fill_operators(next_->form(), matrix_, nullptr, nullptr, nullptr);
    const PlainOperator plain{[this](Vec x, Vec y) { matrix_.multiply(x, y); },
                              max_over(space.mesh().comm, tables.most_stiffness)};
    for (const auto& method : next_->methods())
      method_ = method->make_operator(plain, scales_.residual);
    std::ranges::copy(
        project_whole(solution.u, solved_ ? solved_->whole() : nullptr, space.degree()),
        WriteArray(scales_.coarse).data());
    const Owned<Vec> unknowns = space.create_vector();
    check(VecCopy(scales_.coarse, unknowns));
    if (method_) method_->to_unknowns(Quantity::values, unknowns);
    to_activity(space, dg_.problem(), unknowns);
    method_ ? method_->multiply(unknowns, scales_.whole) : plain.multiply(unknowns, scales_.whole);
    check(VecAXPY(scales_.residual, -1, scales_.whole));
    if (!amend) return;
    if (method_) method_->to_coarse_scales(Quantity::residual, scales_.residual);
    amend(*next_, scales_.residual, scales_.local);
    if (method_) {
      method_->to_unknowns(Quantity::residual, scales_.residual);
      method_->to_unknowns(Quantity::change, scales_.local);
    }
    to_activity(space, dg_.problem(), scales_.local);
  }

  bool has_layers() const { return solved_ != nullptr; }

  /// Finds the local part, which is the whole so far.
  void smooth_residual() {
    smoothers_.emplace(matrix_, dg_.regime().flows ? BlockKind::advective : BlockKind::symmetric);
    const bool from_zero = is_zero(scales_.local);
    const int steps = products + (from_zero ? 1 : 0);
    if (method_) {
      MethodSmoother(next_->form(), *method_, *smoothers_)
          .chebyshev(scales_.residual, scales_.local, steps, spectrum());
    } else {
      smoothers_->chebyshev(scales_.residual, scales_.local, steps, from_zero, spectrum());
    }
    check(VecCopy(scales_.local, scales_.whole));
  }

  /// Adds to the whole what the `solver` of ū makes of the residual that is left.
  void add_pollution(SteadySolver& solver, const SolverSettings& settings) {
    const int cells = dg_.mesh().owned;
    const int degree = dg_.space().degree();
    const Matrix embedding = embedding_of(dg_.mesh().dimension, degree);
    matrix_.multiply(scales_.local, scales_.whole);
    check(VecAYPX(scales_.whole, -1, scales_.residual));
    const Owned<Vec> low = dg_.space().create_vector();
    add_cell_products(embedding.transpose(), scales_.whole, low, cells);
    std::optional<SteadySolver> reference;
    if (!scales_.same_scheme)
      reference.emplace(std::make_shared<Discretization>(dg_, reference_in(degree)), settings);
    const Owned<Vec> correction =
        (reference ? *reference : solver).solve_for(low, estimating_tolerance);
    to_activity(dg_.space(), dg_.problem(), correction);
    check(VecCopy(scales_.local, scales_.whole));
    add_cell_products(embedding, correction, scales_.whole, cells);
    smoothers_->chebyshev(scales_.residual, scales_.whole, products, false, spectrum());
    whole_is_local_ = false;
  }

  /// Finds the whole by a solve. Without a local part so far, that is the same.
  void solve(const SolverSettings& settings) {
    whole_is_local_ = !smoothers_;
    const double tolerance = whole_is_local_ ? marking_tolerance : layered_tolerance;
    check(VecCopy(SteadySolver(next_, settings).solve_for(scales_.residual, tolerance),
                  scales_.whole));
    to_activity(next_->space(), dg_.problem(), scales_.whole);
    if (whole_is_local_) check(VecCopy(scales_.whole, scales_.local));
  }

  Owned<Vec> take_residual() {
    if (method_) method_->to_coarse_scales(Quantity::residual, scales_.residual);
    return std::move(scales_.residual);
  }

  HierarchicalEstimate finish() {
    for (Vec change : {Vec(scales_.local), Vec(scales_.whole)}) {
      from_activity(next_->space(), dg_.problem(), change);
      if (method_) method_->to_coarse_scales(Quantity::change, change);
    }
    scales_.residual = take_residual();
    if (solved_) {
      const auto local = changed_by(scales_.local);
      scales_.layers = {solved_, local, whole_is_local_ ? local : changed_by(scales_.whole)};
    }
    return std::move(scales_);
  }

 private:
  using Quantity = MethodOperator::Quantity;
  using Layered = std::shared_ptr<const LayeredFunction>;

  /// These find nine tenths of a smooth u′ on triangles.
  static constexpr int products = 3;

  /// Null if it has no layers.
  static Layered as_layered(const Solution& solution) {
    if (solution.discretization->methods().empty()) return nullptr;
    auto layered = std::make_shared<LayeredFunction>(solution);
    return vmsdg::has_layers(layered->whole()) ? layered : nullptr;
  }

  Layered changed_by(Vec change) const {
    const Owned<Vec> sum = next_->space().create_vector();
    check(VecWAXPY(sum, 1, scales_.coarse, change));
    return std::make_shared<LayeredFunction>(Solution{next_, {next_->space(), sum}});
  }

  /// Its only method is the one that gives the solution its layers.
  Scheme reference_in(int degree) const {
    Scheme scheme = reference_scheme(dg_.scheme(), degree);
    scheme.strong = false;
    scheme.quadrature_effort = estimating_effort;
    if (!solved_) scheme.make_methods = nullptr;
    return scheme;
  }

  /// Block Jacobi, unlike a sweep, is the same on any ranks. With advection its eigenvalues fill a
  /// disc, on which Chebyshev's polynomials grow, so it is only damped.
  Spectrum spectrum() const {
    return dg_.regime().advection_dominated() ? Spectrum{0.9, 1.5} : Spectrum{0.1, 2};
  }

  const Discretization& dg_;
  Layered solved_;
  std::shared_ptr<Discretization> next_;
  Operator<double> matrix_;
  std::unique_ptr<MethodOperator> method_;
  std::optional<BlockSmoothers<double>> smoothers_;
  HierarchicalEstimate scales_;
  bool whole_is_local_ = true;
};

}  // namespace

Matrix embedding_of(int dimension, int degree) {
  const Shape shape = simplex_of(dimension);
  return tabulate(shape, degree, lagrange_nodes(shape, degree + 1)).value;
}

void add_cell_products(const Matrix& matrix, Vec from, Vec to, int cells) {
  const ReadArray in(from);
  const WriteArray out(to);
  Eigen::Map<Matrix>(out.data(), matrix.rows(), cells).noalias() +=
      matrix * Eigen::Map<const Matrix>(in.data(), matrix.cols(), cells);
}

HierarchicalEstimate local_fine_scales(const Solution& solution, const ResidualChange& amend) {
  NextDegree next(solution, amend);
  next.smooth_residual();
  return next.finish();
}

Owned<Vec> residual_in_next_degree(const Solution& solution) {
  return NextDegree(solution, {}).take_residual();
}

HierarchicalEstimate estimate_fine_scales(const Solution& solution, SteadySolver& solver,
                                          const SolverSettings& settings) {
  NextDegree next(solution, {});
  const bool locked = locks_smoother(solution.discretization->form());
  if (!locked) next.smooth_residual();
  // The functions with layers of one degree are not among those of the next.
  if (locked || next.has_layers())
    next.solve(settings);
  else
    next.add_pollution(solver, settings);
  return next.finish();
}

}  // namespace vmsdg
