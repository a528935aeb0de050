#include "problem/storage_curve.hpp"

#include <fmt/format.h>

#include <cmath>
#include <set>

#include "formula/analysis/switches.hpp"
#include "formula/analysis/table_calls.hpp"
#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "formula/untrapped.hpp"
#include "mesh/mapping.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "problem/sampling.hpp"

namespace vmsdg {
namespace {

// These are shares of the width of the data.
/// A jump of S becomes a ramp this wide, as a jump of any other term does in time.
constexpr double storage_ramp = 1e-4;
/// An edge is looked for from this near to the data, and up to as many times as far.
constexpr double nearest_edge = 0x1p-30;

double width_of_data(const ValueRange& all) {
  constexpr double share_of_size = 0.01;
  if (all.width() > 1e-9 * all.size()) return all.width();
  return all.size() > 0 ? share_of_size * all.size() : 1;
}

/// A formula at many u and one point.
struct CurveSamples {
  std::vector<double> values, slopes;

  CurveSamples(const StoredAmount& amount, std::span<const double> states, const double* parameters)
      : values(states.size()), slopes(states.size()) {
    std::vector<double> repeated;
    for (std::size_t i = 0; i < states.size(); ++i)
      repeated.insert(repeated.end(), parameters, parameters + amount.parameters().size());
    const StatePoints points{states.size(), states.data(), repeated.data()};
    amount.slopes(points, slopes.data());
    // A capacity says all by its sign, and its tables need not reach so far.
    if (amount.is_integral())
      std::ranges::transform(slopes, values.begin(),
                             [](double m) { return std::isnan(m) ? m : 0; });
    else
      amount.values(points, values.data());
  }
};

Field at_zero_state(const Field& field) {
  FormulaGraph graph;
  const Expr value = expression_of(graph, field);
  return compile_field(graph, graph.copy(graph, value, state_variable, FormulaGraph::zero),
                       field.origin());
}

Field derived_from(const Field& storage, Variable variable) {
  FormulaGraph graph;
  const Expr slope = derivative(graph, expression_of(graph, storage), variable);
  if (variable == time_variable) return compile_field(graph, slope, storage.origin());
  const Expr rises = graph.apply(FormulaOp::less, FormulaGraph::zero, slope);
  return compile_field(
      graph, slope, storage.origin(),
      {{rises, "falls or is level as u rises", "What is stored must rise with u"}});
}

}  // namespace

std::vector<double> parameters_at(const std::vector<Field>& parameters, const Points& points) {
  std::vector<double> all(parameters.size() * points.count);
  std::vector<double> values(points.count);
  for (std::size_t k = 0; k < parameters.size(); ++k) {
    parameters[k].try_evaluate(points, values);  // it may be in a branch that is not taken
    for (std::size_t q = 0; q < points.count; ++q) all[q * parameters.size() + k] = values[q];
  }
  return all;
}

StorageCurve::StorageCurve(const Mesh& mesh, int region, const Field& formula, bool is_capacity,
                           const ValueRange& own, const ValueRange& all)
    : formula_(formula),
      state_(own.low),
      data_(all),
      width_(width_of_data(all)),
      amount_(is_capacity ? StoredAmount::from_capacity(formula, own.low)
                          : StoredAmount::from_storage(with_ramps(formula, storage_ramp * width_))),
      edges_{{{-HUGE_VAL}, {HUGE_VAL}}},
      capacity_(HUGE_VAL) {
  const Untrapped untrapped;
  const std::array trials{trial_states(-1, own), trial_states(1, own)};
  std::vector<Field> at_start;
  for (const Field& parameter : parameters()) at_start.push_back(parameter.at(0));
  collectively(mesh.comm, [&] {
    std::set<std::vector<double>> seen;
    Mapping centre;
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      if (cell.region != region || (at_start.empty() && !seen.empty())) continue;
      centre.map(mesh, cell, cell_points(cell.shape, 1));
      std::vector<double> here = parameters_at(at_start, centre.points());
      here.resize(at_start.size());
      std::vector<double> key = here;
      std::ranges::replace_if(
          key, [](double value) { return std::isnan(value); }, HUGE_VAL);
      if (!seen.insert(std::move(key)).second) continue;
      for (const int side : {0, 1})
        edges_[side] =
            find_edge(trials[side], here.data(), edges_[side].place).value_or(edges_[side]);
      const double slack = 1e3 * nearest_edge * width_;
      const auto& [lower, upper] = edges_;
      const bool below = lower.place > own.low + slack;
      if (below || upper.place < own.high - slack || upper.place - lower.place <= slack) {
        const Edge& edge = below ? lower : upper;
        throw InputError(fmt::format(
            "{} {} u = {:.6g} in {}, {}. {}", fault(edge.falls),
            upper.place - lower.place <= slack ? "at"
            : below                            ? "below"
                                               : "above",
            edge.place, place_of(mesh, cell),
            own.width() > 0
                ? fmt::format("and the data there run from {:.6g} to {:.6g}", own.low, own.high)
                : "which is the initial value",
            is_capacity ? "The capacity must be above zero" : "What is stored must rise with u"));
      }
      capacity_ = std::min(capacity_, least_slope(here.data()));
    }
  });
  for (const int side : {0, 1}) {
    Edge& edge = edges_[side];
    const double nearest = reduce_over(mesh.comm, edge.place, side == 0 ? MPI_MAX : MPI_MIN);
    edge = {nearest, any_rank(mesh.comm, edge.falls && edge.place == nearest)};
  }
  capacity_ = min_over(mesh.comm, capacity_);
  if (!std::isnormal(capacity_)) capacity_ = 1;
}

