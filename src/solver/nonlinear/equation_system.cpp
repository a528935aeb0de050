#include "solver/nonlinear/equation_system.hpp"

#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {

/// While it lives, the equations see these values of their partners.
class EquationSystem::Sight {
 public:
  Sight(EquationSystem& system, Vec u) : system_(&system) {
    if (!system.has_partners_) return;
    system.follow_partners(u);
    const double* entries = ReadArray(u).data();
    for (int block = 0; block < system.size(); ++block) {
      system.iterates_.entries[system.role(block).number] = {
          &system.layout_.space(block), entries + system.layout_.offset(block)};
      system[block].see(&system.iterates_);
    }
  }
  Sight(const Sight&) = delete;
  Sight& operator=(const Sight&) = delete;
  ~Sight() {
    for (Equation& equation : system_->equations_) equation.see(nullptr);
  }

 private:
  EquationSystem* system_;
};

EquationSystem::EquationSystem(CoupledUnknowns unknowns, Course course, Problem (*part)(Problem))
    : unknowns_(std::move(unknowns)),
      in_time_(course == Course::in_time),
      layout_(unknowns_.each),
      uses_(size()),
      is_used_(size()),
      least_sizes_(size()) {
  std::map<int, int> blocks;  // by the unknown's number
  std::vector<std::set<UnknownPart>> parts;
  int count = 0;
  for (const auto& dg : unknowns_.each) {
    const Problem& given = dg->given();
    blocks[given.unknown.number] = static_cast<int>(equations_.size());
    equations_.emplace_back(dg, part != nullptr ? part(given) : given, course);
    mass_factors_.push_back(given.unknown.stores || !in_time_ ? 1 : 0);
    count = std::max(count, given.unknown.number + 1);
    for (const UnknownPart& used : parts.emplace_back(partners_in(given)))
      count = std::max(count, used.unknown + 1), has_partners_ = true;
  }
  iterates_ = {std::vector<UnknownEntries>(count), UnknownStates(count)};
  PartnerProblems problems(count);
  for (const auto& dg : unknowns_.each) problems[dg->given().unknown.number] = &dg->given();

  std::vector<std::set<int>> fluxes_used(size());
  std::set<int> all_fluxes;
  for (int block = 0; block < size(); ++block) {
    Equation& equation = equations_[block];
    if (equation.uses().partners) equation.couple_to(problems);
    for (const int number : equation.coupled_unknowns()) uses_[block].insert(blocks.at(number));
    for (const UnknownPart& used : parts[block]) {
      if (!blocks.contains(used.unknown)) continue;
      is_used_[blocks[used.unknown]] = true;
      if (used.is_flux()) fluxes_used[block].insert(blocks[used.unknown]);
    }
    all_fluxes.insert(fluxes_used[block].begin(), fluxes_used[block].end());
    is_linear_ &= (!equation.uses().nonlinear() && !equation.uses().partners) ||
                  (has_partners_ && is_affine(equation.given()) && !equation.follows_state());
  }
  for (const std::vector<int>& circle : in_order_of_use(fluxes_used))
    std::ranges::copy_if(circle, std::back_inserter(flux_order_),
                         [&](int block) { return all_fluxes.contains(block); });
  if (is_coupled() || has_partners_) {
    point_ = layout_.create_vector();
    linearised_at_ = layout_.create_vector();
  }
}

bool EquationSystem::any(bool Dependence::*flag) const {
  return std::ranges::any_of(equations_, flag, &Equation::uses);
}

bool EquationSystem::any(bool (Equation::*test)() const) const {
  return std::ranges::any_of(equations_, test);
}

std::string EquationSystem::for_unknown(int block) const {
  return role(block).name.empty() ? "" : " for " + role(block).name;
}

void EquationSystem::move_to(double time) {
  if (std::exchange(time_, time) != time) knows_fluxes_ = false;
  for (Equation& equation : equations_) equation.move_to(time);
}

