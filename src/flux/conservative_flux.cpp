#include "flux/conservative_flux.hpp"

#include <fmt/format.h>

#include "flux/low_part.hpp"
#include "flux/nearest_field.hpp"
#include "flux/net_sources.hpp"
#include "flux/normal_fluxes.hpp"
#include "flux/round_off.hpp"
#include "mesh/fields/field_cell.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

/// A cell's dense problem takes the cube of this, and would soon outlast the solve.
constexpr int most_fields = 1000;
/// What a cell's balance may lack: a share of the most that passes through any cell, and one of the
/// terms that cancel in it, which is what the default solve leaves.
constexpr double share_of_turnover = 1e-6;
constexpr double share_of_terms = 1e-10;
/// Above this share of that most, σ̄ is worth another solve.
constexpr double share_to_refine = 1e-8;
/// So many cells share each product with a reference matrix.
constexpr int cells_at_once = 48;

std::optional<MissingFlux> lack_of_scheme(const Discretization& dg, bool has_layers) {
  using Reason = MissingFlux::Reason;
  if (!dg.scheme().traits.conserves)
    return {
        {Reason::method, fmt::format("-dg_method {} does not conserve", dg.scheme().model.name)}};
  if (has_layers || std::ranges::any_of(dg.methods(), &DiscreteMethod::changes_interior_fluxes)) {
    return {{Reason::fine_scales,
             fmt::format("the fine scales of {} carry a part of the flux",
                         dg.scheme().wall_layers ? "-vms_boundary layer" : "-vms_projector")}};
  }
  std::array<int, shape_count> present{};
  for (const Cell& cell : dg.mesh().cells) present[static_cast<int>(cell.shape)] = 1;
  MPI_Allreduce(MPI_IN_PLACE, present.data(), shape_count, MPI_INT, MPI_MAX, dg.mesh().comm);
  if (present[static_cast<int>(Shape::pyramid)] != 0)
    return {{Reason::pyramids, "the mesh has pyramids"}};
  for (int s = 0; s < shape_count; ++s) {
    const auto shape = static_cast<Shape>(s);
    int degree = dg.space().degree();
    while (present[s] != 0 && RaviartThomas::size(shape, degree) > most_fields) --degree;
    if (degree < dg.space().degree()) {
      return {{Reason::degree, fmt::format("on a {} it needs -dg_degree {} or less",
                                           reference_cell(shape).name, degree)}};
    }
  }
  return std::nullopt;
}

/// The factors of face_modes() in the normal part that has the moments of `flux`, where the measure
/// has the radius in it.
Vector revolved_normal_part(const Mesh& mesh, const Cell& cell, const PointSet& points,
                            const Matrix& modes, const Vector& moments) {
  Mapping mapping;
  mapping.map(mesh, cell, points);
  const Point& reference = reference_cell(cell.shape).faces[points.face()].normal;
  Vector weights = mapping.weights();
  for (int q = 0; q < points.size(); ++q) {
    Point area{};
    for (int a = 0; a < mesh.dimension; ++a)
      points::add_scaled(area, reference[a], mapping.inverse_jacobian(q)[a]);
    weights[q] /= std::abs(mapping.determinant(q)) * std::sqrt(dot(area, area));
  }
  return solve_dense(integrate(modes, weights, modes), moments);
}

/// The moments of σ̄ in cells of one shape, a column each.
struct CellMoments {
  CellMoments(const WeakForm& form, int first, int count, const NormalFluxes& fluxes,
              const NetSources& sources);

  Matrix moments;       ///< as RaviartThomas orders them
  double unmet = 0;     ///< the most of a cell's balance
  double turnover = 0;  ///< the most that passes a cell's faces
};

