#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "formula/builtins.hpp"
#include "formula/compile.hpp"
#include "formula/parser.hpp"

using namespace vmsdg;

namespace {

using Corner = std::array<double, 3>;

Field field_to_enclose(const std::string& text) {
  FormulaGraph graph;
  return compile_field(graph, parse_formula(graph, text, {}, "a test"), "a test");
}

double roughness(const std::string& text, const std::vector<Corner>& corners) {
  return field_to_enclose(text).enclose({corners}, 4).rough;
}

}  // namespace

TEST_CASE("an enclosure holds every value of every function") {
  std::vector<std::string> formulas{"x/y", "x^3-y^-2", "x*y<0.2?x:y^2", "(x>0)*(y<=x)+x^11"};
  for (const Builtin& function : builtins())
    formulas.push_back(std::string(function.name) + (function.arguments() == 1 ? "(x)" : "(x,y)"));
  std::mt19937 random(1);
  std::uniform_real_distribution<double> draw(0, 1);
  for (const std::string& formula : formulas) {
    CAPTURE(formula);
    const Field field = field_to_enclose(formula);
    int outside = 0;
    int bounded = 0;
    for (int box = 0; box < 300; ++box) {
      const Corner low{8 * draw(random) - 4, 8 * draw(random) - 4, 0};
      const double side = 8 * std::pow(draw(random), 3);
      const std::vector<Corner> corners{low,
                                        {low[0] + side, low[1], 0},
                                        {low[0], low[1] + side, 0},
                                        {low[0] + side, low[1] + side, 0}};
      const Enclosure bounds = field.enclose({corners}, 4);
      bounded += std::isfinite(bounds.width()) ? 1 : 0;
      for (int n = 0; n < 20; ++n) {
        const Corner x{low[0] + side * draw(random), low[1] + side * draw(random), 0};
        double value = 0;
        if (!field.try_evaluate({1, {x.data(), &x[1], &x[2]}, {}}, {&value, 1})) continue;
        const double slack = 1e-12 * std::abs(value);
        outside += value >= bounds.low - slack && value <= bounds.high + slack ? 0 : 1;
      }
    }
    CHECK(outside == 0);
    CHECK(bounded > 0);
  }
}

TEST_CASE("only a feature within the hull is rough") {
  const std::vector<Corner> triangle{{0, 0, 0}, {0.1, 0, 0}, {0, 0.1, 0}};
  CHECK(roughness("sin(7*x+1)*exp(y)/(2+x)", triangle) == 0);
  CHECK(roughness("x+y<0.1?1:5", triangle) == 0);
  CHECK(roughness("1+exp((x-1)/0.01)", triangle) == 0);
  CHECK(roughness("x+y<0.09?1:5", triangle) == 4);
  CHECK(roughness("3*exp(-((x-0.03)^2+(y-0.02)^2)/1e-12)", triangle) == Approx(3).epsilon(1e-13));
  CHECK(roughness("sqrt(x)", triangle) > 0);
}
