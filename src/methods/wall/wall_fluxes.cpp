#include "methods/wall/wall_fluxes.hpp"

#include <algorithm>
#include <cmath>

#include "discretization/cell_faces.hpp"
#include "methods/wall/wall_face.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// Integrals over a face, seen from one of its cells.
struct FaceFlow {
  double tested = 0;    ///< the face terms for w = 1
  double carried = 0;   ///< a·n u, where `tested` lacks it
  double advected = 0;  ///< the advective flux
};

/// `own` and `other` hold the values, and then q.
FaceFlow face_flow(const FaceTerms& terms, const Vector& weights, const Vector& own,
                   const Vector& other, bool conservative) {
  const int count = terms.size();
  FaceFlow flow;
  for (int q = 0; q < count; ++q) {
    flow.tested +=
        weights[q] * (terms.values(q, 0) * own[q] + terms.values(q, 1) * other[q] +
                      terms.fluxes(q, 0) * own[count + q] + terms.fluxes(q, 1) * other[count + q]);
    if (!conservative) flow.carried += weights[q] * terms.advective(q, 2) * own[q];
    flow.advected +=
        weights[q] * (terms.advective(q, 0) * own[q] + terms.advective(q, 1) * other[q]);
  }
  return flow;
}

/// Adds up what the model changes in the plain scheme's fluxes and sinks for q.
class WallFluxMeter {
 public:
  WallFluxMeter(const WeakForm& form, const WallModel& model, const DiscreteFunction& q,
                Budget& budget, FluxesByRegions* interior)
      : form_(&form),
        model_(&model),
        q_(&q),
        budget_(&budget),
        interior_(interior),
        face_(form, model),
        plain_(form),
        point_loads_(form.point_loads()) {}

  void add(int cell, const FurtherTerms& further) {
    const Cell& c = form_->mesh().cells[cell];
    plain_.evaluate(cell, q_);
    double defect = -further.storage(cell);
    for (int f = 0; f < plain_.count(); ++f) {
      const FaceLink& link = c.faces[f];
      const FaceFlow change = change_on(cell, f);
      defect -=
          plain_[f].weights.dot(plain_[f].flux.col(0)) + change.tested + further.flux(cell, f);
      // Inside, the two cells' advective fluxes cancel unless a·n jumps.
      budget_->sink += (link.on_boundary() ? 0 : change.advected) - change.carried;
      if (link.on_boundary())
        budget_->add_outflow(cell, link.region, change.tested + change.carried);
      if (is_in_interior_group(form_->mesh(), c, f))
        add_inside(link.region, c.region, change.tested + change.carried);
    }
    if (model_->layers(cell) != nullptr) settle(cell, defect);
  }

 private:
  void add_inside(int faces, int cells, double flux) {
    if (interior_ != nullptr) (*interior_)[{faces, cells}] += flux;
  }

  /// From a cell through a wall that it touches.
  void let_out(int cell, const WallOutlet& outlet, double flux) {
    budget_->add_outflow(cell, outlet.region, flux);
    const int own = form_->mesh().cells[cell].region;
    const bool crosses = outlet.material != own && outlet.seam != 0;
    if (crosses) {
      add_inside(outlet.seam, own, flux);
      add_inside(outlet.seam, outlet.material, -flux);
    }
    if (form_->problem().boundaries[outlet.region].inside)
      add_inside(outlet.region, crosses ? outlet.material : own, flux);
  }

  FaceFlow change_on(int cell, int f) {
    if (!face_.locate(cell, f)) return {};
    Vector beyond = face_.traces(1, *q_);
    beyond.head(face_.terms.size()) *= face_.terms.partition;
    const FaceFlow flow =
        face_flow(face_.terms, face_.weights, face_.traces(0, *q_), beyond, form_->conservative());
    if (!face_.replaces) return flow;
    const FaceValues& plain = plain_[f];
    Vector own(2 * plain.own.size());
    Vector other(own.size());
    own << plain.own, plain.own_flux;
    other << plain.other, plain.other_flux;
    const FaceFlow old = face_flow(plain.terms, plain.weights, own, other, form_->conservative());
    return {flow.tested - old.tested, flow.carried - old.carried, flow.advected - old.advected};
  }

  /// Completes the cell's defect, and shares it out among its walls by the volumes of their layers.
  void settle(int cell, double defect) {
    Vector source;
    if (form_->weighted_source(cell, mapping_, source)) defect += source.sum();
    for (const WeakForm::PointLoad& point : point_loads_)
      defect += point.cell == cell ? point.values.sum() : 0;
    defect -= cell_sink(*form_, cell, *q_, terms_);
    const WallCell& layers = *model_->layers(cell);
    const WallModel::Table table = model_->in_cell(cell, layers.shallow());
    form_->cell_terms_at(cell, table->points, form_->conservative(), terms_);
    const int count = table->points.size();
    const Vector fine = layers.fine_part(*table, q_->on(cell));
    Vector density = terms_.reaction.column(0, count).cwiseProduct(fine.head(count));
    for (int a = 0; !form_->conservative() && a < form_->mesh().dimension; ++a)
      density +=
          terms_.advection.column(a, count).cwiseProduct(fine.segment((1 + a) * count, count));
    const double sink = weights_of(table->points).dot(density);
    budget_->sink += sink;
    defect -= sink;

    const Vector weights = terms_.mapping.weights();
    const std::vector<Vector> thetas = layers.exponents(*table);
    Vector volumes(std::ssize(thetas));
    for (int j = 0; j < volumes.size(); ++j)
      volumes[j] = weights.dot((-thetas[j].head(weights.size())).array().exp().matrix());
    for (int j = 0; j < volumes.size(); ++j)
      let_out(cell, layers.layers[j].entity.outlet, defect * volumes[j] / volumes.sum());
  }

  const WeakForm* form_;
  const WallModel* model_;
  const DiscreteFunction* q_;
  Budget* budget_;
  FluxesByRegions* interior_;
  WallFace face_;
  CellFaces plain_;
  std::vector<WeakForm::PointLoad> point_loads_;
  CellTerms terms_;
  Mapping mapping_;
};

}  // namespace

void add_wall_fluxes(const WeakForm& form, const WallModel& model, const DiscreteFunction& q,
                     const FurtherTerms& further, Budget& budget, FluxesByRegions* interior) {
  const LogEvent event("DGWallFluxes");
  WallFluxMeter meter(form, model, q, budget, interior);
  collectively(form.mesh().comm, [&] {
    for (const int cell : model.band()) meter.add(cell, further);
  });
}

}  // namespace vmsdg
