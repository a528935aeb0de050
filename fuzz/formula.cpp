// Parses a formula, takes two derivatives and evaluates all three.
// Also needs: src/formula/derived_fields.cpp

#include <cstdint>
#include <cstdlib>

#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "formula/parser.hpp"
#include "petsc/error.hpp"

namespace {

/// The last point repeats the first, and must get its value.
void evaluate_at_some_points(const vmsdg::Field& field) {
  constexpr std::size_t count = 11;
  const double x[count] = {0.3, 0, -1, 1, 2, 1e-300, 1e9, -0.5, 0.5, 700, 0.3};
  const double y[count] = {0.7, 0, 1, -1, 3, 1e300, -1e9, 0.5, 0.5, -700, 0.7};
  double values[count] = {};
  try {
    field.evaluate({count, {x, y, x}, {y, x, y}, y}, values);
  } catch (const vmsdg::InputError&) {
    return;
  }
  if (values[0] != values[count - 1]) std::abort();
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace vmsdg;
  const std::string_view text(reinterpret_cast<const char*>(data), size);
  names_in_formula(text);
  FormulaGraph graph;
  const std::map<std::string, Expr> constants{{"k", graph.constant(3)}, {"ν", graph.constant(0)}};
  try {
    const Expr value = parse_formula(graph, text, {true, true, &constants}, "-fuzz");
    const Expr slope = derivative(graph, value, {1, 0, 0});
    for (const Expr e : {value, slope, derivative(graph, slope, {0.6, 0.8, 0})}) {
      evaluate_at_some_points(compile_field(graph, e, "-fuzz").at(0.5));
    }
  } catch (const InputError&) {
    return 0;
  }
  return 0;
}
