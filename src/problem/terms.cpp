#include "problem/terms.hpp"

#include <algorithm>
#include <array>

#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "formula/unknown_input.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// What a vector's entry along an axis adds to its divergence.
Expr divergence_term(const LawContext& context, Expr entry, int axis) {
  FormulaGraph& graph = context.graph;
  const Expr slope = derivative(graph, entry, context.mesh.frame.axes[axis]);
  if (context.radial_power == 0 || axis > 0 || entry == FormulaGraph::zero) return slope;
  const Expr over_radius = graph.apply(FormulaOp::divide, entry, graph.variable(0));
  return derived_sum(graph, slope,
                     derived_product(graph, graph.constant(context.radial_power), over_radius));
}

/// Symmetry, and no negative principal minor, both to the digits that people type.
std::vector<FieldConstraint> tensor_constraints(FormulaGraph& graph, const std::vector<Expr>& nu,
                                                int d, double round_off) {
  using enum FormulaOp;
  const auto both = [&](Expr a, Expr b) { return graph.apply(select, a, b, FormulaGraph::zero); };
  const auto at_least = [&](Expr e, double bound) {
    return graph.apply(less_equal, graph.constant(bound), e);
  };
  Expr size = graph.constant(std::max(round_off, 1e-300));
  for (int i = 0; i < d; ++i) size = graph.apply(add, size, graph.builtin("abs", nu[i * d + i]));
  const auto entry = [&](int i, int j) { return graph.apply(divide, nu[i * d + j], size); };
  const auto minor = [&](int i, int j, int k, int l) {
    const Expr first = graph.apply(multiply, entry(i, k), entry(j, l));
    return graph.apply(subtract, first, graph.apply(multiply, entry(i, l), entry(j, k)));
  };

  Expr symmetric = FormulaGraph::one;
  Expr positive = FormulaGraph::one;
  for (int i = 0; i < d; ++i) {
    positive = both(positive, at_least(nu[i * d + i], -round_off));
    for (int j = 0; j < i; ++j) {
      positive = both(positive, at_least(minor(j, i, j, i), -1e-13));
      if (nu[i * d + j] == nu[j * d + i]) continue;
      const Expr gap = graph.builtin("abs", graph.apply(subtract, entry(i, j), entry(j, i)));
      symmetric = both(symmetric, at_least(graph.apply(negate, gap), -1e-12));
    }
  }
  if (d == 3) {
    Expr determinant = FormulaGraph::zero;
    for (int j = 0; j < 3; ++j) {
      const Expr cofactor = minor(1, 2, (j + 1) % 3, (j + 2) % 3);
      determinant = graph.apply(add, determinant, graph.apply(multiply, entry(0, j), cofactor));
    }
    positive = both(positive, at_least(determinant, -1e-14));
  }
  return {{symmetric, "is not a symmetric tensor", "Give entry (i, j) the value of entry (j, i)"},
          {positive, "has a negative eigenvalue", "The tensor must be positive semidefinite"}};
}

/// The exact value or derivative that an input stands for, if it is of an unknown that has one.
std::optional<Expr> exact_input(const LawContext& context, int variable) {
  const UnknownInput* input = as_unknown(context.graph.input_of(variable).get());
  if (input == nullptr || input->part().is_flux()) return std::nullopt;
  const UnknownPart part = input->part();
  std::optional<Expr> value = context.exact_unknowns[part.unknown];
  for (int k = 0; value && k < part.order(); ++k) {
    // The part of that axis which lies in the mesh, as a discrete solution varies along no other.
    Point direction{};
    for (int i = 0; i < context.mesh.dimension; ++i) {
      const Point& axis = context.mesh.frame.axes[i];
      points::add_scaled(direction, axis[part.derivatives[k]], axis);
    }
    value = derivative(context.graph, *value, direction);
  }
  return value;
}

/// The left side of the law for a function u of x and t.
Expr residual_of(const LawContext& context, const Law& law, Expr u) {
  FormulaGraph& graph = context.graph;
  const int d = context.mesh.dimension;
  const auto at_u = [&](const Field& field) {
    const Expr e = expression_of(graph, field);
    if (!field.uses_solution()) return e;
    return graph.copy(graph, e, [&](int variable) -> std::optional<Expr> {
      if (variable == state_variable) return u;
      return variable >= first_input ? exact_input(context, variable) : std::nullopt;
    });
  };
  const auto plus_product = [&](Expr sum, const Field& factor, Expr e) {
    return derived_sum(graph, sum, derived_product(graph, at_u(factor), e));
  };
  std::array<Expr, 3> gradient{};
  for (int i = 0; i < d; ++i) gradient[i] = derivative(graph, u, context.mesh.frame.axes[i]);

  Expr sum = law.stored ? derivative(graph, at_u(*law.stored), time_variable)
                        : plus_product(FormulaGraph::zero, law.capacity,
                                       derivative(graph, u, time_variable));
  for (int i = 0; i < d; ++i) {
    Expr diffused = FormulaGraph::zero;
    for (int j = 0; j < d; ++j)
      diffused = plus_product(diffused, tensor_entry(law.diffusion, i, j), gradient[j]);
    // Axis by axis, so that the two large terms of a layer cancel before they meet small ones.
    Expr term = derived_product(graph, graph.constant(-1), divergence_term(context, diffused, i));
    term = derived_sum(graph, term, divergence_term(context, at_u(vector_entry(law.flux, i)), i));
    sum = derived_sum(graph, sum, plus_product(term, vector_entry(law.velocity, i), gradient[i]));
  }
  return plus_product(plus_product(sum, law.reaction, u), law.source, graph.constant(-1));
}

}  // namespace

