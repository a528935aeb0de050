#pragma once

#include <memory>
#include <optional>

#include "discretization/cell_order.hpp"
#include "discretization/regime.hpp"
#include "discretization/weak_form.hpp"

namespace vmsdg {

/// Owns a mesh, a problem, a space and their weak form. The mesh, its order and the space stay for
/// life; the problem and the shift may change, and whatever was computed from them tells by
/// revision(). Collective throughout.
class Discretization {
 public:
  /// Orders the cells for this problem.
  Discretization(Mesh mesh, Problem problem, Scheme scheme);
  /// The same mesh and problem under another scheme.
  Discretization(const Discretization& other, Scheme scheme);
  Discretization(const Discretization&) = delete;
  Discretization& operator=(const Discretization&) = delete;
  ~Discretization() = default;

  const Mesh& mesh() const { return *mesh_; }
  const Problem& problem() const { return problem_; }
  const Scheme& scheme() const { return scheme_; }
  const Regime& regime() const { return regime_; }
  const CellOrder& order() const { return order_; }
  const Space& space() const { return space_; }
  const WeakForm& form() const { return *form_; }

  /// Takes the coefficients and data of another time or state, and the σ of a term σu, as an
  /// implicit time step adds it.
  void update(Problem problem, double shift = 0);
  int revision() const { return revision_; }

 private:
  std::shared_ptr<Mesh> mesh_;
  Problem problem_;
  Scheme scheme_;
  Regime regime_;
  CellOrder order_;
  Space space_;
  std::optional<WeakForm> form_;
  int revision_ = 0;
};

/// A function that keeps its discretization alive.
struct Solution {
  std::shared_ptr<const Discretization> discretization;
  DiscreteFunction u;
};

/// A function from the coefficients of the owned cells, in the order that the mesh had before.
Solution from_former_order(std::shared_ptr<const Discretization> discretization,
                           const std::vector<double>& coefficients);

}  // namespace vmsdg
