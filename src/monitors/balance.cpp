#include "monitors/balance.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "discretization/cell_faces.hpp"
#include "formula/untrapped.hpp"
#include "monitors/errors.hpp"
#include "monitors/sinks.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

constexpr double tolerated_share = 1e-6;
/// A boundary flux is a difference of terms, which the default solve gets to this many digits.
constexpr double solved_digits = 1e-12;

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

/// About ∫ m |u̇|, whose parts may cancel within a cell.
double size_of_storage(const Solution& solution) {
  const WeakForm& form = solution.discretization->form();
  const Mesh& mesh = form.mesh();
  double size = 0;
  collectively(mesh.comm, [&] {
    Mapping centre;
    for (int cell = 0; solution.further.rate && cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      centre.map(mesh, c, cell_points(c.shape, 1));
      size += centre.weight(0) * centre.evaluate(form.problem().materials[c.region].capacity)[0] *
              solution.further.rate->on(cell).cwiseAbs().mean();
    }
  });
  return sum_over(mesh.comm, size);
}

/// About ∫ |u ∂f/∂u|: the opposite rates that cancel in a source at equilibrium.
double size_of_exchange(const WeakForm& form, const DiscreteFunction& u) {
  const Mesh& mesh = form.mesh();
  std::vector<Field> slopes;
  for (const Law& law : form.problem().materials) slopes.push_back(law.source.slope());
  const Untrapped untrapped;
  Mapping centre;
  double size = 0;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    centre.map(mesh, c, cell_points(c.shape, 1));
    Vector slope(centre.size());
    if (slopes[c.region].try_evaluate(centre.points_inside(),
                                      {slope.data(), static_cast<std::size_t>(slope.size())}))
      size += centre.weights().dot(slope.cwiseAbs()) * u.on(cell).cwiseAbs().mean();
  }
  return sum_over(mesh.comm, size);
}

}  // namespace

Balance sum_balance(const Solution& solution, const DiscreteFunction& unknowns,
                    const Outflow& outflow) {
  const LogEvent event("DGBalance");
  const WeakForm& form = solution.discretization->form();
  const Mesh& mesh = form.mesh();
  Balance balance{.outflow = outflow.total};
  double turnover = 0;
  double terms = 0;
  collectively(mesh.comm, [&] {
    SinkMeter sinks(form);
    Mapping mapping;
    Vector weighted;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const double sink = solution.further.mixed ? solution.further.mixed->sink(cell)
                                                 : sinks.measure(cell, unknowns);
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
  balance.turnover = turnover;
  balance.terms = outflow.terms + sum_over(mesh.comm, terms);
  return balance;
}

Balance check_balance(const Solution& solution, const DiscreteFunction& unknowns,
                      const Outflow& outflow) {
  Balance balance = sum_balance(solution, unknowns, outflow);
  if (balance.unmet <= tolerated_share) return balance;
  const WeakForm& form = solution.discretization->form();
  const double rest = balance.unmet * balance.turnover;
  double round_off = solved_digits * balance.terms;
  if (rest > round_off)
    round_off += rounding_inside(form, unknowns) +
                 solved_digits * (size_of_storage(solution) + size_of_exchange(form, unknowns));
  // The sizes above are of the plain scheme's terms, and would excuse too much of another's.
  if (solution.further.mixed) {
    const SolutionSummary u = summarise(unknowns);
    if (u.max - u.min > tolerated_share * std::max(u.max, -u.min)) round_off = 0;
  }
  if (rest > round_off && !form.scheme().traits.conserves) {
    warn(Concern::balance,
         fmt::format(
             "the balance of source, sink and outflow is off by {:.1e} of all that enters and "
             "leaves, as -dg_method {} does not conserve: its flux differs between the two "
             "sides of a face. Refine the mesh, or choose another method",
             balance.unmet, form.scheme().model.name));
  } else if (rest > round_off) {
    warn(Concern::balance,
         fmt::format(
             "the balance of source, sink and outflow is off by {:.1e} of all that enters and "
             "leaves, so the solution has lost accuracy; tighten -ksp_rtol, or try -pc_type lu",
             balance.unmet));
  } else if (balance.turnover <= round_off) {
    balance.unmet = 0;  // nothing flows but round-off
  }
  return balance;
}

}  // namespace vmsdg
