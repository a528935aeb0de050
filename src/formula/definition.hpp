#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formula/compile.hpp"
#include "formula/enclosure.hpp"
#include "formula/tape.hpp"

namespace vmsdg {

struct Separation;

struct Field::Definition {
  /// The expressions, in a graph of their own, from which other fields are derived.
  struct Recipe {
    FormulaGraph graph;
    Expr value = FormulaGraph::zero;
    std::vector<FieldConstraint> constraints;
  };

  /// How it was made from a field that uses t: at a time, or else as a single_shape().
  struct Binding {
    Field unbound;
    std::optional<double> time;
    std::optional<std::size_t> term{};
  };

  struct Piece;  ///< see piece_at()

  std::string origin;
  std::optional<double> constant;
  std::optional<int> degree;
  bool may_jump = false;
  unsigned variables = 0;      ///< see FormulaGraph::variables_of()
  std::optional<Tape> tape{};  ///< gives NaN where a constraint fails
  std::vector<Tape> checks{};  ///< of the constraints; run only then, to tell which
  std::optional<IntervalTape> bounds{};
  std::optional<Recipe> recipe{};  ///< none for a constant
  std::optional<Binding> binding{};
  // Kept once they have been asked for.
  mutable std::shared_ptr<const Separation> separation{};
  mutable std::optional<Field> slope{};
  mutable std::shared_ptr<const Piece> piece{};  ///< the last
};

const Field::Definition& definition_of(const Field& field);
const std::shared_ptr<const Input>& state_of(const Field& field);

/// As compile_field().
Field::Definition define_field(FormulaGraph& graph, Expr value, const std::string& origin,
                               const std::vector<FieldConstraint>& constraints);

/// The recipe of an expression of any graph, at `time` if that is given.
Field::Definition::Recipe make_recipe(const FormulaGraph& graph, Expr value,
                                      std::vector<FieldConstraint> constraints,
                                      std::optional<double> time = {});

}  // namespace vmsdg