std::string StorageCurve::fault(bool falls) const {
  const char* what = amount_.is_integral() ? (falls ? "is negative" : "is zero or has no value")
                     : falls               ? "falls with u"
                                           : "is level or has no value";
  return fmt::format("{} {}", formula_.origin(), what);
}

/// From the middle of the data outwards: in even steps, then in growing ones, and between the rows
/// of tables.
std::vector<double> StorageCurve::trial_states(double direction, const ValueRange& own) const {
  constexpr int even_steps = 128;
  const double middle = (own.low + own.high) / 2;
  std::vector<double> distances{0};
  for (int i = 1; i <= even_steps; ++i) distances.push_back(1.5 * width_ * i / even_steps);
  for (double share = nearest_edge; share < 1 / nearest_edge; share *= 1.5)
    distances.push_back(own.width() / 2 + share * width_);
  const std::vector<double> knots = knots_in_state(formula_);
  for (std::size_t k = 1; k < knots.size(); ++k) {
    for (const double share : {0.3, 0.7}) {
      const double distance = direction * (std::lerp(knots[k - 1], knots[k], share) - middle);
      if (distance > 0) distances.push_back(distance);
    }
  }
  std::ranges::sort(distances);
  for (double& distance : distances) distance = middle + direction * distance;
  return distances;
}

/// Empty if there is none before `nearest`.
auto StorageCurve::find_edge(const std::vector<double>& states, const double* parameters,
                             double nearest) const -> std::optional<Edge> {
  const double direction = states.back() > states.front() ? 1 : -1;
  const CurveSamples samples(amount_, states, parameters);
  double good = samples.values[0];
  const auto falls = [&](double value, double slope) {
    return std::isfinite(value) &&
           (slope < 0 || direction * (value - good) < -1e-12 * std::abs(good));
  };
  if (!std::isfinite(good)) return Edge{states[0]};
  std::size_t bad = 1;
  for (; bad + 1 < states.size(); good = samples.values[bad++]) {
    const bool level = samples.slopes[bad] == 0 && samples.slopes[bad + 1] == 0;
    if (level || !std::isfinite(samples.values[bad]) ||
        falls(samples.values[bad], samples.slopes[bad]))
      break;
  }
  if (bad + 1 == states.size() || direction * (states[bad - 1] - nearest) >= 0) return std::nullopt;
  Edge edge{states[bad - 1], falls(samples.values[bad], samples.slopes[bad])};
  constexpr int halvings = 80;
  double beyond = states[bad];
  for (int i = 0; i < halvings; ++i) {
    // Zero itself is the usual edge.
    const double trial = edge.place * beyond < 0 ? 0 : (edge.place + beyond) / 2;
    const CurveSamples at(amount_, {&trial, 1}, parameters);
    const bool rises =
        std::isfinite(at.values[0]) && at.slopes[0] != 0 && !falls(at.values[0], at.slopes[0]);
    (rises ? edge.place : beyond) = trial;
  }
  return direction * (edge.place - nearest) < 0 ? std::optional(edge) : std::nullopt;
}

