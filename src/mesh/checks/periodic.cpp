#include "mesh/checks/periodic.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "petsc/error.hpp"

namespace vmsdg {

void join_periodic_vertices(SerialMesh& mesh) {
  std::int64_t count = 0;
  for (const Cell& cell : mesh.cells) count = std::max(count, std::ranges::max(cell.vertices) + 1);
  for (const auto& [a, b] : mesh.periodic_pairs) count = std::max({count, a + 1, b + 1});

  std::vector<std::int64_t> parents(count);
  std::iota(parents.begin(), parents.end(), 0);
  const auto joined = [&](std::int64_t v) {
    while (parents[v] != v) v = parents[v] = parents[parents[v]];
    return v;
  };
  std::vector<bool> is_paired(count);
  std::vector<bool> on_axis(count);  // of a rotation, which pairs a vertex with itself
  for (const auto& [a, b] : mesh.periodic_pairs) {
    const std::array roots{joined(a), joined(b)};
    parents[std::ranges::max(roots)] = std::ranges::min(roots);
    is_paired[a] = is_paired[b] = true;
    if (a == b) on_axis[a] = true;
  }

  std::vector<bool> beside_axis(count);
  for (const Cell& cell : mesh.cells) {
    const auto vertices = std::span(cell.vertices).first(basis_size(cell.shape, 1));
    if (std::ranges::none_of(vertices, [&](std::int64_t v) -> bool { return on_axis[v]; }))
      continue;
    for (const std::int64_t vertex : vertices) beside_axis[vertex] = true;
  }

  // No vertex may share cells with two copies of another, or with a copy of itself.
  std::vector<std::array<std::int64_t, 4>> seen;  // from, the joined number, the copy, the cell
  for (Cell& cell : mesh.cells) {
    const auto vertices = std::span(cell.vertices).first(basis_size(cell.shape, 1));
    for (const std::int64_t copy : vertices) {
      if (!is_paired[copy]) continue;
      for (const std::int64_t from : vertices) {
        if (!on_axis[from]) seen.push_back({from, joined(copy), copy, cell.number});
      }
    }
    for (std::int64_t& vertex : vertices) vertex = joined(vertex);
  }
  std::sort(seen.begin(), seen.end());
  const auto clashes = [](const auto& a, const auto& b) {
    return a[0] == b[0] && a[1] == b[1] && a[2] != b[2];
  };
  // Smaller cells do not help there: the sector's angle stays the same.
  const auto at_axis = std::ranges::adjacent_find(
      seen, [&](const auto& a, const auto& b) { return clashes(a, b) && beside_axis[a[0]]; });
  if (at_axis != seen.end()) {
    throw InputError(fmt::format(
        "{}: the periodic sector reaches its axis near cell {}, where fewer than three cells lie "
        "between its sides. Cut it into three sectors that meet at the axis, or mesh the whole "
        "body",
        mesh.source, (*at_axis)[3]));
  }
  if (const auto clash = std::ranges::adjacent_find(seen, clashes); clash != seen.end()) {
    throw InputError(fmt::format(
        "{} is too coarse at cell {} for its periodic faces to be joined. Mesh it with at least "
        "three cells between each pair of them",
        mesh.source, (*clash)[3]));
  }
}

}  // namespace vmsdg
