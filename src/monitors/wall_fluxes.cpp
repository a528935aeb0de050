#include "monitors/wall_fluxes.hpp"

#include <algorithm>
#include <cmath>

#include "discretization/wall/wall_face.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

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
  explicit WallFluxMeter(const WallSolution& solution)
      : by_region(solution.form().mesh().face_regions.size()),
        form_(&solution.form()),
        q_(&solution.unknowns()),
        face_(solution.form()),
        plain_(solution.form()) {}

  void add(int cell) {
    plain_.evaluate(cell, q_);
    double defect = 0;
    for (int f = 0; f < plain_.count(); ++f) {
      const FaceLink& link = form_->mesh().cells[cell].faces[f];
      const FaceFlow change = change_on(cell, f);
      defect -= plain_[f].weights.dot(plain_[f].flux.col(0)) + change.tested;
      // Inside, the two cells' advective fluxes cancel unless a·n jumps.
      sink += (link.on_boundary() ? 0 : change.advected) - change.carried;
      if (link.on_boundary()) by_region[link.region] += change.tested + change.carried;
    }
    if (form_->wall_model()->layers(cell) != nullptr) settle(cell, defect);
  }

  std::vector<double> by_region;
  double sink = 0;

 private:
  FaceFlow change_on(int cell, int f) {
    if (!face_.locate(cell, f)) return {};
    const FaceFlow flow = face_flow(face_.terms, face_.weights, face_.traces(0, *q_),
                                    face_.traces(1, *q_), form_->conservative());
    if (!face_.replaces) return flow;
    const FaceValues& plain = plain_[f];
    Vector own(2 * plain.own.size());
    Vector other(own.size());
    own << plain.own, plain.own_flux;
    other << plain.other, plain.other_flux;
    const FaceFlow old = face_flow(plain.terms, plain.weights, own, other, form_->conservative());
    return {flow.tested - old.tested, flow.carried - old.carried, flow.advected - old.advected};
  }

  /// The plain cell terms for w = 1, less the source.
  double plain_inside(int cell) {
    form_->cell_terms(cell, form_->rules().of(form_->mesh().cells[cell]), terms_);
    const PointSet& points = terms_.mapping.set();
    const Tabulation& table = points.basis(q_->space().degree());
    Vector density =
        terms_.reaction.column(0, points.size()).cwiseProduct(table.value * q_->on(cell));
    for (int a = 0; !form_->conservative() && a < form_->mesh().dimension; ++a)
      density +=
          terms_.advection.column(a, points.size()).cwiseProduct(table.gradient[a] * q_->on(cell));
    Vector source;
    return density.dot(Eigen::Map<const Vector>(points.weights().data(), points.size())) -
           (form_->weighted_source(cell, mapping_, source) ? source.sum() : 0);
  }

  /// Completes the cell's defect, and shares it out among its walls by the volumes of their layers.
  void settle(int cell, double defect) {
    defect -= plain_inside(cell);
    const Cell& c = form_->mesh().cells[cell];
    const Material& material = form_->problem().materials[c.region];
    const WallCell& layers = *form_->wall_model()->layers(cell);
    const WallModel::Table table = form_->wall_model()->in_cell(cell, layers.shallow());
    mapping_.map(form_->mesh(), c, table->points);
    const Vector weights = mapping_.weights();
    const Matrix fine = in_mesh_axes(layers.fine_part(*table, q_->on(cell)), mapping_);
    Vector density = mapping_.evaluate(material.reaction).cwiseProduct(fine.col(0));
    if (form_->conservative() && !material.velocity.empty())
      density -= mapping_.evaluate(*material.divergence).cwiseProduct(fine.col(0));
    for (int i = 0; !form_->conservative() && i < std::ssize(material.velocity); ++i)
      density += mapping_.evaluate(material.velocity[i]).cwiseProduct(fine.col(1 + i));
    sink += weights.dot(density);
    defect -= weights.dot(density);

    const std::vector<Vector> thetas = layers.exponents(*table);
    Vector volumes(std::ssize(thetas));
    for (int j = 0; j < volumes.size(); ++j)
      volumes[j] = weights.dot((-thetas[j].head(weights.size())).array().exp().matrix());
    for (int j = 0; j < volumes.size(); ++j)
      by_region[layers.layers[j].contact.region] += defect * volumes[j] / volumes.sum();
  }

  const WeakForm* form_;
  const DiscreteFunction* q_;
  WallFace face_;
  CellFaces plain_;
  CellTerms terms_;
  Mapping mapping_;
};

}  // namespace

Outflow boundary_fluxes(const WallSolution& solution) {
  const Mesh& mesh = solution.form().mesh();
  Outflow outflow = boundary_fluxes(solution.form(), solution.unknowns());
  const LogEvent event("DGWallFluxes");
  WallFluxMeter meter(solution);
  collectively(mesh.comm, [&] {
    for (const int cell : solution.form().wall_model()->band()) meter.add(cell);
  });
  outflow.layer_sink = sum_over(mesh.comm, meter.sink);
  MPI_Allreduce(MPI_IN_PLACE, meter.by_region.data(), static_cast<int>(meter.by_region.size()),
                MPI_DOUBLE, MPI_SUM, mesh.comm);
  for (std::size_t region = 0; region < meter.by_region.size(); ++region) {
    outflow.total += meter.by_region[region];
    for (const int group : mesh.face_regions[region]) {
      const auto entry =
          std::ranges::find(outflow.groups, mesh.groups[group].label(), &GroupFlux::group);
      if (entry != outflow.groups.end()) entry->flux += meter.by_region[region];
    }
  }
  return outflow;
}

}  // namespace vmsdg
