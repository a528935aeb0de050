#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>

#include "formula/untrapped.hpp"
#include "integration/feature_search.hpp"
#include "mesh/points.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "quantities/functional.hpp"

namespace vmsdg {
namespace {

constexpr double no_value = -std::numeric_limits<double>::infinity();
/// Of the cube: points keep this far from a jump, so that they lie on their own side of it.
constexpr double jump_margin = 2e-9;

/// What is known of E in a box.
struct Survey {
  CubeBox box;
  double bound = no_value;  ///< from above; an estimate unless E is a polynomial
  Point best{};             ///< in the cube
  int axis = 0;             ///< along which to halve it
  bool blind = false;       ///< the bound is a loose one, as the points may miss a part
  bool settled = false;     ///< the best point is a local maximum, to the tolerance
};

/// Branch and bound in each place that may hold the maximum.
class MaximumSearch {
 public:
  MaximumSearch(PointFormula& formula, const Viewpoint& view, Domain& domain)
      : sampler_(view.sampler(formula, true)),
        comm_(view.mesh().comm),
        places_(domain.places(view.mesh())),
        intervals_(formula.interval_tape()),
        bounds_(places_.size(), -no_value) {
    const Untrapped untrapped;
    const std::vector<bool> may_break = sampler_.find_breakpoints(
        places_, [&](std::size_t first, std::span<const Point> grid) { screen(first, grid); });
    for_each_candidate([&] {
      const double bound = survey(sampler_.interpolate({}), may_break[place_]).bound;
      bounds_[place_] = std::min(bounds_[place_], bound);
    });
    // By now each place's highest hill is climbed, and what is left is costly and gains little.
    const double best = max_over(comm_, best_);
    if (const double lowest = min_over(comm_, lowest_); lowest < best && std::isfinite(best))
      slack_ = view.own().tolerance * std::min(std::abs(best), best - lowest);
    const double size = largest_unknown(view.own().polynomial());
    const double least_slack = slack_;
    for_each_candidate([&] {
      // Bernstein's bounds magnify round-off.
      slack_ = std::max(least_slack, formula.may_jump() ? 0 : 30 * sampler_.round_off(size));
      if (may_win(bounds_[place_])) search();
      slack_ = least_slack;
    });
  }

  /// Collective.
  double value() const {
    return any_rank(comm_, undefined_) ? std::numeric_limits<double>::quiet_NaN()
                                       : max_over(comm_, best_);
  }

  /// The point where E is largest need not move with the unknowns, unless a jump or a kink holds
  /// it. Collective.
  void add_derivative(double factor, Linearisation& sum) {
    const double most = value();
    const int owner = min_over(comm_, best_ == most ? rank_of(comm_) : size_of(comm_));
    if (owner != rank_of(comm_) || !std::isfinite(most)) return;
    const Untrapped untrapped;
    sampler_.enter(places_[best_place_]);
    PointFormula& formula = sampler_.formula();
    const auto add = [&](const PointFormula::Term& term, double weight) {
      sampler_.sample({}, {{best_point_}, {1}});
      sum.add(sampler_, formula.partials(term), Vector::Constant(1, weight));
    };
    add(formula.value(), factor);
    for (const PointFormula::Argument& argument : formula.arguments()) {
      if (const double multiplier = multiplier_of(argument); multiplier != 0)
        return add(argument, -factor * multiplier);
    }
  }

 private:
  double tolerance() const { return std::max(1e-11 * std::abs(std::max(best_, floor_)), slack_); }
  bool may_win(double bound) const {
    const double best = std::max(best_, floor_);
    return !undefined_ && (best == no_value ? bound > best : bound > best + tolerance());
  }

