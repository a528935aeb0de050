#pragma once

#include <memory>
#include <optional>

#include "discretization/cell_order.hpp"
#include "discretization/method.hpp"
#include "discretization/regime.hpp"

namespace vmsdg {

/// Owns a mesh, a problem, a space and their weak form. The mesh, its order and the space stay for
/// life; the problem may change, and whatever was computed from it tells by revision(). Collective
/// throughout.
class Discretization {
 public:
  /// Orders the cells for this problem. If it uses t or u, problem() is its
  /// initial_linearisation(). Without a solver that `sweeps`, they are ordered for the cache
  /// whatever the flow.
  Discretization(Mesh mesh, Problem given, Scheme scheme, bool sweeps = true);
  /// The same mesh and problem under another scheme.
  Discretization(const Discretization& other, Scheme scheme);
  /// The same mesh with a problem that is bound to a time and a state.
  Discretization(const Discretization& other, Problem problem, Scheme scheme);
  Discretization(const Discretization&) = delete;
  Discretization& operator=(const Discretization&) = delete;
  ~Discretization() = default;

  const Mesh& mesh() const { return *mesh_; }
  /// The user's problem, with t and u left open.
  const Problem& given() const { return *given_; }
  const Problem& problem() const { return problem_; }
  const Scheme& scheme() const { return scheme_; }
  const Regime& regime() const { return regime_; }
  const CellOrder& order() const { return order_; }
  const Space& space() const { return *space_; }
  const WeakForm& form() const { return *form_; }
  /// What the scheme adds to that. At most one has an operator, and at most one has a u′.
  const Methods& methods() const { return methods_; }

  /// Takes the coefficients and data of another time or state.
  void update(Problem problem);
  /// The same where only the source and the boundary values differ. That keeps the revision,
  /// unless they `enter_operator`, as Dirichlet data do through ν(u).
  void update_data(Problem problem, bool enter_operator = false);
  void update_exact(ExactSolution exact) { problem_.exact = std::move(exact); }
  /// For a given() whose other unknowns are those of the solution at hand.
  void update_given(Problem given) { given_ = std::make_shared<Problem>(std::move(given)); }
  int revision() const { return revision_; }

 private:
  std::shared_ptr<const Space> space_of(int degree) const;
  void make_form();

  std::shared_ptr<Mesh> mesh_;
  std::shared_ptr<const Problem> given_;
  Problem problem_;
  Scheme scheme_;
  Regime regime_;
  CellOrder order_;
  std::shared_ptr<const Space> space_;  ///< shared with others of its degree, as their states are
  std::shared_ptr<FitStore> fits_;      ///< shared with all others of its mesh
  std::optional<WeakForm> form_;
  Methods methods_;
  int revision_ = 0;
};

/// Those of the unknowns that are solved for together, each on its own copy of one mesh.
using Discretizations = std::vector<std::shared_ptr<const Discretization>>;

/// A function that keeps its discretization alive.
struct Solution {
  std::shared_ptr<const Discretization> discretization;
  DiscreteFunction u;
  FurtherTerms further{};

  /// Null unless ū + u′ is the solution of its method. Collective.
  std::shared_ptr<const EnrichedSolution> enriched() const;
};

/// A function from the coefficients of the owned cells, in the order that the mesh had before.
Solution from_former_order(std::shared_ptr<const Discretization> discretization,
                           const std::vector<double>& coefficients);

}  // namespace vmsdg
