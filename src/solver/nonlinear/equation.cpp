#include "solver/nonlinear/equation.hpp"

#include <numeric>

#include "discretization/face_fluxes.hpp"
#include "discretization/load.hpp"
#include "discretization/state.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// Whether a problem without diffusion has only a load.
bool lacks_operator(const Problem& problem) {
  const auto is_idle = [](const Law& law) {
    return law.velocity.empty() && law.flux.empty() && law.reaction.is_zero();
  };
  return problem.interfaces.empty() && std::ranges::all_of(problem.materials, is_idle) &&
         std::ranges::all_of(problem.boundaries, &Field::is_zero, &BoundaryCondition::transfer);
}

bool has_operator_of_state(Problem problem) {
  bool flows = false;
  for (Material& material : problem.materials) {
    material.source = {};
    flows = flows || !material.velocity.empty();
  }
  // At an inlet, FreeInflow weighs the data's slope.
  for (BoundaryCondition& condition : problem.boundaries) {
    if (!flows) condition.value = {};
  }
  return dependence_of(problem).coefficients_of_state();
}

}  // namespace

Equation::Equation(std::shared_ptr<const Discretization> base, Problem given, Course course)
    : base_(std::move(base)),
      kirchhoff_(KirchhoffDiffusion::of(*base_, given, course)),
      viscosity_(ShockViscosity::of(*base_, given)),
      given_(kirchhoff_ ? KirchhoffDiffusion::rest_of(std::move(given)) : std::move(given)),
      smoothing_(Smoothing::of(base_->mesh(), given_, base_->given(), course)),
      uses_(dependence_of(whole_problem())),
      form_uses_(dependence_of(given_)),
      modelled_(base_->scheme().has_subgrid_model()),
      as_tangent_(uses_.nonlinear() &&
                  std::ranges::any_of(base_->methods(), &DiscreteMethod::needs_linear_law)),
      data_enter_operator_(form_uses_.diffusion_of_state &&
                           std::ranges::any_of(given_.boundaries,
                                               [](const BoundaryCondition& condition) {
                                                 return condition.kind ==
                                                            BoundaryCondition::Kind::dirichlet &&
                                                        condition.value.uses_time();
                                               })),
      state_enters_operator_(modelled_ || has_operator_of_state(given_)),
      partner_parts_(partners_in(base_->given())) {
  if (uses_.nonlinear()) point_ = base_->space().create_vector();
  if (given_.mean) level_.emplace(*base_);
  if (smoothing_) take_smoothed_problem();
  if (form_uses_.data_in_time && !form_uses_.coefficients_of_state() && !uses_.partners)
    separated_ = SeparatedLoad::of(given_);
}

void Equation::move_to(double time) {
  if (kirchhoff_) kirchhoff_->move_to(time);
  if (std::exchange(time_, time) == time || !form_uses_.in_time()) return;
  const bool only_data =
      !form_uses_.coefficients_in_time && !form_uses_.capacity_in_time && !modelled_;
  stale_ = std::max(stale_, only_data ? Staleness::data : Staleness::all);
}

void Equation::hold_sources_until(double time) {
  sources_held_until_ = time;
  stale_ = std::max(stale_, modelled_ ? Staleness::all : Staleness::data);
}

void Equation::set_linearisation_point(Vec u) {
  if (!keeps_state()) return;
  PetscBool same = PETSC_FALSE;
  if (point_function_) check(VecEqual(u, point_, &same));
  if (same == PETSC_TRUE) return;
  check(VecCopy(u, point_));
  point_function_ = std::make_shared<DiscreteFunction>(base_->space(), u);
  if (viscosity_) viscosity_->fit(u, time_, partners_);
  if (smoothing_ && smoothing_->follow(u)) take_smoothed_problem();
  if (form_uses_.coefficients_of_state() || follows_state())
    stale_ = std::max(stale_, state_enters_operator_ ? Staleness::all : Staleness::data);
}

void Equation::set_partners(const UnknownStates& states) {
  const auto is_same = [&](const UnknownPart& part) {
    return !partners_.empty() && partners_[part.unknown] == states[part.unknown];
  };
  if (std::ranges::all_of(partner_parts_, is_same)) return;
  partners_.assign(states.size(), nullptr);
  for (const UnknownPart& part : partner_parts_) partners_[part.unknown] = states[part.unknown];
  const bool only_data = !uses_.partners_in_operator && !modelled_;
  stale_ = std::max(stale_, only_data ? Staleness::data : Staleness::all);
}

