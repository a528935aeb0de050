#include "monitors/fluxes.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "discretization/assembly.hpp"
#include "discretization/cell_faces.hpp"
#include "discretization/load.hpp"
#include "discretization/projection.hpp"
#include "mesh/periodic_face.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

double lifted_flux(const FaceValues& face) {
  return face.lifted.size() > 0 ? face.weights.dot(face.lifted.col(0)) : 0;
}

double own_flux(const WeakForm& form, const FaceValues& face) {
  return face.weights.dot(face.total_flux(form.conservative())) + lifted_flux(face);
}

/// What holding an unknown takes out of its equation, which is flux that the face terms miss.
std::vector<double> reactions(const WeakForm& form, const DiscreteFunction& u) {
  const Space& space = form.space();
  const Owned<Vec> load = assemble_load(form);
  const Owned<Mat> matrix = preallocate(form, MATAIJ);
  assemble(form, matrix, load);
  const Owned<Vec> solution = space.create_vector();
  const Owned<Vec> image = space.create_vector();
  if (space.owned_size() > 0)
    std::copy_n(u.on(0).data(), space.owned_size(), WriteArray(solution).data());
  check(MatMult(matrix, solution, image));
  check(VecAXPY(load, -1, image));
  const ReadArray residual(load);
  return {residual.data(), residual.data() + space.owned_size()};
}

