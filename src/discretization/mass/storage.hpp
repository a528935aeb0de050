#pragma once

#include <map>
#include <vector>

#include "discretization/weak_form.hpp"
#include "problem/storage_curve.hpp"

namespace vmsdg {

/// The moments (w, S(ū)) in the cells of the materials that have a StorageLaw. In each cell S is
/// less a constant, by which it is about m u for the material's typical capacity m. So the moments
/// can stand in for M ū. Arrays have all owned unknowns, and the other cells' are left alone.
class Storage {
 public:
  /// What the cells of one shape and rule share.
  struct Reference {
    const PointSet* points;
    Matrix basis, transposed;
    Matrix dual, dual_transposed;  ///< from moments to the values at the points, if m is 1
    Vector weights;
  };
  /// Consecutive cells of one material and Reference. Its matrices have a column for each.
  struct Run {
    int first, count;
    const Reference* reference;
    const StorageCurve* curve;
    Matrix weights{};
    std::vector<double> parameters{}, offsets{};
    Matrix slopes{};        ///< at the ū of linearise()
    Matrix taken_slopes{};  ///< by take_capacity()
  };

  /// Null if no material has a StorageLaw.
  static std::unique_ptr<Storage> of(const WeakForm& form);
  explicit Storage(const WeakForm& form);  ///< collective

  const Space& space() const { return *space_; }
  const std::vector<Run>& runs() const { return runs_; }
  /// Null for a cell that is not one of its own.
  const Run* run_of(int cell) const { return run_of_[cell] < 0 ? nullptr : &runs_[run_of_[cell]]; }
  /// For the same problem at another time. Collective.
  void update(const Problem& problem);

  /// S and its slope at the values `u` of a run's cells, from `cell` on. Either may be null.
  void evaluate(const Run& run, int cell, const Matrix& u, Matrix* values, Matrix* slopes) const;
  /// S, with no constant taken off, at any number of states for the first point of each cell.
  Matrix sample(const Run& run, const Matrix& states) const;
  void put_moments(const double* u, double* moments) const;
  /// A cell's ∫ S(ū) over its ∫ m.
  double mean(int cell, const Eigen::Ref<const Vector>& u) const;
  /// The integral of what was taken off S in this rank's cells.
  double offset() const;

  /// Makes put_product() apply the derivative of put_moments() at u.
  void linearise(const double* u);
  void put_product(const double* x, double* moments) const;
  /// The same for a step from `u` to u − x, but no point's S changes by far more than it would
  /// there.
  void put_cut_product(const double* u, const double* x, double* moments) const;
  /// The slopes of linearise(), for formulas. At points other than its own, a cell has their mean.
  Field take_capacity();
  /// By how many powers of ten the slopes have since changed, summed over this rank's points.
  double switched_decades() const;

  /// A run's part of an array.
  template <class Number>
  auto part(const Run& run, Number* array) const {
    using Columns = std::conditional_t<std::is_const_v<Number>, const Matrix, Matrix>;
    return Eigen::Map<Columns>(array + space_->offset(run.first), run.reference->basis.cols(),
                               run.count);
  }

 private:
  const Reference& reference_for(const PointSet& points);

  const Space* space_;
  std::map<const PointSet*, Reference> references_;
  std::vector<Run> runs_;
  std::vector<int> run_of_;
};

/// result = left right, for a Storage's tables.
void set_product(const Matrix& left, const Eigen::Ref<const Matrix>& right, Matrix& result);

/// A slope in a range that suits a linear solver, though it be zero or infinite.
double bounded_slope(const StorageCurve& curve, double slope);

}  // namespace vmsdg
