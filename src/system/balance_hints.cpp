#include "system/balance_hints.hpp"

#include "discretization/centre_values.hpp"
#include "discretization/state.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// With a margin, as the next mesh may have more of the anisotropic cells.
bool may_get_patches(Regime regime) {
  regime.anisotropic.moderate *= 2;
  return regime.anisotropic.extreme > 0 || regime.has_patches();
}

/// For each owned cell, the least number of a cell that strong connections reach from it, on any
/// rank. Each round carries the numbers over one border of ranks.
std::vector<std::int64_t> number_patches(const Mesh& mesh,
                                         std::span<const Connections> connections) {
  const std::vector<std::int32_t> labels = label_patches(mesh, connections);
  std::vector<std::int64_t> numbers(mesh.owned, std::numeric_limits<std::int64_t>::max());
  std::vector<Rendezvous::Key> faces;  // at the borders
  std::vector<std::int32_t> touched;   // the label at each
  std::vector<int> strong;
  for (std::int32_t c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    numbers[labels[c]] = std::min(numbers[labels[c]], cell.number);
    for (int f = 0; f < std::ssize(cell.links()); ++f) {
      if (cell.faces[f].neighbour < mesh.owned) continue;
      faces.push_back(face_key(FaceVertices(cell, f).span()));
      touched.push_back(labels[c]);
      strong.push_back(connections[c].faces >> f & 1);
    }
  }
  const Rendezvous meeting(mesh.comm, faces, mesh.global_vertices);
  strong = meeting.largest(strong);
  for (bool changed = true; changed; changed = any_rank(mesh.comm, changed)) {
    std::vector<std::int64_t> least;
    for (const std::int32_t label : touched) least.push_back(numbers[label]);
    least = meeting.combine(least, std::ranges::min);
    changed = false;
    for (std::size_t f = 0; f < faces.size(); ++f) {
      if (strong[f] == 0 || least[f] >= numbers[touched[f]]) continue;
      numbers[touched[f]] = least[f];
      changed = true;
    }
  }
  for (std::int32_t c = 0; c < mesh.owned; ++c) numbers[c] = numbers[labels[c]];
  return numbers;
}

std::optional<std::vector<std::int64_t>> patches_for(const Mesh& mesh, const Problem& given,
                                                     double time) {
  std::vector<Connections> connections;
  try {
    const Problem problem = initial_linearisation(mesh, given, time);
    collectively(mesh.comm, [&] { connections = find_connections(mesh, problem); });
  } catch (const InputError&) {
    return {};  // the real problem is refused with its own words, if at all
  }
  Regime regime;
  regime.cells = static_cast<double>(mesh.global_cells);
  for (const Connections& own : connections) regime.anisotropic.add(own);
  regime.anisotropic = {sum_over(mesh.comm, regime.anisotropic.moderate),
                        sum_over(mesh.comm, regime.anisotropic.extreme)};
  if (!regime.has_patches()) return {};
  return number_patches(mesh, connections);
}

}  // namespace

BalanceHints balance_hints(const System& system, double time) {
  BalanceHints hints;
  if (size_of(system.first()->mesh().comm) == 1) return hints;
  // The unknowns share one partition, so the first that has a wish gets it.
  for (int n = 0; n < system.size() && !hints.find_patches && !hints.cut_costs; ++n) {
    const Discretization* dg = system.discretization(n).get();
    if (dg == nullptr) continue;
    const Regime& regime = dg->regime();
    if (may_get_patches(regime)) {
      // The posed problem holds no solution, and so suits any mesh.
      hints.find_patches = [problem = system.posed()[n].problem, time](const Mesh& mesh) {
        return patches_for(mesh, problem, time);
      };
    }
    if (!regime.has_patches() && dg->mesh().dimension == 3 && regime.advection_dominated() &&
        regime.recirculates())
      hints.cut_costs = cut_costs(dg->mesh(), dg->problem(), 1);
  }
  return hints;
}

std::optional<Point> cut_costs(const Mesh& mesh, const Problem& problem, int stride) {
  constexpr double net_share = 0.3;    // of the speed, in a flow that mostly comes back
  constexpr double quiet_share = 0.3;  // along such an axis
  constexpr double halo_share = 0.02;  // what a cut costs that no flow crosses
  CentreValues centre;
  Point net{};
  Point speeds{};
  double diffusion = 0;
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.owned; cell += stride) {
      centre.sample(mesh, problem, mesh.cells[cell]);
      const double volume = centre.mapping.weight(0);
      points::add_scaled(net, volume, centre.velocity);
      for (int i = 0; i < 3; ++i) speeds[i] += volume * std::abs(centre.velocity[i]);
      diffusion += volume * mean_diffusion(centre.nu, 0, 3) / mesh.cells[cell].diameter;
    }
  });
  for (int i = 0; i < 3; ++i) {
    net[i] = sum_over(mesh.comm, net[i]);
    speeds[i] = sum_over(mesh.comm, speeds[i]);
  }
  diffusion = sum_over(mesh.comm, diffusion);
  const auto [slowest, fastest] = std::ranges::minmax(speeds);
  if (fastest <= diffusive_peclet * diffusion || points::length(net) > net_share * fastest ||
      slowest > quiet_share * fastest)
    return std::nullopt;
  for (double& speed : speeds) speed = speed / fastest + halo_share;
  return speeds;
}

}  // namespace vmsdg
