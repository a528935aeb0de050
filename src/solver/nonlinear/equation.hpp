#pragma once

#include <memory>
#include <optional>

#include "discretization/mass/mass.hpp"
#include "discretization/mass/mean_constraint.hpp"
#include "matrix_free/nonlinear/coupling_terms.hpp"
#include "matrix_free/nonlinear/nonlinear_terms.hpp"
#include "matrix_free/transport_rate.hpp"
#include "problem/dependence.hpp"
#include "solver/algebra/linear_system.hpp"
#include "solver/fronts/kirchhoff.hpp"
#include "solver/fronts/shock_viscosity.hpp"
#include "solver/fronts/smoothing.hpp"
#include "solver/nonlinear/separated_load.hpp"
#include "solver/nonlinear/stepped_variable.hpp"

namespace vmsdg {

/// The equation M u̇ + R(t, ū) = 0 of a problem that may use t and u. R = A ū − b + N(ū), where A
/// and b are those of the weak form at a linearisation point, and N has the NonlinearTerms. Each
/// part is computed again when it is next needed, and only if it depends on what has changed.
/// Collective throughout.
///
/// For a method that needs a linear law there is no N, and A and b are those of the law's tangent.
/// For fronts, R has a KirchhoffDiffusion in place of ν, a ShockViscosity, and a Smoothing.
/// If what is stored is not linear in u, a SteppedVariable y takes the place of u in M u̇.
/// Its partners in an EquationSystem have a linearisation point as u has.
class Equation {
 public:
  /// `base` brings the mesh and the scheme.
  Equation(std::shared_ptr<const Discretization> base, Problem given,
           Course course = Course::in_time);

  const Discretization& base() const { return *base_; }
  const Dependence& uses() const { return uses_; }
  /// Whether R is consistent only at the linearisation point, as with a fine-scale model.
  bool follows_state() const { return uses_.nonlinear() && modelled_; }
  /// Whether the linearisation point counts.
  bool keeps_state() const {
    return uses_.coefficients_of_state() || follows_state() || viscosity_ || smoothing_;
  }
  /// Whether R is consistent only at the partners' linearisation point.
  bool follows_partners() const {
    return uses_.partners_in_form || (uses_.partners && (modelled_ || as_tangent_));
  }
  /// With t, u and the partners open.
  const Problem& given() const { return given_; }
  double time() const { return time_; }
  /// Counts the changes of A and M.
  int revision() const { return revision_; }

  void move_to(double time);
  /// Before this time, moving point sources are where they are then.
  void hold_sources_until(double time);
  /// Takes the penalty, the weights, the liftings and the models from this state from now on.
  void set_linearisation_point(Vec u);
  /// The same for the partners.
  void set_partners(const UnknownStates& states);
  /// The partners of the next calls. With null they are those of that point.
  void see(const Iterates* iterates) { iterates_ = iterates; }
  /// Gives it CouplingTerms for these, which must outlive it.
  void couple_to(PartnerProblems partners);
  /// Whether ν itself stays that of the linearisation point, as in Picard's method.
  void lag_diffusion(bool lags) { lags_diffusion_ = lags; }
  /// Whether a method's layers follow the state only through c and f. Their widths then need not be
  /// exact, as they must under a flux.
  bool may_hold_layers() const { return as_tangent_ && !uses_.flux && !uses_.diffusion_of_state; }
  /// Whether those stay as they are at the present linearisation point.
  void hold_layers(bool holds);
  /// Null if the problem is linear.
  Vec linearisation_point() const { return point_; }

  // See Smoothing.
  bool has_ramps() const { return smoothing_ && smoothing_->has_ramps(); }
  double final_ramp_width() const { return smoothing_->final_width(); }
  void widen_ramps(double width);
  void suit_ramps_to(double allowed_error);

