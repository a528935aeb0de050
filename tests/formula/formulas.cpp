#include <catch2/catch.hpp>

#include <cmath>
#include <numbers>
#include <random>

#include "formula/builtins.hpp"
#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "formula/parser.hpp"
#include "formula/tape.hpp"
#include "support/refusal.hpp"

using namespace vmsdg;
using Catch::Contains;

namespace {

/// `axes` lists the derivatives to take: "xy" is the mixed second one.
Field field_of(const std::string& text, std::string_view axes = "") {
  FormulaGraph graph;
  const std::map<std::string, Expr> constants{{"k", graph.constant(7)}, {"ν", graph.constant(0.5)}};
  Expr e = parse_formula(graph, text, {.constants = &constants}, "-f");
  for (const char axis : axes) {
    std::array<double, 3> direction{};
    direction[axis - 'x'] = 1;
    e = derivative(graph, e, direction);
  }
  return compile_field(graph, e, "-f");
}

double value_at(const Field& field, double x, double y = 0, double z = 0) {
  double value = 0;
  field.evaluate({1, {&x, &y, &z}, {}}, {&value, 1});
  return value;
}

std::string formula_refusal(const std::string& text, double x = 1) {
  return test::refusal_of([&] { value_at(field_of(text), x); });
}

Approx nearly(double value) { return Approx(value).epsilon(1e-13); }

}  // namespace

TEST_CASE("Operators bind as on paper") {
  const std::pair<std::string, double> at_2_3[] = {{"-x^2", -4},
                                                   {"x**y**x", 512},
                                                   {"x^-2", 0.25},
                                                   {"(-x)^y", -8},
                                                   {"12/x/y", 2},
                                                   {"1-x-y", -4},
                                                   {"1+x*y^2", 19},
                                                   {"x--y", 5},
                                                   {".5e1 + 2. * k − ν", 18.5},
                                                   {"x<y && y<=3 || 0", 1},
                                                   {"(x>y) + (x>=2) + (x==2) + (x!=2) + !x", 2},
                                                   {"x>y ? 1 : y>5 ? 2 : 3", 3},
                                                   {"min(y,5,x) + max(x,y)", 5},
                                                   {"mod(-x,y) + floor(x/y) + sign(-x)", 0},
                                                   {"ln(x)/log(2) + Cos(pi*x)", 2},
                                                   {"x^64/x^63", 2}};
  for (const auto& [text, value] : at_2_3) {
    INFO(text);
    CHECK(value_at(field_of(text), 2, 3) == nearly(value));
  }
}

TEST_CASE("Each function agrees with the C library, and its derivatives with differences") {
  for (const Builtin& function : builtins()) {
    const std::string name(function.name);
    INFO(name);
    const std::string call = name + (function.arguments() == 1 ? "(x*y)" : "(x*y,y+x^2)");
    const double x = name == "acosh" ? 2.3 : 0.43;
    const double y = 0.81;
    CHECK(value_at(field_of(call), x, y) == nearly(function.scalar(x * y, y + x * x)));
    const double h = 1e-5;
    for (const std::string axes : {"", "x", "y"}) {
      const Field lower = field_of(call, axes);
      const double slope = (value_at(lower, x + h, y) - value_at(lower, x - h, y)) / (2 * h);
      CHECK(value_at(field_of(call, axes + "x"), x, y) == Approx(slope).epsilon(1e-7).margin(1e-9));
    }
  }
}

TEST_CASE("Derivatives are exact") {
  const double pi = std::numbers::pi;
  CHECK(value_at(field_of("sin(pi*x)*exp(2*y)", "xy"), 0.3, 0.5) ==
        nearly(2 * pi * std::cos(0.3 * pi) * std::exp(1)));
  CHECK(value_at(field_of("x/(1+x^2)", "xx"), 2) == nearly(4.0 / 125));
  CHECK(value_at(field_of("x^x", "xx"), 1) == nearly(2));
  CHECK(value_at(field_of("(2*x)^-3*z", "xz"), 2) == nearly(-3.0 / 128));
  CHECK(field_of("3*x^2+x*y", "xx").constant() == 6);
  CHECK(field_of("sin(y)", "x").is_zero());
}

