#include "solver/nonlinear/separated_load.hpp"

#include <cmath>
#include <map>

#include "discretization/load.hpp"
#include "formula/analysis/separation.hpp"
#include "formula/compile.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// The fields in which the load is linear.
std::vector<Field*> data_of(Problem& problem) {
  std::vector<Field*> data;
  for (Material& material : problem.materials) data.push_back(&material.source);
  for (BoundaryCondition& condition : problem.boundaries) data.push_back(&condition.value);
  for (InterfaceCondition& condition : problem.interfaces) data.push_back(&condition.source);
  for (PointSource& source : problem.point_sources) data.push_back(&source.strength);
  return data;
}

}  // namespace

std::optional<SeparatedLoad> SeparatedLoad::of(const Problem& given) {
  // As many vectors as a time stepper and its Krylov method hold.
  constexpr std::size_t most_vectors = 32;
  SeparatedLoad found;
  Problem problem = given;
  for (const Field* field : data_of(problem)) found.data_.push_back(*field);
  FormulaGraph graph;
  std::map<Expr, std::size_t> numbers;
  for (std::size_t n = 0; n < found.data_.size(); ++n) {
    if (found.data_[n].is_zero()) continue;
    const auto separation = separation_of(found.data_[n]);
    if (!separation->rest.is_zero()) return {};
    for (std::size_t k = 0; k < separation->factors.size(); ++k) {
      const Field& factor = separation->factors[k];
      const auto [number, is_new] =
          numbers.try_emplace(expression_of(graph, factor), found.terms_.size());
      if (is_new) found.terms_.emplace_back(Term{factor, {}}).places.resize(found.data_.size());
      auto& place = found.terms_[number->second].places[n];
      if (place) return {};
      place = k;
    }
  }
  if (found.terms_.size() > most_vectors) return {};
  return found;
}

bool SeparatedLoad::assemble(Discretization& dg, double time, Vec load,
                             std::vector<double>& outflows) {
  outflows.assign(dg.mesh().face_regions.size(), 0);
  std::vector<double> weights;
  std::vector<Vec> loads;
  for (Term& term : terms_) {
    const double weight = factor_at(term.factor, time);
    if (!std::isfinite(weight)) return false;
    if (weight == 0) continue;
    if (term.load == nullptr) {
      Problem problem = dg.problem();
      for (std::size_t n = 0; Field * field : data_of(problem)) {
        *field = single_shape(data_[n], term.places[n]);
        ++n;
      }
      dg.update_data(std::move(problem));
      term.load = assemble_load(dg.form(), &term.outflows);
    }
    for (std::size_t r = 0; r < outflows.size(); ++r) outflows[r] += weight * term.outflows[r];
    weights.push_back(weight);
    loads.push_back(term.load);
  }
  const LogEvent event("DGSumLoads");
  check(VecZeroEntries(load));
  check(VecMAXPY(load, static_cast<PetscInt>(loads.size()), weights.data(), loads.data()));
  return true;
}

}  // namespace vmsdg
