#include "discretization/connections.hpp"

#include <limits>
#include <numeric>

#include "discretization/centre_values.hpp"

namespace vmsdg {
namespace {

/// A connection is strong if its face conducts this much better than the cell's weakest, as at an
/// aspect ratio of 3.
constexpr double strong_ratio = 9;
/// With its penalty, a face couples about this much more than its conductance.
constexpr double penalised = 10;

}  // namespace

Connections connections_of(const Cell& cell, const Mapping& centre, const PointTable& nu,
                           const Point& velocity, double reaction) {
  const ReferenceCell& reference = reference_cell(cell.shape);
  const double volume = centre.scale(0) * reference.measure;
  Connections connections;
  double least = std::numeric_limits<double>::infinity();
  double most = 0;
  double local = std::abs(reaction) * volume / penalised;  // what a downwind sweep solves for
  for (std::size_t f = 0; f < reference.faces.size(); ++f) {
    const ReferenceFace& face = reference.faces[f];
    Point area{};  // |F| n, by Nanson's formula
    for (int a = 0; a < reference.dimension; ++a) {
      points::add_scaled(area,
                         face.normal[a] * reference_cell(face.shape).measure * centre.scale(0),
                         centre.inverse_jacobian(0)[a]);
    }
    connections.conductances[f] =
        std::max(dot(area, diffuse(nu, 0, area, reference.dimension)), 0.0) / volume;
    least = std::min(least, connections.conductances[f]);
    most = std::max(most, connections.conductances[f]);
    local += std::abs(dot(area, velocity)) / 2;
  }
  connections.diffusive = penalised * most > local;
  if (most > 0)
    connections.anisotropy = least > 0 ? most / least : std::numeric_limits<double>::infinity();
  for (std::size_t f = 0; f < reference.faces.size(); ++f) {
    const double conductance = connections.conductances[f];
    if (conductance > strong_ratio * least && penalised * conductance > local)
      connections.faces |= 1U << f;
  }
  return connections;
}

double unaligned_anisotropy(const Mesh& mesh, const Cell& cell, const Mapping& centre,
                            const PointTable& nu, const Connections& connections) {
  const double weakest =
      std::ranges::min(std::span(connections.conductances).first(cell.links().size()));
  const double volume = centre.weight(0);
  if (weakest == 0) return 0;
  if (nu.width() == 1) return weakest * cell.diameter * cell.diameter / (nu(0, 0) * volume);
  // The cell's length in the metric of ν⁻¹, by Cramer's rule.
  const int d = mesh.dimension;
  Tensor rows{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  const double unit = mean_diffusion(nu, 0, d);
  for (int entry = 0; entry < d * d; ++entry) rows[entry / d][entry % d] = nu(0, entry) / unit;
  const Tensor adjugate{points::cross(rows[1], rows[2]), points::cross(rows[2], rows[0]),
                        points::cross(rows[0], rows[1])};
  const auto nodes = mesh.nodes_of(cell);
  double longest = 0;
  for (const Point& node : nodes) {
    const Point e = points::minus(node, nodes[0]);
    longest =
        std::max(longest, dot(e, {dot(adjugate[0], e), dot(adjugate[1], e), dot(adjugate[2], e)}));
  }
  const double determinant =
      std::max(dot(rows[0], adjugate[0]), std::numeric_limits<double>::epsilon());
  return weakest * longest / (determinant * unit * volume);
}

std::vector<Connections> find_connections(const Mesh& mesh, const Problem& problem) {
  std::vector<Connections> connections;
  connections.reserve(mesh.owned);
  CentreValues centre;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    centre.sample(mesh, problem, cell);
    connections.push_back(
        connections_of(cell, centre.mapping, centre.nu, centre.velocity, centre.reaction));
  }
  return connections;
}

std::vector<std::int32_t> label_patches(const Mesh& mesh,
                                        std::span<const Connections> connections) {
  std::vector<std::int32_t> labels(mesh.owned);
  std::iota(labels.begin(), labels.end(), 0);
  const auto last_of = [&](std::int32_t cell) {
    while (labels[cell] != cell) cell = labels[cell] = labels[labels[cell]];
    return cell;
  };
  for (std::int32_t cell = 0; cell < mesh.owned; ++cell) {
    for (int f = 0; connections[cell].faces >> f != 0; ++f) {
      const std::int32_t neighbour = mesh.cells[cell].faces[f].neighbour;
      if ((connections[cell].faces >> f & 1) == 0 || neighbour < 0 || neighbour >= mesh.owned)
        continue;
      const auto [low, high] = std::minmax({last_of(cell), last_of(neighbour)});
      labels[low] = high;
    }
  }
  for (std::int32_t cell = mesh.owned; cell-- > 0;) labels[cell] = labels[labels[cell]];
  return labels;
}

}  // namespace vmsdg
