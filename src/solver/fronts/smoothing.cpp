#include "solver/fronts/smoothing.hpp"

#include <cmath>

#include "formula/analysis/divisors.hpp"
#include "formula/analysis/switches.hpp"
#include "formula/compile.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// The widths, as shares of the scale of u. The error that they make is a fraction of that.
constexpr double steady_width = 1e-6;
constexpr double unsteady_width = 1e-4;
/// Over the error that a step may make. A narrower ramp would be a jump to the steps.
constexpr double width_per_error = 10;
/// While u is zero and has no scale. Its inverse square is finite.
constexpr double least_width = 1e-100;

bool has_function_of_state(const Field& field) {
  FormulaGraph graph;
  return std::ranges::any_of(graph.steps_of(expression_of(graph, field)), [&](Expr e) {
    const FormulaOp op = graph.step(e).op;
    return (op == FormulaOp::builtin || op == FormulaOp::table) && graph.uses(e, state_variable);
  });
}

std::vector<PlacedTerm> terms_in_state(const Problem& problem) {
  std::vector<PlacedTerm> terms;
  const auto add_loss = [&](const Loss& loss, int region, bool on_boundary) {
    if (loss.uses_state())
      terms.push_back({loss.rate * Field::state() - loss.supply, region, on_boundary, true});
  };
  for (int region = 0; region < std::ssize(problem.materials); ++region) {
    const Law& law = problem.materials[region];
    add_loss(law.loss(), region, false);
    for (const auto* list : {&law.diffusion, &law.flux}) {
      for (const Field& entry : *list) {
        if (entry.uses_state()) terms.push_back({entry, region, false, false});
      }
    }
  }
  for (int region = 0; region < std::ssize(problem.boundaries); ++region)
    add_loss(problem.boundaries[region].loss(), region, true);
  return terms;
}

/// For each region of faces, the largest of the cells beside it. Collective.
std::vector<double> solubilities_at_faces(const Mesh& mesh, const Problem& problem) {
  std::vector<double> largest(problem.boundaries.size());
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (const FaceLink& link : cell.links())
      largest[link.region] = std::max(largest[link.region], problem.solubility(cell));
  }
  MPI_Allreduce(MPI_IN_PLACE, largest.data(), static_cast<int>(largest.size()), MPI_DOUBLE, MPI_MAX,
                mesh.comm);
  return largest;
}

bool has_jumping_contact(const InterfaceCondition& face) {
  return face.two_sided && jumps_with_state(*face.two_sided);
}

/// A contact's H(u, u_other) with ramps. They run where the higher side rises twice as fast as the
/// lower, which crosses a threshold in either side, in their sum and in their difference.
Field contact_with_ramps(const Field& contact, double width) {
  using enum FormulaOp;
  // These take the places of the normal's entries; see contact.hpp.
  constexpr int other = 3;
  constexpr int offset = 4;  // the lower side less half the higher
  constexpr int spare = 5;
  FormulaGraph graph;
  const Expr u = graph.variable(state_variable);
  const auto half = [&](Expr e) { return graph.apply(multiply, graph.constant(0.5), e); };
  const Expr high = graph.builtin("max", u, graph.variable(other));
  const Expr low = graph.builtin("min", u, graph.variable(other));
  // Each order of the sides keeps its own formula, so one that is not symmetric still shows.
  const auto ramped = [&](bool own_is_high) {
    const Expr lower = graph.apply(add, graph.variable(offset), half(u));
    Expr value = expression_of(graph, contact);
    if (!own_is_high) value = graph.copy(graph, value, state_variable, graph.variable(spare));
    value = graph.copy(graph, value, other, own_is_high ? lower : u);
    value = graph.copy(graph, value, spare, lower);
    value = expression_of(graph, with_ramps(compile_field(graph, value, contact.origin()), width));
    value = graph.copy(graph, value, state_variable, high);
    return graph.copy(graph, value, offset, graph.apply(subtract, low, half(high)));
  };
  const Expr is_lower = graph.apply(less, u, graph.variable(other));
  return compile_field(graph, graph.apply(select, is_lower, ramped(false), ramped(true)),
                       contact.origin());
}

}  // namespace

std::optional<Smoothing> Smoothing::of(const Mesh& mesh, const Problem& given, const Problem& whole,
                                       Course course) {
  Smoothing smoothing(given, course);
  const auto data = [&]() -> const ValueRange& {
    if (smoothing.data_.empty()) smoothing.data_ = range_of_data(mesh, whole, course);
    return smoothing.data_;
  };
  std::optional<Barriers> barriers;
  for (const PlacedTerm& term : terms_in_state(given)) {
    smoothing.has_jumps_ |= jumps_with_state(term.field);
    const std::vector<Field> divisors = divisors_in_state(term.field);
    const std::size_t guarded = smoothing.guards_.size();
    for (const Field& divisor : divisors) {
      const auto pole = find_pole(mesh, term, divisor, data());
      if (!pole) continue;
      smoothing.guards_.push_back({*pole, term.region, term.on_boundary});
      smoothing.has_ramps_ |= pole->reach > 0;
    }
    // Newton's method keeps to the branch of a polynomial, whose rules a kink would make slower.
    const bool is_polynomial = divisors.empty() && !has_function_of_state(term.field);
    if (!term.is_loss || is_polynomial || !smoothing.can_hold(term.region, term.on_boundary))
      continue;
    if (!barriers) barriers.emplace(mesh, whole);
    if (smoothing.guards_.size() > guarded) continue;
    if (const auto barrier = barriers->against(term.field, data()))
      smoothing.held_.push_back({*barrier, term.region, term.on_boundary, false});
  }
  smoothing.has_jumps_ |= std::ranges::any_of(given.interfaces, has_jumping_contact);
  smoothing.has_ramps_ |= smoothing.has_jumps_;
  if (barriers && course == Course::in_time) smoothing.bar_poles(*barriers);
  if (!smoothing.has_ramps_ && smoothing.guards_.empty() && smoothing.held_.empty())
    return std::nullopt;
  smoothing.scale_ = std::max(data().width(), 1e-3 * data().size());
  if (given.partitions()) {
    smoothing.activity_ = std::max(range_of_activity(mesh, whole, course).size(), 0.0);
    smoothing.face_solubilities_ = solubilities_at_faces(mesh, given);
  }
  return smoothing;
}

