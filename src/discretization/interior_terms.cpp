// The terms of WeakForm that lie on interior faces and at points.

#include <fmt/format.h>

#include "discretization/weak_form.hpp"
#include "mesh/point_tracker.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

bool carries(const Law& law) { return !law.velocity.empty() || !law.flux.empty(); }

}  // namespace

/// In this cell's units the neighbour has the value rū⁺ and the diffusion ν⁺/r, so the usual
/// weights and penalty are those of the activity. With a flow, they also lean upwind: the side
/// downstream counts with the ν that is as strong as upwinding. The flux is then the upwind one as
/// ν vanishes.
void WeakForm::weigh_partition(FaceTerms& terms) const {
  const FaceLink& link =
      mesh().cells[terms.own.mapping.cell()].faces[terms.own.mapping.set().face()];
  const auto law_of = [&](const FaceSide& side) -> const Law& {
    return problem_->materials[mesh().cells[side.mapping.cell()].region];
  };
  const bool leans =
      !problem_->has_contact(link) && (carries(law_of(terms.own)) || carries(law_of(terms.other)));
  for (FaceSide* side : {&terms.own, &terms.other}) {
    const int rows = leans ? terms.size() : side->normal_diffusion.rows();
    Vector nu = side->normal_diffusion.column(0, rows);
    if (leans) nu += free_inflow_.upwind_diffusion(side->mapping);
    side->normal_diffusion.resize(rows, 1);
    for (int q = 0; q < rows; ++q)
      side->normal_diffusion(q, 0) = side == &terms.own ? nu[q] : nu[q] / terms.partition;
  }
}

/// It is σ·n that is continuous, and neither of its parts. So the two sides' a·n u get the weights
/// that the model gives their q, with the activity upwinded.
void WeakForm::add_partition_flow(FaceTerms& terms) const {
  const Mapping& other = terms.other.mapping;
  PointTable beyond;
  beyond.sample(problem_->materials[mesh().cells[other.cell()].region].velocity, other);
  const int rows = terms.values.rows();
  terms.shares.resize(rows, 2);
  terms.advective.resize(terms.velocity.empty() && beyond.empty() ? 0 : rows, 3);
  for (int q = 0; q < rows; ++q) {
    const double unweighted = 1 + terms.fluxes(q, 0) - terms.fluxes(q, 1);
    const double rest = std::abs(unweighted) > 1e-9 ? unweighted : 0;  // r would magnify round-off
    terms.shares(q, 0) = terms.averaging(q, 0) * rest - terms.fluxes(q, 0);
    const double nu_own = terms.own.normal_diffusion(q, 0);
    const double nu_other = terms.other.normal_diffusion(q, 0);
    const double omega_other = nu_own == nu_other ? 0.5 : nu_own / (nu_own + nu_other);
    terms.shares(q, 1) = omega_other * rest + terms.fluxes(q, 1);
    if (terms.advective.empty()) continue;
    const double scale = terms.own.mapping.scale(q);
    const double outflow = scale * dot(vector_at(terms.velocity, q), terms.own.mapping.normal(q));
    const double carried =
        terms.shares(q, 0) * outflow -
        terms.shares(q, 1) / terms.partition * scale * dot(vector_at(beyond, q), other.normal(q));
    const double own = carried / 2 + advected_fine_scales(scheme_.flux, carried, 1);
    terms.advective(q, 0) = own;
    terms.advective(q, 1) = carried - own;
    terms.advective(q, 2) = outflow;
    terms.values(q, 0) += conservative_ ? own : own - outflow;
    terms.values(q, 1) += carried - own;
  }
}

