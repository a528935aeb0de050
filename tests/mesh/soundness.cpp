#include "mesh/soundness.hpp"

#include <catch2/catch.hpp>
#include <set>

#include "mesh/mapping.hpp"
#include "mesh/points.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg::test {
namespace {

std::uint64_t mixed(std::uint64_t hash, std::int64_t value) {
  hash = (hash ^ static_cast<std::uint64_t>(value)) * 0x9E3779B97F4A7C15U;
  return hash ^ hash >> 29;
}

double total_weight(const Mapping& mapping) {
  double sum = 0;
  for (int q = 0; q < mapping.size(); ++q) sum += mapping.weight(q);
  return sum;
}

/// The largest gap between the two sides of a face, or between their normals.
double face_mismatch(const Mesh& mesh, const Cell& cell, int face, bool periodic) {
  const FaceLink& link = cell.faces[face];
  const Cell& other = mesh.cells[link.neighbour];
  Mapping own;
  Mapping far;
  own.map(mesh, cell, face_points(cell.shape, face, 3));
  far.map(mesh, other, face_points(other.shape, link.neighbour_face, 3, link.orientation));
  const Point shift = periodic ? points::minus(own.position(0), far.position(0)) : Point{};
  double worst = 0;
  for (int q = 0; q < own.size(); ++q) {
    const Point gap = points::minus(points::minus(own.position(q), far.position(q)), shift);
    worst = std::max({worst, points::length(gap) / cell.diameter,
                      1 + points::dot(own.normal(q), far.normal(q))});
  }
  return worst;
}

/// Each ghost must be the cell that its owner has at that place.
bool ghosts_match_owners(const Mesh& mesh) {
  std::vector<std::vector<std::array<std::int64_t, 2>>> claims(size_of(mesh.comm));
  for (std::size_t g = 0; g < mesh.ghost_owners.size(); ++g) {
    const Owner& owner = mesh.ghost_owners[g];
    claims[owner.rank].push_back({owner.cell, mesh.cells[mesh.owned + g].number});
  }
  bool match = mesh.ghost_owners.size() + mesh.owned == mesh.cells.size();
  for (const auto& sent : vmsdg::exchange(mesh.comm, claims)) {
    for (const auto& [cell, number] : sent) {
      match = match && cell < mesh.owned && mesh.cells[cell].number == number;
    }
  }
  return all_ranks(mesh.comm, match);
}

std::int64_t distinct_count(MPI_Comm comm, const std::vector<std::int64_t>& values) {
  std::vector<std::vector<std::int64_t>> outgoing(size_of(comm));
  outgoing[0] = values;
  std::set<std::int64_t> distinct;
  for (const auto& sent : vmsdg::exchange(comm, outgoing))
    distinct.insert(sent.begin(), sent.end());
  return sum_over(comm, std::ssize(distinct));
}

}  // namespace

Measures require_sound(const Mesh& mesh, bool periodic) {
  Measures measures;
  std::vector<double> by_group(mesh.groups.size());
  std::vector<std::int64_t> numbers;
  std::vector<std::int64_t> vertices;
  double mismatch = 0;
  bool in_order = true;
  Mapping mapping;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    const auto own = std::span(cell.vertices).first(basis_size(cell.shape, 1));
    in_order = in_order && (!is_simplex(cell.shape) || std::ranges::is_sorted(own)) &&
               std::ranges::max(own) < mesh.global_vertices;
    numbers.push_back(cell.number);
    vertices.insert(vertices.end(), own.begin(), own.end());
    std::uint64_t hash = mixed(1, cell.number);
    for (const std::int64_t vertex : own) hash = mixed(hash, vertex);

    const int degree = cell.affine ? 1 : 3 * cell.order + 2;
    mapping.map(mesh, cell, cell_points(cell.shape, degree));
    measures.volume += total_weight(mapping);
    for (const int group : mesh.cell_regions[cell.region]) by_group[group] += total_weight(mapping);
    for (int f = 0; f < std::ssize(reference_cell(cell.shape).faces); ++f) {
      mapping.map(mesh, cell, face_points(cell.shape, f, degree));
      for (const int group : mesh.face_regions[cell.faces[f].region]) {
        by_group[group] += total_weight(mapping);
      }
      if (cell.faces[f].on_boundary()) {
        measures.boundary += total_weight(mapping);
      } else {
        hash = mixed(hash, mesh.cells[cell.faces[f].neighbour].number);
        mismatch = std::max(mismatch, face_mismatch(mesh, cell, f, periodic));
      }
    }
    measures.fingerprint += hash >> 24;
  }
  REQUIRE(max_over(mesh.comm, mismatch) < 1e-8);
  REQUIRE(all_ranks(mesh.comm, in_order));
  REQUIRE(ghosts_match_owners(mesh));
  REQUIRE(sum_over(mesh.comm, mesh.owned) == mesh.global_cells);
  REQUIRE(distinct_count(mesh.comm, numbers) == mesh.global_cells);
  REQUIRE(distinct_count(mesh.comm, vertices) == mesh.global_vertices);

  measures.volume = sum_over(mesh.comm, measures.volume);
  measures.boundary = sum_over(mesh.comm, measures.boundary);
  measures.fingerprint = sum_over(mesh.comm, measures.fingerprint);
  for (std::size_t g = 0; g < by_group.size(); ++g) {
    measures.groups[mesh.groups[g].label()] = sum_over(mesh.comm, by_group[g]);
  }
  return measures;
}

}  // namespace vmsdg::test