void Equation::couple_to(PartnerProblems partners) {
  partner_problems_ = std::move(partners);
  coupling_laws_.emplace(given_, partner_problems_, base_->mesh());
  if (coupling_laws_->columns.empty()) coupling_laws_.reset();
  coupling_is_constant_ = is_affine(given_) && !uses_.coefficients_in_time && coupling_laws_ &&
                          !coupling_laws_->use_time;
}

std::set<int> Equation::coupled_unknowns() const {
  std::set<int> numbers;
  if (!coupling_laws_) return numbers;
  for (const auto& column : coupling_laws_->columns) numbers.insert(column.first);
  return numbers;
}

void Equation::linearise_coupling(Vec u, Vec rate) {
  if (!coupling_laws_) return;
  catch_up();
  if (!coupling_ || !coupling_->fits(dg_->form()))
    coupling_.emplace(*dg_, *system_->full(), *coupling_laws_);
  else if (coupling_is_constant_)
    return;
  coupling_->linearise(dg_->form(), *system_->full(),
                       coupling_laws_->use_time ? coupling_laws_->at_time(time_) : *coupling_laws_,
                       *iterates_, u, rate);
}

void Equation::add_coupling(std::span<const UnknownEntries> changes, Vec y, bool within_cells) {
  if (!level_ || within_cells) return coupling_->add_product(changes, y, within_cells);
  check(VecZeroEntries(work()));
  coupling_->add_product(changes, work());
  level_->spread_excess(work());
  check(VecAXPY(y, 1, work()));
}

void Equation::widen_ramps(double width) {
  if (smoothing_->widen(width)) take_smoothed_problem();
}

void Equation::suit_ramps_to(double allowed_error) {
  if (smoothing_ && smoothing_->suit_tolerance(allowed_error)) take_smoothed_problem();
}

void Equation::take_smoothed_problem() {
  given_ = smoothing_->problem();
  if (coupling_laws_) couple_to(partner_problems_);
  stale_ = Staleness::all;
}

Problem Equation::whole_problem() const {
  return kirchhoff_ ? KirchhoffDiffusion::restored(given_, base_->given()) : given_;
}

Problem Equation::bound_problem(bool as_tangent) const { return bound(given_, as_tangent); }

Problem Equation::bound(const Problem& given, bool as_tangent) const {
  Problem problem = at_time(uses_.partners ? with_states(given, partners_, true) : given, time_);
  for (std::size_t s = 0; time_ < sources_held_until_ && s < given.point_sources.size(); ++s) {
    const Point x = given.point_sources[s].position(sources_held_until_);
    problem.point_sources[s].coordinates = {Field(x[0]), Field(x[1]), Field(x[2])};
  }
  if (!uses_.terms_of_state()) return problem;
  if (as_tangent) {
    problem = linearised(std::move(problem));
  } else if (modelled_) {
    problem.modelled = std::make_shared<Problem>(linearised(problem));
  }
  if (!point_function_) return problem;
  const auto state = std::make_shared<State>(point_function_, problem);
  problem = with_state(std::move(problem), state);
  if (held_for_layers_) problem.modelled = held_for_layers_;
  return problem;
}

void Equation::hold_layers(bool holds) {
  if (std::exchange(held_for_layers_, nullptr)) stale_ = Staleness::all;
  if (holds && may_hold_layers()) held_for_layers_ = std::make_shared<Problem>(bound_problem(true));
}

void Equation::update_data() {
  const RuleDegrees rules = dg_->form().rules();
  std::vector<double> outflows;
  const bool summed = separated_ && separated_->assemble(*dg_, time_, system_->load(), outflows);
  dg_->update_data(bound_problem(as_tangent_), data_enter_operator_);
  if (summed) add_moving_sources(dg_->form(), system_->load());
  if (rules != dg_->form().rules())
    stale_ = Staleness::all;
  else if (system_->update())
    ++revision_;
  else if (summed)
    system_->accept_load(std::move(outflows));
  else
    system_->update_load();
}

void Equation::catch_up() {
  if (stale_ == Staleness::none) return;
  const LogEvent event("DGUpdate");
  if (stale_ == Staleness::data) update_data();
  if (stale_ == Staleness::all) {
    transport_.reset();
    transports_.reset();
    if (uses_.capacity_varies() || mass_is_modelled_) mass_.reset();
    if (dg_)
      dg_->update(bound_problem(as_tangent_));
    else
      dg_ = std::make_shared<Discretization>(*base_, bound_problem(as_tangent_), base_->scheme());
    if (system_)
      system_->update();
    else
      system_.emplace(dg_, false);
    ++revision_;
  }
  forcing_known_ = false;
  if (form_uses_.terms_of_state() && !as_tangent_) {
    if (!nonlinear_ || !nonlinear_->fits(dg_->form())) nonlinear_.emplace(*dg_);
    nonlinear_->set_linearisation_point(dg_->form(), *system_->full(), point_);
  }
  stale_ = Staleness::none;
}

