#include "monitors/balance.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "discretization/cell_faces.hpp"
#include "mesh/periodic_face.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

constexpr double tolerated_share = 1e-6;
/// A boundary flux is a difference of terms, which the default solve gets to this many digits.
constexpr double solved_digits = 1e-12;

/// What leaves a cell other than by the fluxes that its neighbours and the boundary take up.
class SinkMeter {
 public:
  SinkMeter(const WeakForm& form, const DiscreteFunction& u) : form_(&form), u_(&u) {}

  double measure(int cell) {
    const Cell& c = form_->mesh().cells[cell];
    const Material& material = form_->problem().materials[c.region];
    const bool flows = !material.velocity.empty();
    const bool by_parts = form_->conservative() || !flows;
    const bool reacts =
        !material.reaction.is_zero() || !by_parts || !material.divergence->is_zero();
    double sink = reacts ? cell_sink(*form_, cell, *u_, terms_) + modelled(cell) : 0;
    // a·n may jump between materials and across a periodic face, which is a sheet of ∇·a.
    const Mesh& mesh = form_->mesh();
    const auto may_jump = [&](int f) {
      return !c.faces[f].on_boundary() && (mesh.cells[c.faces[f].neighbour].region != c.region ||
                                           (mesh.periodic && is_periodic_face(mesh, c, f)));
    };
    for (int f = 0; flows && f < static_cast<int>(c.links().size()); ++f) {
      if (!by_parts || may_jump(f)) sink += on_face(cell, f, by_parts);
    }
    return sink;
  }

 private:
  /// (L*1, u′). The Lagrange functions sum to one.
  double modelled(int cell) {
    if (form_->volume_model() == nullptr || !form_->volume_model()->close(cell, closure_)) return 0;
    double sink = (closure_.own * u_->on(cell)).sum() + closure_.load.sum();
    if (form_->scheme().projector == Projector::none)
      sink += (closure_.boundary * fine_scales_on_boundary(*form_, cell, *u_)).sum();
    return sink;
  }

  /// The advective flux into the neighbour, less ∮ a·n ū where the cell term is a·∇ū.
  double on_face(int cell, int f, bool by_parts) {
    form_->face_terms(cell, f, form_->rules().face, faces_, true);
    const int degree = u_->space().degree();
    const PointSet& points = faces_.own.mapping.set();
    const FaceLink& link = form_->mesh().cells[cell].faces[f];
    values_.noalias() = points.basis(degree).value * u_->on(cell);
    if (!link.on_boundary())
      beyond_.noalias() = faces_.other.mapping.set().basis(degree).value * u_->on(link.neighbour);
    double sink = 0;
    for (int q = 0; q < points.size(); ++q) {
      double flux = by_parts ? 0 : -faces_.advective(q, 2) * values_[q];
      if (!link.on_boundary())
        flux += faces_.advective(q, 0) * values_[q] + faces_.advective(q, 1) * beyond_[q];
      sink += points.weights()[q] * flux;
    }
    return sink;
  }

  const WeakForm* form_;
  const DiscreteFunction* u_;
  FaceTerms faces_;
  CellTerms terms_;
  CellClosure closure_;
  Vector values_, beyond_;
};

/// What each source on an interior face or at a point gives each owned cell.
std::vector<double> concentrated_sources(const WeakForm& form) {
  std::vector<double> sources;
  for (const WeakForm::PointLoad& load : form.point_loads()) sources.push_back(load.values.sum());
  CellFaces faces(form);
  for (int cell = 0; !form.problem().interfaces.empty() && cell < form.mesh().owned; ++cell) {
    if (!has_conditions(form, cell)) continue;
    faces.evaluate(cell, nullptr, false);
    for (int f = 0; f < faces.count(); ++f) {
      if (faces.evaluated(f) && faces[f].supplied.size() > 0)
        sources.push_back(faces[f].weights.dot(faces[f].supplied));
    }
  }
  return sources;
}

/// What rounding the terms on all faces may leave, if its errors all have one sign.
double rounding_inside(const WeakForm& form, const DiscreteFunction& u) {
  double size = 0;
  collectively(form.mesh().comm, [&] {
    CellFaces faces(form);
    for (int cell = 0; cell < form.mesh().owned; ++cell) {
      faces.evaluate(cell, &u);
      for (int f = 0; f < faces.count(); ++f) size += size_of_flux_terms(faces[f], u.on(cell));
    }
  });
  return std::numeric_limits<double>::epsilon() * sum_over(form.mesh().comm, size);
}

}  // namespace

Balance check_balance(const Solution& solution, const DiscreteFunction& unknowns,
                      const Outflow& outflow) {
  const LogEvent event("DGBalance");
  const WeakForm& form = solution.discretization->form();
  const Mesh& mesh = form.mesh();
  Balance balance{.outflow = outflow.total};
  double turnover = 0;
  double terms = 0;
  collectively(mesh.comm, [&] {
    SinkMeter sinks(form, unknowns);
    Mapping mapping;
    Vector weighted;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const double sink = sinks.measure(cell);
      const bool fed = form.weighted_source(cell, mapping, weighted);
      const double storage = solution.further.storage(cell);
      const double source = fed ? weighted.sum() : 0;
      balance.storage += storage;
      balance.source += source;
      balance.sink += sink;
      turnover += std::abs(source) + std::abs(sink) + std::abs(storage);
      if (fed) terms += weighted.lpNorm<1>();
    }
    for (const double source : concentrated_sources(form)) {
      balance.source += source;
      turnover += std::abs(source);
    }
  });
  balance.source = sum_over(mesh.comm, balance.source) - outflow.internal + solution.further.source;
  balance.storage = sum_over(mesh.comm, balance.storage);
  balance.sink = sum_over(mesh.comm, balance.sink) + outflow.sink;
  turnover = sum_over(mesh.comm, turnover) + outflow.turnover + std::abs(outflow.sink);
  // What an equation in quasi-linear form does not conserve is a sink of its model.
  if (!outflow.conservation_form) balance.sink = balance.source - balance.storage - balance.outflow;

  const double rest = std::abs(balance.source - balance.sink - balance.storage - balance.outflow);
  balance.unmet = rest > 0 ? rest / turnover : 0;
  if (balance.unmet <= tolerated_share) return balance;
  double round_off = solved_digits * (outflow.terms + sum_over(mesh.comm, terms));
  if (rest > round_off) round_off += rounding_inside(form, unknowns);
  if (rest > round_off) {
    warn(Concern::balance,
         fmt::format(
             "the balance of source, sink and outflow is off by {:.1e} of all that enters and "
             "leaves, so the solution has lost accuracy; tighten -ksp_rtol, or try -pc_type lu",
             balance.unmet));
  } else if (turnover <= round_off) {
    balance.unmet = 0;  // nothing flows but round-off
  }
  return balance;
}

}  // namespace vmsdg
