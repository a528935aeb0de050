#include "models/interface/unit_responses.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "petsc/error.hpp"

namespace vmsdg {

LinearModel linearise(const InterfaceModel& model, const FaceParameters& face) {
  const auto& answer = model.fine_scales;
  return {answer({.jump = 1}, face),
          answer({.average_gradient = 1}, face),
          answer({.gradient_jump = 1}, face),
          answer({.average_face_lifting = 1}, face),
          answer({.average_lifting = 1}, face),
          answer({.lifting_jump = 1}, face)};
}

ModelTraits examine(const InterfaceModel& model) {
  const auto refuse = [&](const char* reason) {
    throw InputError(fmt::format("-dg_method {}: the model {}", model.name, reason));
  };
  if (!model.fine_scales) refuse("has no fine_scales function");

  const FaceParameters face{.eta = 3.7, .h = 0.3, .beta = 0.21};
  const LinearModel linear = linearise(model, face);
  const CoarseTrace trace{0.7, -1.3, 2.9, -0.4, 1.7, -2.3};
  const FineScaleTrace whole = model.fine_scales(trace, face);
  for (const auto part : {&FineScaleTrace::average, &FineScaleTrace::average_gradient}) {
    const double sum = trace.jump * linear.jump.*part +
                       trace.average_gradient * linear.average_gradient.*part +
                       trace.gradient_jump * linear.gradient_jump.*part +
                       trace.average_face_lifting * linear.average_face_lifting.*part +
                       trace.average_lifting * linear.average_lifting.*part +
                       trace.lifting_jump * linear.lifting_jump.*part;
    if (!(std::abs(sum - whole.*part) <= 1e-10 * (1 + std::abs(sum)))) {
      refuse("is not linear in the coarse trace");
    }
  }
  if (linear.average_face_lifting.average != 0 || linear.average_lifting.average != 0 ||
      linear.lifting_jump.average != 0) {
    refuse("makes {u'} depend on a lifting, which is itself defined by {u'}");
  }

  const FineScaleTrace undirected = model.fine_scales(trace, {.eta = face.eta, .h = face.h});
  ModelTraits traits;
  traits.wide =
      linear.average_lifting.average_gradient != 0 || linear.lifting_jump.average_gradient != 0;
  traits.lifted = traits.wide || linear.average_face_lifting.average_gradient != 0;
  traits.penalised = static_cast<bool>(model.default_eta);
  traits.directed =
      undirected.average != whole.average || undirected.average_gradient != whole.average_gradient;
  // The neighbour sees the same [∇ū], and all else with the other sign. The liftings always
  // conserve.
  const double leaves = model.fine_scales({0.7, -1.3, 2.9}, face).average_gradient;
  const double enters =
      -model.fine_scales({-0.7, 1.3, 2.9}, {face.eta, face.h, -face.beta}).average_gradient;
  traits.conserves = std::abs(leaves - enters) <= 1e-10 * (1 + std::abs(leaves));
  return traits;
}

}  // namespace vmsdg
