#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "problem/settings.hpp"
#include "quantities/linear_quantity.hpp"
#include "quantities/named_value.hpp"
#include "quantities/snapshot.hpp"
#include "system/plan.hpp"

namespace vmsdg {

/// The numbers of -monitor_quantity. Each is a formula in Functionals and in the quantities before
/// it, and has a value and a derivative. They serve on the mesh that they were made for, and on all
/// that are refined from that. Collective throughout.
class Quantities {
 public:
  using Definitions = std::vector<std::pair<std::string, std::string>>;  ///< names and formulas

  /// Refuses all bad input. The settings and the mesh are those of any of the unknowns.
  Quantities(const Definitions& definitions, const ProblemSettings& settings, const Mesh& mesh,
             std::span<const PosedUnknown> unknowns, bool to_be_refined = false);
  Quantities(const Quantities&) = delete;
  Quantities& operator=(const Quantities&) = delete;
  ~Quantities();

  bool empty() const { return parts_.empty(); }
  std::vector<NamedValue> values(Snapshots snapshots);
  /// Of one alone, which warn_beyond_tables() does not count.
  double value(const std::string& name, Snapshots snapshots);
  /// Of those that any values() so far have needed beyond their ends.
  void warn_beyond_tables() const;
  /// By the entries of each unknown, which is the load of the adjoint problem. It follows the jumps
  /// that move with u. The shapes of a model's u′ count as fixed where they depend on u.
  std::vector<Owned<Vec>> derivative(const std::string& name, Snapshots snapshots);
  /// The unknowns that it depends on, and those whose σ̄ it does.
  struct Uses {
    std::set<int> unknowns, fluxes;
  };
  const Uses& uses(const std::string& name) const;
  /// In a steady run. None unless the quantity is of that kind, in the unknown of `dg` alone.
  std::optional<LinearQuantity> as_linear(const std::string& name,
                                          const std::shared_ptr<const Discretization>& dg);

 private:
  struct Part;
  class Reader;

  std::ptrdiff_t place_of(const std::string& name) const;
  double error_of_fixed_operands(const Part& part, const Mesh& mesh) const;

  std::size_t unknowns_;
  std::vector<Part> parts_;
};

}  // namespace vmsdg
