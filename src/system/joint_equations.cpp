#include "system/joint_equations.hpp"

#include "discretization/mass/whole_projection.hpp"

namespace vmsdg {
namespace {

CoupledUnknowns all_as_partners(std::span<const PosedUnknown> posed,
                                std::span<const Solution> solutions) {
  UnknownStates states;
  for (const Solution& solution : solutions)
    states.push_back(std::make_shared<UnknownState>(solution.discretization, solution.u));
  CoupledUnknowns unknowns{{}, flux_of_iterate};
  for (std::size_t n = 0; n < posed.size(); ++n) {
    const Discretization& solved = *solutions[n].discretization;
    const auto dg = std::make_shared<Discretization>(solved, solved.problem(), solved.scheme());
    dg->update_given(with_states(posed[n].problem, states, true));
    unknowns.each.push_back(dg);
  }
  return unknowns;
}

}  // namespace

JointEquations::JointEquations(std::span<const PosedUnknown> posed,
                               std::span<const Solution> solutions)
    : system_(all_as_partners(posed, solutions), Course::steady) {
  std::vector<Owned<Vec>> parts;
  for (const Solution& solution : solutions) parts.push_back(solution.u.vector());
  point_ = joined(parts);
  system_.set_linearisation_point(point_);
}

Owned<Vec> JointEquations::joined(std::span<const Owned<Vec>> parts) const {
  Owned<Vec> whole = system_.layout().create_vector();
  for (int block = 0; block < system_.size(); ++block)
    check(VecCopy(parts[block], system_.layout().write(whole, block)));
  return whole;
}

std::vector<Owned<Vec>> JointEquations::parted(Vec whole) const {
  std::vector<Owned<Vec>> parts;
  for (int block = 0; block < system_.size(); ++block) {
    parts.push_back(system_.layout().space(block).create_vector());
    check(VecCopy(system_.layout().read(whole, block), parts.back()));
  }
  return parts;
}

std::vector<double> as_guess(const Solution& solution, int degree) {
  const Discretization& dg = *solution.discretization;
  std::vector<int> cells(dg.mesh().owned);
  for (int cell = 0; const int place : dg.order().former_places) cells[place] = cell++;
  const auto whole = degree > dg.space().degree() ? with_layers(solution) : nullptr;
  const std::vector<double> raised = project_whole(solution.u, whole.get(), degree);
  std::vector<std::ptrdiff_t> starts{0};
  for (int cell = 0; cell < dg.mesh().owned; ++cell)
    starts.push_back(starts.back() + basis_size(dg.mesh().cells[cell].shape, degree));
  std::vector<double> values;
  for (const int cell : cells)
    values.insert(values.end(), raised.begin() + starts[cell], raised.begin() + starts[cell + 1]);
  return values;
}

}  // namespace vmsdg
