#include "formula/analysis/antiderivative.hpp"

#include <cmath>
#include <limits>
#include <numbers>

#include "formula/analysis/table_calls.hpp"
#include "formula/compile.hpp"

namespace vmsdg {
namespace {

constexpr double last_digit = std::numeric_limits<double>::epsilon();
constexpr double no_value = std::numeric_limits<double>::quiet_NaN();
/// Of the integrand's size in a piece, for its last Chebyshev terms.
constexpr double fitted_share = 1e-11;
/// The table grows by stretches, each of which reaches so many times as far as the last.
constexpr double stretch_growth = 4;
/// A formula whose round-off is no smaller than its values would be split without end.
constexpr std::size_t most_pieces_of_stretch = 2000;
constexpr std::size_t pieces_of_row = 16;  // more, for each row of a table
constexpr double farthest_state = 1e100;

Field along_x(const Field& of_state) {
  FormulaGraph graph;
  const Expr value = expression_of(graph, of_state);
  return compile_field(graph, graph.copy(graph, value, state_variable, graph.variable(0)),
                       of_state.origin());
}

}  // namespace

Antiderivative::Antiderivative(const Field& integrand, double origin, double resolution, Sign sign)
    : integrand_(along_x(integrand)),
      origin_(origin),
      resolution_(resolution),
      sign_(sign),
      knots_(knots_in_state(integrand)) {
  extend(true);
  extend(false);
}

double Antiderivative::Piece::from_centre(double s) const {
  double sum = 0;
#pragma GCC unroll 8
  for (int n = terms; n > 0; --n) sum = (sum + powers[n - 1] * (1.0 / n)) * s;
  return sum * (high - low) / 2;
}

double Antiderivative::value(double u) {
  const Piece* piece = piece_at(u);
  return piece == nullptr ? no_value : piece->at_centre + piece->from_centre(piece->coordinate(u));
}

double Antiderivative::slope(double u) {
  const Piece* piece = piece_at(u);
  if (piece == nullptr) return no_value;
  const double s = piece->coordinate(u);
  double sum = 0;
  for (int n = terms - 1; n >= 0; --n) sum = sum * s + piece->powers[n];
  return sum;
}

const Antiderivative::Piece* Antiderivative::piece_at(double u) {
  if (const Piece& piece = pieces_[recent_]; piece.low <= u && u < piece.high) return &piece;
  if (!(std::abs(u) < farthest_state)) return nullptr;
  while (u >= pieces_.back().high) extend(true);
  while (u < pieces_.front().low) extend(false);
  recent_ = std::ranges::upper_bound(pieces_, u, {}, &Piece::high) - pieces_.begin();
  return &pieces_[recent_];
}

/// Interpolates at Chebyshev's points. The bounds show a feature that falls between those.
Antiderivative::Piece Antiderivative::fit(double low, double high, double narrowest) const {
  static const auto chebyshev = [] {
    std::array<std::array<double, terms>, terms> values{};
    for (int n = 0; n < terms; ++n) {
      for (int q = 0; q < terms; ++q)
        values[n][q] = std::cos(std::numbers::pi * n * (q + 0.5) / terms);
    }
    return values;
  }();
  const double width = high - low;
  std::array<double, terms> places{};
  std::array<double, terms> values{};
  for (int q = 0; q < terms; ++q) places[q] = low + width * (1 + chebyshev[1][q]) / 2;
  integrand_.try_evaluate({.count = terms, .position = {places.data()}}, values);
  const std::array<std::array<double, 3>, 2> ends{{{low}, {high}}};
  const Enclosure bounds = integrand_.enclose({.corners = ends}, terms);
  const double size = std::max(std::abs(low), std::abs(high));
  const bool can_split = width > std::max(narrowest, 8 * last_digit * size);

  Piece piece{low, high};
  const auto refused = std::ranges::count_if(
      values, [&](double v) { return !std::isfinite(v) || (v < 0 && sign_ != Sign::any); });
  if (refused > 0) {
    piece.powers.fill(no_value);
    if (can_split && (refused < terms || bounds.rough > 0)) piece.doubt = width * bounds.most();
    if (can_split && refused < terms) piece.doubt = std::numeric_limits<double>::infinity();
    return piece;
  }
  const auto [least, most] = std::ranges::minmax(values);
  // The powers of the last two Chebyshev polynomials, beginning with T₋₁ = T₁ and T₀.
  std::array<double, terms> before{0, 1};
  std::array<double, terms> current{1};
  double tail = 0;
  piece.powers[0] = least;
  for (int n = 0; n < (can_split ? terms : 1); ++n) {
    double weight = 0;
    for (int q = 0; q < terms; ++q)
      weight += (n == 0 ? 1.0 : 2.0) / terms * chebyshev[n][q] * (values[q] - least);
    if (n >= terms - 2) tail += std::abs(weight);
    for (int i = 0; i < terms; ++i) {
      piece.powers[i] += weight * current[i];
      before[i] = (i > 0 ? 2 * current[i - 1] : 0) - before[i];
    }
    std::swap(before, current);
  }
  const double error = std::max(tail, bounds.rough);
  const double noise = 8 * last_digit * size * (most - least) / width;
  if (can_split && error > fitted_share * std::max(most, -least) + noise)
    piece.doubt = error * width;
  return piece;
}

void Antiderivative::extend(bool upwards) {
  const double shortest = std::max({0x1p-70, 0x1p-30 * std::abs(origin_), resolution_});
  const double from = pieces_.empty() ? origin_
                      : upwards       ? pieces_.back().high
                                      : pieces_.front().low;
  const double reach = std::max(shortest, stretch_growth * std::abs(from - origin_));
  const double to = upwards ? origin_ + reach : origin_ - reach;
  const double narrowest = last_digit * reach;

  std::vector<Piece> added;
  const double high = std::max(from, to);
  for (double low = std::min(from, to); low < high; low = added.back().high) {
    const auto knot = std::ranges::upper_bound(knots_, low);
    added.push_back(fit(low, knot == knots_.end() ? high : std::min(*knot, high), narrowest));
  }
  std::ranges::make_heap(added, {}, &Piece::doubt);
  const std::size_t most_pieces = most_pieces_of_stretch + pieces_of_row * (added.size() - 1);
  while (added.front().doubt > 0 && added.size() < most_pieces) {
    std::ranges::pop_heap(added, {}, &Piece::doubt);
    const Piece worst = added.back();
    added.pop_back();
    const double middle = (worst.low + worst.high) / 2;
    for (const Piece& half :
         {fit(worst.low, middle, narrowest), fit(middle, worst.high, narrowest)}) {
      added.push_back(half);
      std::ranges::push_heap(added, {}, &Piece::doubt);
    }
  }
  std::ranges::sort(added, {}, &Piece::low);
  const double outwards = upwards ? 1 : -1;
  double& integral = at_ends_[upwards ? 1 : 0];
  for (std::size_t i = 0; i < added.size(); ++i) {
    Piece& piece = added[upwards ? i : added.size() - 1 - i];
    piece.at_centre = integral - piece.from_centre(-outwards);
    // Another material may have its own values of u beyond those that the formula refuses.
    if (std::isfinite(piece.at_centre)) integral = piece.at_centre + piece.from_centre(outwards);
  }
  pieces_.insert(upwards ? pieces_.end() : pieces_.begin(), added.begin(), added.end());
}

}  // namespace vmsdg
