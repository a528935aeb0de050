#pragma once

#include "matrix_free/nonlinear/batch_unknowns.hpp"
#include "matrix_free/nonlinear/coupling_laws.hpp"
#include "matrix_free/operator.hpp"

namespace vmsdg {

/// The derivatives of one equation's residual by its partners, as tables at the points: the factors
/// of a partner's value and reference derivatives in those of w and ∇w. A change of σ̄ counts as
/// that of its law's flux. Collective throughout.
class CouplingTerms {
 public:
  using Pack = Simd<double>;

  /// `laws` tell only which terms there are. `linear` is the operator of `dg`.
  CouplingTerms(const Discretization& dg, const Operator<double>& linear, const CouplingLaws& laws);
  CouplingTerms(const CouplingTerms&) = delete;
  CouplingTerms& operator=(const CouplingTerms&) = delete;
  ~CouplingTerms() = default;

  bool fits(const WeakForm& form) const { return rules_ == form.rules(); }

  /// `laws` are at the form's time. `rate` is ∂u/∂t, or null.
  void linearise(const WeakForm& form, const Operator<double>& linear, const CouplingLaws& laws,
                 const Iterates& iterates, Vec u, Vec rate);

  /// y += the product with the changes of the partners, by number; any may be missing.
  /// `within_cells` leaves out what the changes in a cell do to its neighbours.
  void add_product(std::span<const UnknownEntries> changes, Vec y, bool within_cells = false);
  /// y += the transpose for one partner, whose space is given.
  void add_transposed_product(Vec z, int unknown, const Space& space, Vec y,
                              bool within_cells = false);

 private:
  using Packs = std::vector<Pack>;
  struct Column {
    int unknown;
    int inputs;  ///< its value, and perhaps d derivatives
    int first;   ///< among the inputs of all columns
  };
  /// The points of a batch's cells or of one face.
  struct Site {
    BatchPoints points;
    std::size_t batch;
    std::size_t first_point = 0;  ///< in the arrays over all face points
    /// The factor of w, perhaps those of ∇w, and perhaps this side's part of a flux that both
    /// share.
    bool slopes = false, shared = false;
    Packs tables{};  ///< by input, output and point

    int local_outputs() const { return slopes ? 1 + points.mesh().dimension : 1; }
    int outputs() const { return local_outputs() + (shared ? 1 : 0); }
  };
  struct Sample;

  /// From each side of the faces to the other; zero on the boundary.
  void across(const Packs& own, Packs& beyond);
  /// Fills `own_` and `beyond_` with a function's traces.
  void find_traces(const double* u);
  void apply_tables(const Site& site, std::span<const UnknownEntries> changes, Pack* local);

  // In coupling_slopes.cpp. They add to `terms_`, by output and point.
  void add_cell_slopes(const CouplingLaws::Slopes& slopes, const Sample& sample);
  void add_transport_slopes(const CouplingLaws::Slopes& slopes, const Sample& sample);
  void add_boundary_slopes(const CouplingLaws::Slopes& slopes, const Sample& sample);
  void add_interface_slopes(const CouplingLaws::Slopes& slopes, const Sample& sample);
  void add_to_tables(const UnknownPart& part, const Packs& weights, const Sample& sample,
                     Site& site);

  const Space* space_;
  RuleDegrees rules_;
  bool shares_;  ///< the faces have that output
  std::vector<Column> columns_;
  int inputs_ = 0;
  std::optional<Operator<double>> traces_;  ///< for its exchange; none without terms inside faces
  std::vector<Site> sites_;
  BatchUnknowns unknowns_;
  BatchBasis basis_;
  Packs own_, beyond_;    ///< at all face points
  Packs terms_, values_;  ///< at one site
};

}  // namespace vmsdg
