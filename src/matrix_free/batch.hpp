#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "base/prefetch.hpp"
#include "base/transpose.hpp"
#include "matrix_free/evaluators/evaluator.hpp"

namespace vmsdg {

/// A PointTable for all cells of a batch.
template <class Real>
struct BatchTable {
  const Simd<Real>* first = nullptr;  ///< null if all of it is zero
  std::ptrdiff_t stride = 0;          ///< from one point to the next; 0 if they are all the same
  bool present() const { return first != nullptr; }
  const Simd<Real>* at(std::ptrdiff_t point) const { return first + point * stride; }

  Simd<Real> mean(int entry, int points) const {
    Simd<Real> sum{};
    if (!present()) return sum;
    if (stride == 0) return first[entry];
    for (int q = 0; q < points; ++q) sum += at(q)[entry];
    return sum / static_cast<Real>(points);
  }
};

template <class Real>
struct BatchFace {
  /// See FaceTerms. But `values` are the factors of ū − ū⁺ and of ū⁺, so that both sides round a
  /// flux alike. Otherwise round-off in a good conductor would act as a source.
  BatchTable<Real> conormal, values, fluxes, corrections;
  bool normal_only = false;    ///< on a tensor cell, the conormal lies along a reference axis
  std::uint8_t turns = 0;      ///< a bit for each other orientation in which a neighbour sees it
  std::uint16_t boundary = 0;  ///< a bit for each cell that has no neighbour here
  std::array<std::uint8_t, lanes<Real>> orientations{};
  std::array<std::uint32_t, lanes<Real>> neighbour_traces{};  ///< where they are in the trace array

  /// One in the lanes of `boundary`, else zero.
  Simd<Real> boundary_mask() const {
    Simd<Real> mask{};
    for (int lane = 0; lane < lanes<Real>; ++lane)
      mask[lane] = static_cast<Real>(boundary >> lane & 1);
    return mask;
  }
};

/// Consecutive cells of one shape, one in each lane of a pack. Unused lanes have zero terms.
template <class Real>
struct Batch {
  const Evaluator<Real>* evaluator = nullptr;
  Shape shape = Shape::point;
  bool on_boundary = false;  ///< some cell is
  bool readable = false;     ///< it is full, and a Vec goes on for a pack after it
  int first_cell = 0;
  int count = 0;
  std::size_t first_entry = 0;  ///< in a Vec
  std::size_t first_pack = 0;   ///< in a vector that is stored by batches
  std::size_t first_trace = 0;
  BatchTable<Real> diffusion, advection, reaction;  ///< see CellTerms
  /// The volumetric model, by columns: those of ū, then those of [ū] on each face.
  BatchTable<Real> closure;
  std::span<BatchFace<Real>> faces;
  /// The tables that are not shared with the batch before: conormals, cell tables, then the rest.
  std::span<const Simd<Real>> numbers;
  std::uint32_t conormals_end = 0, cell_tables_end = 0;

  int size() const { return evaluator->size(); }
  bool has_uniform_cell_tables() const {
    return diffusion.stride == 0 && advection.stride == 0 && reaction.stride == 0;
  }
  bool has_uniform_tables() const {
    return has_uniform_cell_tables() && !closure.present() &&
           std::ranges::all_of(faces, [](const BatchFace<Real>& face) {
             return face.conormal.stride == 0 && face.values.stride == 0 &&
                    face.fluxes.stride == 0 && face.corrections.stride == 0;
           });
  }
  /// The multiply-adds of packs in the cell terms, and in the face terms with their traces.
  double cell_operations() const {
    const int d = evaluator->dimension();
    return evaluator->cell_operations(advection.present() || reaction.present()) +
           d * d * evaluator->points_inside();
  }
  double face_operations() const {
    const int axes = faces[0].normal_only ? 1 : evaluator->dimension();
    return evaluator->face_operations(faces[0].normal_only) +
           (6 + 2 * axes) * evaluator->face_start(evaluator->faces());
  }
  /// A cell's traces are ū and then q on each face in turn, padded to whole packs.
  std::size_t trace_width() const {
    const std::size_t traces = 2 * evaluator->face_start(evaluator->faces());
    return (traces + lanes<Real> - 1) / lanes<Real> * lanes<Real>;
  }
};

/// Adds a batch's entries of a Vec.
template <class Real>
void add_entries(Lookahead& ahead, const Batch<Real>& batch, const double* entries) {
  ahead.add(entries + batch.first_entry, static_cast<std::size_t>(batch.count) * batch.size());
}

/// Adds a batch's own traces. Those that it reads are scattered and mostly near, and are asked for
/// at once. Its faces should be in the cache.
template <class Real>
void add_traces(Lookahead& ahead, const Batch<Real>& batch, const Real* traces) {
  for (int f = 0; f < batch.evaluator->faces(); ++f) {
    const int last =
        (2 * batch.evaluator->points_on(f) - 1) | (tile<Real> - 1);  // as they are read
    for (const std::uint32_t place : batch.faces[f].neighbour_traces) {
      __builtin_prefetch(traces + place);
      __builtin_prefetch(traces + place + last);
    }
  }
  ahead.add(traces + batch.first_trace, lanes<Real> * batch.trace_width());
}

}  // namespace vmsdg
