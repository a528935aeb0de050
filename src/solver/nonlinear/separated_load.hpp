#pragma once

#include <optional>
#include <vector>

#include "discretization/discretization.hpp"

namespace vmsdg {

/// The load of data that are sums of g(t) f(x), from one vector for each g.
class SeparatedLoad {
 public:
  /// Empty unless all data of the problem are such sums. Its operator must not change.
  static std::optional<SeparatedLoad> of(const Problem& given);

  /// Returns false, and leaves `load` alone, if a g is not finite then. It may leave `dg` with
  /// other data. The `outflows` are those of assemble_load(). Collective.
  bool assemble(Discretization& dg, double time, Vec load, std::vector<double>& outflows);

 private:
  struct Term {
    Field factor;
    std::vector<std::optional<std::size_t>> places;  ///< in the Separation of each of the data
    Owned<Vec> load{};                               ///< null until the factor is first not zero
    std::vector<double> outflows{};
  };
  std::vector<Field> data_;
  std::vector<Term> terms_;
};

}  // namespace vmsdg
