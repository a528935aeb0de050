#include "formula/lookup_table.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>
#include <numeric>

#include "petsc/findings.hpp"

namespace vmsdg {

LookupTable::LookupTable(std::string name, std::vector<double> knots, std::vector<double> values)
    : name_(std::move(name)), knots_(std::move(knots)), values_(std::move(values)) {
  build_indices();
  slope_ = std::make_shared<LookupTable>(LookupTable(Derivative{}, *this));
}

LookupTable::LookupTable(Derivative /*tag*/, const LookupTable& of)
    : name_(of.name_), knots_(of.knots_), values_(knots_.size() + 1) {
  for (std::size_t i = 1; i < knots_.size(); ++i)
    values_[i] = (of.values_[i] - of.values_[i - 1]) / (knots_[i] - knots_[i - 1]);
  build_indices();
}

std::optional<std::size_t> LookupTable::first_bad_row(std::span<const double> knots,
                                                      std::span<const double> values) {
  for (std::size_t i = 1; i < knots.size(); ++i) {
    if (!(knots[i] > knots[i - 1]) || !std::isfinite(knots[i] - knots[0]) ||
        !std::isfinite((values[i] - values[i - 1]) / (knots[i] - knots[i - 1])))
      return i;
  }
  return std::nullopt;
}

void LookupTable::build_indices() {
  buckets_.resize(knots_.size() + 2);
  buckets_per_unit_ = static_cast<double>(knots_.size()) / (knots_.back() - knots_.front());
  if (!std::isfinite(buckets_per_unit_)) buckets_per_unit_ = 0;
  for (const double knot : knots_) ++buckets_[bucket_of(knot) + 1];
  std::partial_sum(buckets_.begin(), buckets_.end(), buckets_.begin());

  const std::size_t count = values_.size();
  extremes_.resize(2 * count);
  for (std::size_t i = 0; i < count; ++i) extremes_[count + i] = {values_[i], values_[i]};
  for (std::size_t i = count - 1; i > 0; --i) {
    extremes_[i] = {std::min(extremes_[2 * i][0], extremes_[2 * i + 1][0]),
                    std::max(extremes_[2 * i][1], extremes_[2 * i + 1][1])};
  }
}

std::size_t LookupTable::bucket_of(double argument) const {
  return static_cast<std::uint32_t>((argument - knots_.front()) * buckets_per_unit_);
}

std::size_t LookupTable::knots_up_to(double argument) const {
  if (argument < knots_.front()) return 0;
  if (argument >= knots_.back()) return knots_.size();
  const std::uint32_t* bucket = &buckets_[bucket_of(argument)];
  return std::upper_bound(knots_.begin() + bucket[0], knots_.begin() + bucket[1], argument) -
         knots_.begin();
}

double LookupTable::operator()(double argument) const {
  if (std::isnan(argument)) return argument;
  const std::size_t next = knots_up_to(argument);
  if (jumps()) return values_[argument == knots_.back() ? next - 1 : next];
  if (next == 0) return values_.front();
  if (next == knots_.size()) return values_.back();
  const auto [least, most] = std::minmax(values_[next - 1], values_[next]);
  // Round-off must not take a value past a row's, which may be zero.
  return std::clamp(values_[next - 1] + slope_->values_[next] * (argument - knots_[next - 1]),
                    least, most);
}

double LookupTable::distance_beyond(double argument) const {
  const double distance = std::max(knots_.front() - argument, argument - knots_.back());
  const double round_off = 1e-9 * std::max(-knots_.front(), knots_.back());
  return distance > round_off ? distance : 0;
}

Enclosure LookupTable::extremes(std::size_t first, std::size_t end) const {
  constexpr double unbounded = std::numeric_limits<double>::infinity();
  Enclosure range{unbounded, -unbounded};
  const auto include = [&](std::size_t node) {
    range = {std::min(range.low, extremes_[node][0]), std::max(range.high, extremes_[node][1])};
  };
  for (first += values_.size(), end += values_.size(); first < end; first /= 2, end /= 2) {
    if (first % 2 == 1) include(first++);
    if (end % 2 == 1) include(--end);
  }
  return range;
}

std::span<const double> LookupTable::knots_within(double low, double high) const {
  if (!(low < high)) return {};
  const std::size_t first = knots_up_to(low);
  std::size_t end = knots_up_to(high);
  if (end > first && knots_[end - 1] == high) --end;
  return std::span(knots_).subspan(first, end - first);
}

Enclosure LookupTable::over(double low, double high) const {
  if (!(low <= high)) return extremes(0, values_.size());
  const auto [least, most] = std::minmax({(*this)(low), (*this)(high)});
  const std::span<const double> inner = knots_within(low, high);
  const std::size_t first = knots_up_to(low);
  Enclosure range = extremes(first, first + inner.size() + (jumps() && low < high ? 1 : 0));
  range = {std::min(range.low, least), std::max(range.high, most)};
  if (jumps()) {
    range.rough = range.width();
  } else if (!inner.empty()) {
    const double bend = slope_->extremes(first, first + inner.size() + 1).width();
    const double arm = std::min({(high - low) / 4, high - inner.front(), inner.back() - low});
    range.rough = bend > 0 ? std::min(bend * arm, range.width()) : 0;
  }
  return range;
}

void warn_beyond_ends(const LookupTable& table, double argument, const std::string& origin) {
  warn(Concern::options,
       fmt::format("{} needs the table {} at {:.6g}, but its rows go from {:.9g} to {:.9g}. Beyond "
                   "its ends it is taken as constant. Add rows, or check the units",
                   origin, table.name(), argument, table.knots().front(), table.knots().back()),
       table.name());
}

}  // namespace vmsdg