  /// Enters each place that may still win, the most likely first. Collective.
  void for_each_candidate(const std::function<void()>& visit) {
    floor_ = max_over(comm_, best_);
    std::vector<std::size_t> order;
    for (std::size_t n = 0; n < places_.size(); ++n) {
      if (may_win(bounds_[n])) order.push_back(n);
    }
    std::ranges::stable_sort(order, std::greater(), [&](std::size_t n) { return bounds_[n]; });
    collectively(comm_, [&] {
      for (const std::size_t n : order) {
        if (!may_win(bounds_[n])) break;
        sampler_.enter(places_[place_ = n]);
        visit();
      }
    });
  }

  double bound_in(const VariableRanges& ranges) {
    std::array<Point, 8> corners{};
    Hull hull{corners};
    const int slopes = sampler_.formula().uses(column::normal) ? column::normal : column::gradient;
    for (int i = 0; i < 3; ++i) {
      const Enclosure& along = ranges[column::position + i];
      for (int n = 0; n < 8; ++n) corners[n][i] = (n >> i & 1) != 0 ? along.high : along.low;
      hull.least_normal[i] = ranges[slopes + i].low;
      hull.most_normal[i] = ranges[slopes + i].high;
    }
    if (!sampler_.formula().uses(column::position)) hull.corners = hull.corners.first(1);
    intervals_->bound_steps(hull, {.state = ranges[column::u]}, FeatureSearch::gauss_points,
                            steps_);
    return std::isnan(steps_.back().high) ? -no_value : steps_.back().high;
  }

  double bound_in(const Interpolant& in_box) {
    if (!intervals_ || sampler_.has_layers()) return -no_value;
    VariableRanges ranges{};
    for (const int k : sampler_.columns())
      ranges[k] = {in_box.variables[k].least(), in_box.variables[k].most()};
    return bound_in(ranges);
  }

  /// Interval arithmetic rules out most places of a batch at once, far quicker than a survey.
  void screen(std::size_t first, std::span<const Point> grid) {
    const Vector values = sampler_.evaluate(sampler_.formula().value());
    if (!values.allFinite()) return;
    lowest_ = std::min(lowest_, values.minCoeff());
    if (!intervals_ || sampler_.has_layers()) return;
    if (Eigen::Index row = 0; values.maxCoeff() > best_) {
      best_ = values.maxCoeff(&row);
      best_place_ = first + row / grid.size(), best_point_ = grid[row % grid.size()];
    }
    const std::vector<VariableRanges> ranges = sampler_.variable_ranges();
    VariableRanges all = ranges[0];
    for (const VariableRanges& own : ranges) {
      for (int k = 0; k < column::count; ++k)
        all[k] = {std::min(all[k].low, own[k].low), std::max(all[k].high, own[k].high)};
    }
    const double bound = bound_in(all);
    for (const VariableRanges& own : ranges)
      bounds_[first++] = may_win(bound) ? bound_in(own) : bound;
  }

  double value_at(const PointFormula::Term& term, const Point& point) {
    sampler_.sample({}, {{point}, {1}});
    return sampler_.evaluate(term)[0];
  }

  Point moved_inside(Point point) const {
    for (int a = 0; a < sampler_.dimension(); ++a)
      point[a] = std::clamp(point[a], jump_margin, 1 - jump_margin);
    return point;
  }

  /// On a side of the cube, a jump may belong to the neighbour, and rounding may leave the
  /// formula's domain.
  void try_point(Point point) {
    const PointFormula& formula = sampler_.formula();
    const bool at_apex = sampler_.cell().shape == Shape::pyramid && formula.uses_slopes();
    if (formula.may_jump() || at_apex) point = moved_inside(point);
    double value = value_at(formula.value(), point);
    if (std::isnan(value)) value = value_at(formula.value(), point = moved_inside(point));
    undefined_ = undefined_ || std::isnan(value);
    if (value > best_) best_ = value, best_place_ = place_, best_point_ = point;
  }

  /// Halves where the polynomial bends most.
  void choose_axis(const CubePolynomial& function, const Point& errors, Survey& own) const {
    for (int a = 0; a < sampler_.dimension(); ++a) {
      if (function.bend(a) + errors[a] > function.bend(own.axis) + errors[own.axis]) own.axis = a;
    }
  }

