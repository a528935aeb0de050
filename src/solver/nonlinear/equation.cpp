#include "solver/nonlinear/equation.hpp"

#include "discretization/state.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "solver/algebra/wall_correction.hpp"

namespace vmsdg {

Equation::Equation(std::shared_ptr<const Discretization> base, Problem given)
    : base_(std::move(base)),
      given_(std::move(given)),
      uses_(dependence_of(given_)),
      modelled_(base_->scheme().has_residual_model() || base_->scheme().wall_layers) {
  if (uses_.nonlinear()) held_ = base_->space().create_vector();
  if (given_.mean) level_.emplace(*base_);
}

void Equation::move_to(double time) {
  if (std::exchange(time_, time) == time || !uses_.in_time()) return;
  // A state on a Dirichlet face holds the data.
  const bool only_data = !uses_.coefficients_in_time && !uses_.capacity_in_time && !modelled_ &&
                         !uses_.diffusion_of_state;
  stale_ = std::max(stale_, only_data ? Staleness::data : Staleness::all);
}

void Equation::hold(Vec u) {
  if (!uses_.holds_state() && !follows_state()) return;
  PetscBool same = PETSC_FALSE;
  if (held_function_) check(VecEqual(u, held_, &same));
  if (same == PETSC_TRUE) return;
  check(VecCopy(u, held_));
  held_function_ = std::make_shared<DiscreteFunction>(base_->space(), u);
  stale_ = Staleness::all;
}

Problem Equation::held_problem() const {
  Problem problem = at_time(given_, time_);
  if (!uses_.nonlinear()) return problem;
  if (base_->scheme().wall_layers) {
    problem = linearised(std::move(problem));
  } else if (modelled_) {
    problem.modelled = std::make_shared<Problem>(linearised(problem));
  }
  if (!held_function_) return problem;
  const auto state = std::make_shared<State>(held_function_, problem.boundaries);
  return with_state(std::move(problem), state);
}

void Equation::catch_up() {
  if (stale_ == Staleness::none) return;
  const LogEvent event("DGUpdate");
  if (stale_ == Staleness::data) {
    const RuleDegrees rules = dg_->form().rules();
    dg_->update_data(held_problem());
    if (rules != dg_->form().rules()) stale_ = Staleness::all;
  }
  if (stale_ == Staleness::data) {
    system_->update_load();
  } else {
    transport_.reset();
    transports_.reset();
    if (uses_.capacity_in_time || base_->scheme().has_residual_model()) mass_.reset();
    if (dg_)
      dg_->update(held_problem());
    else
      dg_ = std::make_shared<Discretization>(*base_, held_problem(), base_->scheme());
    if (system_)
      system_->update();
    else
      system_.emplace(dg_, false);
    ++revision_;
  }
  forcing_known_ = false;
  if (uses_.nonlinear() && !base_->scheme().wall_layers) {
    if (!remainder_ || !remainder_->fits(dg_->form())) remainder_.emplace(*dg_);
    remainder_->hold(dg_->form(), *system_->full(), held_);
  }
  stale_ = Staleness::none;
}

Vec Equation::work(int number) {
  if (work_[number] == nullptr) work_[number] = base_->space().create_vector();
  return work_[number];
}

const LinearSystem& Equation::system() {
  catch_up();
  return *system_;
}

const Mass& Equation::mass() {
  catch_up();
  if (!mass_) mass_.emplace(dg_->form(), Mass::Weight::capacity_and_model);
  return *mass_;
}

void Equation::residual(Vec u, Vec r) {
  free_residual(u, r);
  if (level_) level_->apply(u, *given_.mean, r);
}

/// Under the wall model ū stays the unknown, and the plain M its mass, as u′ is orthogonal to it.
void Equation::free_residual(Vec u, Vec r) {
  catch_up();
  if (WallCorrection* walls = system_->walls()) {
    check(VecCopy(u, work(0)));
    walls->undo_projection(WallCorrection::Change::values, work(0));
    system_->residual(work(0), r);
    return walls->undo_projection(WallCorrection::Change::residual, r);
  }
  system_->residual(u, r);
  if (remainder_) remainder_->add_residual(u, r, lags_diffusion_);
}

void Equation::rate(Vec u, Vec rate) {
  if (follows_state()) hold(u);
  const Mass& inertia = mass();
  if (!transports_) {
    transports_ =
        all_ranks(dg_->mesh().comm,
                  !remainder_ && TransportRate::covers(dg_->form(), *system_->full(), inertia));
    if (*transports_) transport_.emplace(*system_->full(), inertia);
  }
  if (!transport_) {
    residual(u, work(1));
    return inertia.solve(-1, work(1), rate);
  }
  if (!std::exchange(forcing_known_, true)) {
    forced_ = !is_zero(system_->load());
    if (forced_ && forcing_ == nullptr) forcing_ = base_->space().create_vector();
    if (forced_) inertia.solve(1, system_->load(), forcing_);
  }
  transport_->compute(u, forced_ ? Vec(forcing_) : nullptr, rate);
}

void Equation::linearise(Vec u) {
  catch_up();
  if (remainder_) remainder_->linearise(u, lags_diffusion_);
}

void Equation::multiply(Vec x, Vec y) {
  catch_up();
  if (WallCorrection* walls = system_->walls()) {
    check(VecCopy(x, work(0)));
    walls->undo_projection(WallCorrection::Change::differences, work(0));
    check(MatMult(system_->jacobian(), work(0), y));
    return walls->undo_projection(WallCorrection::Change::residual, y);
  }
  check(MatMult(system_->jacobian(), x, y));
  if (remainder_) remainder_->add_product(x, y);
  if (level_) level_->apply(x, 0, y);
}

Problem Equation::tangent(Vec u, double shift) const {
  const Problem now = at_time(given_, time_);
  Problem problem = for_corrections(now, shift, base_->scheme().wall_layers);
  if (level_) problem = held_at_level(std::move(problem), level_->rate());
  if (!uses_.nonlinear()) return problem;
  return with_state(std::move(problem),
                    std::make_shared<State>(std::make_shared<DiscreteFunction>(base_->space(), u),
                                            now.boundaries));
}

double Equation::excess(Vec u) {
  if (!level_) return 0;
  free_residual(u, work(1));
  return MeanConstraint::excess(work(1), system_->load());
}

Solution Equation::solution(Vec u, bool in_time) {
  catch_up();
  if (given_.exact) dg_->update_exact(*at_time({{}, {}, given_.exact}, time_).exact);
  const Space& space = dg_->space();
  FurtherTerms further;
  if (remainder_ && uses_.flux) further.fluxes = remainder_->fluxes(u);
  further.withheld = excess(u);
  if (in_time) {
    const Owned<Vec> change = space.create_vector();
    rate(u, change);
    further.rate.emplace(space, change);
    check(VecZeroEntries(work(0)));
    if (dg_->form().volume_model() == nullptr)
      mass().add_product(1, change, work(0));
    else
      Mass(dg_->form(), Mass::Weight::capacity).add_product(1, change, work(0));
    const ReadArray stored(work(0));
    for (int cell = 0; cell < space.mesh().owned; ++cell) {
      further.storage.push_back(
          std::reduce(stored.data() + space.offset(cell), stored.data() + space.offset(cell + 1)));
    }
    if (modelled_) put_storage_in_models(further);
  }
  return {dg_, {space, u}, std::move(further)};
}

/// So that the monitors and the output see the u′ that the residual with m u̇ drives.
void Equation::put_storage_in_models(FurtherTerms& further) {
  const Field rate(
      std::make_shared<DiscreteInput>(std::make_shared<DiscreteFunction>(*further.rate)));
  Problem problem = dg_->problem();
  Problem driven = problem.for_models();
  for (Material& material : driven.materials)
    material.source = material.source - material.capacity * rate;
  further.source_holds_storage = base_->scheme().wall_layers;
  if (further.source_holds_storage)
    problem = std::move(driven);
  else
    problem.modelled = std::make_shared<Problem>(std::move(driven));
  stale_ = Staleness::all;
  dg_->update(std::move(problem));
}

}  // namespace vmsdg
