#include "mesh/refine.hpp"

#include <bit>
#include <map>

#include "element/basis.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/faces.hpp"
#include "mesh/points.hpp"
#include "mesh/transfer.hpp"
#include "petsc/error.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {
namespace {

/// The mean of some of a cell's vertices: bit v is set for vertex v.
using Mean = unsigned;

struct Child {
  Shape shape;
  std::vector<Mean> vertices;
  std::array<int, max_faces> parent_faces{};  ///< on which each face lies, or -1
};

/// One way to split a shape.
struct Split {
  std::vector<Child> children;
  std::vector<Mean> new_vertices;
};

constexpr Mean mean_of(int first, int second) { return 1U << first | 1U << second; }

Point reference_point(Shape shape, Mean mean) {
  const std::vector<Point>& vertices = reference_cell(shape).vertices;
  Point x{};
  for (std::size_t v = 0; v < vertices.size(); ++v) {
    if ((mean >> v & 1) != 0) points::add_scaled(x, 1.0 / std::popcount(mean), vertices[v]);
  }
  return x;
}

/// The parent at half its size, shrunk towards one of its vertices.
Child corner_child(Shape shape, int corner) {
  Child child{shape, {}};
  for (int v = 0; v < basis_size(shape, 1); ++v) {
    const auto weights = vertex_weights(shape, reference_point(shape, mean_of(corner, v)));
    Mean& mean = child.vertices.emplace_back();
    for (int w = 0; w < basis_size(shape, 1); ++w) mean |= weights[w] > 0 ? 1U << w : 0;
  }
  return child;
}

/// The three diagonals of the octahedron that a tetrahedron's corners leave, each from the middle
/// of the edge between its first two vertices to that between the others.
constexpr std::array<std::array<int, 4>, 3> diagonals{{{0, 2, 1, 3}, {0, 3, 1, 2}, {0, 1, 2, 3}}};

void add_inner_children(std::vector<Child>& children, Shape shape, int diagonal) {
  const auto m = mean_of;
  if (shape == Shape::triangle) children.push_back({shape, {m(0, 1), m(1, 2), m(0, 2)}});
  if (shape == Shape::tetrahedron) {
    const auto [a, b, c, d] = diagonals[diagonal];
    const std::array ring{m(a, c), m(c, b), m(b, d), m(d, a)};
    for (int i = 0; i < 4; ++i) {
      children.push_back({shape, {m(a, b), m(c, d), ring[i], ring[(i + 1) % 4]}});
    }
  }
  if (shape == Shape::prism) {
    const Mean a = m(1, 2);
    const Mean b = m(0, 2);
    const Mean c = m(0, 1);
    children.push_back({shape, {a, b, c, a | a << 3, b | b << 3, c | c << 3}});
    children.push_back({shape, {a | a << 3, b | b << 3, c | c << 3, a << 3, b << 3, c << 3}});
  }
  if (shape == Shape::pyramid) {
    const Mean base = m(0, 1) | m(2, 3);
    children.push_back({shape, {m(0, 4), m(3, 4), m(2, 4), m(1, 4), base}});
    for (int v = 0; v < 4; ++v) {
      const int next = (v + 1) % 4;
      children.push_back({Shape::tetrahedron, {m(v, next), base, m(v, 4), m(next, 4)}});
    }
  }
}

Split make_split(Shape shape, int diagonal) {
  Split split;
  for (int v = 0; v < basis_size(shape, 1); ++v) split.children.push_back(corner_child(shape, v));
  add_inner_children(split.children, shape, diagonal);
  const auto& parent_faces = reference_cell(shape).faces;
  for (Child& child : split.children) {
    child.parent_faces.fill(-1);
    const auto& faces = reference_cell(child.shape).faces;
    for (std::size_t f = 0; f < faces.size(); ++f) {
      Mean used = 0;
      for (const int v : faces[f].vertices) used |= child.vertices[v];
      for (int p = 0; p < std::ssize(parent_faces); ++p) {
        Mean others = used;
        for (const int v : parent_faces[p].vertices) others &= ~(1U << v);
        if (others == 0) child.parent_faces[f] = p;
      }
    }
    for (const Mean mean : child.vertices) {
      if (std::popcount(mean) > 1 && std::ranges::count(split.new_vertices, mean) == 0) {
        split.new_vertices.push_back(mean);
      }
    }
  }
  return split;
}

/// The shortest diagonal keeps the children of a tetrahedron well shaped at every level.
int shortest_diagonal(const Mesh& mesh, const Cell& cell) {
  if (cell.shape != Shape::tetrahedron) return 0;
  const auto x = vertex_positions(mesh, cell);
  int best = 0;
  double shortest = std::numeric_limits<double>::max();
  for (int i = 0; i < 3; ++i) {
    const auto [a, b, c, d] = diagonals[i];
    const double length = points::distance(points::minus(x[a], x[c]), points::minus(x[d], x[b]));
    if (length < (1 - 1e-6) * shortest) {
      shortest = length;
      best = i;
    }
  }
  return best;
}

/// A split, and the weights of the parent's nodes in each node of each child.
struct SampledSplit {
  Split split;
  std::vector<Matrix> weights;
};

const SampledSplit& split_of(const Mesh& mesh, const Cell& cell) {
  static std::map<std::tuple<Shape, int, int>, SampledSplit> splits;
  const int diagonal = shortest_diagonal(mesh, cell);
  SampledSplit& sampled = splits[{cell.shape, cell.order, diagonal}];
  if (!sampled.weights.empty()) return sampled;
  sampled.split = make_split(cell.shape, diagonal);
  for (const Child& child : sampled.split.children) {
    std::vector<Point> vertices;
    for (const Mean mean : child.vertices) vertices.push_back(reference_point(cell.shape, mean));
    sampled.weights.push_back(child_weights(cell.shape, child.shape, vertices, cell.order));
  }
  return sampled;
}

/// What a new vertex is the middle of: an edge, a quadrilateral, or the hexahedron itself.
FaceKey middle_key(const Cell& cell, Mean mean) {
  if (std::popcount(mean) == 8) return {std::ranges::max(cell.vertices), -1, -1, cell.number};
  FaceKey key{-1, -1, -1, -1};
  for (int count = 0; mean != 0; mean &= mean - 1) {
    key[count++] = cell.vertices[std::countr_zero(mean)];
  }
  return falling(key);
}

/// Numbers the new vertices of each cell in turn, after the old ones and in the order of their
/// keys.
std::vector<std::int64_t> number_new_vertices(Mesh& mesh) {
  std::vector<FaceKey> keys;
  for (const Cell& cell : mesh.cells) {
    for (const Mean mean : split_of(mesh, cell).split.new_vertices) {
      keys.push_back(middle_key(cell, mean));
    }
  }
  std::vector<std::int64_t> numbers;
  keys = distinct_keys(keys, numbers);
  const Rendezvous meeting(mesh.comm, keys, mesh.global_vertices);
  const std::vector<std::int64_t> places = meeting.numbers();
  for (std::int64_t& number : numbers) number = mesh.global_vertices + places[number];
  mesh.global_vertices += meeting.count();
  return numbers;
}

}  // namespace