/// (σ̄, ∇w) = ⟨σ̄·n, w⟩ − (∇·σ̄, w) gives those inside the cell.
CellMoments::CellMoments(const WeakForm& form, int first, int count, const NormalFluxes& fluxes,
                         const NetSources& sources) {
  const Mesh& mesh = form.mesh();
  const Shape shape = mesh.cells[first].shape;
  const int degree = form.space().degree();
  const RaviartThomas& space = RaviartThomas::of(shape, degree);
  moments.setZero(space.with_moments.cols(), count);
  Matrix inside = -Eigen::Map<const Matrix>(&sources.moments[form.space().offset(first)],
                                            form.space().size_of(first), count);
  Vector passing = Vector::Zero(count);
  Eigen::Index row = 0;
  for (int f = 0; f < std::ssize(reference_cell(shape).faces); ++f) {
    const PointSet& points = face_points(shape, f, form.rules().face);
    const Matrix& modes = face_modes(shape_of(shape, f), degree, form.rules().face);
    Matrix weighted(points.size(), count);
    for (int k = 0; k < count; ++k) {
      weighted.col(k) = fluxes.on(first + k, f).cwiseProduct(weights_of(points));
      passing[k] += weighted.col(k).lpNorm<1>();
    }
    auto on_face = moments.middleRows(row, modes.cols());
    on_face = inner_products(modes, weighted);
    for (int k = 0; mesh.radial_power > 0 && k < count; ++k) {
      on_face.col(k) =
          revolved_normal_part(mesh, mesh.cells[first + k], points, modes, on_face.col(k));
    }
    inside += inner_products(points.basis(degree).value, weighted);
    row += modes.cols();
  }
  const Eigen::Index inner = inside.rows() - 1;
  moments.bottomRows(inner) = inner_products(space.modes.rightCols(inner), inside);
  unmet = inside.colwise().sum().cwiseAbs().maxCoeff();
  turnover = passing.maxCoeff();
}

}  // namespace

std::variant<ConservativeFlux, MissingFlux> ConservativeFlux::find(
    const Solution& solution, double time, const DiscreteFunction* low_part) {
  const LogEvent event("DGTotalFlux");
  if (auto lack =
          lack_of_scheme(*solution.discretization, solution.enriched() && !solution.further.mixed))
    return std::move(*lack);
  ConservativeFlux flux(*solution.discretization, time);
  Imbalance left;
  try {
    left = flux.reconstruct(solution, low_part);
    if (low_part == nullptr && left.unmet > share_to_refine * left.turnover) {
      if (const auto found = low_part_of(solution))
        left = flux.reconstruct(solution, &*found);
      else if (left.unmet <= share_of_terms * left.terms)
        warn_of_round_off_in_field(solution);
    }
  } catch (const InputError& error) {
    // The scheme never asked for that point, so the solution stands.
    return MissingFlux{MissingFlux::Reason::formula,
                       fmt::format("a formula fails at one of its points: {}", error.what())};
  }
  if (left.unmet <= std::max(share_of_turnover * left.turnover, share_of_terms * left.terms))
    return flux;
  return MissingFlux{
      MissingFlux::Reason::imbalance,
      fmt::format(
          "a cell's balance is off by {:.0e} of the most that passes through any, as with a "
          "loose -ksp_rtol, or a velocity whose normal part jumps",
          std::min(1.0, left.unmet / left.turnover))};
}

std::optional<ConservativeFlux> ConservativeFlux::of(const Solution& solution, double time) {
  auto found = find(solution, time);
  if (auto* flux = std::get_if<ConservativeFlux>(&found)) return std::move(*flux);
  return std::nullopt;
}

ConservativeFlux ConservativeFlux::of_iterate(const Solution& solution, double time) {
  ConservativeFlux flux(*solution.discretization, time);
  flux.reconstruct(solution, nullptr);
  return flux;
}

std::optional<MissingFlux> ConservativeFlux::lack_of(const Discretization& dg) {
  return lack_of_scheme(dg, dg.scheme().wall_layers);
}