/// The formulas of one option, as fields.
class Coefficient {
 public:
  Coefficient(const LawContext& context, const Setting& setting)
      : context_(context), graph_(context.graph), name_(setting.name), entries_(setting.entries) {}

  Field scalar() const { return compile_field(graph_, entries_[0], name_); }
  Field positive(const std::string& advice) const {
    const Expr holds = graph_.apply(FormulaOp::less, FormulaGraph::zero, entries_[0]);
    return compile_field(graph_, entries_[0], name_, {{holds, "is not positive", advice}});
  }

  bool in_system() const { return !context_.unknown.name.empty(); }

  /// No entries if it is zero.
  std::vector<Field> vector() const {
    const bool zero = std::ranges::all_of(entries_, [](Expr e) { return e == FormulaGraph::zero; });
    return zero ? std::vector<Field>() : fields();
  }
  bool may_jump() const {
    return std::ranges::any_of(entries_, [&](Expr e) { return graph_.may_jump(e); });
  }
  Field divergence() const {
    Expr sum = FormulaGraph::zero;
    for (int i = 0; i < std::ssize(entries_); ++i)
      sum = derived_sum(graph_, sum, divergence_term(context_, entries_[i], i));
    return compile_field(graph_, sum, "the divergence of " + name_);
  }

  std::vector<Field> semidefinite() const {
    const std::vector<Expr>& nu = entries_;
    if (nu.size() == 1) {
      const Expr holds =
          graph_.apply(FormulaOp::less_equal, graph_.constant(-context_.round_off), nu[0]);
      return {compile_field(graph_, nu[0], name_,
                            {{holds, "is negative", "Diffusion must be zero or positive",
                              graph_.builtin("max", nu[0], FormulaGraph::zero)}})};
    }
    // Whoever evaluates the tensor evaluates its first entry that varies, so that one checks it.
    const auto varying =
        std::ranges::find_if(nu, [&](Expr e) { return !graph_.constant_value(e); });
    const auto checker = varying == nu.end() ? 0 : varying - nu.begin();
    std::vector<Field> tensor = fields();
    tensor[checker] =
        compile_field(graph_, nu[checker], name_,
                      tensor_constraints(graph_, nu, context_.mesh.dimension, context_.round_off));
    return tensor;
  }

 private:
  std::vector<Field> fields() const {
    std::vector<Field> all;
    for (const Expr entry : entries_) all.push_back(compile_field(graph_, entry, name_));
    return all;
  }

  const LawContext& context_;
  FormulaGraph& graph_;
  const std::string& name_;
  const std::vector<Expr>& entries_;
};

/// A new term is a row here. The derived source, the derivatives and all discretizations follow.
std::span<const Term> equation_terms() {
  using enum Rank;
  static constexpr Term terms[] = {
      {"-pde_diffusion", tensor, true,
       [](Law& law, const Coefficient& nu) { law.diffusion = nu.semidefinite(); }},
      {"-pde_velocity", vector, false,
       [](Law& law, const Coefficient& a) {
         law.velocity = a.vector();
         law.expansion = a.divergence();
         law.divergence = a.may_jump() ? std::nullopt : std::optional(law.expansion);
       }},
      {"-pde_injected", scalar, true,
       [](Law& law, const Coefficient& entering) {
         const Field rate = larger_of(law.expansion, Field());
         law.reaction = law.reaction + rate;
         law.source = law.source + entering.scalar() * rate;
         law.injects = true;
       }},
      {"-pde_reaction", scalar, true,
       [](Law& law, const Coefficient& c) { law.reaction = law.reaction + c.scalar(); }},
      {"-pde_source", scalar, true,
       [](Law& law, const Coefficient& f) { law.source = law.source + f.scalar(); }},
      {"-pde_capacity", scalar, true,
       [](Law& law, const Coefficient& m) {
         law.capacity = m.positive(
             m.in_system() ? "The capacity must be above zero, or else the constant 0 in all cells"
                           : "The capacity must be above zero");
       }},
      {"-pde_storage", scalar, true,
       [](Law& law, const Coefficient& S) { law.stored = S.scalar(); }},
      {"-pde_flux", vector, true, [](Law& law, const Coefficient& flux) {
         law.flux = flux.vector();
         law.flux_divergence = flux.divergence();
       }}};
  return terms;
}

Law make_law(const LawContext& context, const TermSettings& given, std::optional<Expr> exact) {
  Law law{.diffusion = {Field(1.0)}, .capacity = Field(context.unknown.stores ? 1.0 : 0.0)};
  for (std::size_t k = 0; k < given.size(); ++k) {
    if (given[k] == nullptr) continue;
    equation_terms()[k].add(law, {context, *given[k]});
    if (given[k]->base == "-pde_source") exact.reset();
  }
  if (exact) {
    law.source = law.source + compile_field(context.graph, residual_of(context, law, *exact),
                                            "the source derived from -pde_exact");
  }
  return law;
}

}  // namespace vmsdg
