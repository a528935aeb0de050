#pragma once

#include <functional>

#include "discretization/cell_faces.hpp"

namespace vmsdg {

/// What leaves a cell other than by the fluxes that its neighbours and the boundary take up.
class SinkMeter {
 public:
  explicit SinkMeter(const WeakForm& form) : form_(&form) {}

  double measure(int cell, const DiscreteFunction& u);
  /// The same without a volumetric model, as factors of the unknowns of this and other cells.
  void for_each_row(int cell, const std::function<void(int cell, const Vector& row)>& visit);

 private:
  bool reacts(int cell) const;
  bool by_parts(int cell) const;
  void visit_cell(int cell, const std::function<void(int, const Vector&)>& visit);
  void visit_face(int cell, int f, const std::function<void(int, const Vector&)>& visit);
  double modelled(int cell, const DiscreteFunction& u);

  const WeakForm* form_;
  FaceTerms faces_;
  CellTerms terms_;
  CellClosure closure_;
  Vector factors_, row_;
};

}  // namespace vmsdg