void EquationSystem::hold_sources_until(double time) {
  for (Equation& equation : equations_) equation.hold_sources_until(time);
}

void EquationSystem::lag_diffusion(bool lags) {
  for (Equation& equation : equations_) equation.lag_diffusion(lags);
}

void EquationSystem::set_outer_unknowns(const UnknownStates& states) {
  std::vector<bool> is_own(iterates_.states.size());
  for (int block = 0; block < size(); ++block) is_own[role(block).number] = true;
  for (std::size_t number = 0; number < is_own.size(); ++number) {
    if (is_own[number] || number >= states.size() || !states[number]) continue;
    if (std::exchange(iterates_.states[number], states[number]) != states[number])
      knows_fluxes_ = false;
    const DiscreteFunction& function = states[number]->function();
    iterates_.entries[number] = {&function.space(), function.owned().data()};
  }
}

const UnknownStates& EquationSystem::states_at(Vec u) {
  for (int block = 0; block < size(); ++block) {
    if (!is_used_[block]) continue;
    std::shared_ptr<const UnknownState>& state = iterates_.states[role(block).number];
    const auto own = layout_.read(u, block);
    const auto is_same = [&] {
      const std::span<const double> old = state->function().owned();
      return all_ranks(layout_.comm(), std::equal(old.begin(), old.end(), ReadArray(own).data()));
    };
    if (state && is_same()) continue;
    state = std::make_shared<UnknownState>(unknowns_.each[block],
                                           DiscreteFunction(layout_.space(block), own));
    knows_fluxes_ = false;
  }
  if (!knows_fluxes_) find_fluxes(u);
  return iterates_.states;
}

void EquationSystem::find_fluxes(Vec u) {
  for (const int block : flux_order_) {
    const LogEvent event("DGPartnerFlux");
    Equation& equation = equations_[block];
    const auto own = layout_.read(u, block);
    equation.set_partners(iterates_.states);
    equation.set_linearisation_point(own);
    Solution solution = equation.solution(own, in_time_ && role(block).stores);
    const PiolaComponents flux = unknowns_.find_flux(solution, time_);
    iterates_.states[role(block).number] =
        std::make_shared<UnknownState>(unknowns_.each[block], std::move(solution.u), flux);
  }
  knows_fluxes_ = true;
}

void EquationSystem::follow_partners(Vec u) {
  for (Equation& equation : equations_) {
    if (equation.follows_partners()) equation.set_partners(states_at(u));
  }
}

void EquationSystem::set_linearisation_point(Vec u) {
  if (point_ != nullptr) check(VecCopy(u, point_));
  if (has_partners_) states_at(u);
  for (int block = 0; block < size(); ++block) {
    if (has_partners_) equations_[block].set_partners(iterates_.states);
    equations_[block].set_linearisation_point(layout_.read(u, block));
  }
}

double EquationSystem::distance_from_point(Vec u) {
  if (work_ == nullptr) work_ = layout_.create_vector();
  check(VecWAXPY(work_, -1, point_ != nullptr ? Vec(point_) : equations_[0].linearisation_point(),
                 u));
  return relative_change(work_, u);
}

void EquationSystem::residual(Vec u, Vec r) {
  const Sight sight(*this, u);
  for (int block = 0; block < size(); ++block)
    equations_[block].residual(layout_.read(u, block), layout_.write(r, block));
}

void EquationSystem::rate(Vec u, Vec rate) {
  const Sight sight(*this, u);
  for (int block = 0; block < size(); ++block) {
    const auto own = layout_.write(rate, block);
    if (mass_factors_[block] > 0) {
      equations_[block].rate(layout_.read(u, block), own);
      continue;
    }
    // The totals take the terms of each equation's last residual.
    equations_[block].residual(layout_.read(u, block), own);
    check(VecZeroEntries(own));
  }
}

