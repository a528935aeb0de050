#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "formula/analysis/antiderivative.hpp"
#include "formula/analysis/separation.hpp"
#include "formula/analysis/table_calls.hpp"
#include "formula/compile.hpp"
#include "formula/parser.hpp"

namespace vmsdg::test::tables {
namespace {

/// Positive, with rows that crowd towards zero.
std::shared_ptr<const LookupTable> uneven_table(int rows) {
  std::mt19937 random(1);
  std::vector<double> knots;
  std::vector<double> values;
  for (int i = 0; i < rows; ++i) {
    knots.push_back(std::pow((i + 1.0) / rows, 4));
    values.push_back(1 + static_cast<double>(random() % 1000));
  }
  return std::make_shared<LookupTable>("k", knots, values);
}

Field field_with(const std::shared_ptr<const LookupTable>& table, const std::string& text) {
  FormulaGraph graph;
  const NamedTables tables{{"k", table}};
  return compile_field(graph, parse_formula(graph, text, {.tables = &tables}, "-f"), "-f");
}

double at_state(const Field& field, double u) {
  double value = 0;
  field.try_evaluate({.count = 1, .state = &u}, {&value, 1});
  return value;
}

}  // namespace

TEST_CASE("A table is linear between its rows, and constant beyond them") {
  const auto table = uneven_table(200);
  const Field k = field_with(table, "k(2*u)");
  const std::vector<double>& x = table->knots();
  const std::vector<double>& y = table->values();
  for (std::size_t i = 1; i < x.size(); ++i) {
    const double u = (0.75 * x[i - 1] + 0.25 * x[i]) / 2;
    REQUIRE(at_state(k, x[i] / 2) == y[i]);
    REQUIRE(at_state(k, u) == Approx(0.75 * y[i - 1] + 0.25 * y[i]));
    REQUIRE(at_state(k.slope(), u) == Approx(2 * (y[i] - y[i - 1]) / (x[i] - x[i - 1])));
  }
  CHECK(at_state(k, -1) == y.front());
  CHECK(at_state(k, 1e300) == y.back());
  CHECK(at_state(k.slope(), 2) == 0);
  CHECK(std::isnan(at_state(k, std::nan(""))));
  CHECK(k.slope().slope().is_zero());
  CHECK(field_with(table, "k(1)").constant() == y.back());
  CHECK(separation_of(field_with(table, "k(t)*k(x)"))->rest.is_zero());
}

TEST_CASE("A table's bounds hold its values, and its rough part its distance from the chord") {
  const auto table = uneven_table(200);
  std::mt19937 random(2);
  for (int trial = 0; trial < 300; ++trial) {
    const double low = static_cast<double>(random() % 1200) / 1000 - 0.1;
    const double high = low + std::pow(0.7, trial % 20);
    const Enclosure bounds = table->over(low, high);
    const Enclosure slopes = table->slope()->over(low, high);
    std::vector<double> places{low, high};
    std::ranges::copy_if(table->knots(), std::back_inserter(places),
                         [&](double knot) { return low < knot && knot < high; });
    Enclosure seen{HUGE_VAL, -HUGE_VAL};
    for (const double x : places) {
      const double value = (*table)(x);
      const double chord = std::lerp((*table)(low), (*table)(high), (x - low) / (high - low));
      seen = {std::min(seen.low, value), std::max(seen.high, value)};
      REQUIRE(std::abs(value - chord) <= bounds.rough + 1e-9);
      REQUIRE(std::clamp((*table->slope())(x), slopes.low, slopes.high) == (*table->slope())(x));
    }
    REQUIRE(bounds.low == seen.low);
    REQUIRE(bounds.high == seen.high);
    if (places.size() == 2) REQUIRE(bounds.rough == 0);
  }
}

TEST_CASE("The antiderivative of a table is its trapezoidal sum") {
  const auto table = uneven_table(5000);
  const std::vector<double>& x = table->knots();
  const std::vector<double>& y = table->values();
  double sum = x[0] * y[0];
  for (std::size_t i = 1; i < x.size(); ++i) sum += (x[i] - x[i - 1]) * (y[i] + y[i - 1]) / 2;
  CHECK(Antiderivative(field_with(table, "k((u-273)/10)"), 273).value(283) ==
        Approx(10 * sum).epsilon(1e-11));
  CHECK(Antiderivative(field_with(table, "2*u*k(u^2)"), 0).value(1) == Approx(sum).epsilon(1e-10));
}

TEST_CASE("The knots of a table are found in u, through any argument") {
  const auto table =
      std::make_shared<LookupTable>("k", std::vector{1.0, 4.0}, std::vector{0.0, 1.0});
  CHECK_THAT(knots_in_state(field_with(table, "x*k(3-2*u)+k(t)")),
             Catch::Approx(std::vector{-0.5, 1.0}));
  CHECK_THAT(knots_in_state(field_with(table, "k(u^2)")),
             Catch::Approx(std::vector{-2.0, -1.0, 1.0, 2.0}));
}

}  // namespace vmsdg::test::tables
