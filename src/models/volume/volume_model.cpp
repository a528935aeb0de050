#include "models/volume/volume_model.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "mesh/mapping.hpp"
#include "models/volume/green.hpp"
#include "models/volume/tau.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// The owned cells with a velocity and no diffusion, which have no Green's function.
std::int64_t count_inviscid_cells(const Mesh& mesh, const Problem& problem) {
  std::int64_t count = 0;
  Mapping mapping;
  for (int index = 0; index < mesh.owned; ++index) {
    const Cell& cell = mesh.cells[index];
    const Material& material = problem.materials[cell.region];
    const auto vanishes = [&](const Field& entry) {
      if (entry.constant()) return entry.is_zero();
      mapping.map(mesh, cell, cell_points(cell.shape, 2));
      return mapping.evaluate(entry).isZero(0);
    };
    if (!material.velocity.empty() && std::ranges::all_of(material.diffusion, vanishes)) ++count;
  }
  return count;
}

/// A model with u′ = 0 on the faces, as the classical ones have it.
class BubbleModel final : public VolumeModel {
 public:
  explicit BubbleModel(std::unique_ptr<VolumeModel> model) : model_(std::move(model)) {}

  bool close(int cell, CellClosure& closure) override {
    if (!model_->close(cell, closure)) return false;
    closure.boundary.setZero();
    return true;
  }
  Vector fine_scales(int cell, const Eigen::Ref<const Vector>& coarse,
                     const Vector& boundary_values, const PointSet& points) override {
    return model_->fine_scales(cell, coarse, Vector::Zero(boundary_values.size()), points);
  }

 private:
  std::unique_ptr<VolumeModel> model_;
};

}  // namespace

std::unique_ptr<VolumeModel> make_volume_model(const std::string& name,
                                               const VolumeSetting& setting) {
  VolumeSetting linear = setting;
  linear.problem = &setting.problem->for_models();
  const Mesh& mesh = *setting.mesh;
  std::unique_ptr<VolumeModel> model;
  if (name == "tau" || name == "tau_gamma") {
    collectively(mesh.comm, [&] { model = make_tau_model(linear, name == "tau_gamma"); });
  } else if (name == "green") {
    model = mesh.dimension == 1 ? make_line_green_model(linear, *setting.problem)
                                : make_green_model(linear);
    if (setting.green_bubbles) model = std::make_unique<BubbleModel>(std::move(model));
  } else {
    throw InputError(fmt::format(
        "-vms_volume: '{}' is not a residual-based model. Choose tau, tau_gamma or green.", name));
  }
  std::int64_t inviscid = 0;
  collectively(mesh.comm, [&] { inviscid = count_inviscid_cells(mesh, *linear.problem); });
  inviscid = sum_over(mesh.comm, inviscid);
  if (inviscid > 0) {
    warn(Concern::scheme,
         fmt::format("-vms_volume {} is singular without diffusion, so its term is left out in the "
                     "{} of {} cells where the diffusion is zero.",
                     name, inviscid, mesh.global_cells));
  }
  return model;
}

}  // namespace vmsdg
