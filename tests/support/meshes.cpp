#include "support/meshes.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <fstream>
#include <numeric>
#include <random>

#include "app/settings/mesh_settings.hpp"
#include "mesh/faces.hpp"
#include "mesh/load/load_mesh.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg::test {
namespace {

std::vector<Point> vertex_points(const SerialMesh& mesh) {
  std::vector<Point> points;
  for (const Cell& cell : mesh.cells) {
    for (int v = 0; v < basis_size(cell.shape, 1); ++v) {
      points.resize(std::max<std::size_t>(points.size(), cell.vertices[v] + 1));
      points[cell.vertices[v]] = mesh.nodes[cell.first_node + vertex_node(cell.shape, 1, v)];
    }
  }
  return points;
}

/// Vertex permutations that generate all symmetries of a shape.
std::vector<std::vector<int>> symmetry_generators(Shape shape) {
  switch (shape) {
    case Shape::triangle:
      return {{1, 2, 0}, {1, 0, 2}};
    case Shape::quadrilateral:
      return {{1, 2, 3, 0}, {0, 3, 2, 1}};
    case Shape::tetrahedron:
      return {{1, 2, 3, 0}, {1, 0, 2, 3}};
    case Shape::hexahedron:
      return {{1, 2, 3, 0, 5, 6, 7, 4}, {3, 2, 6, 7, 0, 1, 5, 4}, {4, 5, 6, 7, 0, 1, 2, 3}};
    case Shape::prism:
      return {{1, 2, 0, 4, 5, 3}, {1, 0, 2, 4, 3, 5}, {3, 4, 5, 0, 1, 2}};
    case Shape::pyramid:
      return {{1, 2, 3, 0, 4}, {0, 3, 2, 1, 4}};
    default:
      return {{1, 0}, {0, 1}};
  }
}

int face_count(const Cell& cell) {
  return static_cast<int>(reference_cell(cell.shape).faces.size());
}

}  // namespace

SerialMesh serial_box(const BoxSpec& spec) {
  Box box{.shape = spec.shape};
  const int dimension = reference_cell(spec.shape).dimension;
  std::fill_n(box.bricks.begin(), dimension, spec.bricks);
  SerialMesh mesh = box_mesh(box);

  std::vector<Point> points = vertex_points(mesh);
  std::mt19937 random(spec.seed);
  std::uniform_real_distribution<double> shift(-1, 1);
  for (Point& x : points) {
    for (int a = 0; a < dimension; ++a) {
      if (x[a] > 0 && x[a] < 1) x[a] += spec.distortion / spec.bricks * shift(random);
    }
  }
  for (const Cell& cell : mesh.cells) {
    for (int v = 0; v < basis_size(cell.shape, 1); ++v) {
      mesh.nodes[cell.first_node + vertex_node(cell.shape, 1, v)] = points[cell.vertices[v]];
    }
  }
  if (spec.shuffled) shuffle(mesh, spec.seed);
  return mesh;
}

void shuffle(SerialMesh& mesh, unsigned seed) {
  std::mt19937 random(seed);
  const std::vector<Point> old_points = vertex_points(mesh);
  std::vector<std::int64_t> numbers(old_points.size());
  std::iota(numbers.begin(), numbers.end(), 0);
  std::shuffle(numbers.begin(), numbers.end(), random);
  std::vector<Point> points(old_points.size());
  for (std::size_t v = 0; v < points.size(); ++v) points[numbers[v]] = old_points[v];
  for (auto& pair : mesh.periodic_pairs) pair = {numbers[pair[0]], numbers[pair[1]]};

  std::vector<Cell> cells = std::exchange(mesh.cells, {});
  mesh.nodes.clear();
  std::shuffle(cells.begin(), cells.end(), random);
  for (Cell& old : cells) {
    for (std::int64_t& vertex : old.vertices) vertex = numbers[vertex];
    auto vertices = old.vertices;
    const auto generators = symmetry_generators(old.shape);
    for (auto steps = 10 + random() % 10; steps > 0; --steps) {
      const auto before = vertices;
      const std::vector<int>& image = generators[random() % generators.size()];
      for (std::size_t v = 0; v < image.size(); ++v) vertices[v] = before[image[v]];
    }
    Cell& cell = mesh.add_cell(old.shape, vertices, points);
    cell.region = old.region;
    for (int f = 0; f < face_count(cell); ++f) {
      for (int g = 0; g < face_count(cell); ++g) {
        if (face_key(FaceVertices(cell, f).span()) == face_key(FaceVertices(old, g).span())) {
          cell.faces[f].region = old.faces[g].region;
        }
      }
    }
  }
}

Mesh distributed(SerialMesh mesh, const std::vector<std::string>& words) {
  return flatten(
      load_plex(PETSC_COMM_WORLD, read_mesh_settings(Options::parse(words)), {}, std::move(mesh)));
}

Mesh box(const BoxSpec& spec) { return distributed(serial_box(spec)); }

Mesh load_mesh(const std::vector<std::string>& words) {
  return flatten(load_plex(PETSC_COMM_WORLD, read_mesh_settings(Options::parse(words))));
}

std::string msh_text(const SerialMesh& mesh) {
  std::string text =
      fmt::format("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{}\n", mesh.groups.size());
  for (const Group& group : mesh.groups) {
    text += fmt::format("{} {} \"{}\"\n", group.dimension, group.number, group.name);
  }
  const std::vector<Point> points = vertex_points(mesh);
  text += fmt::format("$EndPhysicalNames\n$Nodes\n{}\n", points.size());
  for (std::size_t v = 0; v < points.size(); ++v) {
    const auto [x, y, z] = mesh.frame.to_world(points[v]);
    text += fmt::format("{} {} {} {}\n", v + 1, x, y, z);
  }

  std::string elements;
  int count = 0;
  const auto add = [&](Shape shape, int group, std::span<const std::int64_t> vertices) {
    const int type = shape == Shape::point ? 15 : static_cast<int>(shape);
    elements += fmt::format("{} {} 2 {} 1", ++count, type, group);
    for (const std::int64_t vertex : vertices) elements += fmt::format(" {}", vertex + 1);
    elements += '\n';
  };
  for (const Cell& cell : mesh.cells) {
    const auto vertices = std::span(cell.vertices).first(basis_size(cell.shape, 1));
    const Region& region = mesh.cell_regions[cell.region];
    if (region.empty()) add(cell.shape, 0, vertices);
    for (const int group : region) add(cell.shape, mesh.groups[group].number, vertices);
  }
  for (const Cell& cell : mesh.cells) {
    for (int f = 0; f < face_count(cell); ++f) {
      for (const int group : mesh.face_regions[cell.faces[f].region]) {
        add(reference_cell(cell.shape).faces[f].shape, mesh.groups[group].number,
            FaceVertices(cell, f).span());
      }
    }
  }
  return text + fmt::format("$EndNodes\n$Elements\n{}\n{}$EndElements\n", count, elements);
}

void write_msh(const SerialMesh& mesh, const std::filesystem::path& path) {
  if (rank_of(PETSC_COMM_WORLD) == 0) std::ofstream(path) << msh_text(mesh);
  MPI_Barrier(PETSC_COMM_WORLD);
}

}  // namespace vmsdg::test
