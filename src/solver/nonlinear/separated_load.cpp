#include "solver/nonlinear/separated_load.hpp"

#include <cmath>
#include <map>

#include "discretization/load.hpp"
#include "formula/analysis/separation.hpp"
#include "formula/compile.hpp"
#include "formula/series_input.hpp"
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
  Problem problem = given;
  for (PointSource& source : problem.point_sources) {
    if (source.moves) source.strength = {};
  }
  SeparatedLoad found;
  for (const Field* field : data_of(problem)) found.given_.push_back(*field);
  found.move_to(0);
  if (!found.terms_ && std::ranges::equal(found.data_, found.given_, is_same_field)) return {};
  return found;
}

auto SeparatedLoad::terms_of(const std::vector<Field>& data) -> std::optional<std::vector<Term>> {
  // As many vectors as a time stepper and its Krylov method hold.
  constexpr std::size_t most_vectors = 32;
  std::vector<Term> terms;
  FormulaGraph graph;
  std::map<Expr, std::size_t> numbers;
  for (std::size_t n = 0; n < data.size(); ++n) {
    if (data[n].is_zero()) continue;
    const auto separation = separation_of(data[n]);
    if (!separation->rest.is_zero()) return {};
    for (std::size_t k = 0; k < separation->factors.size(); ++k) {
      const Field& factor = separation->factors[k];
      const auto [number, is_new] = numbers.try_emplace(expression_of(graph, factor), terms.size());
      if (is_new) terms.emplace_back(Term{factor, {}}).places.resize(data.size());
      auto& place = terms[number->second].places[n];
      if (place) return {};
      place = k;
    }
  }
  if (terms.size() > most_vectors) return {};
  return terms;
}

/// A term that has the shapes of a former one takes its vector.
void SeparatedLoad::move_to(double time) {
  std::vector<Field> data;
  for (const Field& field : given_) data.push_back(piece_at(field, time));
  if (std::ranges::equal(data, data_, is_same_field)) return;
  std::optional<std::vector<Term>> terms = terms_of(data);
  FormulaGraph graph;
  const auto shapes_of = [&](const Term& term, const std::vector<Field>& fields) {
    std::vector<Expr> shapes;
    for (std::size_t n = 0; n < fields.size(); ++n)
      shapes.push_back(expression_of(graph, single_shape(fields[n], term.places[n])));
    return shapes;
  };
  if (terms && terms_) {
    std::map<std::vector<Expr>, Term*> former;
    for (Term& term : *terms_) former[shapes_of(term, data_)] = &term;
    for (Term& term : *terms) {
      const auto same = former.extract(shapes_of(term, data));
      if (same.empty()) continue;
      term.load = std::move(same.mapped()->load);
      term.outflows = std::move(same.mapped()->outflows);
    }
  }
  data_ = std::move(data);
  terms_ = std::move(terms);
}

bool SeparatedLoad::assemble(Discretization& dg, double time, Vec load,
                             std::vector<double>& outflows) {
  move_to(time);
  if (!terms_) return false;
  outflows.assign(dg.mesh().face_regions.size(), 0);
  std::vector<double> weights;
  std::vector<Vec> loads;
  for (Term& term : *terms_) {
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
