#include "monitors/fluxes.hpp"

#include <algorithm>
#include <map>

#include "mesh/periodic_face.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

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

bool is_grouped_inside(const FaceLink& link) { return link.region != 0 && link.beyond() >= 0; }

}  // namespace

std::vector<FaceNumbers> scheme_fluxes(const WeakForm& form, const DiscreteFunction& u,
                                       const FurtherTerms& further) {
  return fluxes_of_cells(form, u, further, [](const Cell&) { return true; });
}

std::vector<InteriorFlux> interior_fluxes(const Solution& solution) {
  const Discretization& dg = *solution.discretization;
  if (std::ranges::any_of(dg.methods(), &DiscreteMethod::changes_interior_fluxes)) return {};
  const Mesh& mesh = dg.mesh();
  const auto touches = [](const Cell& cell) {
    return std::ranges::any_of(cell.links(), is_grouped_inside);
  };
  if (!any_rank(mesh.comm, std::ranges::any_of(std::span(mesh.cells).first(mesh.owned), touches)))
    return {};
  const std::vector<FaceNumbers> fluxes =
      fluxes_of_cells(dg.form(), solution.u, solution.further, touches);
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
  return size + std::abs(face.lifted_outflow());
}

Outflow boundary_fluxes(const Solution& solution, const DiscreteFunction& unknowns) {
  const LogEvent event("DGBoundaryFlux");
  const WeakForm& form = solution.discretization->form();
  const Mesh& mesh = form.mesh();
  Budget budget{std::vector<double>(mesh.face_regions.size())};
  std::vector<double> counts = budget.outflow;  // of faces
  for (const auto& method : solution.discretization->methods())
    method->add_to_budget(unknowns, solution.further, budget);

  Outflow outflow{.groups = {}, .sink = budget.sink, .conservation_form = budget.conservation_form};
  for (const double flux : budget.outflow) outflow.turnover += std::abs(flux);
  collectively(mesh.comm, [&] {
    CellFaces faces(form);
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const auto links = mesh.cells[cell].links();
      if (std::ranges::none_of(links, &FaceLink::on_boundary)) continue;
      faces.evaluate(cell, &unknowns, false);
      for (int f = 0; f < faces.count(); ++f) {
        if (!links[f].on_boundary()) continue;
        const double further = solution.further.flux(cell, f);
        const double flux = faces[f].outflow(form.conservative()) + further;
        budget.outflow[links[f].region] += flux;
        counts[links[f].region] += 1;
        outflow.turnover += std::abs(flux);
        outflow.terms += size_of_flux_terms(faces[f], unknowns.on(cell)) + std::abs(further);
      }
    }
  });
  for (std::vector<double>* sums : {&budget.outflow, &counts}) {
    MPI_Allreduce(MPI_IN_PLACE, sums->data(), static_cast<int>(sums->size()), MPI_DOUBLE, MPI_SUM,
                  mesh.comm);
  }
  for (double* sum : {&outflow.sink, &outflow.turnover, &outflow.terms})
    *sum = sum_over(mesh.comm, *sum);

  std::map<int, double> by_group;
  for (std::size_t region = 0; region < counts.size(); ++region) {
    const bool internal = form.problem().boundaries[region].inside;
    (internal ? outflow.internal : outflow.total) += budget.outflow[region];
    if (internal || counts[region] == 0) continue;
    for (const int group : mesh.face_regions[region]) by_group[group] += budget.outflow[region];
  }
  for (const auto& [group, flux] : by_group) {
    // Groups of one name are one to the user.
    const std::string label = mesh.groups[group].label();
    auto entry = std::ranges::find(outflow.groups, label, &GroupFlux::group);
    if (entry == outflow.groups.end()) entry = outflow.groups.insert(entry, {label, 0});
    entry->flux += flux;
  }
  return outflow;
}

}  // namespace vmsdg
