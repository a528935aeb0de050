#include "solver/algebra/stand_in.hpp"

#include <algorithm>

namespace vmsdg {

Scheme penalty_stand_in(const Scheme& lifted) {
  Scheme scheme = lifted;
  scheme.model = default_scheme().model;
  scheme.traits = default_scheme().traits;
  scheme.eta = scheme.boundary_eta = std::nullopt;
  scheme.model.default_eta = [lifted](const PenaltyScales& scales) {
    // By the trace inequality, interior penalty's η is about one face lifting for each face.
    const double eta = lifted.eta || !lifted.model.default_eta ? lifted.eta.value_or(0)
                                                               : lifted.model.default_eta(scales);
    const LinearModel model = linearise(lifted.model, {.eta = eta, .h = 1});
    const double liftings = model.average_face_lifting.average_gradient / scales.faces +
                            model.average_lifting.average_gradient / 2;
    return std::max(scales.interior_penalty,
                    liftings * scales.interior_penalty - model.jump.average_gradient);
  };
  return scheme;
}

}  // namespace vmsdg
