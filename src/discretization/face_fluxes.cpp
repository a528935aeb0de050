#include "discretization/face_fluxes.hpp"

#include "discretization/cell_faces.hpp"
#include "mesh/periodic_face.hpp"
#include "petsc/error.hpp"

namespace vmsdg {

/// What a model leaves of the source is shared evenly, and without diffusion it goes downstream.
FaceSource::FaceSource(const FaceTerms& terms)
    : whole(terms.own.mapping.evaluate_continuous(terms.interface->source)),
      supplied(terms.size()) {
  for (int q = 0; q < terms.size(); ++q) {
    whole[q] *= terms.own.mapping.scale(q);
    const double outflow = terms.advective(q, 2);
    const bool carried =
        outflow != 0 && terms.own.normal_diffusion(q, 0) + terms.other.normal_diffusion(q, 0) == 0;
    const double share =
        carried ? (outflow < 0 ? 1 : 0) : (1 + terms.fluxes(q, 0) + terms.fluxes(q, 1)) / 2;
    supplied[q] = share * whole[q];
  }
}

std::vector<FaceNumbers> scheme_fluxes(const WeakForm& form, const DiscreteFunction& u,
                                       const FurtherTerms& further, bool (*wanted)(const Cell&),
                                       const DiscreteFunction* low_part) {
  const Mesh& mesh = form.mesh();
  std::vector<FaceNumbers> fluxes(mesh.owned);
  if (further.mixed) {
    for (int cell = 0; cell < mesh.owned; ++cell) {
      for (int f = 0; f < std::ssize(mesh.cells[cell].links()); ++f)
        fluxes[cell][f] = further.mixed->outflow(cell, f);
    }
    return fluxes;
  }
  std::array<std::vector<double>, max_faces> lifted;
  lifted.fill(std::vector<double>(mesh.cells.size() + 1));
  collectively(mesh.comm, [&] {
    CellFaces faces(form, low_part);
    for (int cell = 0; cell < mesh.owned; ++cell) {
      if (wanted != nullptr && !wanted(mesh.cells[cell])) continue;
      faces.evaluate(cell, &u);
      for (int f = 0; f < faces.count(); ++f) {
        fluxes[cell][f] = faces[f].outflow(form.conservative()) + further.flux(cell, f);
        lifted[f][cell] = faces[f].lifted_outflow();
      }
    }
  });
  const StarForest ghosts = ghost_forest(mesh);
  for (auto& values : lifted)
    ghosts.broadcast(MPI_DOUBLE, values.data(), values.data() + mesh.owned);
  for (int cell = 0; cell < mesh.owned; ++cell) {
    for (std::size_t f = 0; f < reference_cell(mesh.cells[cell].shape).faces.size(); ++f) {
      const FaceLink& link = mesh.cells[cell].faces[f];
      if (!link.on_boundary()) fluxes[cell][f] -= lifted[link.neighbour_face][link.neighbour];
    }
  }
  return fluxes;
}

bool is_in_interior_group(const Mesh& mesh, const Cell& cell, int face) {
  const FaceLink& link = cell.faces[face];
  return link.region != 0 && link.beyond() >= 0 &&
         (!mesh.periodic || !is_periodic_face(mesh, cell, face));
}

}  // namespace vmsdg
