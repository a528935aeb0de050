#pragma once

#include <optional>
#include <vector>

#include "discretization/discretization.hpp"

namespace vmsdg {

/// The load of data that are sums of g(t) f(x), from one vector for each g. It leaves out point
/// sources that move. A field in time is such a sum between two frames, so it needs two vectors.
class SeparatedLoad {
 public:
  /// Empty if the data of the problem are never all such sums. Its operator must not change.
  static std::optional<SeparatedLoad> of(const Problem& given);

  /// Returns false, and leaves `load` alone, if they are not then, or a g is not finite. It may
  /// leave `dg` with other data. The `outflows` are those of assemble_load(). Collective.
  bool assemble(Discretization& dg, double time, Vec load, std::vector<double>& outflows);

 private:
  struct Term {
    Field factor;
    std::vector<std::optional<std::size_t>> places;  ///< in the Separation of each of the data
    Owned<Vec> load{};                               ///< null until the factor is first not zero
    std::vector<double> outflows{};
  };
  static std::optional<std::vector<Term>> terms_of(const std::vector<Field>& data);
  void move_to(double time);

  std::vector<Field> given_;
  std::vector<Field> data_;  ///< their pieces at the last time; see piece_at()
  std::optional<std::vector<Term>> terms_;
};

}  // namespace vmsdg
