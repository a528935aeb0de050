#pragma once

#include <fmt/format.h>

#include <functional>
#include <string>

#include "element/shape.hpp"

namespace vmsdg::test {

/// A formula both as text for the solver and as a function, so that a test computes its own values.
struct Expression {
  struct Arguments {
    Point x{}, normal{};
    double t = 0, u = 0;
  };
  using Value = std::function<double(const Arguments&)>;

  Expression(std::string words, Value function)
      : text(std::move(words)), value(std::move(function)) {}
  Expression(double constant = 0)
      : text(fmt::format("({})", constant)), value([=](const Arguments&) { return constant; }) {}

  static Expression x(int i) {
    return {std::string(1, "xyz"[i]), [i](const Arguments& at) { return at.x[i]; }};
  }
  static Expression normal(int i) {
    return {fmt::format("n{}", "xyz"[i]), [i](const Arguments& at) { return at.normal[i]; }};
  }
  static Expression t() { return {"t", &Arguments::t}; }
  static Expression u() { return {"u", &Arguments::u}; }

  std::string text;
  Value value;
};

inline Expression operator+(const Expression& a, const Expression& b) {
  return {"(" + a.text + "+" + b.text + ")",
          [a = a.value, b = b.value](const auto& at) { return a(at) + b(at); }};
}

inline Expression operator*(const Expression& a, const Expression& b) {
  return {"(" + a.text + "*" + b.text + ")",
          [a = a.value, b = b.value](const auto& at) { return a(at) * b(at); }};
}

inline Expression operator-(const Expression& a, const Expression& b) { return a + -1.0 * b; }

}  // namespace vmsdg::test