  /// A function of one argument, such as |u − v|, mostly peaks where that is least or largest.
  /// Returns whether E is such a one in this box.
  bool survey_argument(const Interpolant& in_box, Survey& own) {
    const auto& arguments = sampler_.formula().arguments();
    // The interpolants of layers may be far off.
    if (arguments.empty() || sampler_.has_layers()) return false;
    const std::size_t last = arguments.size() - 1;
    for (std::size_t n = 0; n < last; ++n) {
      if (!arguments[n].breakpoints.within(in_box.terms[n].least(), in_box.terms[n].most()).empty())
        return false;
    }
    const CubePolynomial& argument = in_box.terms[last];
    const Point& errors = in_box.errors[last];
    const double low = argument.least() - errors[0] - errors[1] - errors[2];
    const double high = argument.most() + errors[0] + errors[1] + errors[2];
    const auto cap = [&](double from, double to) {
      const auto bounds = sampler_.formula().bounds_from({from, to});
      return bounds ? bounds->high : std::numeric_limits<double>::quiet_NaN();
    };
    const double bound = cap(low, high);
    if (!std::isfinite(bound)) return false;
    const double at_low = cap(low, low);
    const double at_high = cap(high, high);
    if (may_win(bound) && (sampler_.formula().may_jump() || bound > std::max(at_low, at_high)))
      return false;
    own.bound = bound;
    choose_axis(argument, errors, own);
    for (const bool upper : {at_high < at_low, at_high >= at_low}) {
      if (!may_win(upper ? at_high : at_low)) continue;
      own.best =
          in_box.box.at(highest_point(upper ? argument : argument.negated(), sampler_.dimension()));
      try_point(own.best);
    }
    return true;
  }

  Survey survey(const Interpolant& in_box, bool may_break = true) {
    const int d = sampler_.dimension();
    Survey own{.box = in_box.box, .best = in_box.box.at({0.5, 0.5, 0.5})};
    own.axis = in_box.box.longest_axis(d);
    if (!in_box.finite) {
      const Vector values = sampler_.evaluate(sampler_.formula().value());
      undefined_ = undefined_ || values.hasNaN();
      try_point(own.best);
      if ((values.array() == -no_value).any()) best_ = -no_value;
      own.bound = -no_value;
      if ((values.array() == no_value).all()) own.bound = no_value;
      return own;
    }
    if (may_break) {
      if (survey_argument(in_box, own)) return own;
      if (const SplitRule rule = sampler_.split(in_box); rule.splits())
        return survey_branches(in_box, rule, own);
    }
    const CubePolynomial& function = in_box.terms.back();
    const Point& errors = in_box.errors.back();
    const double error = errors[0] + errors[1] + errors[2];
    // The corners' coefficients are values, so what they lack of the bound is no round-off.
    own.bound = function.most() + error - 1e-13 * (function.most() - function.least());
    if (!may_win(own.bound)) return own;
    own.best = in_box.box.at(highest_point(function, d));
    try_point(own.best);
    own.settled = error <= tolerance();
    choose_axis(function, errors, own);
    return own;
  }