/// A face's flux is whole if the cells on both of its sides are `wanted`.
std::vector<FaceNumbers> fluxes_of_cells(const WeakForm& form, const DiscreteFunction& u,
                                         const FurtherTerms& further, bool (*wanted)(const Cell&)) {
  const Mesh& mesh = form.mesh();
  std::vector<FaceNumbers> fluxes(mesh.owned);
  std::array<std::vector<double>, max_faces> lifted;
  lifted.fill(std::vector<double>(mesh.cells.size() + 1));
  collectively(mesh.comm, [&] {
    CellFaces faces(form);
    for (int cell = 0; cell < mesh.owned; ++cell) {
      if (!wanted(mesh.cells[cell])) continue;
      faces.evaluate(cell, &u);
      for (int f = 0; f < faces.count(); ++f) {
        fluxes[cell][f] = own_flux(form, faces[f]) + further.flux(cell, f);
        lifted[f][cell] = lifted_flux(faces[f]);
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

bool is_grouped_inside(const FaceLink& link) { return link.region != 0 && link.beyond() >= 0; }

}  // namespace

std::vector<FaceNumbers> scheme_fluxes(const WeakForm& form, const DiscreteFunction& u,
                                       const FurtherTerms& further) {
  return fluxes_of_cells(form, u, further, [](const Cell&) { return true; });
}

std::vector<InteriorFlux> interior_fluxes(const WeakForm& form, const DiscreteFunction& u,
                                          const FurtherTerms& further) {
  const Mesh& mesh = form.mesh();
  const auto touches = [](const Cell& cell) {
    return std::ranges::any_of(cell.links(), is_grouped_inside);
  };
  if (!any_rank(mesh.comm, std::ranges::any_of(std::span(mesh.cells).first(mesh.owned), touches)))
    return {};
  const std::vector<FaceNumbers> fluxes = fluxes_of_cells(form, u, further, touches);
  std::map<std::pair<int, int>, double> by_regions;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    for (int f = 0; f < std::ssize(c.links()); ++f) {
      if (is_grouped_inside(c.faces[f]) && !(mesh.periodic && is_periodic_face(mesh, c, f)))
        by_regions[{c.faces[f].region, c.region}] += fluxes[cell][f];
    }
  }
  struct Part {
    int faces, cells;
    double flux;
  };
  std::vector<Part> own;
  for (const auto& [regions, flux] : by_regions)
    own.push_back({regions.first, regions.second, flux});
  std::map<std::pair<std::string, std::string>, double> by_groups;
  for (const auto& parts : vmsdg::exchange(mesh.comm, std::vector(size_of(mesh.comm), own))) {
    for (const Part& part : parts) {
      for (const int group : mesh.face_regions[part.faces]) {
        const std::string label = mesh.groups[group].label();
        if (mesh.cell_regions[part.cells].empty()) by_groups[{label, "cells"}] += part.flux;
        for (const int material : mesh.cell_regions[part.cells])
          by_groups[{label, mesh.groups[material].label()}] += part.flux;
      }
    }
  }
  std::vector<InteriorFlux> all;
  for (const auto& [names, flux] : by_groups) all.push_back({names.first, names.second, flux});
  return all;
}

double size_of_flux_terms(const FaceValues& face, const Eigen::Ref<const Vector>& coefficients) {
  const double own = coefficients.cwiseAbs().maxCoeff();
  double size = 0;
  for (int q = 0; q < face.terms.size(); ++q) {
    const double of_own = std::abs(face.terms.values(q, 0)) + std::abs(face.terms.advective(q, 2)) +
                          (face.terms.fluxes.empty() ? 0 : face.basis_flux.row(q).lpNorm<1>());
    size += face.weights[q] * (of_own * own + std::abs(face.terms.values(q, 1) * face.other(q, 0)));
  }
  return size + std::abs(lifted_flux(face));
}

Outflow boundary_fluxes(const WeakForm& form, const DiscreteFunction& u,
                        const FurtherTerms& further) {
  const LogEvent event("DGBoundaryFlux");
  const Mesh& mesh = form.mesh();
  const std::vector<double> held =
      form.scheme().strong ? reactions(form, u) : std::vector<double>();
  std::optional<DiscreteFunction> projection;
  if (form.scheme().projector != Projector::none) projection = project_exact_solution(form);

  Outflow outflow;
  std::vector<double> sums(2 * mesh.groups.size());  // a flux and a count of faces each
  collectively(mesh.comm, [&] {
    CellFaces faces(form);
    CellFaces projected(form);
    FaceTerms exact_face;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      const auto links = c.links();
      if (std::ranges::none_of(links, &FaceLink::on_boundary)) continue;
      faces.evaluate(cell, &u, false);
      if (projection) projected.evaluate(cell, &*projection, false);
      for (int f = 0; f < faces.count(); ++f) {
        if (!links[f].on_boundary()) continue;
        double flux = own_flux(form, faces[f]) + further.flux(cell, f);
        if (projection) {
          form.face_terms(cell, f, std::max(form.rules().data, form.rules().face), exact_face);
          const std::vector<double>& weights = exact_face.own.mapping.set().weights();
          const Vector exact = form.projected().total_flux(cell, exact_face);
          const double modelled =
              std::inner_product(weights.begin(), weights.end(), exact.begin(), 0.0) -
              own_flux(form, projected[f]);
          flux += modelled;
          outflow.modelled += modelled;
        }
        if (!held.empty()) flux += held[form.space().offset(cell) + f * form.space().degree()];
        (links[f].on_internal_boundary() ? outflow.held : outflow.total) += flux;
        outflow.turnover += std::abs(flux);
        outflow.terms += size_of_flux_terms(faces[f], u.on(cell)) + std::abs(further.flux(cell, f));
        if (links[f].on_internal_boundary()) continue;
        for (const std::size_t group : mesh.face_regions[links[f].region]) {
          sums[2 * group] += flux;
          sums[2 * group + 1] += 1;
        }
      }
    }
  });
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), static_cast<int>(sums.size()), MPI_DOUBLE, MPI_SUM,
                mesh.comm);

  for (double* sum :
       {&outflow.total, &outflow.held, &outflow.modelled, &outflow.turnover, &outflow.terms})
    *sum = sum_over(mesh.comm, *sum);
  std::vector<GroupFlux>& fluxes = outflow.groups;
  for (std::size_t group = 0; group < mesh.groups.size(); ++group) {
    if (sums[2 * group + 1] == 0) continue;
    // Groups of one name are one to the user.
    auto entry = std::ranges::find(fluxes, mesh.groups[group].label(), &GroupFlux::group);
    if (entry == fluxes.end()) entry = fluxes.insert(entry, {mesh.groups[group].label(), 0});
    entry->flux += sums[2 * group];
  }
  return outflow;
}

}  // namespace vmsdg