ConservativeFlux::ConservativeFlux(const Discretization& dg, double time)
    : degree_(dg.space().degree()) {
  const bool uses_state = std::ranges::any_of(dg.given().materials, [](const Law& law) {
    return law.diffuses_nonlinearly() || !law.flux.empty();
  });
  laws_ = uses_state ? at_time(dg.given(), time).materials : dg.problem().materials;
}

ConservativeFlux::Imbalance ConservativeFlux::reconstruct(const Solution& solution,
                                                          const DiscreteFunction* low_part) {
  const WeakForm& form = solution.discretization->form();
  const Mesh& mesh = form.mesh();
  const NormalFluxes fluxes(solution, laws_, low_part);
  const NetSources sources(solution);
  Imbalance left{.terms = fluxes.terms() + sources.terms};
  fields_.resize(mesh.owned);
  collectively(mesh.comm, [&] {
    NearestField nearest(solution, laws_, low_part);
    for (int first = 0, end = 1; first < mesh.owned; first = end++) {
      while (end < std::min(mesh.owned, first + cells_at_once) &&
             mesh.cells[end].shape == mesh.cells[first].shape)
        ++end;
      const CellMoments given(form, first, end - first, fluxes, sources);
      const Matrix fields = nearest.in(first, given.moments);
      for (int cell = first; cell < end; ++cell) fields_[cell] = fields.col(cell - first);
      left.unmet = std::isfinite(fields.sum()) ? std::max(left.unmet, given.unmet) : HUGE_VAL;
      left.turnover = std::max(left.turnover, given.turnover);
    }
  });
  for (double* most : {&left.unmet, &left.turnover, &left.terms})
    *most = max_over(mesh.comm, *most);
  return left;
}

Matrix ConservativeFlux::at(int cell, const Mapping& points) const {
  const int d = points.dimension();
  const Matrix& basis = points.set().basis(degree_ + 1).value;
  Matrix values(points.size(), d);
  for (int a = 0; a < d; ++a)
    values.col(a).noalias() = basis * fields_[cell].segment(a * basis.cols(), basis.cols());
  for (int q = 0; q < points.size(); ++q) {
    Point flux{};
    for (int a = 0; a < d; ++a)
      points::add_scaled(flux, values(q, a), piola_column(points.inverse_jacobian(q), a));
    for (int i = 0; i < d; ++i) values(q, i) = flux[i];
  }
  return values;
}

Vector ConservativeFlux::divergence(int cell, const Mapping& points) const {
  const Tabulation& table = points.set().basis(degree_ + 1);
  const Eigen::Index size = table.value.cols();
  Vector values = Vector::Zero(points.size());
  for (int a = 0; a < points.dimension(); ++a)
    values.noalias() += table.gradient[a] * fields_[cell].segment(a * size, size);
  for (int q = 0; q < points.size(); ++q) values[q] /= std::abs(points.determinant(q));
  return values;
}

std::optional<double> ConservativeFlux::error(const Discretization& dg,
                                              const CellSelection& selection) const {
  const Mesh& mesh = dg.mesh();
  const KnownSolution exact(dg.problem().exact.value());
  double square = 0;
  const auto add_cells = [&] {
    Mapping mapping;
    PointTable nu;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      if (!selection[cell]) continue;
      const Cell& c = mesh.cells[cell];
      mapping.map(mesh, c, cell_points(c.shape, dg.form().rules().monitor));
      const Matrix fine = law_flux(laws_[c.region], mapping, exact.values(cell, mapping),
                                   exact.gradients(cell, mapping), nu) -
                          at(cell, mapping);
      square += mapping.weights().dot(fine.rowwise().squaredNorm());
    }
  };
  try {
    collectively(mesh.comm, add_cells);
  } catch (const InputError&) {
    return std::nullopt;
  }
  return std::sqrt(sum_over(mesh.comm, square));
}

}  // namespace vmsdg