  /// Points on both sides of each level find each smooth branch. Between them, a branch rises by
  /// less than a share of its range.
  Survey survey_branches(const Interpolant& in_box, const SplitRule& rule, Survey own) {
    constexpr double share_of_range = 0.25;
    const int count = std::max(sampler_.dimension() == 3 ? 4 : 6, sampler_.degree() + 2);
    Rule line;
    for (const double t : InterpolationNodes::of(std::min(count, 12), true).at)
      line.points.push_back({t, 0, 0}), line.weights.push_back(1);
    Point margins{};
    for (int a = 0; sampler_.formula().may_jump() && a < 3; ++a)
      margins[a] = jump_margin / in_box.box.side(a);
    const std::vector<Point> at = rule.points(line, margins).points;
    const Vector values = sampler_.evaluate(in_box, at, rule.order())[0];

    std::vector<std::size_t> branches(at.size());
    std::vector<double> levels(at.size());
    for (std::size_t n = 0; const auto& argument : sampler_.formula().arguments()) {
      const CubePolynomial& function = in_box.terms[n++];
      const auto breaks = argument.breakpoints.within(function.least(), function.most());
      if (breaks.empty()) continue;
      function.at(at, rule.order(), levels.data());
      for (std::size_t q = 0; q < at.size(); ++q) {
        branches[q] =
            branches[q] * (breaks.size() + 1) +
            (std::ranges::lower_bound(breaks, levels[q], {}, &Breakpoint::at) - breaks.begin());
      }
    }
    std::map<std::size_t, Enclosure> ranges;
    double highest = no_value;
    for (std::size_t q = 0; q < at.size(); ++q) {
      const double value = values[static_cast<Eigen::Index>(q)];
      if (std::isnan(value) && !undefined_) try_point(in_box.box.at(at[q]));
      if (!(value > no_value)) continue;
      Enclosure& range = ranges.try_emplace(branches[q], Enclosure{value, value}).first->second;
      range = {std::min(range.low, value), std::max(range.high, value)};
      if (value > highest) highest = value, own.best = in_box.box.at(at[q]);
    }
    for (const auto& [branch, range] : ranges)
      own.bound = std::max(own.bound, range.high + share_of_range * range.width());
    // Small closed levels, which the lines miss, lie around the extremes of their arguments.
    for (std::size_t n = 0; rule.blind_share() > 0 && n + 1 < in_box.terms.size(); ++n) {
      for (const CubePolynomial& function : {in_box.terms[n], in_box.terms[n].negated()}) {
        const Point top = moved_inside(highest_point(function, sampler_.dimension()));
        const double value = sampler_.evaluate(in_box, {&top, 1}, rule.order())[0][0];
        if (!(value > highest)) continue;
        own.bound = std::max(own.bound, value + share_of_range * (value - highest));
        highest = value, own.best = in_box.box.at(top);
      }
    }
    if (may_win(highest)) try_point(own.best);
    if (sampler_.has_layers() && std::ranges::max(in_box.doubt) > 1e-3) {
      own.bound = std::max(own.bound, in_box.terms.back().most());
      own.axis = static_cast<int>(std::ranges::max_element(in_box.doubt) - in_box.doubt.begin());
    }
    // Much or all of a branch may lie between the lines, and then the box is worth a few halvings.
    const double least_blind_side = ranges.size() < 2 ? 0.05 : 0.2;
    own.blind = rule.blind_share() > 1e-3 && in_box.box.side(own.axis) > least_blind_side;
    if (own.blind) own.bound = bound_in(in_box);
    return own;
  }