/// Juntunen and Stenberg's form, which goes over into interior penalty as H grows. With the penalty
/// σ and θ = H/(H + σ), the flux is θ(σ[ū] − {q}), and the correction −ω(θ[ū] + {q}/(H + σ)).
void WeakForm::add_contact_terms(int cell, int face, FaceTerms& terms) const {
  const Mapping& mapping = terms.own.mapping;
  terms.transfer.sample({&*terms.interface->contact, 1}, mapping);
  const int rows = std::max({terms.own.conormal.rows(), terms.other.conormal.rows(),
                             terms.transfer.rows(), terms.velocity.rows()});
  // Wide liftings would lift that correction, and a lagged ν(u) would spoil {q}. They get the flux
  // H[ū] alone, for an H that is limited far beyond a perfect contact. So does a flow between
  // solubilities, under which q is not continuous.
  const bool literal = terms.interface->literal;
  const bool plain =
      literal || (terms.partition != 1 && std::ranges::any_of(problem_->materials, carries)) ||
      scheme_.traits.wide || std::ranges::any_of(problem_->materials, &Law::diffuses_nonlinearly);
  constexpr double plain_stiffness = 1e6;
  // Twice the usual, as {q}² now takes its share of the cells' energy at any H.
  const double bound =
      2 * trace_bound(cell, face, terms.other, terms) * (plain ? plain_stiffness : 1);
  const double solubility = problem_->solubility(mesh().cells[cell]) * problem_->largest_solubility;
  terms.values.resize(rows, 2);
  terms.fluxes.resize(plain ? 0 : rows, 3);
  terms.corrections.resize(plain ? 0 : rows, 2);
  for (int q = 0; q < rows; ++q) {
    const double nu_own = terms.own.normal_diffusion(q, 0);
    const double nu_other = terms.other.normal_diffusion(q, 0);
    const double omega = nu_own == nu_other ? 0.5 : nu_other / (nu_own + nu_other);
    const double omega_other = nu_own == nu_other ? 0.5 : nu_own / (nu_own + nu_other);
    const double penalty = mapping.scale(q) * bound * (omega * nu_own + omega_other * nu_other);
    const double transfer = mapping.scale(q) * terms.transfer(q, 0) / solubility;
    const double resistance = penalty > 0 ? 1 / (transfer + penalty) : 0;
    const double theta = transfer * resistance;
    terms.values(q, 0) = literal ? transfer : theta * penalty;
    terms.values(q, 1) = -terms.values(q, 0);
    if (plain) continue;
    terms.fluxes(q, 0) = terms.fluxes(q, 2) = -theta * omega;
    terms.fluxes(q, 1) = theta * omega_other;
    terms.corrections(q, 0) = -omega * omega * resistance;
    terms.corrections(q, 1) = omega * omega_other * resistance;
  }
  // The jump is the solution's own, and no fine scale.
  terms.liftings.resize(0, 2);
  terms.averaging.resize(0, 2);
  terms.parameters = {.eta = 0, .h = mesh().cells[cell].diameter};
  terms.stability = std::numeric_limits<double>::infinity();
}

void WeakForm::locate_point_sources() {
  std::vector<Point> fixed;
  std::vector<Point> moving;
  for (const PointSource& source : problem_->point_sources)
    (source.moves ? moving : fixed).push_back(source.position());
  if (!moving.empty()) {
    if (!tracker_) tracker_ = std::make_shared<PointTracker>(mesh());
    moving_sources_ = tracker_->locate(moving);
  }
  if (fixed_sources_) return;
  const LocatedPoints& found = fixed_sources_.emplace(mesh(), fixed);
  for (std::size_t i = 0; i < fixed.size(); ++i) {
    if (found.sharers[i] > 0) continue;
    throw InputError(
        fmt::format("-pde_point_source: the point {} lies outside the mesh; give a point inside it "
                    "or on its boundary",
                    point_text(fixed[i], mesh().dimension)));
  }
}

std::vector<WeakForm::PointLoad> WeakForm::point_loads() const {
  std::vector<PointLoad> loads;
  for (const bool moves : {false, true}) {
    std::vector<double> strengths;
    for (const PointSource& source : problem_->point_sources) {
      if (source.moves == moves) strengths.push_back(source.strength.constant().value());
    }
    if (strengths.empty()) continue;
    const LocatedPoints& found = (moves ? moving_sources_ : fixed_sources_).value();
    for (const LocatedPoints::Place& place : found.places) {
      const Matrix tests =
          tabulate(mesh().cells[place.cell].shape, space_->degree(), {&place.reference, 1}).value;
      loads.push_back({place.cell,
                       strengths[place.point] / found.sharers[place.point] * tests.transpose(),
                       moves});
    }
  }
  return loads;
}

}  // namespace vmsdg
