#include "problem/storage_curve.hpp"

#include <fmt/format.h>

#include <cmath>
#include <set>

#include "formula/analysis/switches.hpp"
#include "formula/analysis/table_calls.hpp"
#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "formula/unknown_input.hpp"
#include "formula/untrapped.hpp"
#include "mesh/mapping.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "problem/sampling.hpp"

namespace vmsdg {
namespace {

/// Of the width of the data: an edge is looked for from this near to them.
constexpr double nearest_edge = 0x1p-30;
constexpr double farthest_edge = 1e40;

double width_of_data(const ValueRange& all) {
  constexpr double share_of_size = 0.01;
  if (all.width() > 1e-9 * all.size()) return all.width();
  return all.size() > 0 ? share_of_size * all.size() : 1;
}

/// Visits the centre of each owned cell of a region, unless an earlier one had its parameters.
void for_each_distinct_point(const Mesh& mesh, int region, const StoredAmount& amount,
                             const std::function<void(const Cell&, const double*)>& visit) {
  const Untrapped untrapped;
  std::vector<Field> at_start;
  for (const Field& parameter : amount.parameters()) at_start.push_back(parameter.at(0));
  collectively(mesh.comm, [&] {
    std::set<std::vector<double>> seen;
    Mapping centre;
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      if (cell.region != region || (at_start.empty() && !seen.empty())) continue;
      centre.map(mesh, cell, cell_points(cell.shape, 1));
      const std::vector<double> here = parameters_at(at_start, centre.points());
      std::vector<double> key = here;
      std::ranges::replace_if(
          key, [](double value) { return std::isnan(value); }, HUGE_VAL);
      if (seen.insert(std::move(key)).second) visit(cell, here.data());
    }
  });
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

/// The largest jump of S at u = 0 over its slope there, which is a scale of u. Collective.
double jump_at_zero(const Mesh& mesh, int region, const Field& storage) {
  constexpr double hair = 1e-200;
  const std::array states{-hair, hair};
  const StoredAmount amount = StoredAmount::from_storage(storage.at(0));
  double largest = 0;
  for_each_distinct_point(mesh, region, amount, [&](const Cell&, const double* parameters) {
    const CurveSamples at(amount, states, parameters);
    const double jump = at.values[1] - at.values[0];
    const double slope = std::max(at.slopes[0], at.slopes[1]);
    if (jump > 1e-30) largest = std::max(largest, slope > 1e-30 * jump ? jump / slope : 1);
  });
  return max_over(mesh.comm, largest);
}

/// A jump of S becomes a ramp. It is far narrower than any scale of u, and far wider than
/// round-off. A comparison that makes no jump so leaves S as it is.
Field with_storage_ramps(const Mesh& mesh, int region, const Field& storage, double data_width) {
  constexpr double narrow = 1e-6;
  constexpr double resolved = 1e-10;
  const double jump = jump_at_zero(mesh, region, storage);
  const double scale = data_width > 0 ? std::min(jump, data_width) : jump;
  const double width = std::max({narrow * scale, resolved * std::max(jump, data_width), 1e-100});
  return with_ramps(storage, width, 100 * resolved);
}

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

/// The formula that settle_storage() has yet to take for a material, if any.
std::optional<Field> unsettled_storage(const Material& material) {
  const Field formula = material.stored.value_or(material.capacity);
  return formula.uses_state() ? std::optional(formula) : std::nullopt;
}

void require_no_partner(const Field& formula, bool is_capacity, const std::string& unknown) {
  FormulaGraph graph;
  for (const Expr e : graph.steps_of(expression_of(graph, formula))) {
    const UnknownInput* input = as_unknown(graph.input_at(e));
    if (input == nullptr || !input->is_partner()) continue;
    throw InputError(fmt::format(
        "{0} uses both {1} and {2}, which changes in time, and what {1} stores may depend on only "
        "one of them. {3}",
        formula.origin(), unknown, input->spelling(),
        is_capacity ? "Leave one out, or make the stored amount an unknown of its own, with a rate "
                      "of exchange in both sources"
                    : fmt::format("If a capacity without {} will do, give that with -pde_capacity. "
                                  "Else make the stored amount an unknown of its own",
                                  unknown)));
  }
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
                          : StoredAmount::from_storage(formula)),
      edges_{{{-HUGE_VAL}, {HUGE_VAL}}},
      capacity_(HUGE_VAL) {
  const std::array trials{trial_states(-1, own), trial_states(1, own)};
  for_each_distinct_point(mesh, region, amount_, [&](const Cell& cell, const double* here) {
    for (const int side : {0, 1})
      edges_[side] = find_edge(trials[side], here, edges_[side].place).value_or(edges_[side]);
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
    capacity_ = std::min(capacity_, least_slope(here));
  });
  for (const int side : {0, 1}) {
    Edge& edge = edges_[side];
    const double nearest = reduce_over(mesh.comm, edge.place, side == 0 ? MPI_MAX : MPI_MIN);
    edge = {nearest, any_rank(mesh.comm, edge.falls && edge.place == nearest)};
  }
  capacity_ = min_over(mesh.comm, capacity_);
  if (!std::isnormal(capacity_)) capacity_ = 1;
  // Only now, as the slope of a ramp is not typical.
  if (has_ramps())
    amount_ = StoredAmount::from_storage(with_storage_ramps(mesh, region, formula, all.width()));
}

bool StorageCurve::has_ramps() const {
  return !amount_.is_integral() && jumps_with_state(formula_);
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
  for (double way = nearest_edge * width_; way < farthest_edge; way *= way < 1e3 * width_ ? 1.5 : 4)
    distances.push_back(own.width() / 2 + way);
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
  const double reference = std::min(least_slope(parameters), std::numeric_limits<double>::max());
  std::size_t bad = 1;
  for (; bad + 1 < states.size(); good = samples.values[bad++]) {
    const double slope = samples.slopes[bad];
    const bool level = slope == 0 && samples.slopes[bad + 1] == 0;
    // Far out, a curve that saturates is as good as level.
    if (std::abs(states[bad] - states[0]) > 1e3 * width_ && slope > 0 && slope < 1e-9 * reference &&
        samples.slopes[bad + 1] < slope / 8)
      return direction * (states[bad] - nearest) < 0 ? std::optional(Edge{states[bad]})
                                                     : std::nullopt;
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
    const std::optional<Field> unsettled = unsettled_storage(material);
    if (!unsettled) continue;
    const Field& formula = *unsettled;
    const bool is_capacity = !material.stored;
    require_no_partner(formula, is_capacity, problem.unknown.name);
    if (!is_capacity && !formula.slope().uses_state() && !jumps_with_state(formula) &&
        !formula.uses_time()) {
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
    const auto owned = std::span(mesh.cells).first(mesh.owned);
    if (!any_rank(mesh.comm, std::ranges::count(owned, region, &Cell::region) > 0)) continue;
    if (!all) all = range_of_data(mesh, problem, Course::in_time);
    ValueRange own = range_of_data(mesh, problem, Course::in_time, region);
    if (own.empty()) own = *all;  // its values all come from partners
    const auto curve =
        std::make_shared<StorageCurve>(mesh, region, formula, is_capacity, own, *all);
    material.capacity = Field(curve->typical_capacity());
    material.storage = {curve, curve->parameters(), derived_from(formula, time_variable)};
  }
}

void settle_known_storage(const Mesh& mesh, Problem& problem) {
  bool waits = std::ranges::any_of(problem.boundaries, [](const BoundaryCondition& condition) {
    return condition.value.uses_partners();
  });
  for (Material& material : problem.materials) {
    // A storage without u would pass for a settled one. Its slope of 0 is refused.
    if (material.stored && !material.stored->uses_state())
      material.capacity = derived_from(*material.stored, state_variable);
    waits = waits || unsettled_storage(material).value_or(Field()).uses_partners() ||
            material.initial.value_or(Field()).uses_partners();
  }
  if (!waits) settle_storage(mesh, problem);
}

}  // namespace vmsdg
