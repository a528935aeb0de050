#pragma once

#include <array>
#include <vector>

#include "discretization/weak_form.hpp"
#include "matrix_free/batch.hpp"

namespace vmsdg {

class BatchUnknowns;

/// The geometry of a batch's cells, or of one face of each, at the points of the operator's rule.
class BatchPoints {
 public:
  using Pack = Simd<double>;
  /// For each lane, a region of cells or of faces; −1 where there is none.
  using Regions = std::array<int, lanes<double>>;

  /// What formulas need to know of the points.
  enum class Places : std::uint8_t { none, exact, inside };

  /// `face` is −1 for the cells. The mesh and the `unknowns` must outlive it.
  BatchPoints(const WeakForm& form, const Batch<double>& batch, int face, Places places,
              BatchUnknowns& unknowns);

  const Mesh& mesh() const { return *mesh_; }
  int first_cell() const { return first_cell_; }
  int cells() const { return cells_; }
  const PointSet& set() const { return *set_; }
  int face() const { return set_->face(); }
  /// Those of the batch's rules, in the cells and on the faces.
  std::pair<int, int> rule_degrees() const { return rule_degrees_; }
  int count() const { return count_; }
  const Regions& materials() const { return materials_; }
  const Regions& conditions() const { return conditions_; }

  /// As in Mapping; zero in unused lanes.
  Pack scale(int q) const { return metric_[q * stride_]; }
  Pack inverse(int q, int a, int i) const { return metric_[q * stride_ + 1 + a * dimension_ + i]; }
  Pack normal(int q, int i) const { return inverse(q, dimension_, i); }
  /// The derivative of reference coordinate a along x, y or z.
  Pack along_world(int q, int a, int axis) const {
    Pack sum{};
    for (int i = 0; i < dimension_; ++i) sum += inverse(q, a, i) * mesh_->frame.axes[i][axis];
    return sum;
  }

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

  const Mesh* mesh_;
  BatchUnknowns* unknowns_;
  const PointSet* set_;
  std::pair<int, int> rule_degrees_;
  int first_cell_, cells_;
  int count_ = 0;
  int dimension_;
  int stride_ = 0;  ///< from one point's metric to the next; 0 if the cells are affine
  Regions materials_, conditions_;
  std::vector<Pack> metric_;
  std::vector<Pack> world_;  ///< x, y and z, and on the boundary nx, ny and nz
};

}  // namespace vmsdg
