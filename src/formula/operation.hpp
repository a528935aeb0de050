#pragma once

#include <cstddef>
#include <cstdint>

#include "formula/pack.hpp"

namespace vmsdg {

/// The steps that formulas are made of. Truth is 1 and falsehood 0; a NaN passes through a test.
enum class FormulaOp : std::uint8_t {
  constant,
  variable,  ///< detail: its number; see Variable
  external,  ///< detail: the number of a C++ function, of the three arguments
  table,     ///< detail: the number of a LookupTable
  builtin,   ///< detail: the place in builtins()
  negate,
  add,
  subtract,
  multiply,
  /// The chain rule's product: zero if a factor is zero, though the other be infinite or NaN.
  chain,
  divide,
  power,  ///< detail: the whole exponent
  less,
  less_equal,
  equal,
  select
};

/// An argument of a step at successive packs of points. A constant has stride 0.
struct PackRange {
  const FormulaPack* first;
  std::size_t stride;
  FormulaPack operator[](std::size_t i) const { return first[i * stride]; }
};

/// Carries out a step from `negate` on. `out` may be an argument.
[[gnu::always_inline]] inline void apply_arithmetic(FormulaOp op, int detail, PackRange a,
                                                    PackRange b, PackRange c, FormulaPack* out,
                                                    std::size_t packs) {
  using Pack = FormulaPack;
  const Pack zero{};
  const Pack one = in_every_lane(1);
  const auto each = [&](auto step) {
    for (std::size_t i = 0; i < packs; ++i) out[i] = step(a[i], b[i]);
  };
  // Only a NaN differs from itself.
  const auto unless_nan = [](Pack u, Pack otherwise) {
    return u != u ? u : otherwise;  // NOLINT(misc-redundant-expression)
  };
  const auto test = [&](auto holds) {
    each([&](Pack u, Pack v) { return unless_nan(u, unless_nan(v, holds(u, v) ? one : zero)); });
  };
  switch (op) {
    case FormulaOp::negate:
      return each([](Pack u, Pack /*v*/) { return -u; });
    case FormulaOp::add:
      return each([](Pack u, Pack v) { return u + v; });
    case FormulaOp::subtract:
      return each([](Pack u, Pack v) { return u - v; });
    case FormulaOp::multiply:
      return each([](Pack u, Pack v) { return u * v; });
    case FormulaOp::chain:
      return each([&](Pack u, Pack v) { return u == zero ? zero : v == zero ? zero : u * v; });
    case FormulaOp::divide:
      return each([](Pack u, Pack v) { return u / v; });
    case FormulaOp::power:
      return each([&](Pack u, Pack /*v*/) {
        Pack product = one;
        for (int n = detail < 0 ? -detail : detail; n > 1; n /= 2, u *= u) {
          if (n % 2 == 1) product *= u;
        }
        return detail < 0 ? one / (product * u) : product * u;
      });
    case FormulaOp::less:
      return test([](Pack u, Pack v) { return u < v; });
    case FormulaOp::less_equal:
      return test([](Pack u, Pack v) { return u <= v; });
    case FormulaOp::equal:
      return test([](Pack u, Pack v) { return u == v; });
    case FormulaOp::select:
      for (std::size_t i = 0; i < packs; ++i) out[i] = unless_nan(a[i], a[i] != zero ? b[i] : c[i]);
      return;
    default:
      return;
  }
}

}  // namespace vmsdg
