#include "discretization/free_inflow.hpp"

#include <cmath>

#include "discretization/weak_form.hpp"

namespace vmsdg {
namespace {

/// The value on a face of the lifting of a constant there, in units of |F|/|K|.
double lifted_constant(Shape shape, int face, int p) {
  const ReferenceCell& reference = reference_cell(shape);
  const bool side_of_prism =
      shape == Shape::prism && reference.faces[face].shape != Shape::triangle;
  const double d = side_of_prism                               ? 2
                   : is_tensor(shape) || shape == Shape::prism ? 1
                                                               : reference.dimension;
  return (p + 1) * (p + d) / d;
}

double depth_at(const Mapping& face, int q, int degree) {
  const Shape shape = face.set().shape();
  const ReferenceFace& side = reference_cell(shape).faces[face.set().face()];
  Point slope{};
  for (int a = 0; a < 3; ++a)
    points::add_scaled(slope, side.normal[a], face.inverse_jacobian(q)[a]);
  const double thickness =
      reference_cell(shape).measure / (reference_cell(side.shape).measure * points::length(slope));
  return thickness / lifted_constant(shape, face.set().face(), degree);
}

/// Zero where the field is not finite.
Vector finite_values(const Field& field, const Points& at) {
  Vector values(at.count);
  field.try_evaluate(at, {values.data(), at.count});
  return values.array().isFinite().select(values, 0);
}

bool has_linear_flux(const Law& law) {
  return std::ranges::none_of(law.flux,
                              [](const Field& entry) { return entry.slope().uses_state(); });
}

/// Whether a u + F is u times a velocity on a face.
bool is_drift(const Law& law, const Mapping& face) {
  if (law.flux.empty()) return !law.velocity.empty();
  const Vector zeros = Vector::Zero(face.size());
  Points at = face.points_inside();
  at.state = zeros.data();
  return has_linear_flux(law) && std::ranges::all_of(law.flux, [&](const Field& entry) {
           return finite_values(entry, at).isZero(0);
         });
}

/// Makes q the derivative along the normal, on a face where ν is zero.
void use_unit_diffusion(FaceSide& side) {
  const Mapping& mapping = side.mapping;
  side.conormal.resize(mapping.size(), mapping.dimension());
  for (int q = 0; q < mapping.size(); ++q) {
    for (int a = 0; a < mapping.dimension(); ++a)
      side.conormal(q, a) =
          mapping.scale(q) * dot(mapping.inverse_jacobian(q)[a], mapping.normal(q));
  }
}

}  // namespace

FreeInflow::FreeInflow(const Space& space, const Problem& problem)
    : space_(&space), problem_(&problem) {
  for (const Material& material : problem.materials) {
    std::vector<Field>& slopes = flux_slopes_.emplace_back();
    for (const Field& entry : material.flux) slopes.push_back(entry.slope());
  }
  for (const BoundaryCondition& condition : problem.boundaries) {
    const bool follows =
        condition.kind == BoundaryCondition::Kind::flux && condition.value.uses_state();
    data_slopes_.push_back(follows ? condition.value.slope() : Field());
  }
}

double FreeInflow::depth(const Mapping& face, int q) const {
  return depth_at(face, q, space_->degree());
}

std::vector<Point> FreeInflow::velocities(const FaceTerms& terms, const Vector& u) const {
  const Mapping& mapping = terms.own.mapping;
  const std::vector<Field>& slopes = flux_slopes_[space_->mesh().cells[mapping.cell()].region];
  std::vector<Point> all(mapping.size());
  for (int q = 0; q < mapping.size(); ++q) all[q] = vector_at(terms.velocity, q);
  for (std::size_t i = 0; i < slopes.size(); ++i) {
    Points at = mapping.points_inside();
    at.state = u.data();
    const Vector speed = finite_values(slopes[i], at);
    for (int q = 0; q < mapping.size(); ++q) all[q][i] += speed[q];
  }
  return all;
}

Vector FreeInflow::wanted_diffusion(const Mapping& face,
                                    const std::vector<Point>& velocities) const {
  Vector inflow(face.size());
  for (int q = 0; q < inflow.size(); ++q) inflow[q] = -dot(velocities[q], face.normal(q));
  if (!(inflow.maxCoeff() > 0)) return {};

  // Only the net inflow counts, which vanishes on the chords of a curved wall.
  const Cell& cell = space_->mesh().cells[face.cell()];
  Mapping centre;
  centre.map(space_->mesh(), cell, cell_points(cell.shape, 1));
  PointTable velocity;
  velocity.sample(problem_->materials[cell.region].velocity, centre);
  const Vector weights = face.weights();
  const double net =
      weights.dot(inflow) - leaked_share * points::length(vector_at(velocity, 0)) * weights.sum();
  if (!(net > 0)) return {};
  inflow = inflow.cwiseMax(0);
  inflow *= net / weights.dot(inflow);
  for (int q = 0; q < inflow.size(); ++q) inflow[q] *= depth(face, q);
  return inflow;
}

Vector FreeInflow::upwind_diffusion(const Mapping& face) const {
  const int region = space_->mesh().cells[face.cell()].region;
  Vector inflow = Vector::Zero(face.size());
  for (int i = 0; i < face.dimension(); ++i) {
    const Vector speed = face.evaluate(vector_entry(problem_->materials[region].velocity, i)) +
                         finite_values(vector_entry(flux_slopes_[region], i), face.points_inside());
    for (int q = 0; q < face.size(); ++q) inflow[q] -= speed[q] * face.normal(q)[i];
  }
  for (int q = 0; q < face.size(); ++q) inflow[q] = std::max(inflow[q], 0.0) * depth(face, q);
  return inflow;
}

Vector FreeInflow::resolved_diffusion(const FaceTerms& terms, const Vector& u) const {
  const Mapping& mapping = terms.own.mapping;
  const Cell& cell = space_->mesh().cells[mapping.cell()];
  // What a condition lets out does not pile up.
  Vector slope = Vector::Zero(mapping.size());
  if (terms.condition != nullptr) {
    slope = finite_values(data_slopes_[cell.faces[mapping.set().face()].region], mapping.points()) -
            terms.transfer.column(0, mapping.size());
  }
  std::vector<Point> reversed = velocities(terms, u);
  for (int q = 0; q < mapping.size(); ++q) {
    points::add_scaled(reversed[q], slope[q], mapping.normal(q));
    reversed[q] = points::minus({}, reversed[q]);
  }
  return wanted_diffusion(mapping, reversed);
}

void FreeInflow::hold_layer(FaceTerms& terms) const {
  const Mapping& mapping = terms.own.mapping;
  const Vector resolved = resolved_diffusion(terms, {});
  const Vector nu = terms.own.normal_diffusion.column(0, static_cast<int>(resolved.size()));
  // Without ν there is no layer, or else ν is in KirchhoffDiffusion.
  const auto is_thin = (nu.array() > 0 && nu.array() < resolved.array()).eval();
  if (!is_thin.any()) return;
  terms.fluxes.resize(mapping.size(), 3);
  terms.corrections.resize(mapping.size(), 2);
  const std::vector<Point> speeds = velocities(terms, {});
  for (int q = 0; q < mapping.size(); ++q) {
    const double scale = mapping.scale(q);
    const double factor =
        is_thin[q] ? depth(mapping, q) * (1 / nu[q] - 1 / resolved[q]) / scale : 0;
    const double outflow = scale * dot(speeds[q], mapping.normal(q));
    terms.fluxes(q, 0) = terms.fluxes(q, 1) = 0;
    terms.fluxes(q, 2) = factor * (outflow - terms.values(q, 0));
    terms.corrections(q, 0) = -factor;
    terms.corrections(q, 1) = terms.fluxes(q, 2) - factor * terms.values(q, 1);
  }
}

void FreeInflow::hold(FaceTerms& terms) const {
  const Mapping& mapping = terms.own.mapping;
  const BoundaryCondition& condition = *terms.condition;
  const Cell& cell = space_->mesh().cells[mapping.cell()];
  if (condition.total && is_drift(problem_->materials[cell.region], mapping)) hold_layer(terms);
  if (condition.total || terms.velocity.empty() || !flux_slopes_[cell.region].empty()) return;
  const Vector wanted = wanted_diffusion(mapping, velocities(terms, {}));
  if (wanted.size() == 0) return;

  const int count = mapping.size();
  Vector natural = terms.own.normal_diffusion.column(0, count);
  // Without any diffusion, zero flux stands for the limit of a small one.
  const bool vanishing = natural.isZero(0) && condition.kind == BoundaryCondition::Kind::flux &&
                         condition.value.is_zero();
  // A flux that uses u acts as H does, unless there is no ν, which may be in KirchhoffDiffusion.
  const Vector slope =
      finite_values(data_slopes_[cell.faces[mapping.set().face()].region], mapping.points());
  Vector added(count);
  for (int q = 0; q < count; ++q) {
    const double transfer =
        terms.values(q, 0) / mapping.scale(q) + (natural[q] > 0 ? std::abs(slope[q]) : 0);
    natural[q] += transfer * depth(mapping, q);
    added[q] = vanishing        ? wanted[q]
               : natural[q] > 0 ? std::max(wanted[q] / natural[q] - 1, 0.0)
                                : 0;
  }
  if (added.isZero(0)) return;
  if (vanishing) use_unit_diffusion(terms.own);
  const PointTable plain = terms.values;
  terms.values.resize(count, 2);
  terms.fluxes.resize(count, 3);
  for (int q = 0; q < count; ++q) {
    for (int i = 0; i < 2; ++i) terms.values(q, i) = (1 + added[q]) * plain(q, i);
    terms.fluxes(q, 0) = added[q];
    terms.fluxes(q, 1) = terms.fluxes(q, 2) = 0;
  }
}

bool strengthens_data(const Mesh& mesh, const Problem& problem, int degree, bool turns) {
  using enum BoundaryCondition::Kind;
  const bool isotropic = std::ranges::all_of(
      problem.materials, [](const Law& law) { return law.diffusion.size() == 1; });
  Mapping face;
  PointTable velocity;
  PointTable nu;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    const Material& material = problem.materials[cell.region];
    for (int f = 0; f < std::ssize(cell.links()); ++f) {
      if ((!material.velocity.empty() || !material.flux.empty()) &&
          problem.partition(mesh, cell, cell.faces[f]) != 1)
        return true;
      if (!cell.faces[f].on_boundary()) continue;
      const BoundaryCondition& condition = problem.boundaries[cell.faces[f].region];
      const bool level = isotropic && condition.kind == flux && condition.value.is_zero();
      if (condition.kind == dirichlet || (level && !condition.total)) continue;
      // At a speed that only the run will show.
      if (!material.flux.empty() && (!condition.total || has_linear_flux(material))) return true;
      face.map(mesh, cell, face_points(cell.shape, f, 1));
      velocity.sample(material.velocity, face);
      nu.sample(material.diffusion, face);
      const Point& n = face.normal(0);
      const Point a = vector_at(velocity, 0);
      const double held = condition.total ? dot(a, n) : -dot(a, n);
      const double inflow =
          (turns ? points::length(a) : held) - FreeInflow::leaked_share * points::length(a);
      if (inflow * depth_at(face, 0, degree) > dot(diffuse(nu, 0, n, mesh.dimension), n))
        return true;
    }
  }
  return false;
}

}  // namespace vmsdg