TEST_CASE("Derivatives make no NaN and no overflow of their own") {
  CHECK(value_at(field_of("x^2", "xx"), -1) == 2);
  CHECK(value_at(field_of("x^2.5", "xx"), 0) == 0);
  CHECK(value_at(field_of("sqrt(x^2+y^2)^3", "x"), 0) == 0);
  CHECK(value_at(field_of("exp(-1/x^2)", "xx"), 0) == 0);
  CHECK(value_at(field_of("x>0 ? sqrt(x) : x^3", "xx"), -1) == -6);
  CHECK(value_at(field_of("exp((x-1)/1e-6)", "xx"), 0.5) == 0);
  CHECK(value_at(field_of("exp((x-1)/1e-6)", "xx"), 1) == nearly(1e12));
  for (const double x : {-1.0, 0.4, 0.7, 0.7097, 0.71, 1.0}) {
    INFO(x);
    for (const std::string step :
         {"1/(1+exp(1000*x))", "(1+exp(1000*x))^-1", "tanh(1000*x)", "1/cosh(1000*x)^2"}) {
      CHECK(value_at(field_of(step, "xx"), x) == Approx(0).margin(1e-8));
    }
  }
  CHECK(value_at(field_of("exp(1000*x)/(1+exp(1000*x))", "xx"), 0.5) == Approx(0).margin(1e-8));
  CHECK(value_at(field_of("sinh(709*x)/sinh(709)", "xx"), 1) == nearly(709 * 709));
}

TEST_CASE("A value that is not a number is refused with its point") {
  CHECK_THAT(formula_refusal("sqrt(x-3)", 0.25),
             Contains("-f is not a number at (x, y, z) = (0.25"));
  CHECK_THAT(formula_refusal("1/(x-1)"), Contains("infinite"));
  CHECK_THAT(formula_refusal("log(0)"), Contains("infinite"));
  for (const std::string hidden : {"sqrt(-x) > 0", "max(1, sqrt(-x))", "min(sqrt(-x), 1)",
                                   "sqrt(-x) ? 1 : 2", "sign(sqrt(-x))"}) {
    CHECK_THAT(formula_refusal(hidden), Contains("not a number"));
  }
  CHECK(formula_refusal("x < 0 ? sqrt(-x) : 1") == "accepted");
  CHECK(formula_refusal("x < 0 && sqrt(-x) > 1") == "accepted");
}

TEST_CASE("A fault in a formula is refused with its position") {
  const std::array<std::string, 3> faults[] = {{"sin(x", "position 6", "')'"},
                                               {"ν+kappa*x", "position 3", "'kappa'"},
                                               {"2x", "position 2", "*"},
                                               {"k(x)", "position 1", "*"},
                                               {"sine(x)", "position 1", "sinh"},
                                               {"x)", "position 2", "no '('"},
                                               {"1+", "position 3", "ends"},
                                               {"0<x<1", "position 4", "&&"},
                                               {"x=1", "position 2", "=="},
                                               {"x?1", "position 4", "':'"},
                                               {"atan2(x)", "position 1", "2 arguments"},
                                               {"1e999", "position 1", "range"},
                                               {"2*nx", "position 3", "boundary"},
                                               {"x²", "position 2", "'²'"}};
  for (const auto& [text, position, word] : faults) {
    CHECK_THAT(formula_refusal(text), Contains("-f: at " + position) && Contains(word));
  }
}

TEST_CASE("Numbers may be typeset or Fortran's") {
  for (const char* text : {"1d-3", "1.D-3", "1e−3", "1e–3", "2e-3–1e-3", "0.001d0"}) {
    CHECK(value_at(field_of(text), 0) == 1e-3);
  }
  CHECK_THAT(formula_refusal("2d"), Contains("no operator"));
}

