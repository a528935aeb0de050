#pragma once

#include <vector>

#include "formula/lookup_table.hpp"

namespace vmsdg {

/// A use of a table, or of its derivative, in a formula.
struct TableCall {
  std::shared_ptr<const LookupTable> table;
  Field argument;
  /// The argument where the formula takes the branch with this call, and elsewhere the first knot.
  Field needed_argument;

  /// How far past an end the argument may go by the error of a discrete solution or field alone.
  double margin() const;
};

std::vector<TableCall> table_calls(const Field& field);

/// The rising values of u between these two at which an argument that varies with u alone meets a
/// knot of its table. Between them the tables add no kink or jump in u to the field.
std::vector<double> knots_in_state(const Field& field, double low = -1e100, double high = 1e100);
/// The same for one call, at any u.
std::vector<double> knots_in_state(const TableCall& call);

}  // namespace vmsdg