void EquationSystem::add_mass_product(double factor, Vec x, Vec y) {
  for (int block = 0; block < size(); ++block) {
    if (mass_factors_[block] == 0) continue;
    equations_[block].mass().add_product(factor * mass_factors_[block], layout_.read(x, block),
                                         layout_.write(y, block));
  }
}

void EquationSystem::solve_mass(double factor, Vec x, Vec y) {
  for (int block = 0; block < size(); ++block) {
    const auto own = layout_.write(y, block);
    if (mass_factors_[block] == 0)
      check(VecZeroEntries(own));
    else
      equations_[block].mass().solve(factor / mass_factors_[block], layout_.read(x, block), own);
  }
}

Vec EquationSystem::state_of(Vec y) {
  if (size() == 1) return equations_[0].state_of(y);
  if (!any(&Dependence::storage_of_state)) return y;
  if (state_ == nullptr) state_ = layout_.create_vector();
  for (int block = 0; block < size(); ++block)
    check(
        VecCopy(equations_[block].state_of(layout_.read(y, block)), layout_.write(state_, block)));
  return state_;
}

void EquationSystem::from_state(Vec u, Vec y) {
  for (int block = 0; block < size(); ++block) {
    Equation& equation = equations_[block];
    if (SteppedVariable* stepped = equation.stepped())
      stepped->from_state(equation.mass(), layout_.read(u, block), layout_.write(y, block));
    else
      check(VecCopy(layout_.read(u, block), layout_.write(y, block)));
  }
}

void EquationSystem::linearise(Vec u, Vec rate) {
  if (linearised_at_ != nullptr) check(VecCopy(u, linearised_at_));
  const Sight sight(*this, u);
  for (int block = 0; block < size(); ++block) {
    const auto own = layout_.read(u, block);
    equations_[block].linearise(own);
    if (rate == nullptr)
      equations_[block].linearise_coupling(own, nullptr);
    else
      equations_[block].linearise_coupling(own, layout_.read(rate, block));
  }
}

const UnknownStates& EquationSystem::linearised_states() {
  // Those with σ̄ are there already, and to find them again might move an equation's point.
  return has_partners_ && flux_order_.empty() ? states_at(linearised_at_) : iterates_.states;
}

void EquationSystem::multiply(Vec x, Vec y) {
  for (int block = 0; block < size(); ++block) {
    const auto own = layout_.write(y, block);
    equations_[block].multiply(layout_.read(x, block), own);
    add_coupling(block, x, own);
  }
}

void EquationSystem::add_coupling(int block, Vec x, Vec y) {
  if (uses_[block].empty()) return;
  const ReadArray entries(x);
  std::vector<UnknownEntries> changes(iterates_.entries.size());
  for (const int from : uses_[block])
    changes[role(from).number] = {&layout_.space(from), entries.data() + layout_.offset(from)};
  equations_[block].add_coupling(changes, y, false);
}

void EquationSystem::add_coupling(int block, int from, Vec x, Vec y, bool within_cells) {
  const ReadArray entries(x);
  std::vector<UnknownEntries> changes(iterates_.entries.size());
  changes[role(from).number] = {&layout_.space(from), entries.data()};
  equations_[block].add_coupling(changes, y, within_cells);
}

double EquationSystem::relative_change(Vec change, Vec u) const {
  double largest = 0;
  for (int block = 0; block < size(); ++block) {
    const double own = vmsdg::relative_change(equations_[block].base(), layout_.read(change, block),
                                              layout_.read(u, block), least_sizes_[block]);
    largest = std::isnan(own) ? own : std::max(largest, own);
  }
  return largest;
}

std::vector<Solution> EquationSystem::solutions(Vec u) {
  std::vector<Solution> all;
  for (int block = 0; block < size(); ++block)
    all.push_back(
        equations_[block].solution(layout_.read(u, block), in_time_ && role(block).stores));
  return all;
}

}  // namespace vmsdg
