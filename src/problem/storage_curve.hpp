#pragma once

#include <array>
#include <string>

#include "formula/analysis/stored_amount.hpp"
#include "problem/data_range.hpp"

namespace vmsdg {

/// A material's S(u), for every u. The formula holds between two edges, the nearest values around
/// the data at which it stops rising or has no value. Beyond an edge it is mirrored, since the
/// ripples of a polynomial go there, as below zero under u^0.5.
class StorageCurve {
 public:
  struct Edge {
    double place;
    bool falls = false;  ///< beyond it. If not, the formula is level there or has no value
  };

  /// For the cells of a region, whose data span `own`; `all` is that of the whole problem. Refuses
  /// a formula that does not rise over `own`. Collective.
  StorageCurve(const Mesh& mesh, int region, const Field& formula, bool is_capacity,
               const ValueRange& own, const ValueRange& all);

  /// As it was typed.
  const Field& formula() const { return formula_; }
  /// Whether narrow ramps stand for jumps of that.
  bool has_ramps() const;
  const std::vector<Field>& parameters() const { return amount_.parameters(); }
  /// About the least slope over the data.
  double typical_capacity() const { return capacity_; }
  double typical_state() const { return state_; }
  const ValueRange& data() const { return data_; }
  /// The lower and the upper one, which may be infinite.
  const std::array<Edge, 2>& edges() const { return edges_; }
  /// "-pde_storage falls as u rises", or the same for a capacity.
  std::string fault(bool falls) const;

  /// Either result may be null.
  void evaluate(const StatePoints& points, double* values, double* slopes) const;

 private:
  std::vector<double> trial_states(double direction, const ValueRange& own) const;
  std::optional<Edge> find_edge(const std::vector<double>& states, const double* parameters,
                                double nearest) const;
  double least_slope(const double* parameters) const;

  Field formula_;
  double state_;
  ValueRange data_;
  double width_;  ///< of the data, or a guess if that is zero
  StoredAmount amount_;
  std::array<Edge, 2> edges_;
  double capacity_ = 0;
};

/// The values of a curve's parameters, as StatePoints has them.
std::vector<double> parameters_at(const std::vector<Field>& parameters, const Points& points);

/// Where S is not linear in u, makes a material's StorageLaw, and gives it a typical capacity in
/// place of its own. In a system, call it once the unknowns that never change are bound: it refuses
/// a storage, or a capacity with u, that still uses a partner. What is settled stays. Collective.
void settle_storage(const Mesh& mesh, Problem& problem);

/// The first call of that, which waits if the storage or the values of u use unknowns.
void settle_known_storage(const Mesh& mesh, Problem& problem);

}  // namespace vmsdg
