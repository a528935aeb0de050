#include "solver/facts.hpp"

#include <algorithm>

#include "petsc/parallel.hpp"
#include "problem/dependence.hpp"
#include "solver/algebra/memory.hpp"

namespace vmsdg {
namespace {

double penalty_excess(const Scheme& scheme, const Mesh& mesh) {
  if (!scheme.traits.penalised) return 0;
  const double typical = 3.0 * (scheme.degree + 1) * (scheme.degree + 1);
  const double eta = scheme.model.default_eta({scheme.degree, 4, typical, mesh.h / mesh.extent});
  return std::max(scheme.eta.value_or(eta), scheme.boundary_eta.value_or(eta)) / typical;
}

}  // namespace

SolverFacts facts_of(const Discretization& dg, OperatorKind kind) {
  const Mesh& mesh = dg.mesh();
  const Scheme& scheme = dg.scheme();
  const bool tensors =
      std::ranges::all_of(mesh.cells, [](const Cell& cell) { return is_tensor(cell.shape); });
  return {.ranks = size_of(mesh.comm),
          .dimension = mesh.dimension,
          .degree = scheme.degree,
          .unknowns = static_cast<double>(dg.space().global_size()),
          .vertices = static_cast<double>(mesh.global_vertices),
          .h = mesh.h,
          .extent = mesh.extent,
          .solid_simplices = mesh.dimension == 3 && !all_ranks(mesh.comm, tensors),
          .even_blocks = dg.space().block_size() > 1 && !scheme.strong,
          .downwind = dg.order().downwind,
          .factors_fit = factorisation_fits(dg.form()),
          .penalised = scheme.traits.penalised,
          .penalty_excess = penalty_excess(scheme, mesh),
          .central_flux = scheme.flux == AdvectiveFlux::central,
          .needs_factors = scheme.projector != Projector::none,
          .needs_entries = scheme.strong,
          .peaked_capacity = dependence_of(dg.given()).storage_of_state,
          .kind = kind};
}

}  // namespace vmsdg