Vec Equation::work() {
  if (work_ == nullptr) work_ = base_->space().create_vector();
  return work_;
}

const LinearSystem& Equation::system() {
  catch_up();
  return *system_;
}

const Mass& Equation::mass() {
  catch_up();
  if (mass_) return *mass_;
  CellBlocks modelled;
  for (const auto& method : dg_->methods()) mass_is_modelled_ |= method->add_storage(modelled);
  return mass_.emplace(dg_->form(), Mass::Weight::capacity, modelled);
}

SteppedVariable* Equation::stepped() {
  if (!uses_.storage_of_state) return nullptr;
  if (!stepped_) stepped_.emplace(Storage::of(base_->form()));
  if (uses_.capacity_in_time && std::exchange(stepped_time_, time_) != time_)
    stepped_->update(at_time(given_, time_));
  return &*stepped_;
}

void Equation::add_storage_product(double factor, Vec x, Vec result) {
  if (stepped() == nullptr) return mass().add_product(factor, x, result);
  stepped_->add_product(mass(), factor, x, result);
}

void Equation::residual(Vec u, Vec r) {
  free_residual(u, r);
  if (level_) level_->apply(u, *given_.mean, r);
}

void Equation::free_residual(Vec u, Vec r) {
  catch_up();
  if (kirchhoff_ && lacks_operator(given_))
    check(VecAXPBY(r, -1, 0, system_->load()));
  else
    system_->coarse_residual(u, r);
  if (nonlinear_) {
    nonlinear_->see(iterates_);
    nonlinear_->add_residual(u, r, lags_diffusion_);
  }
  if (kirchhoff_) kirchhoff_->add_residual(u, r);
  if (viscosity_) viscosity_->add_residual(u, r);
}

void Equation::rate(Vec u, Vec rate) {
  if (follows_state()) set_linearisation_point(u);
  const Mass& matrix = mass();
  if (!transports_) {
    transports_ = all_ranks(
        dg_->mesh().comm,
        !nonlinear_ && !kirchhoff_ && TransportRate::covers(dg_->form(), *system_->full(), matrix));
    if (*transports_) transport_.emplace(*system_->full(), matrix);
  }
  if (!transport_) {
    residual(u, work());
    return matrix.solve(-1, work(), rate);
  }
  if (!std::exchange(forcing_known_, true)) {
    forced_ = !is_zero(system_->load());
    if (forced_ && forcing_ == nullptr) forcing_ = base_->space().create_vector();
    if (forced_) matrix.solve(1, system_->load(), forcing_);
  }
  transport_->compute(u, forced_ ? Vec(forcing_) : nullptr, rate);
}

void Equation::linearise(Vec u) {
  catch_up();
  if (nonlinear_) {
    nonlinear_->see(iterates_);
    nonlinear_->linearise(u, lags_diffusion_);
  }
  if (kirchhoff_) kirchhoff_->linearise(u);
  if (viscosity_) viscosity_->linearise(u);
  if (stepped() != nullptr) stepped_->linearise(u);
}

void Equation::multiply(Vec x, Vec y) {
  catch_up();
  if (kirchhoff_ && lacks_operator(given_))
    check(VecZeroEntries(y));
  else
    system_->coarse_multiply(x, y);
  if (nonlinear_) nonlinear_->add_product(x, y);
  if (kirchhoff_) kirchhoff_->add_product(x, y);
  if (viscosity_) viscosity_->add_product(x, y);
  if (level_) level_->apply(x, 0, y);
}

void Equation::multiply_transposed(Vec z, Vec y) {
  catch_up();
  const auto product = [this](Vec in, Vec out) {
    if (kirchhoff_ && lacks_operator(given_))
      check(VecZeroEntries(out));
    else
      system_->coarse_multiply_transposed(in, out);
    if (nonlinear_) nonlinear_->add_transposed_product(in, out);
    if (kirchhoff_) kirchhoff_->add_transposed_product(in, out);
  };
  level_ ? level_->apply_transposed(product, z, y) : product(z, y);
}

std::string Equation::why_no_adjoint() const {
  if (follows_state())
    return "the fine scales of -vms_volume and -vms_boundary change with u in a way that the "
           "Jacobian lacks. Leave the model out";
  if (smoothing_ && smoothing_->is_near_pole())
    return "u comes so near a pole of a term that this acts as a jump. Move the pole further off";
  if (smoothing_ && smoothing_->has_jumps())
    return "a term jumps with u, and the mesh does not follow that jump. Smooth it, as with tanh";
  if (kirchhoff_ && kirchhoff_->has_seams())
    return "-pde_diffusion switches with u in different ways in neighbouring materials";
  if (viscosity_ && !viscosity_->as_diffusion().is_zero())
    return "the solution has a shock, or a front that the mesh does not resolve. Refine the mesh";
  return "";
}