double Smoothing::width_in(int region, bool on_faces) const {
  if (face_solubilities_.empty()) return width();
  const double solubility =
      on_faces ? face_solubilities_[region] : given_.materials[region].solubility;
  const double share = solubility * (scale_ > 0 ? std::max(activity_ / scale_, 1.0) : 1);
  return std::max(std::min(share, 1.0) * width(), least_width);
}

/// A loss that drives u back from its pole would fill up the ripples at a front, and so add to u.
void Smoothing::bar_poles(const Barriers& barriers) {
  for (const bool below : {true, false}) {
    const auto counts = [&](const Guard& guard) {
      const ValueRange& places = guard.pole.places;
      return guard.pole.reach > 0 && (below ? places.high < data_.low : places.low > data_.high) &&
             can_hold(guard.region, guard.on_boundary);
    };
    ValueRange poles;
    for (const Guard& guard : guards_) {
      if (counts(guard)) poles.include(below ? guard.pole.places.high : guard.pole.places.low);
    }
    if (poles.empty()) continue;
    const auto barrier =
        below ? barriers.before(poles.high, data_.low) : barriers.before(poles.low, data_.high);
    for (Guard& guard : guards_) {
      if (!barrier || !counts(guard)) continue;
      guard.is_barred = true;
      held_.push_back({*barrier, guard.region, guard.on_boundary, true});
    }
  }
}

/// Robin's H and G are no rate and supply.
bool Smoothing::can_hold(int region, bool on_boundary) const {
  return !on_boundary || given_.boundaries[region].kind == BoundaryCondition::Kind::flux;
}

Problem Smoothing::problem() const {
  Problem problem = given_;
  const bool needs_slopes = widened_ > 0;  // of the poles, which drive a continuation's u back
  const auto smooth = [&](Field& field, int region, bool on_boundary) {
    if (!field.uses_state()) return;
    for (const Guard& guard : guards_) {
      if (guard.region == region && guard.on_boundary == on_boundary &&
          (needs_slopes || !guard.is_barred))
        field = guard.pole.guard(field, width_in(region, on_boundary));
    }
    field = with_ramps(field, width_in(region, on_boundary));
  };
  for (int region = 0; region < std::ssize(problem.materials); ++region)
    problem.materials[region].for_each_field([&](Field& field) { smooth(field, region, false); });
  for (int region = 0; region < std::ssize(problem.boundaries); ++region) {
    smooth(problem.boundaries[region].value, region, true);
    smooth(problem.boundaries[region].transfer, region, true);
  }
  for (int region = 0; region < std::ssize(problem.interfaces); ++region) {
    InterfaceCondition& face = problem.interfaces[region];
    if (has_jumping_contact(face))
      face.two_sided = contact_with_ramps(*face.two_sided, width_in(region, true));
  }
  for (const auto& [barrier, region, on_boundary, has_pole] : held_) {
    if (has_pole && needs_slopes) continue;
    if (on_boundary)
      barrier.hold(problem.boundaries[region].transfer, problem.boundaries[region].value);
    else
      barrier.hold(problem.materials[region].reaction, problem.materials[region].source);
  }
  return problem;
}

/// A power of two, so that it seldom changes.
double Smoothing::final_width() const {
  const double share = course_ == Course::steady ? steady_width : unsteady_width;
  const double wanted = allowed_error_ ? width_per_error * *allowed_error_ : share * scale_;
  return std::exp2(std::floor(std::log2(std::max(wanted, least_width))));
}

bool Smoothing::follow(Vec u) {
  ValueRange range = range_of(u);
  const double before = width();
  is_near_pole_ = std::ranges::any_of(guards_, [&](const Guard& guard) {
    const ValueRange& places = guard.pole.places;
    return guard.pole.reach > 0 && range.low - before < places.high &&
           range.high + before > places.low;
  });
  range.include(data_.low);
  range.include(data_.high);
  if (std::isfinite(range.width())) scale_ = std::max(range.width(), 1e-3 * range.size());
  return has_ramps_ && width() != before;
}

bool Smoothing::suit_tolerance(double allowed_error) {
  const double before = width();
  // A narrower ramp would move a u that rests on it, and the tolerance would follow that change.
  allowed_error_ = std::max(allowed_error, allowed_error_.value_or(0));
  return has_ramps_ && width() != before;
}

bool Smoothing::widen(double width) {
  return std::exchange(widened_, width) != width && has_ramps_;
}

}  // namespace vmsdg