TEST_CASE("Other languages' habits are named") {
  const std::pair<std::string, std::string> habits[] = {{"np.sin(x)", "sin without 'np.'"},
                                                        {"2*math.pi", "pi without 'math.'"},
                                                        {"std::exp(x)", "Leave out 'std::'"},
                                                        {"Sin[x]", "sin(...)"},
                                                        {"sin^2(x)", "sin(x)^2"},
                                                        {"x[0]", "x, y and z"},
                                                        {"x.^2", "without a dot"},
                                                        {"x²", "^2"},
                                                        {"\\sin(x)", "LaTeX"},
                                                        {"x>0 and y>0", "&&"},
                                                        {"if(x>0,1,0)", "? a : b"}};
  for (const auto& [text, advice] : habits) CHECK_THAT(formula_refusal(text), Contains(advice));
}

TEST_CASE("Formulas work up to their limits, and are refused past them") {
  const auto nest = [](int depth) {
    return std::string(depth, '(') + "x" + std::string(depth, ')');
  };
  CHECK(value_at(field_of(nest(max_formula_nesting)), 3) == 3);
  CHECK_THAT(formula_refusal(nest(50000)), Contains("nesting"));
  CHECK_THAT(formula_refusal(std::string(50000, '-') + "x"), Contains("nesting"));
  std::string sum = "x^2";
  while (sum.size() < 300000) sum += "+x^2";
  CHECK(value_at(field_of(sum, "xx"), 1) == static_cast<double>(sum.size() + 1) / 2);
  CHECK_THAT(formula_refusal(sum + std::string(max_formula_length, ' ')), Contains("limit"));
}

TEST_CASE("A value does not depend on its place in the array") {
  // A product, differentiated, holds more values at once than fit the registers on the stack.
  std::string product = "exp(9*x)*x^y";
  for (int k = 1; k < 60; ++k) product += "*(2+sin(" + std::to_string(k) + "*x+y))";
  std::mt19937 random(1);
  std::vector<double> x(203);
  for (double& entry : x) entry = std::uniform_real_distribution(0.1, 2.0)(random);
  for (const Field& field :
       {field_of("x"), field_of("atan2(x,y)/log(3+z)"), field_of(product, "xx")}) {
    std::vector<double> alone;
    for (std::size_t q = 0; q < 200; ++q)
      alone.push_back(value_at(field, x[q], x[q + 1], x[q + 2]));
    for (const std::size_t count : {0, 1, 3, 7, 8, 9, 63, 64, 65, 70, 200}) {
      std::vector<double> values(count + 1, -7.0);
      field.evaluate({count, {&x[0], &x[1], &x[2]}, {}}, values);
      CHECK(std::equal(values.begin(), values.end() - 1, alone.begin()));
      CHECK(values.back() == -7.0);
    }
  }
}

TEST_CASE("A field knows its degree and whether it may jump") {
  CHECK(field_of("(5*x+4*y-2)^4/1000+x*y").polynomial_degree() == 4);
  CHECK(field_of("2^k*sin(1)").constant().value() == nearly(128 * std::sin(1)));
  CHECK(field_of("(k-7)*sin(x)").is_zero());
  for (const std::string text : {"1/x", "x^-1", "x^0.5", "abs(x)", "x>0"}) {
    CHECK_FALSE(field_of(text).polynomial_degree());
  }
  CHECK(field_of("x>0").may_jump());
  CHECK(field_of("floor(x)").may_jump());
  CHECK(field_of("abs(x)", "x").may_jump());
  CHECK_FALSE(field_of("abs(x)+(k>0)").may_jump());
}

TEST_CASE("Common parts are computed once") {
  FormulaGraph graph;
  const Expr e = parse_formula(graph, "sin(2*pi*x) + sin(x*(2*pi))^3", {}, "-f");
  CHECK(Tape(graph, e).length() == 5);
}
