#include "mesh/checks/checks.hpp"

#include <fmt/format.h>

#include <numeric>

#include "mesh/cell_geometry.hpp"
#include "mesh/checks/overlaps.hpp"
#include "mesh/checks/periodic.hpp"
#include "mesh/checks/strays.hpp"
#include "mesh/faces.hpp"
#include "mesh/frame.hpp"
#include "mesh/periodic_face.hpp"
#include "mesh/points.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

std::string describe_place(const Mesh& mesh, const Point& position) {
  const auto [x, y, z] = mesh.frame.to_world(position);
  return fmt::format("({:.8g}, {:.8g}, {:.8g})", x, y, z);
}

std::string describe_cell(const Mesh& mesh, std::int32_t index) {
  const Cell& cell = mesh.cells[index];
  const auto vertices = vertex_positions(mesh, cell);
  const int count = basis_size(cell.shape, 1);
  Point centre{};
  for (int v = 0; v < count; ++v) points::add_scaled(centre, 1.0 / count, vertices[v]);
  return fmt::format("cell {}, the {} at {},", cell.number, reference_cell(cell.shape).name,
                     describe_place(mesh, centre));
}

/// Closes the gaps between vertex numbers, and keeps their order.
void compact_vertices(Mesh& mesh) {
  const auto each_vertex = [&](const auto& visit) {
    for (Cell& cell : mesh.cells) {
      for (int v = basis_size(cell.shape, 1) - 1; v >= 0; --v) visit(cell.vertices[v]);
    }
  };
  std::int64_t largest = 0;
  each_vertex([&](std::int64_t vertex) { largest = std::max(largest, vertex); });
  std::vector<std::int64_t> table(largest + 1);
  each_vertex([&](std::int64_t vertex) { table[vertex] = 1; });
  mesh.global_vertices = std::reduce(table.begin(), table.end());
  std::exclusive_scan(table.begin(), table.end(), table.begin(), std::int64_t{0});
  each_vertex([&](std::int64_t& vertex) { vertex = table[vertex]; });
}

void make_numbers_unique(Mesh& mesh, std::vector<std::string>& warnings) {
  std::vector<std::int64_t> numbers;
  numbers.reserve(mesh.cells.size());
  for (const Cell& cell : mesh.cells) numbers.push_back(cell.number);
  std::ranges::sort(numbers);
  const auto repeat = std::ranges::adjacent_find(numbers);
  if (repeat == numbers.end()) return;
  warnings.push_back(fmt::format("{}: several cells have the number {}, so all are numbered anew",
                                 mesh.source, *repeat));
  std::int64_t number = 0;
  for (Cell& cell : mesh.cells) cell.number = ++number;
}

bool repeats_vertex(const Cell& cell) {
  for (int v = basis_size(cell.shape, 1) - 1; v > 0; --v) {
    for (int w = 0; w < v; ++w) {
      if (cell.vertices[v] == cell.vertices[w]) return true;
    }
  }
  return false;
}

/// Whether each cell is mirrored.
std::vector<bool> check_cells(const Mesh& mesh) {
  std::vector<bool> mirrored(mesh.cells.size());
  for (std::int32_t c = 0; c < std::ssize(mesh.cells); ++c) {
    const Cell& cell = mesh.cells[c];
    if (repeats_vertex(cell)) {
      throw InputError(
          fmt::format("{}: {} is flat or collapsed: it names one node twice. Mesh the model again",
                      mesh.source, describe_cell(mesh, c)));
    }
    const Handedness hand = handedness(mesh, cell);
    if (hand == Handedness::flat) {
      throw InputError(fmt::format("{}: {} is flat: it has no {}. Mend or remesh the model there",
                                   mesh.source, describe_cell(mesh, c),
                                   std::array{"length", "area", "volume"}[mesh.dimension - 1]));
    }
    if (hand == Handedness::tangled) {
      throw InputError(fmt::format(
          "{}: {} is tangled: its Jacobian changes sign. {}", mesh.source, describe_cell(mesh, c),
          cell.order > 1
              ? "Use smaller cells along the curve there, or straight cells. Thin layers "
                "are curved with their wall if -mesh names the .geo"
              : "It must be convex, with its nodes in Gmsh's order; remesh it"));
    }
    mirrored[c] = hand == Handedness::left;
  }
  return mirrored;
}

/// Whether a face's vertices, as listed, turn the positive way about its outward normal.
bool turns_outward(Shape shape, int face) {
  const ReferenceCell& cell = reference_cell(shape);
  const ReferenceFace& side = cell.faces[face];
  const auto edge_to = [&](int v) {
    return points::minus(cell.vertices[v], cell.vertices[side.vertices[0]]);
  };
  const Point first = cell.dimension > 1 ? edge_to(side.vertices[1]) : Point{0, 1, 0};
  const Point second = cell.dimension > 2 ? edge_to(side.vertices.back()) : Point{0, 0, 1};
  return points::dot(side.normal, points::cross(first, second)) > 0;
}

