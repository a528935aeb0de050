#include "methods/wall/unresolved_walls.hpp"

#include <fmt/format.h>

#include <cmath>

#include "discretization/centre_values.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {
namespace {

/// A flow that meets a wall at a smaller sine runs along it.
constexpr double along_sine = 0.2;
/// A reaction that is this much quicker than the flow through the domain sets the layer's width.
constexpr double dominant_reaction = 10;
/// Where ū misses the wall's data by this share of the solution's range, the layer is unresolved.
constexpr double unresolved_share = 0.02;

/// The velocity is that inside the cell, as it may vanish on the wall.
bool flows_along(const WeakForm& form, int cell, const FaceTerms& face, CentreValues& inside) {
  const Cell& c = form.mesh().cells[cell];
  const Problem& problem = form.problem().for_models();
  inside.sample(form.mesh(), problem, c);
  const double speed = points::length(inside.velocity);
  PointTable velocity;
  velocity.sample(problem.materials[c.region].velocity, face.own.mapping);
  double across = 0;
  for (int q = 0; q < face.size(); ++q)
    across += dot(vector_at(velocity, q), face.own.mapping.normal(q)) / face.size();
  return form.mesh().dimension > 1 && face.own.normal_diffusion(0, 0) > 0 &&
         std::abs(across) < along_sine * speed &&
         inside.reaction * form.mesh().extent < dominant_reaction * speed;
}

}  // namespace

void warn_of_unresolved_walls(const WeakForm& form, const DiscreteFunction& u, double range) {
  const Mesh& mesh = form.mesh();
  // For each group: its area, that of its faces along the flow, and ∫ |ū − u_D| over those.
  Matrix sums = Matrix::Zero(3, std::ssize(mesh.groups));
  collectively(mesh.comm, [&] {
    FaceTerms face;
    CentreValues inside;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const auto links = mesh.cells[cell].links();
      for (int f = 0; f < std::ssize(links); ++f) {
        const BoundaryCondition* condition = form.condition(cell, f);
        if (condition == nullptr || condition->kind != BoundaryCondition::Kind::dirichlet) continue;
        form.face_terms(cell, f, form.rules().face, face);
        const Mapping& mapping = face.own.mapping;
        const Vector weights = mapping.weights();
        const Vector miss = mapping.set().basis(u.space().degree()).value * u.on(cell) -
                            WeakForm::boundary_data(face);
        const double along = flows_along(form, cell, face, inside) ? 1 : 0;
        for (const int group : mesh.face_regions[links[f].region])
          sums.col(group).head<3>() += Eigen::Vector3d(weights.sum(), along * weights.sum(),
                                                       along * weights.dot(miss.cwiseAbs()));
      }
    }
  });
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), static_cast<int>(sums.size()), MPI_DOUBLE, MPI_SUM,
                mesh.comm);
  for (int group = 0; group < sums.cols(); ++group) {
    if (sums(1, group) <= sums(0, group) / 3 ||
        sums(2, group) <= unresolved_share * range * sums(1, group))
      continue;
    warn(Concern::resolution,
         fmt::format(
             "the flux through '{}' may not be accurate: the flow runs along that wall, and the "
             "mesh does not resolve its layer. It may be off by a tenth, and by more where the "
             "wall's data change or the flow turns back. To be sure, refine towards the wall",
             mesh.groups[group].label()),
         mesh.groups[group].label());
  }
}

}  // namespace vmsdg
