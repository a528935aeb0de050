#pragma once

#include <map>
#include <vector>

#include "formula/analysis/antiderivative.hpp"
#include "formula/graph.hpp"

namespace vmsdg {

/// Values of u, each with the parameters of its point.
struct StatePoints {
  std::size_t count = 0;
  const double* state = nullptr;
  const double* parameters = nullptr;  ///< all of the first point, then all of the second
};

/// What is stored, S(u), from a formula for it or for its slope. The largest parts of the formula
/// that lack u are its parameters. They are evaluated once for each point, and S many times.
class StoredAmount {
 public:
  static StoredAmount from_storage(const Field& storage);
  /// S is zero at u = 0, or at `origin` if the capacity has no value there.
  static StoredAmount from_capacity(const Field& capacity, double origin);

  const std::vector<Field>& parameters() const { return parameters_; }
  /// Whether it is the integral of a capacity.
  bool is_integral() const { return !terms_.empty(); }

  // These leave what is not finite in place.
  void values(const StatePoints& points, double* values) const;
  void slopes(const StatePoints& points, double* slopes) const;

 private:
  /// A capacity is Σ weight · integrand. An integrand that uses parameters as well as u has a table
  /// for each of their values.
  struct Term {
    Field weight, integrand;
    std::vector<int> parameters;
    mutable std::map<std::vector<double>, Antiderivative> tables{};
  };

  Expr take_parameters(FormulaGraph& graph, const Field& field);
  Antiderivative& table_of(const Term& term, const double* parameters) const;

  std::vector<Field> parameters_;
  Field value_, slope_;
  std::vector<Term> terms_;
  double origin_ = 0;
};

}  // namespace vmsdg