  /// Along a ridge or a jump the boxes would multiply. So after some, windows close in on the best.
  void search() {
    const int d = sampler_.dimension();
    const int most_halvings = (sampler_.has_layers() ? 40 : 12) * d;
    const Interpolant whole = sampler_.interpolate({});
    const auto lower = [](const Survey& a, const Survey& b) { return a.bound < b.bound; };
    std::vector<Survey> open{survey(whole)};
    // The loose bounds come first, and must leave halvings for the others.
    constexpr int blind_for_one = 4;
    for (int left = blind_for_one * most_halvings; left > 0 && may_win(open[0].bound);) {
      left -= open[0].blind ? 1 : blind_for_one;
      std::ranges::pop_heap(open, lower);
      const Survey top = open.back();
      open.pop_back();
      for (const CubeBox& half : top.box.halves(top.axis)) {
        open.push_back(survey(sampler_.interpolate(half, whole)));
        std::ranges::push_heap(open, lower);
      }
    }
    Survey window = open[0];
    if (d == 0 || window.settled) return;
    constexpr int most_windows = 60;
    constexpr double smallest_window = 1e-8;
    if (best_place_ == place_ && best_ > no_value && may_win(window.bound))
      window.best = best_point_;
    for (int count = 0; count < most_windows && may_win(window.bound) && !window.settled &&
                        window.box.side(window.box.longest_axis(d)) > smallest_window;
         ++count) {
      CubeBox box;
      for (int a = 0; a < d; ++a) {
        const double off =
            std::min(window.best[a] - window.box.from[a], window.box.to[a] - window.best[a]);
        const bool at_side = std::min(window.best[a], 1 - window.best[a]) < 2 * jump_margin;
        // A point at the window's edge may want to go further.
        const double reach = (count == 0                                    ? 1
                              : off < 0.02 * window.box.side(a) && !at_side ? 0.5
                                                                            : 0.25) *
                             std::max(window.box.side(a), smallest_window / 2);
        box.from[a] = std::max(window.best[a] - reach, 0.0);
        box.to[a] = std::min(window.best[a] + reach, 1.0);
      }
      window = survey(sampler_.interpolate(box, whole));
    }
  }

  /// Lagrange's, if the best point lies on a jump or a kink of this argument: the rise of E with
  /// the argument, along the axes on which the point is free to move.
  double multiplier_of(const PointFormula::Argument& argument) {
    constexpr double step = 1e-6;
    if (!argument.moves) return 0;
    const double level = value_at(argument, best_point_);
    Point slope{};
    for (int a = 0; a < sampler_.dimension(); ++a) {
      if (std::min(best_point_[a], 1 - best_point_[a]) < step) continue;
      Point ahead = best_point_;
      ahead[a] += step;
      slope[a] = (value_at(argument, ahead) - level) / step;
    }
    const double steepness = points::length(slope);
    for (const Breakpoint& near :
         argument.breakpoints.within(level - step * steepness, level + step * steepness)) {
      if (near.gap > 0) continue;
      Point away = best_point_;
      points::add_scaled(away, (level > near.at ? step : -step) / steepness, slope);
      return (value_at(sampler_.formula().value(), away) - best_) /
             (value_at(argument, away) - level);
    }
    return 0;
  }

  Sampler sampler_;
  MPI_Comm comm_;
  std::span<const CountedPlace> places_;
  std::optional<IntervalTape> intervals_;
  std::vector<Enclosure> steps_;
  std::vector<double> bounds_;  ///< on E in each place
  std::size_t place_ = 0, best_place_ = 0;
  double best_ = no_value;
  double floor_ = no_value;    ///< the best of all ranks after the last pass
  double lowest_ = -no_value;  ///< of E at the points of screen()
  double slack_ = 0;
  Point best_point_{};
  bool undefined_ = false;
};

class MaximumFunctional final : public Functional {
 public:
  MaximumFunctional(const Field& field, Domain domain, double sign)
      : formula_(sign > 0 ? field : Field() - field, true),
        domain_(std::move(domain)),
        sign_(sign) {}

  double value(const Viewpoint& view) override {
    PointFormula* formula = formula_.at(view.time());
    if (formula == nullptr) return std::numeric_limits<double>::quiet_NaN();
    return sign_ * MaximumSearch(*formula, view, domain_).value() + 0.0;  // which turns −0 to 0
  }

  void add_derivative(const Viewpoint& view, double factor, Linearisation& sum) override {
    if (PointFormula* formula = formula_.at(view.time()))
      MaximumSearch(*formula, view, domain_).add_derivative(sign_ * factor, sum);
  }

 private:
  FormulaInTime formula_;
  Domain domain_;
  double sign_;
};

}  // namespace

std::unique_ptr<Functional> make_maximum(const Field& field, Domain domain, double sign) {
  return std::make_unique<MaximumFunctional>(field, std::move(domain), sign);
}

}  // namespace vmsdg
