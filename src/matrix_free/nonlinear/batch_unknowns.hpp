#pragma once

#include "discretization/unknowns/unknown_state.hpp"
#include "matrix_free/nonlinear/batch_basis.hpp"

namespace vmsdg {

/// The owned entries of an unknown's vector.
struct UnknownEntries {
  const Space* space = nullptr;
  const double* values = nullptr;  ///< null may also mean that this rank has none
};

/// The unknowns of a system as they are now, by number. Those that are missing stay as the formulas
/// have them.
struct Iterates {
  std::vector<UnknownEntries> entries;
  UnknownStates states;  ///< for the parts that are not plain
};

/// Gives the unknowns to the formulas that a BatchPoints evaluates.
class BatchUnknowns final : public UnknownValues {
 public:
  using Pack = Simd<double>;

  /// From now on. Null leaves each formula its own.
  void see(const Iterates* iterates);
  /// What it has found at these points is kept until it moves on.
  void move_to(const BatchPoints& at);
  void evaluate(const UnknownInput& input, const Points& points, double* values) const override;

 private:
  struct Found {
    UnknownPart part;
    std::vector<Pack> values;
  };
  UnknownEntries entries_of(const UnknownInput& input) const;
  void find(const UnknownInput& input, Pack* values) const;
  void find_by_cells(const UnknownInput& input, Pack* values) const;

  const Iterates* iterates_ = nullptr;
  const BatchPoints* at_ = nullptr;
  mutable BatchBasis basis_;
  mutable std::vector<Found> found_;
  mutable std::size_t used_ = 0;
};

}  // namespace vmsdg