bool reverses(Shape face, int orientation) {
  const std::vector<int>& image = face_symmetries(face)[orientation];
  if (image.size() <= 2) return image[0] != 0;
  return image[1] != (image[0] + 1) % std::ssize(image);
}

bool same_vertices(const Cell& first, const Cell& second) {
  return first.shape == second.shape &&
         std::is_permutation(first.vertices.begin(),
                             first.vertices.begin() + basis_size(first.shape, 1),
                             second.vertices.begin());
}

void refuse_if_repeated(const Mesh& mesh, std::int32_t first, std::int32_t second) {
  if (!same_vertices(mesh.cells[first], mesh.cells[second])) return;
  throw InputError(fmt::format("{}: {} is a duplicate of cell {}. Remove one of them", mesh.source,
                               describe_cell(mesh, second), mesh.cells[first].number));
}

/// Two cells must lie on opposite sides of the face that they share.
void check_folds(const Mesh& mesh, const std::vector<bool>& mirrored) {
  std::array<std::array<bool, max_faces>, shape_count> outward{};
  for (int s = 0; s < shape_count; ++s) {
    const auto shape = static_cast<Shape>(s);
    for (int f = 0; f < std::ssize(reference_cell(shape).faces); ++f) {
      outward[s][f] = turns_outward(shape, f);
    }
  }
  const auto turn = [&](std::int32_t c, int f) {
    return outward[static_cast<int>(mesh.cells[c].shape)][f] != mirrored[c];
  };
  for (std::int32_t c = 0; c < std::ssize(mesh.cells); ++c) {
    const Cell& cell = mesh.cells[c];
    const auto& sides = reference_cell(cell.shape).faces;
    for (int f = 0; f < std::ssize(sides); ++f) {
      const FaceLink& link = cell.faces[f];
      if (link.neighbour < c) continue;
      const bool opposite = turn(c, f) != turn(link.neighbour, link.neighbour_face);
      if (opposite != reverses(sides[f].shape, link.orientation)) continue;
      if (is_periodic_face(mesh, cell, f)) continue;
      refuse_if_repeated(mesh, c, link.neighbour);
      throw InputError(fmt::format(
          "{}: the mesh is tangled: {} is folded over its neighbour, cell {}. Remesh it there",
          mesh.source, describe_cell(mesh, c), mesh.cells[link.neighbour].number));
    }
  }
}

void check_links(Mesh& mesh) {
  const std::vector<std::int32_t> cells = link_faces(mesh);
  if (cells.empty()) return;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    refuse_if_repeated(mesh, cells[i], cells[(i + 1) % cells.size()]);
  }
  if (cells.size() == 2) {
    throw InputError(fmt::format(
        "{}: the mesh is tangled: {} and cell {} join the nodes of their common face differently. "
        "Remesh it there",
        mesh.source, describe_cell(mesh, cells[0]), mesh.cells[cells[1]].number));
  }
  throw InputError(fmt::format(
      "{}: {} shares one face with cells {} and {}, and a face can have only two. {}", mesh.source,
      describe_cell(mesh, cells[0]), mesh.cells[cells[1]].number, mesh.cells[cells[2]].number,
      mesh.periodic ? "-mesh_periodic can join only faces on the boundary"
                    : "Parts of the model overlap: cut them with BooleanFragments, or remove one"));
}

}  // namespace

Mesh checked_mesh(SerialMesh&& mesh, std::vector<std::string>& warnings) {
  if (mesh.cells.empty()) throw InputError(mesh.source + " has no cells");
  move_into_frame(mesh);
  if (mesh.join_periodic && !mesh.periodic_pairs.empty()) {
    join_periodic_vertices(mesh);
    mesh.periodic = true;
  } else if (!mesh.periodic_pairs.empty()) {
    warnings.push_back(mesh.source + " pairs some faces as periodic. They stay boundary faces; " +
                       "add -mesh_periodic to join them");
  }
  warnings.insert(warnings.end(), mesh.warnings.begin(), mesh.warnings.end());

  mesh.comm = MPI_COMM_SELF;
  mesh.owned = static_cast<std::int32_t>(mesh.cells.size());
  mesh.global_cells = mesh.owned;

  compact_vertices(mesh);
  settle_cells(mesh);
  const std::vector<bool> mirrored = check_cells(mesh);
  check_links(mesh);
  check_folds(mesh, mirrored);
  if (!mesh.strays.empty()) warnings.push_back(judge_strays(mesh, mesh.strays));
  if (const auto overlap = find_overlap(mesh)) {
    warnings.push_back(fmt::format(
        "{}: cells {} and {} touch or overlap at {} without sharing nodes, so the faces there are "
        "boundary faces. If the parts are one body, join them with BooleanFragments or Coherence",
        mesh.source, mesh.cells[overlap->cell].number, mesh.cells[overlap->other].number,
        describe_place(mesh, overlap->position)));
  }
  make_numbers_unique(mesh, warnings);
  return std::move(mesh);
}

}  // namespace vmsdg
