#pragma once

#include "vmsdg/interface_model.hpp"

namespace vmsdg {

/// An interface model is linear, so its answers to the unit traces are all that the loops need.
struct LinearModel {
  FineScaleTrace jump;
  FineScaleTrace average_gradient;
  FineScaleTrace gradient_jump;
  FineScaleTrace average_face_lifting;
  FineScaleTrace average_lifting;
  FineScaleTrace lifting_jump;
};

LinearModel linearise(const InterfaceModel& model, const FaceParameters& face);

struct ModelTraits {
  bool lifted = false;     ///< uses liftings, and so is assembled
  bool wide = false;       ///< couples a cell to its neighbours' neighbours
  bool penalised = false;  ///< has an η
  bool directed = false;   ///< has a β
  bool conserves = true;   ///< what leaves a cell enters its neighbour
};

/// Refuses a model that breaks the rules of InterfaceModel.
ModelTraits examine(const InterfaceModel& model);

}  // namespace vmsdg
