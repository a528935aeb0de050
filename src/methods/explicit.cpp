#include "discretization/cell_faces.hpp"
#include "discretization/load.hpp"
#include "discretization/projection.hpp"
#include "methods/paper_methods.hpp"

namespace vmsdg {
namespace {

class ExplicitMethod final : public DiscreteMethod {
 public:
  explicit ExplicitMethod(const WeakForm& form) : form_(form) {}

  std::string description() const override {
    return form_.scheme().projector == Projector::h1 ? "explicit from h1" : "explicit from l2";
  }
  bool changes_interior_fluxes() const override { return true; }

  /// A boundary face gains the flux of u less the scheme's for Pu. What the model's load takes out
  /// other than that is the sink of its u′.
  void add_to_budget(const DiscreteFunction& /*u*/, const FurtherTerms& /*further*/,
                     Budget& budget) const override {
    const Mesh& mesh = form_.mesh();
    const DiscreteFunction projection = project_exact_solution(form_);
    const DiscreteFunction load(form_.space(), explicit_model_load(form_));
    collectively(mesh.comm, [&] {
      CellFaces faces(form_);
      FaceTerms exact;
      for (int cell = 0; cell < mesh.owned; ++cell) {
        budget.sink -= load.on(cell).sum();
        if (!has_conditions(form_, cell)) continue;
        faces.evaluate(cell, &projection, false);
        for (int f = 0; f < faces.count(); ++f) {
          const FaceLink& link = mesh.cells[cell].faces[f];
          if (!link.on_boundary()) continue;
          form_.face_terms(cell, f, std::max(form_.rules().data, form_.rules().face), exact);
          const double flux =
              weights_of(exact.own.mapping.set()).dot(form_.projected().total_flux(cell, exact)) -
              faces[f].outflow(form_.conservative());
          budget.add_outflow(cell, link.region, flux);
          budget.sink -= flux;
        }
      }
    });
  }

 private:
  const WeakForm& form_;
};

}  // namespace

std::unique_ptr<DiscreteMethod> make_explicit_method(const WeakForm& form) {
  return std::make_unique<ExplicitMethod>(form);
}

}  // namespace vmsdg
