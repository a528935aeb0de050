#pragma once

#include <span>
#include <string_view>

#include "formula/pack.hpp"

namespace vmsdg {

/// A function of one or two arguments that formulas can call. One of one argument ignores the
/// other.
struct Builtin {
  std::string_view name;
  double (*scalar)(double, double);
  FormulaPack (*packed)(FormulaPack, FormulaPack);
  /// The derivatives by the first argument, u, and by the second, v, if there is one.
  std::string_view by_u;
  std::string_view by_v{};
  bool jumps = false;

  int arguments() const { return by_v.empty() ? 1 : 2; }
};

std::span<const Builtin> builtins();

/// The place of a function in builtins(), or -1.
int builtin_number(std::string_view name);

}  // namespace vmsdg
