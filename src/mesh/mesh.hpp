#pragma once

#include <mpi.h>

#include <compare>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "element/nodes.hpp"
#include "element/shape.hpp"

namespace vmsdg {

/// The number of cells of each Shape, on all ranks together.
using ShapeCounts = std::array<double, shape_count>;

/// A physical group: of cells, of faces, or of points or edges, which no region holds.
struct Group {
  int dimension = 0;
  int number = 0;
  std::string name;     ///< as the file spells it; may be empty
  std::string fault{};  ///< if not empty, why a condition on it would miss what the user meant
  std::string label() const { return name.empty() ? std::to_string(number) : name; }
};

/// The groups that a cell or face belongs to, as rising indices into Mesh::groups.
using Region = std::vector<int>;

struct FaceLink {
  std::int32_t neighbour = -1;      ///< a local cell, owned or ghost; -1 on the boundary
  std::int32_t region = 0;          ///< into Mesh::face_regions
  std::uint8_t neighbour_face = 0;  ///< the neighbour's number for this face
  std::uint8_t orientation = 0;     ///< face_orientation(own vertices, the neighbour's)
  bool on_boundary() const { return neighbour < 0; }
  /// An interior face with a boundary condition on both sides. Its neighbour is −2 − beyond().
  bool on_internal_boundary() const { return neighbour < -1; }
  std::int32_t beyond() const { return on_internal_boundary() ? -2 - neighbour : neighbour; }
};

/// A cell's map may have either orientation: the vertices of a simplex are sorted by their global
/// numbers, so that neighbours see their common face alike.
struct Cell {
  Shape shape = Shape::point;
  /// The degree of the map from the reference cell. Straight cells of a curved mesh have 1.
  std::uint8_t order = 1;
  bool affine = true;          ///< to round-off
  std::uint8_t cut = 0;        ///< where bisection goes on, as a packed Cut; 0 before it starts
  std::int32_t region = 0;     ///< into Mesh::cell_regions
  std::int64_t number = 0;     ///< for messages and tables: the file's, the same on any ranks
  std::size_t first_node = 0;  ///< into Mesh::nodes
  double diameter = 0;         ///< the largest distance between two vertices
  /// Global numbers in [0, Mesh::global_vertices), equal where periodic faces are joined.
  std::array<std::int64_t, max_vertices> vertices{};
  std::array<FaceLink, max_faces> faces{};  ///< of owned cells only

  /// As many of `faces` as the shape has.
  std::span<const FaceLink> links() const {
    return std::span(faces).first(reference_cell(shape).faces.size());
  }
};

/// Where a ghost cell lives.
struct Owner {
  int rank = 0;
  std::int32_t cell = 0;

  auto operator<=>(const Owner&) const = default;
};

/// The line or plane of a mesh within the space of x, y and z. Nodes, gradients and vectors have
/// their d entries along `axes`; formulas and output files see the world.
struct Frame {
  Point origin{};
  std::array<Point, 3> axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  Point direction_to_world(const Point& v) const {
    Point world{};
    for (int i = 0; i < 3; ++i)
      world[i] = v[0] * axes[0][i] + v[1] * axes[1][i] + v[2] * axes[2][i];
    return world;
  }
  Point from_world(const Point& world) const {
    Point x{};
    for (int a = 0; a < 3; ++a) {
      for (int i = 0; i < 3; ++i) x[a] += axes[a][i] * (world[i] - origin[i]);
    }
    return x;
  }
  Point to_world(const Point& x) const {
    Point world = direction_to_world(x);
    for (int i = 0; i < 3; ++i) world[i] += origin[i];
    return world;
  }
};

/// One rank's part of the mesh as flat tables: its own cells, then a ghost of every other rank's
/// cell that shares a face with them. Groups and regions are the same on all ranks.
struct Mesh {
  MPI_Comm comm = MPI_COMM_NULL;
  std::string source;  ///< the file's name, or a few words on the box
  int dimension = 0;
  Frame frame;
  bool periodic = false;  ///< some faces are joined to faces that lie elsewhere
  int radial_power = 0;   ///< see revolve()
  std::vector<Group> groups;
  std::vector<Region> cell_regions{Region{}};
  std::vector<Region> face_regions{Region{}};  ///< number 0 is in no group

  std::int32_t owned = 0;
  std::vector<Cell> cells;
  std::vector<Owner> ghost_owners;  ///< of cells[owned + i]
  std::vector<Point> nodes;         ///< each cell's images of lagrange_nodes(shape, order)
  /// For the owned cells, their places before any reorder_cells(), and the reverse. Else empty.
  std::vector<std::int32_t> first_places, present_places;

  std::int64_t global_cells = 0;
  std::int64_t global_vertices = 0;
  double h = 0;       ///< the largest cell diameter
  double extent = 0;  ///< the diagonal of the bounding box

  std::span<const Point> nodes_of(const Cell& cell) const {
    return {nodes.data() + cell.first_node,
            static_cast<std::size_t>(basis_size(cell.shape, cell.order))};
  }
};

/// The place in `to` of a local cell of `from`, where both are copies of one mesh in any order.
inline int same_cell(const Mesh& from, int cell, const Mesh& to) {
  if (cell >= from.owned) return cell;
  if (std::ssize(from.first_places) == from.owned) cell = from.first_places[cell];
  return std::ssize(to.present_places) == to.owned ? to.present_places[cell] : cell;
}

/// Moves owned cell order[i] to place i, and tells the ranks that hold ghosts. Collective.
void reorder_cells(Mesh& mesh, std::span<const std::int32_t> order);

/// Makes both cells of each interior face of a region treat it as a boundary face.
void make_internal_boundary(Mesh& mesh, int region);

/// Makes x a radius. All measures gain the factor 2πx for the power 1, as around the y axis, or
/// 4πx² for the power 2, as in a sphere. So no cell counts as affine.
void revolve(Mesh& mesh, int radial_power);

}  // namespace vmsdg
