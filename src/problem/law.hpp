#pragma once

// The equation, point by point, and its derivatives by u. Every discretization reads it from here:
// the weak form tabulates a linear law, or the linear part at a state, and the nonlinear terms
// evaluate the rest. problem/terms.cpp builds a law from the options.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "formula/field.hpp"

namespace vmsdg {

/// Entry (i, j) of a tensor that has one entry for a scalar, or d·d by rows.
const Field& tensor_entry(const std::vector<Field>& tensor, int i, int j);
/// Entry i of a vector that has none if it is zero.
const Field& vector_entry(const std::vector<Field>& vector, int i);

/// What leaves per volume or area: rate(u) u − supply(u).
struct Loss {
  Field rate, supply;

  bool uses_state() const { return rate.uses_state() || supply.uses_state(); }
  bool uses_solution() const { return rate.uses_solution() || supply.uses_solution(); }
  /// Its derivative by u, less the rate.
  Field slope() const { return rate.slope() * Field::state() - supply.slope(); }
  /// The loss that, with these two held at a state, is this one's tangent there.
  Loss tangent() const;
};

/// The derivatives of a Law by u.
struct LawSlopes {
  std::vector<Field> diffusion, flux;
  Field loss;  ///< Loss::slope()
};

/// How a tangent has the derivative of ∇·F.
enum class FluxForm : std::uint8_t {
  quasi_linear,  ///< F′·∇u, with which a solution solves its own tangent
  divergence     ///< ∇·(F′u), as in the Jacobian
};

/// m ∂u/∂t + a·∇u + ∇·(F(u) − ν(u) ∇u) + c(u) u − f(u) = 0
struct Law {
  std::vector<Field> diffusion{Field()};     ///< ν; see tensor_entry()
  std::vector<Field> velocity{};             ///< a; see vector_entry()
  std::optional<Field> divergence{Field()};  ///< ∇·a, unless a may jump
  Field reaction{};                          ///< c
  Field source{};                            ///< f
  Field capacity{1.0};                       ///< m, the derivative of what is stored
  std::vector<Field> flux{};                 ///< F; see vector_entry()
  Field flux_divergence{};                   ///< ∇·F at a fixed u
  /// S, if that is given in place of m. After settle_storage(), S(0) if it is linear, else nothing.
  std::optional<Field> stored{};
  Field expansion{};     ///< ∇·a inside the cells, even if a jumps between them. It keeps t open
  bool injects = false;  ///< c and f have the term (∇·a)⁺ (u − the injected value)

  Loss loss() const { return {reaction, source}; }
  bool diffuses() const { return !std::ranges::all_of(diffusion, &Field::is_zero); }
  bool diffuses_nonlinearly() const {
    return std::ranges::any_of(diffusion, &Field::uses_solution);
  }
  void for_each_field(const std::function<void(Field&)>& visit);

  /// F, and ν, c and f where they use u or its partners. All else is zero.
  Law nonlinear_part() const;
  LawSlopes slopes() const;
  /// Turns F into a velocity, and the loss into its tangent. ν stays as it is.
  void linearise(FluxForm form);

  /// These two leave parts whose sum is the law: that with a and F, and the rest.
  void keep_transport();
  void drop_transport();
};

struct BoundaryCondition {
  enum class Kind { dirichlet, flux, robin };
  Kind kind = Kind::flux;
  Field value;              ///< u, ν∇u·n, or Robin's G
  Field transfer;           ///< Robin's H
  std::string description;  ///< for the summary: which faces got what
  bool inside = false;      ///< its faces are interior ones, and form an internal boundary
  bool total = false;  ///< it gives −σ·n, with σ = a u + F − ν∇u, in place of ν∇u·n

  /// −ν∇u·n, or σ·n; zero on a Dirichlet face.
  Loss loss() const;
  /// Turns a loss that uses u into its tangent, as a Robin condition.
  void linearise();
};

/// What interior faces have beyond the usual coupling of their cells.
struct InterfaceCondition {
  std::optional<Field> contact;  ///< the flux through them over the jump
  Field source;                  ///< per area
  /// H(u, u_other), if it uses them; see contact.hpp. Until with_state(), `contact` is H(u, u).
  std::optional<Field> two_sided{};
  /// The flux is H times the jump and no more, as terms outside the weak form add to it.
  bool literal = false;

  bool acts() const { return contact || !source.is_zero(); }
};

}  // namespace vmsdg