Matrix child_weights(Shape parent, Shape child, std::span<const Point> vertices, int degree) {
  return child_weights(parent, degree, child, vertices, degree);
}

Matrix child_weights(Shape parent, int parent_degree, Shape child, std::span<const Point> vertices,
                     int degree) {
  std::vector<Point> nodes;
  for (const Point& node : lagrange_nodes(child, degree))
    nodes.push_back(points::interpolated(vertices, vertex_weights(child, node)));
  Matrix weights = tabulate(parent, parent_degree, nodes).value.transpose();
  // Exact zeros and halves keep nodes on the planes that their parents lie on.
  for (double& weight : weights.reshaped()) {
    const double eighths = std::rint(8 * weight);
    if (std::abs(8 * weight - eighths) < 1e-12) weight = eighths / 8;
  }
  return weights;
}

void refine_cells(Mesh& part) {
  const std::vector<std::int64_t> new_numbers = number_new_vertices(part);
  std::size_t cell_count = 0;
  std::size_t node_count = 0;
  std::int64_t stride = 1;  // child i of cell n has the number stride * n + i
  std::int64_t largest = 0;
  for (const Cell& cell : part.cells) {
    const auto& children = split_of(part, cell).weights;
    cell_count += children.size();
    for (const Matrix& child : children) node_count += child.cols();
    stride = std::max(stride, std::ssize(children));
    largest = std::max(largest, cell.number);
  }
  stride = max_over(part.comm, stride);
  if (max_over(part.comm, largest) >= std::numeric_limits<std::int64_t>::max() / stride) {
    throw InputError("-dm_refine: the cell numbers of " + part.source +
                     " are too large to number their children. Renumber its elements");
  }

  std::vector<Cell> cells;
  std::vector<Point> nodes;
  cells.reserve(room_with_ghosts(cell_count));
  nodes.reserve(room_with_ghosts(node_count));
  auto next_number = new_numbers.begin();
  std::array<std::int64_t, 1U << max_vertices> vertex_at{};  // by Mean
  for (const Cell& parent : part.cells) {
    const auto& [split, weights] = split_of(part, parent);
    for (int v = 0; v < max_vertices; ++v) vertex_at[1U << v] = parent.vertices[v];
    for (const Mean mean : split.new_vertices) vertex_at[mean] = *next_number++;
    for (int i = 0; i < std::ssize(split.children); ++i) {
      const Child& child = split.children[i];
      Cell& cell = cells.emplace_back();
      cell.shape = child.shape;
      cell.order = parent.order;
      cell.region = parent.region;
      cell.number = stride * parent.number + i;
      cell.first_node = nodes.size();
      for (std::size_t v = 0; v < child.vertices.size(); ++v) {
        cell.vertices[v] = vertex_at[child.vertices[v]];
      }
      for (int f = 0; f < max_faces; ++f) {
        if (child.parent_faces[f] >= 0)
          cell.faces[f].region = parent.faces[child.parent_faces[f]].region;
      }
      for (const auto& node : weights[i].colwise())
        nodes.push_back(points::interpolated(part.nodes_of(parent), node));
    }
  }
  part.cells = std::move(cells);
  part.nodes = std::move(nodes);
  part.owned = static_cast<std::int32_t>(cell_count);
  part.global_cells = sum_over(part.comm, std::ssize(part.cells));
  settle_cells(part);
}

ShapeCounts refined_counts(ShapeCounts counts, int levels) {
  for (; levels > 0; --levels) {
    ShapeCounts children{};
    for (int s = 1; s < shape_count; ++s) {
      for (const Child& child : make_split(static_cast<Shape>(s), 0).children) {
        children[static_cast<int>(child.shape)] += counts[s];
      }
    }
    counts = children;
  }
  return counts;
}

}  // namespace vmsdg
