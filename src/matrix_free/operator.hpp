#pragma once

#include <petscmat.h>

#include <functional>
#include <map>

#include "discretization/weak_form.hpp"
#include "matrix_free/kernels.hpp"
#include "petsc/star_forest.hpp"

namespace vmsdg {

/// The Jacobian without a matrix, in one precision: the batches, their trace array, and its halo.
/// Its tables are empty until fill_operators().
template <class Real>
class Operator {
 public:
  using Pack = Simd<Real>;
  using Visit = std::function<void(const Batch<Real>&)>;

  /// `runs` are those of Flow. Collective.
  Operator(const WeakForm& form, std::span<const std::int32_t> runs);

  const Space& space() const { return *space_; }
  std::vector<Batch<Real>>& batches() { return batches_; }
  const std::vector<Batch<Real>>& batches() const { return batches_; }
  Kernels<Real>& kernels() { return kernels_; }
  Real* traces() { return reinterpret_cast<Real*>(traces_.data()); }
  /// A zero vector that is stored by batches.
  std::vector<Pack> make_vector() const { return std::vector<Pack>(packs_ + lanes<Real>); }

  /// Calls `produce`, which must write the batch's traces, and later `consume` on every batch, as
  /// soon as its neighbours' traces are there. The halo travels meanwhile. Collective.
  void for_each_batch(const Visit& produce, const Visit& consume);
  void exchange_traces();  ///< collective
  void clear_traces();

  /// y = A x. Single precision needs a `scale` that brings x near one. Collective.
  void multiply(Vec x, Vec y, double scale = 1);

  /// The bytes that one multiply() must move.
  std::size_t bytes_per_product() const;

 private:
  const Evaluator<Real>* evaluator_for(const WeakForm& form, const Cell& cell);
  void link_faces(const WeakForm& form, std::size_t owned_traces);
  void plan_schedule();

  const Space* space_;
  std::map<std::pair<Shape, int>, std::unique_ptr<Evaluator<Real>>> evaluators_;
  std::vector<Batch<Real>> batches_;
  Kernels<Real> kernels_;
  std::size_t packs_ = 0;
  /// Zeros for the boundary, then the owned cells' traces, then the ghosts'.
  std::vector<Pack> traces_;
  std::size_t first_ghost_trace_ = 0;
  StarForest halo_;
  std::vector<int> border_;    ///< the batches that touch another rank
  std::vector<int> schedule_;  ///< the others: b to produce, ~b to consume
};

/// Fills the operators' tables in one pass over the weak form; `single` may be null. Takes the
/// volumetric model's load from `load`. Returns this rank's least FaceTerms::stability. Collective.
double fill_operators(const WeakForm& form, Operator<double>& full, Operator<float>* single,
                      Vec load);

}  // namespace vmsdg
