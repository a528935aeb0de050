#pragma once

#include <optional>

#include "discretization/discretization.hpp"
#include "matrix_free/operator.hpp"

namespace vmsdg {

/// Whether the Jacobian of this scheme can act without a matrix.
inline bool is_matrix_free(const Scheme& scheme) { return !scheme.traits.lifted && !scheme.strong; }

/// The discrete equation A ū = b. Its matrices and its load stay the same objects when it is
/// updated, so a solver may hold them. Collective throughout.
class LinearSystem {
 public:
  /// `type` is that of the matrix if the scheme needs one. `with_single` also builds the operator
  /// in single precision, for preconditioners.
  LinearSystem(std::shared_ptr<const Discretization> discretization, MatType type,
               bool with_single);
  LinearSystem(const LinearSystem&) = delete;
  LinearSystem& operator=(const LinearSystem&) = delete;
  ~LinearSystem() = default;

  /// Catches up with the discretization, and returns whether that had changed.
  bool update();

  const std::shared_ptr<const Discretization>& discretization() const { return discretization_; }
  const WeakForm& form() const { return discretization_->form(); }
  const Regime& regime() const { return discretization_->regime(); }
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
  void fill();
  void fill_tables();
  void hold_boundary_values();
  bool test_symmetry() const;

  std::shared_ptr<const Discretization> discretization_;
  int revision_ = 0;
  bool with_single_;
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
