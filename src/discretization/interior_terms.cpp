// The terms of WeakForm that lie on interior faces and at points.

#include <fmt/format.h>

#include "discretization/weak_form.hpp"
#include "mesh/point_tracker.hpp"
#include "petsc/error.hpp"

namespace vmsdg {

/// Juntunen and Stenberg's form, which goes over into interior penalty as H grows. With the penalty
/// σ and θ = H/(H + σ), the flux is θ(σ[ū] − {q}), and the correction −ω(θ[ū] + {q}/(H + σ)).
void WeakForm::add_contact_terms(int cell, int face, FaceTerms& terms) const {
  const Mapping& mapping = terms.own.mapping;
  terms.transfer.sample({&*terms.interface->contact, 1}, mapping);
  const int rows = std::max({terms.own.conormal.rows(), terms.other.conormal.rows(),
                             terms.transfer.rows(), terms.velocity.rows()});
  // Wide liftings would lift that correction, and a lagged ν(u) would spoil {q}. They get the flux
  // H[ū] alone, for an H that is limited far beyond a perfect contact.
  const bool plain =
      scheme_.traits.wide || std::ranges::any_of(problem_->materials, &Law::diffuses_nonlinearly);
  constexpr double plain_stiffness = 1e6;
  // Twice the usual, as {q}² now takes its share of the cells' energy at any H.
  const double bound =
      2 * trace_bound(cell, face, terms.other, terms) * (plain ? plain_stiffness : 1);
  terms.values.resize(rows, 2);
  terms.fluxes.resize(plain ? 0 : rows, 3);
  terms.corrections.resize(plain ? 0 : rows, 2);
  for (int q = 0; q < rows; ++q) {
    const double nu_own = terms.own.normal_diffusion(q, 0);
    const double nu_other = terms.other.normal_diffusion(q, 0);
    const double omega = nu_own == nu_other ? 0.5 : nu_other / (nu_own + nu_other);
    const double omega_other = nu_own == nu_other ? 0.5 : nu_own / (nu_own + nu_other);
    const double penalty = mapping.scale(q) * bound * (omega * nu_own + omega_other * nu_other);
    const double transfer = mapping.scale(q) * terms.transfer(q, 0);
    const double resistance = penalty > 0 ? 1 / (transfer + penalty) : 0;
    const double theta = transfer * resistance;
    terms.values(q, 0) = theta * penalty;
    terms.values(q, 1) = -theta * penalty;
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
