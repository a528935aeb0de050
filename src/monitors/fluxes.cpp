#include "monitors/fluxes.hpp"

#include <algorithm>
#include <map>

#include "discretization/face_fluxes.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

bool is_grouped_inside(const FaceLink& link) { return link.region != 0 && link.beyond() >= 0; }

}  // namespace

std::vector<InteriorFlux> interior_fluxes(const Solution& solution,
                                          const DiscreteFunction* low_part) {
  const Discretization& dg = *solution.discretization;
  const InteriorFluxMethod* changer = nullptr;
  for (const auto& method : dg.methods()) {
    if (!method->changes_interior_fluxes()) continue;
    changer = dynamic_cast<const InteriorFluxMethod*>(method.get());
    if (changer == nullptr) return {};
  }
  const Mesh& mesh = dg.mesh();
  const auto touches = [](const Cell& cell) {
    return std::ranges::any_of(cell.links(), is_grouped_inside);
  };
  if (!any_rank(mesh.comm, std::ranges::any_of(std::span(mesh.cells).first(mesh.owned), touches)))
    return {};
  const auto whole = changer != nullptr ? solution.enriched() : nullptr;
  const DiscreteFunction& unknowns = whole ? whole->unknowns() : solution.u;
  const std::vector<FaceNumbers> fluxes =
      scheme_fluxes(dg.form(), unknowns, solution.further, touches, low_part);
  FluxesByRegions by_regions;
  if (changer != nullptr) changer->add_interior_fluxes(unknowns, solution.further, by_regions);
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    for (int f = 0; f < std::ssize(c.links()); ++f) {
      if (is_in_interior_group(mesh, c, f))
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

BoundaryGroups::BoundaryGroups(const Mesh& mesh, const Problem& problem)
    : groups_(mesh.face_regions.size()) {
  std::vector<int> has_faces(groups_.size());
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (const FaceLink& link : cell.links()) has_faces[link.region] |= link.on_boundary() ? 1 : 0;
  }
  MPI_Allreduce(MPI_IN_PLACE, has_faces.data(), static_cast<int>(has_faces.size()), MPI_INT,
                MPI_MAX, mesh.comm);
  std::map<int, std::vector<std::size_t>> regions_of;
  for (std::size_t region = 0; region < groups_.size(); ++region) {
    internal_.push_back(problem.boundaries[region].inside);
    if (internal_.back() || has_faces[region] == 0) continue;
    for (const int group : mesh.face_regions[region]) regions_of[group].push_back(region);
  }
  // Groups of one name are one to the user.
  std::map<std::string, std::size_t> places;
  for (const auto& [group, regions] : regions_of) {
    const auto [entry, is_new] = places.try_emplace(mesh.groups[group].label(), labels_.size());
    if (is_new) labels_.push_back(entry->first);
    for (const std::size_t region : regions) groups_[region].push_back(entry->second);
  }
}

std::vector<GroupFlux> BoundaryGroups::sum(std::span<const double> by_region) const {
  std::vector<GroupFlux> sums;
  for (const std::string& label : labels_) sums.push_back({label, 0});
  for (std::size_t region = 0; region < groups_.size(); ++region) {
    for (const std::size_t group : groups_[region]) sums[group].flux += by_region[region];
  }
  return sums;
}

Outflow boundary_fluxes(const Solution& solution, const DiscreteFunction& unknowns,
                        OutflowWatcher watch, const DiscreteFunction* low_part) {
  const LogEvent event("DGBoundaryFlux");
  const WeakForm& form = solution.discretization->form();
  const Mesh& mesh = form.mesh();
  Budget budget{.outflow = std::vector<double>(mesh.face_regions.size()),
                .watch = std::move(watch)};
  for (const auto& method : solution.discretization->methods())
    method->add_to_budget(unknowns, solution.further, budget);

  Outflow outflow{.groups = {}, .sink = budget.sink, .conservation_form = budget.conservation_form};
  for (const double flux : budget.outflow) outflow.turnover += std::abs(flux);
  collectively(mesh.comm, [&] {
    CellFaces faces(form, low_part);
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const auto links = mesh.cells[cell].links();
      if (std::ranges::none_of(links, &FaceLink::on_boundary)) continue;
      faces.evaluate(cell, &unknowns, false);
      for (int f = 0; f < faces.count(); ++f) {
        if (!links[f].on_boundary()) continue;
        const double further = solution.further.flux(cell, f);
        const double flux = solution.further.mixed
                                ? solution.further.mixed->outflow(cell, f)
                                : faces[f].outflow(form.conservative()) + further;
        budget.add_outflow(cell, links[f].region, flux);
        outflow.turnover += std::abs(flux);
        outflow.terms += size_of_flux_terms(faces[f], unknowns.on(cell)) + std::abs(further);
      }
    }
  });
  MPI_Allreduce(MPI_IN_PLACE, budget.outflow.data(), static_cast<int>(budget.outflow.size()),
                MPI_DOUBLE, MPI_SUM, mesh.comm);
  for (double* sum : {&outflow.sink, &outflow.turnover, &outflow.terms})
    *sum = sum_over(mesh.comm, *sum);

  const BoundaryGroups groups(mesh, form.problem());
  outflow.regions = std::move(budget.outflow);
  outflow.groups = groups.sum(outflow.regions);
  for (std::size_t region = 0; region < outflow.regions.size(); ++region)
    (groups.is_internal(region) ? outflow.internal : outflow.total) += outflow.regions[region];
  return outflow;
}

}  // namespace vmsdg