double StorageCurve::least_slope(const double* parameters) const {
  const double spare = std::max(width_ - data_.width(), 0.0);
  std::array<double, 8> states{};
  for (std::size_t i = 0; i < states.size(); ++i)
    states[i] =
        std::lerp(data_.low - spare, data_.high + spare, (0.5 + static_cast<double>(i)) / 8);
  double least = HUGE_VAL;
  const CurveSamples samples(amount_, states, parameters);
  for (std::size_t i = 0; i < states.size(); ++i) {
    if (samples.slopes[i] > 0 && std::isfinite(samples.values[i]))
      least = std::min(least, samples.slopes[i]);
  }
  return least;
}

void StorageCurve::evaluate(const StatePoints& points, double* values, double* slopes) const {
  const double low = edges_[0].place;
  const double high = edges_[1].place;
  const std::span states(points.state, points.count);
  if (std::ranges::none_of(states, [&](double u) { return u < low || u > high; })) {
    if (values != nullptr) amount_.values(points, values);
    if (slopes != nullptr) amount_.slopes(points, slopes);
    return;
  }
  // An image that would pass the other edge goes on from there in a straight line.
  std::vector<double> edges(points.count);
  std::vector<double> images(points.count);
  for (std::size_t q = 0; q < points.count; ++q) {
    edges[q] = std::clamp(states[q], low, high);
    images[q] = std::clamp(edges[q] + (edges[q] - states[q]), low, high);
  }
  const auto overshoot = [&](std::size_t q) {
    return images[q] - (edges[q] + (edges[q] - states[q]));
  };
  if (slopes != nullptr) {
    amount_.slopes({points.count, images.data(), points.parameters}, slopes);
    for (std::size_t q = 0; q < points.count; ++q)
      slopes[q] = overshoot(q) != 0 ? capacity_ : slopes[q];
  }
  if (values == nullptr) return;
  std::vector<double> at_edges(points.count);
  amount_.values({points.count, edges.data(), points.parameters}, at_edges.data());
  amount_.values({points.count, images.data(), points.parameters}, values);
  for (std::size_t q = 0; q < points.count; ++q)
    values[q] = at_edges[q] + (at_edges[q] - values[q]) + capacity_ * overshoot(q);
}

void settle_storage(const Mesh& mesh, Problem& problem) {
  std::optional<ValueRange> all;
  for (int region = 0; region < std::ssize(problem.materials); ++region) {
    Material& material = problem.materials[region];
    const bool is_capacity = !material.stored;
    const Field formula = material.stored.value_or(material.capacity);
    if (is_capacity && !formula.uses_state()) continue;
    if (!is_capacity && !formula.slope().uses_state() && !jumps_with_state(formula) &&
        (!formula.uses_time() || !formula.uses_state())) {
      material.capacity = derived_from(formula, state_variable);
      material.stored = at_zero_state(formula);
      continue;
    }
    if (is_capacity && formula.uses_time()) {
      throw InputError(fmt::format(
          "{} uses both u and t, and then m ∂u/∂t conserves nothing. Give what is stored with "
          "-pde_storage, which may use both",
          formula.origin()));
    }
    material.stored.reset();
    material.capacity = Field(1.0);
    const ValueRange own = range_of_data(mesh, problem, Course::in_time, region);
    if (own.empty()) continue;  // it has no cells
    if (!all) all = range_of_data(mesh, problem, Course::in_time);
    const auto curve =
        std::make_shared<StorageCurve>(mesh, region, formula, is_capacity, own, *all);
    material.capacity = Field(curve->typical_capacity());
    material.storage = {curve, curve->parameters(), derived_from(formula, time_variable)};
  }
}

}  // namespace vmsdg
