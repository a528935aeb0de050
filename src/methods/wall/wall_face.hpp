#pragma once

#include "discretization/weak_form.hpp"
#include "methods/wall/layers/wall_model.hpp"

namespace vmsdg {

/// One cell's functions at the points of a rule.
struct WallFunctions {
  const WallCell* layers = nullptr;
  const Jets* basis = nullptr;
  Jets fine;  ///< WallCell::fine_functions(); empty without layers
};

/// A face of a cell in the band, at the points of its graded rule. Its jets have two parts: the
/// values, and q = ν∇u·n as in FaceSide. Side 0 is the cell's, and side 1 is the neighbour's or has
/// the boundary data for its only polynomial. Keep one: it reuses its storage.
class WallFace {
 public:
  WallFace(const WeakForm& form, const WallModel& model) : form_(&form), model_(&model) {}
  /// False if the model changes nothing there.
  bool locate(int cell, int face);
  /// Valid until the next call for this side.
  WallFunctions functions(int side);
  /// The jet of v, less its polynomial unless this rule `replaces` that.
  Vector traces(int side, const DiscreteFunction& unknowns) const;

  /// Whether this rule takes over the polynomials' terms too. They cancel those of the layers on a
  /// wall, and nearly so where a layer is shallow.
  bool replaces = false;
  FaceTerms terms;
  Vector weights;  ///< of the reference face

 private:
  const WallCell* layers(int side) const;
  void keep_stable();
  void take_traces(int side, const Jets& jets, Jets& traces) const;
  Jets boundary_data() const;

  const WeakForm* form_;
  const WallModel* model_;
  std::array<int, 2> cells_{};
  std::array<WallModel::Table, 2> tables_;
  std::array<Jets, 2> bases_;
};

}  // namespace vmsdg
