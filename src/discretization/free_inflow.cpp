#include "discretization/free_inflow.hpp"

#include <cmath>

#include "discretization/weak_form.hpp"

namespace vmsdg {
namespace {

/// A smaller share of the speed in the cell is the leak of a wall, or round-off.
constexpr double leaked_share = 1e-3;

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
    Transport& transport = transports_.emplace_back();
    for (const Field& entry : material.flux) transport.slopes.push_back(entry.slope());
    if (!material.flux.empty() && material.initial) transport.initial = material.initial->at(0);
  }
}

double FreeInflow::depth(const Mapping& face, int q) const {
  const Shape shape = face.set().shape();
  const ReferenceFace& side = reference_cell(shape).faces[face.set().face()];
  Point slope{};
  for (int a = 0; a < 3; ++a)
    points::add_scaled(slope, side.normal[a], face.inverse_jacobian(q)[a]);
  const double thickness =
      reference_cell(shape).measure / (reference_cell(side.shape).measure * points::length(slope));
  return thickness / lifted_constant(shape, face.set().face(), space_->degree());
}

std::vector<Point> FreeInflow::velocities(const FaceTerms& terms, const Vector& u) const {
  const Mapping& mapping = terms.own.mapping;
  const std::vector<Field>& slopes =
      transports_[space_->mesh().cells[mapping.cell()].region].slopes;
  std::vector<Point> all(mapping.size());
  for (int q = 0; q < mapping.size(); ++q) all[q] = vector_at(terms.velocity, q);
  for (std::size_t i = 0; i < slopes.size(); ++i) {
    Points at = mapping.points_inside();
    at.state = u.data();
    std::vector<double> speed(at.count);
    slopes[i].try_evaluate(at, speed);
    for (int q = 0; q < mapping.size(); ++q) all[q][i] += std::isfinite(speed[q]) ? speed[q] : 0;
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

void FreeInflow::hold(FaceTerms& terms) const {
  const Mapping& mapping = terms.own.mapping;
  const BoundaryCondition& condition = *terms.condition;
  const Transport& transport = transports_[space_->mesh().cells[mapping.cell()].region];
  if (terms.velocity.empty() && transport.slopes.empty()) return;
  // The nonlinear terms add the change of such a condition at its natural strength.
  if (condition.value.uses_state() || condition.transfer.uses_state()) return;
  const Vector wanted =
      wanted_diffusion(mapping, velocities(terms, mapping.evaluate(transport.initial)));
  if (wanted.size() == 0) return;

  const int count = mapping.size();
  Vector natural = terms.own.normal_diffusion.column(0, count);
  // Without any diffusion, zero flux stands for the limit of a small one.
  const bool vanishing = natural.isZero(0) && condition.kind == BoundaryCondition::Kind::flux &&
                         condition.value.is_zero();
  Vector added(count);
  for (int q = 0; q < count; ++q) {
    natural[q] += terms.values(q, 0) / mapping.scale(q) * depth(mapping, q);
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

}  // namespace vmsdg
