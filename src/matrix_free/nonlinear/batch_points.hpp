#pragma once

#include <array>
#include <vector>

#include "discretization/weak_form.hpp"
#include "matrix_free/batch.hpp"

namespace vmsdg {

/// The geometry of a batch's cells, or of one face of each, at the points of the operator's rule.
class BatchPoints {
 public:
  using Pack = Simd<double>;
  /// For each lane, a region of cells or of faces; −1 where there is none.
  using Regions = std::array<int, lanes<double>>;

  /// What formulas need to know of the points.
  enum class Places : std::uint8_t { none, exact, inside };

  /// `face` is −1 for the cells.
  BatchPoints(const WeakForm& form, const Batch<double>& batch, int face, Places places);

  int count() const { return count_; }
  const Regions& materials() const { return materials_; }
  const Regions& conditions() const { return conditions_; }

  /// As in Mapping; zero in unused lanes.
  Pack scale(int q) const { return metric_[q * stride_]; }
  Pack inverse(int q, int a, int i) const { return metric_[q * stride_ + 1 + a * dimension_ + i]; }
  Pack normal(int q, int i) const { return inverse(q, dimension_, i); }

  /// In each lane, the values of field_of(its region) for the state `u`; zero without a region.
  /// Values that are not finite stay in place. `other` is a contact's u_other.
  template <class FieldOf>
  void evaluate(const Regions& regions, const FieldOf& field_of, const Pack* u, Pack* values,
                const Pack* other = nullptr) const {
    if (regions[0] >= 0 && std::ranges::count(regions, regions[0]) == lanes<double>)
      return evaluate_field(field_of(regions[0]), u, other, values);
    std::fill_n(values, count_, Pack{});
    thread_local std::vector<Pack> all;
    all.resize(count_);
    for (int lane = 0, evaluated = -1; lane < lanes<double>; ++lane) {
      if (regions[lane] < 0) continue;
      if (std::exchange(evaluated, regions[lane]) != regions[lane])
        evaluate_field(field_of(regions[lane]), u, other, all.data());
      for (int q = 0; q < count_; ++q) values[q][lane] = all[q][lane];
    }
  }

 private:
  void evaluate_field(const Field& field, const Pack* u, const Pack* other, Pack* values) const;

  int count_ = 0;
  int dimension_;
  int stride_ = 0;  ///< from one point's metric to the next; 0 if the cells are affine
  Regions materials_, conditions_;
  std::vector<Pack> metric_;
  std::vector<Pack> world_;  ///< x, y and z, and on the boundary nx, ny and nz
};

}  // namespace vmsdg