Problem Equation::tangent(Vec u, double shift, const UnknownStates& partners) {
  Problem now = at_time(with_states(whole_problem(), partners, false), time_);
  if (stepped() != nullptr) {
    const Field slopes = stepped_->storage().take_capacity();
    for (Material& material : now.materials) {
      if (material.storage) material.capacity = slopes;
    }
  }
  Problem problem =
      for_corrections(now, shift, as_tangent_ ? FluxForm::quasi_linear : FluxForm::divergence);
  if (const Field added = viscosity_ ? viscosity_->as_diffusion() : Field(); !added.is_zero()) {
    for (Law& law : problem.materials) {
      for (std::size_t i = 0; i < law.diffusion.size(); i += base_->mesh().dimension + 1)
        law.diffusion[i] = law.diffusion[i] + added;
    }
  }
  if (level_) problem = with_weak_reaction(std::move(problem), level_->rate());
  if (!uses_.terms_of_state()) return problem;
  return with_state(
      std::move(problem),
      std::make_shared<State>(std::make_shared<DiscreteFunction>(base_->space(), u), now));
}

double Equation::excess(Vec u) {
  if (!level_) return 0;
  free_residual(u, work());
  return MeanConstraint::excess(work(), system_->load());
}

Solution Equation::solution(Vec u, bool in_time) {
  catch_up();
  if (given_.exact) dg_->update_exact(*at_time({{}, {}, given_.exact}, time_).exact);
  FurtherTerms further{.rate = {}, .storages = {}, .fluxes = {}, .source = -excess(u)};
  if (in_time) find_storage(u, further);
  const std::shared_ptr<Discretization> dg = for_monitors(further);
  if (uses_.partners) dg->update_given(with_states(base_->given(), partners_, false));
  if (nonlinear_) nonlinear_->see(iterates_);
  if (uses_.flux)
    further.fluxes = nonlinear_ ? nonlinear_->fluxes(u) : NonlinearTerms::fluxes(*dg, u);
  if (kirchhoff_) add_kirchhoff_fluxes(u, dg->form(), further);
  return {dg, {dg->space(), u}, std::move(further)};
}

/// The monitors take the fluxes of their own form, which has ν. These make them the scheme's.
void Equation::add_kirchhoff_fluxes(Vec u, const WeakForm& monitored, FurtherTerms& further) {
  const DiscreteFunction function(dg_->space(), u);
  const std::vector<FaceNumbers> diffused = kirchhoff_->fluxes(u);
  const std::vector<FaceNumbers> replaced = scheme_fluxes(monitored, function);
  further.fluxes = scheme_fluxes(dg_->form(), function, further);
  for (std::size_t cell = 0; cell < diffused.size(); ++cell) {
    for (int f = 0; f < max_faces; ++f)
      further.fluxes[cell][f] += diffused[cell][f] - replaced[cell][f];
  }
}

void Equation::find_storage(Vec u, FurtherTerms& further) {
  const Space& space = dg_->space();
  const Owned<Vec> change = space.create_vector();
  rate(u, change);
  further.rate.emplace(space, change);
  check(VecZeroEntries(work()));
  if (mass_is_modelled_)
    Mass(dg_->form(), Mass::Weight::capacity).add_product(1, change, work());
  else
    mass().add_product(1, change, work());
  const ReadArray stored(work());
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    further.storages.push_back(
        std::reduce(stored.data() + space.offset(cell), stored.data() + space.offset(cell + 1)));
  }
}

/// The monitors see the law itself, not its tangent, and the u′ that the residual with m u̇ drives.
std::shared_ptr<Discretization> Equation::for_monitors(const FurtherTerms& further) const {
  const bool driven = further.rate && dg_->form().volume_model() != nullptr;
  if (!as_tangent_ && !driven && !kirchhoff_) return dg_;
  Problem problem = bound(whole_problem(), false);
  problem.exact = dg_->problem().exact;
  if (driven) {
    const Field rate(
        std::make_shared<DiscreteInput>(std::make_shared<DiscreteFunction>(*further.rate)));
    Problem modelled = problem.for_models();
    for (Material& material : modelled.materials)
      material.source = material.source - material.capacity * rate;
    problem.modelled = std::make_shared<Problem>(std::move(modelled));
  }
  return std::make_shared<Discretization>(*base_, std::move(problem), base_->scheme());
}

}  // namespace vmsdg
