#pragma once

#include <optional>

#include "discretization/cell_order.hpp"
#include "matrix_free/operator.hpp"

namespace vmsdg {

/// Whether the Jacobian of this scheme can act without a matrix.
inline bool is_matrix_free(const Scheme& scheme) { return !scheme.traits.lifted && !scheme.strong; }

/// The discrete equation A ū = b. Collective throughout.
class LinearSystem {
 public:
  /// `type` is that of the matrix if the scheme needs one. `with_single` also builds the operator
  /// in single precision, for preconditioners.
  LinearSystem(const WeakForm& form, const Flow& flow, MatType type, bool with_single);
  LinearSystem(const LinearSystem&) = delete;
  LinearSystem& operator=(const LinearSystem&) = delete;
  ~LinearSystem() = default;

  const WeakForm& form() const { return *form_; }
  const Flow& flow() const { return *flow_; }
  Vec load() const { return load_; }
  /// F(ū) = A ū − b.
  void residual(Vec u, Vec f) const;
  /// A MATSHELL where the scheme allows.
  Mat jacobian() const { return shell_ != nullptr ? shell_ : matrix_; }
  /// The Jacobian's entries, assembled on first use in that type.
  Mat entries(MatType type);
  /// The matrix-free operators; null where there is none.
  Operator<double>* full() { return full_ ? &*full_ : nullptr; }
  Operator<float>* single() { return single_ ? &*single_ : nullptr; }

  /// The least η over the η that is known to be stable.
  double stability() const { return stability_; }
  bool symmetric() const { return symmetric_; }

 private:
  void hold_boundary_values();
  bool test_symmetry() const;

  const WeakForm* form_;
  const Flow* flow_;
  Owned<Vec> load_;
  std::optional<Operator<double>> full_;
  std::optional<Operator<float>> single_;
  Owned<Mat> shell_;
  Owned<Mat> matrix_;
  double stability_ = 0;
  bool symmetric_ = false;
};

/// Fills a vector with repeatable noise in [−1, 1].
void fill_with_noise(Vec vector, unsigned seed);

}  // namespace vmsdg