  void residual(Vec u, Vec r);
  /// u̇ = −M⁻¹ R(u)
  void rate(Vec u, Vec rate);
  const Mass& mass();
  /// Null if y is u.
  SteppedVariable* stepped();
  /// The ū of a y, which is valid until the next call.
  Vec state_of(Vec y) { return stepped() != nullptr ? stepped_->state_of(mass(), y) : y; }
  /// result += factor M δy, for a change x of the ū of linearise().
  void add_storage_product(double factor, Vec x, Vec result);
  /// Makes multiply() apply ∂R/∂ū at u.
  void linearise(Vec u);
  void multiply(Vec x, Vec y);
  /// The same for coupling(), while it sees the partners. `rate` is u̇, or null.
  void linearise_coupling(Vec u, Vec rate);
  /// See CouplingTerms::add_product().
  void add_coupling(std::span<const UnknownEntries> changes, Vec y, bool within_cells);
  /// Null before that, or if there is none.
  CouplingTerms* coupling() { return coupling_ ? &*coupling_ : nullptr; }
  /// The numbers of the partners that it has terms for.
  std::set<int> coupled_unknowns() const;
  /// The transpose, unless why_no_adjoint() gives a reason.
  void multiply_transposed(Vec z, Vec y);
  /// Empty if that is the transpose of all that R's derivative needs, at the u of linearise().
  std::string why_no_adjoint() const;
  /// A problem whose matrix is near ∂R/∂ū + σM.
  Problem tangent(Vec u, double shift, const UnknownStates& partners = {});
  const LinearSystem& system();
  /// Null without any.
  const NonlinearTerms* nonlinear_terms() const { return nonlinear_ ? &*nonlinear_ : nullptr; }
  const KirchhoffDiffusion* kirchhoff_diffusion() const { return kirchhoff_.get(); }

  /// See MeanConstraint::excess(). Zero without -pde_mean.
  double excess(Vec u);
  /// The linearisation point must be u, but for the solver's error. It is valid
  /// until the next change of the time or the state.
  Solution solution(Vec u, bool in_time);

 private:
  enum class Staleness : std::uint8_t { none, data, all };

  void take_smoothed_problem();
  void catch_up();
  void update_data();
  void free_residual(Vec u, Vec r);
  /// At the time and the state, as the law's tangent if `as_tangent`.
  Problem bound_problem(bool as_tangent) const;
  Problem bound(const Problem& given, bool as_tangent) const;
  /// With the diffusion, if that is Kirchhoff's.
  Problem whole_problem() const;
  void add_kirchhoff_fluxes(Vec u, const WeakForm& monitored, FurtherTerms& further);
  void find_storage(Vec u, FurtherTerms& further);
  std::shared_ptr<Discretization> for_monitors(const FurtherTerms& further) const;
  Vec work();

  std::shared_ptr<const Discretization> base_;
  std::unique_ptr<KirchhoffDiffusion> kirchhoff_;
  std::unique_ptr<ShockViscosity> viscosity_;
  Problem given_;  ///< smoothed, and without what `kirchhoff_` has
  std::optional<Smoothing> smoothing_;
  Dependence uses_;
  Dependence form_uses_;  ///< of `given_`
  bool modelled_;
  bool as_tangent_;             ///< the method needs a linear law, and this is none
  bool data_enter_operator_;    ///< ν(u) on a Dirichlet face depends on data that use t
  bool state_enters_operator_;  ///< and not just the load, as through f(u)
  bool lags_diffusion_ = false;
  std::shared_ptr<const Problem> held_for_layers_;
  double time_ = 0;
  double sources_held_until_ = 0;
  Owned<Vec> point_;
  std::shared_ptr<const DiscreteFunction> point_function_;
  std::set<UnknownPart> partner_parts_;
  UnknownStates partners_;  ///< at the linearisation point
  const Iterates* iterates_ = nullptr;
  PartnerProblems partner_problems_;
  std::optional<CouplingLaws> coupling_laws_;
  std::optional<CouplingTerms> coupling_;
  bool coupling_is_constant_ = false;
  Staleness stale_ = Staleness::all;
  int revision_ = 0;

  std::shared_ptr<Discretization> dg_;
  std::optional<LinearSystem> system_;
  std::optional<SeparatedLoad> separated_;
  std::optional<NonlinearTerms> nonlinear_;
  std::optional<Mass> mass_;
  bool mass_is_modelled_ = false;
  std::optional<SteppedVariable> stepped_;
  double stepped_time_ = 0;
  std::optional<MeanConstraint> level_;
  std::optional<bool> transports_;  ///< whether a TransportRate covers it, once that is known
  std::optional<TransportRate> transport_;
  Owned<Vec> forcing_;  ///< M⁻¹ b, for that
  bool forced_ = false;
  bool forcing_known_ = false;
  Owned<Vec> work_;
};

}  // namespace vmsdg
