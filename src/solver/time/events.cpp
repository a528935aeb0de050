#include "solver/time/events.hpp"

#include <cmath>

#include "formula/untrapped.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

/// Round-off blurs the time of a jump such as sin(t) > 0.999. So the steps keep away from it, by
/// this share of the time since the last one.
constexpr double margin_share = 1e-11;

/// The kinks of tables are left to TableKinks, unless they are asked for.
Enclosure over_interval(const SweptFormula& part, double from, double to,
                        bool with_tables = false) {
  const Untrapped untrapped;
  const std::array<std::array<double, 3>, 2> ends{{{from, 0, 0}, {to, 0, 0}}};
  return part.over({ends}, {.without_table_kinks = !with_tables});
}

}  // namespace

double time_resolution(double time, double duration) {
  return 4 * std::numeric_limits<double>::epsilon() * std::max(std::abs(time), 1e-12 * duration);
}

Significance::Significance(const std::function<Enclosure(double, double)>& bounds, double from,
                           double to)
    : duration_(to - from) {
  constexpr int pieces = 64;  // so that a pole spoils only its own
  for (int i = 0; i < pieces; ++i) {
    const double most =
        bounds(from + duration_ * i / pieces, from + duration_ * (i + 1) / pieces).most();
    if (std::isfinite(most)) size_ = std::max(size_, most);
  }
}

/// Bounds that are not finite come from a pole or from terms that cancel, and guide no step.
bool Significance::matters(double rough, double step) const {
  constexpr double share_of_size = 1e-4;
  constexpr double share_of_integral = 1e-15;
  return std::isfinite(rough) &&
         (rough > share_of_size * size_ || rough * step > share_of_integral * size_ * duration_);
}

TimeEvents::TimeEvents(const Problem& problem, double from, double to)
    : duration_(to - from), last_jump_(from) {
  for (const Field& field : parts_in_time(problem)) {
    const SweptFormula part(field);
    const auto bounds = [&](double first, double last) { return over_interval(part, first, last); };
    parts_.push_back({part, Significance(bounds, from, to)});
    for (const TableCall& call : table_calls(field)) {
      const auto follows = [&](const TableKinks& kinks) { return kinks.follows(call); };
      if (!call.table->jumps() && std::ranges::none_of(tables_, follows))
        tables_.emplace_back(call, to);
    }
  }
}

bool TimeEvents::is_smooth(double time, double step) const {
  return std::ranges::none_of(parts_, [&](const Part& part) {
    return part.significance.matters(over_interval(part.formula, time, time + step).rough, step);
  });
}

double TimeEvents::smooth_length(double time, double most) const {
  if (is_smooth(time, most)) return most;
  double smooth = 0;
  for (double rough = most; rough - smooth > time_resolution(time + smooth, duration_) / 2;) {
    const double middle = (smooth + rough) / 2;
    (is_smooth(time, middle) ? smooth : rough) = middle;
  }
  return smooth;
}

double TimeEvents::margin_before(double time) const {
  return std::max(time_resolution(time, duration_), margin_share * (time - last_jump_));
}

double TimeEvents::longest_step(double time, double wanted, double share) const {
  const double resolution = time_resolution(time, duration_);
  const double smooth = smooth_length(time, wanted);
  double step = smooth == wanted
                    ? wanted
                    : std::min(std::max(smooth - margin_before(time + smooth), resolution), wanted);
  for (const TableKinks& table : tables_)
    step = table.longest_step(time, step, share, 4 * resolution);
  return step;
}

bool TimeEvents::breaks(double time, double reach) const {
  return std::ranges::any_of(parts_, [&](const Part& part) {
    const double rough = over_interval(part.formula, time, time + reach).rough;
    return rough > 0 && std::isfinite(rough);
  });
}

std::optional<double> TimeEvents::jump_near(double time) const {
  double reach = 3 * margin_before(time);
  if (!breaks(time, reach)) return std::nullopt;
  const double finest = 3 * time_resolution(time, duration_);
  while (reach > finest) {
    reach /= 2;
    if (!breaks(time, reach)) time += reach;
  }
  return breaks(time, finest) ? std::optional(time) : std::nullopt;
}

double TimeEvents::pass_jump(double time) {
  const std::optional<double> jump = jump_near(time);
  if (!jump) return time;
  const double reach = 3 * time_resolution(*jump, duration_);
  constexpr int most_in_a_row = 4;
  const double margin = margin_before(time);
  time = *jump;
  for (int i = 0; i < most_in_a_row && breaks(time, reach); ++i) time += reach;
  last_jump_ = time += reach / 3;
  constexpr double lost_share = 1e-7;  // of a short pulse
  return time + std::min(margin, lost_share * smooth_length(time, margin / lost_share));
}

double TimeEvents::before_jump(double time) const {
  const double ahead = time_resolution(time, duration_);
  const double behind = 3 * std::max(ahead, margin_share * time);
  return time > behind && breaks(time - behind, behind + ahead) ? time - behind : time;
}

std::string TimeEvents::pulse_within(double time, double step) const {
  constexpr double telling_share = 0.1;
  for (const auto& [formula, significance] : parts_) {
    const Enclosure whole = over_interval(formula, time, time + step, true);
    if (!std::isfinite(whole.rough) || whole.rough <= telling_share * significance.size()) continue;
    // The bounds of each short piece are sharp, even where terms cancel.
    constexpr int pieces = 16;
    const double first = over_interval(formula, time, time).low;
    const double last = over_interval(formula, time + step, time + step).low;
    for (int i = 0; i < pieces; ++i) {
      const Enclosure piece =
          over_interval(formula, time + step * i / pieces, time + step * (i + 1) / pieces, true);
      const double beyond =
          std::max(piece.high - std::max(first, last), std::min(first, last) - piece.low);
      if (beyond > std::max(std::abs(last - first), whole.width() / 2) &&
          piece.rough > telling_share * significance.size())
        return formula.origin();
    }
  }
  // Their size says nothing of their swings, if they are temperatures in kelvin.
  for (const TableKinks& table : tables_) {
    if (table.swings_within(time, step)) return table.origin();
  }
  return "";
}

}  // namespace vmsdg
