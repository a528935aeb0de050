// Each quadrilateral face gets a diagonal on which both of its cells agree. A cell is then the cone
// from one point over the faces that do not touch it: from a vertex, if the diagonals of its faces
// all end there, or else from the centre.

#include "mesh/adapt/simplices.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <map>

#include "mesh/adapt/part_vertices.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/links.hpp"
#include "mesh/mapping.hpp"
#include "mesh/points.hpp"
#include "mesh/refine.hpp"
#include "mesh/transfer.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// Stands for a cell's centre among the numbers of its vertices.
constexpr int centre_vertex = max_vertices;
/// Stands for the centre's global number, until it has one. It is above all others, as that will
/// be.
constexpr std::int64_t unnumbered = std::numeric_limits<std::int64_t>::max();

using SimplexCorners = std::array<int, 4>;
using CornerPositions = std::array<Point, max_vertices + 1>;

bool has_vertex(const ReferenceFace& face, int vertex) {
  return std::ranges::count(face.vertices, vertex) > 0;
}

/// The vertices in turn around a quadrilateral face.
std::array<Point, 4> ring_of(const Mesh& mesh, const Cell& cell, const ReferenceFace& face) {
  const auto x = vertex_positions(mesh, cell);
  return {x[face.vertices[0]], x[face.vertices[1]], x[face.vertices[2]], x[face.vertices[3]]};
}

bool is_planar(const std::array<Point, 4>& x) {
  const Point normal = points::cross(points::minus(x[2], x[0]), points::minus(x[3], x[1]));
  const double shortest = std::min(points::distance(x[0], x[1]), points::distance(x[1], x[2]));
  // Gmsh places nodes on planes to about eleven digits.
  const double tolerance =
      1e-9 * shortest + 64 * std::numeric_limits<double>::epsilon() * points::length(x[0]);
  return std::abs(points::dot(points::minus(x[1], x[0]), points::unit(normal))) <= tolerance;
}

/// Whether its edges are straight and its faces planar.
bool is_polytope(const Mesh& mesh, const Cell& cell) {
  const auto is_flat = [&](const ReferenceFace& face) {
    return face.shape != Shape::quadrilateral || is_planar(ring_of(mesh, cell, face));
  };
  return cell.affine ||
         (cell.order == 1 && std::ranges::all_of(reference_cell(cell.shape).faces, is_flat));
}

/// The global number of a vertex on a quadrilateral face's diagonal. The lowest one leaves every
/// cell a vertex to be cut from (Dompierre et al., 1999), and makes Kuhn's tetrahedra of a box. It
/// gives way only where it would leave a very obtuse angle whole.
std::int64_t end_of_diagonal(const Mesh& mesh, const Cell& cell, int f) {
  constexpr double obtuse = -0.6;  // a cosine
  const ReferenceFace& face = reference_cell(cell.shape).faces[f];
  const auto x = ring_of(mesh, cell, face);
  const auto cosine = [&](int i) {
    return points::dot(points::unit(points::minus(x[(i + 1) % 4], x[i % 4])),
                       points::unit(points::minus(x[(i + 3) % 4], x[i % 4])));
  };
  const auto left_whole = [&](int end) { return std::min(cosine(end + 1), cosine(end + 3)); };
  const FaceVertices numbers(cell, f);
  const auto end =
      static_cast<int>(std::ranges::min_element(numbers.span()) - numbers.span().begin());
  const bool turns = left_whole(end) < obtuse && left_whole(end + 1) > left_whole(end) + 0.1;
  return numbers.span()[turns ? (end + 1) % 4 : end];
}

/// Of a triangle or tetrahedron. They stay just off its boundary, where the Jacobian may vanish.
const PointSet& points_throughout(Shape shape) {
  const auto make = [](Shape simplex) {
    Rule rule{lagrange_nodes(simplex, 4), {}};
    for (Point& x : rule.points)
      points::add_scaled(x, 0.02, points::minus(reference_centroid(simplex), x));
    return PointSet(simplex, std::move(rule));
  };
  static const std::array sets{make(Shape::triangle), make(Shape::tetrahedron)};
  return sets[shape == Shape::triangle ? 0 : 1];
}

/// Keeps the weights that many cells share.
class ConeWeights {
 public:
  /// Of a cell's nodes in those of a simplex in it, which has a column each.
  const Matrix& of(const Cell& cell, const SimplexCorners& corners, int order) {
    Matrix& weights = kept_[{cell.shape, cell.order, corners, order}];
    if (weights.size() > 0) return weights;
    const ReferenceCell& reference = reference_cell(cell.shape);
    std::vector<Point> vertices;
    for (const int v : std::span(corners).first(reference.dimension + 1))
      vertices.push_back(v == centre_vertex ? reference_centroid(cell.shape)
                                            : reference.vertices[v]);
    return weights = child_weights(cell.shape, cell.order, simplex_of(reference.dimension),
                                   vertices, order);
  }

 private:
  std::map<std::tuple<Shape, int, SimplexCorners, int>, Matrix> kept_;
};

struct QuadDiagonal {
  int face;  ///< or −1 in 2-D
  std::array<int, 2> ends;
  Point bow;  ///< how far its middle is to move from the cell's map
};

/// Finds the simplices of one cell that is none.
class CellCutter {
 public:
  CellCutter(const Mesh& mesh, const Cell& cell, InnerFaces inner, ConeWeights& weights)
      : mesh_(&mesh),
        cell_(&cell),
        reference_(&reference_cell(cell.shape)),
        weights_(&weights),
        is_affine_(cell.order == 1) {
    std::ranges::copy(vertex_positions(mesh, cell), x_.begin());
    std::ranges::copy(reference_->vertices, reference_x_.begin());
    reference_x_[centre_vertex] = reference_centroid(cell.shape);
    x_[centre_vertex] = cell_centre(mesh, cell);
    Mapping centre;
    centre.map(mesh, cell, cell_points(cell.shape, 1));
    determinant_ = centre.determinant(0);
    for (int f = 0; f < std::ssize(reference_->faces); ++f) add_face(f, inner);
  }

  struct Simplices {
    Mesh mesh;            ///< only cells and nodes; none if every cut tangles
    double score = 1e-9;  ///< see least_jacobian()
  };

  /// The first cut that is sound, or else the best.
  Simplices cut() const {
    constexpr double sound = 0.25;
    const std::vector<int> apexes = possible_apexes();
    Simplices best;
    for (const int order : possible_orders()) {
      for (const int apex : apexes) {
        const std::vector<SimplexCorners> cone = cone_from(apex);
        for (const std::vector<QuadDiagonal>& diagonals : possible_diagonals(apex)) {
          Mesh simplices = sampled(cone, diagonals, order);
          const double score = least_jacobian(cone, simplices);
          // Later cuts cost more, and a cell that tapers scores low in all.
          if (score > 2 * best.score) best = {std::move(simplices), score};
          if (best.score > sound) return best;
        }
      }
    }
    return best;
  }

 private:
  void add_face(int f, InnerFaces inner) {
    const ReferenceFace& face = reference_->faces[f];
    const auto ring = [&](int i) { return face.vertices[i % face.vertices.size()]; };
    if (face.shape != Shape::quadrilateral)
      return facets_.push_back({f, {ring(0), ring(1), ring(2)}});

    // Both sides ask the same cell, so that round-off cannot part them.
    const FaceLink& link = cell_->faces[f];
    const Cell& other = link.on_boundary() ? *cell_ : mesh_->cells[link.neighbour];
    const auto [judge, side] = other.number < cell_->number
                                   ? std::pair<const Cell*, int>(&other, link.neighbour_face)
                                   : std::pair(cell_, f);
    const std::int64_t end = end_of_diagonal(*mesh_, *judge, side);
    const int i = cell_->vertices[ring(0)] == end || cell_->vertices[ring(2)] == end ? 0 : 1;
    facets_.push_back({f, {ring(i), ring(i + 1), ring(i + 2)}});
    facets_.push_back({f, {ring(i), ring(i + 2), ring(i + 3)}});

    // A bilinear map bends the diagonal, even within a planar face. Affine simplices do not.
    const bool is_inner = !link.on_boundary() && link.region == 0 && other.region == cell_->region;
    const bool may_flatten =
        inner == InnerFaces::flattened && cell_->order == 1 && other.order == 1 &&
        (is_inner || is_planar(ring_of(*mesh_, *judge, reference_cell(judge->shape).faces[side])));
    const bool is_flat = may_flatten || is_polytope(*mesh_, *cell_) || is_polytope(*mesh_, other);
    is_affine_ = is_affine_ && is_flat;
    Point bow{};
    if (is_flat) {
      points::add_scaled(bow, 0.25, points::minus(x_[ring(i)], x_[ring(i + 1)]));
      points::add_scaled(bow, 0.25, points::minus(x_[ring(i + 2)], x_[ring(i + 3)]));
    }
    diagonals_.push_back({f, {ring(i), ring(i + 2)}, bow});
  }

  /// The lowest holds the faces exactly, and the highest a whole cell, unless it is a pyramid.
  std::vector<int> possible_orders() const {
    constexpr int affordable = 10;
    if (is_affine_) return {1};
    const int lowest = (reference_->dimension - 1) * cell_->order;
    const int highest = lowest + cell_->order;
    if (highest > affordable && reference_->dimension == 3) return {lowest};
    return {lowest, highest};
  }

  /// The vertices with the fullest simplices first, and then the centre.
  std::vector<int> possible_apexes() const {
    std::vector<std::tuple<double, std::int64_t, int>> ranked;
    for (int v = 0; v < std::ssize(reference_->vertices); ++v) {
      const auto passes_by = [&](const QuadDiagonal& diagonal) {
        return has_vertex(reference_->faces[diagonal.face], v) && diagonal.ends[0] != v &&
               diagonal.ends[1] != v;
      };
      if (std::ranges::any_of(diagonals_, passes_by)) continue;
      // In steps, so that round-off does not choose between the diagonals of a rectangle.
      const double grade = std::rint(16 * std::log(std::max(least_fullness(cone_from(v)), 1e-100)));
      ranked.emplace_back(-grade, cell_->vertices[v], v);
    }
    std::ranges::sort(ranked);
    std::vector<int> apexes;
    for (const auto& entry : ranked) apexes.push_back(std::get<2>(entry));
    apexes.push_back(centre_vertex);
    return apexes;
  }

  /// The diagonal of a curved quadrilateral may also be made straight. That mends a corner between
  /// two edges of one smooth curve, where the cell's own Jacobian vanishes.
  std::vector<std::vector<QuadDiagonal>> possible_diagonals(int apex) const {
    if (cell_->shape != Shape::quadrilateral || is_affine_ || apex == centre_vertex)
      return {diagonals_};
    const std::array ends{apex, (apex + 2) % 4};
    Point bow{};
    for (const int end : ends)
      points::add_scaled(bow, 0.5, points::minus(x_[end], x_[centre_vertex]));
    return {diagonals_, {QuadDiagonal{-1, ends, bow}}};
  }

  std::int64_t number_of(int v) const {
    return v == centre_vertex ? unnumbered : cell_->vertices[v];
  }

  /// Each simplex has its vertices in rising order.
  std::vector<SimplexCorners> cone_from(int apex) const {
    const int d = reference_->dimension;
    std::vector<SimplexCorners> cone;
    for (auto [face, corners] : facets_) {
      if (has_vertex(reference_->faces[face], apex)) continue;
      corners[d] = apex;
      std::ranges::stable_sort(std::span(corners).first(d + 1), {},
                               [&](int v) { return number_of(v); });
      cone.push_back(corners);
    }
    return cone;
  }

  double determinant_of(const SimplexCorners& corners, const CornerPositions& x) const {
    std::array<Point, 3> edges{{{}, {}, {0, 0, 1}}};
    for (int a = 0; a < reference_->dimension; ++a)
      edges[a] = points::minus(x[corners[a + 1]], x[corners[0]]);
    return points::dot(edges[0], points::cross(edges[1], edges[2]));
  }

  /// That of a simplex's map, if the cell's were everywhere as at its centre.
  double expected_determinant(const SimplexCorners& corners) const {
    return determinant_ * determinant_of(corners, reference_x_);
  }

  /// Of the volume over the longest edge to the power d, were the simplices straight.
  double least_fullness(std::span<const SimplexCorners> cone) const {
    const int d = reference_->dimension;
    double least = 1;
    for (const SimplexCorners& corners : cone) {
      double longest = 0;
      for (int b = 1; b <= d; ++b) {
        for (int a = 0; a < b; ++a)
          longest = std::max(longest, points::distance(x_[corners[a]], x_[corners[b]]));
      }
      const double sign = expected_determinant(corners) > 0 ? 1 : -1;
      least = std::min(least, sign * determinant_of(corners, x_) / std::pow(longest, d));
    }
    return least;
  }

  /// That of the cell's face on which a simplex's face lies, or none.
  std::int32_t region_opposite(const SimplexCorners& corners, int opposite) const {
    for (int f = 0; f < std::ssize(reference_->faces); ++f) {
      bool holds = true;
      for (int v = 0; v <= reference_->dimension; ++v)
        holds = holds && (v == opposite || has_vertex(reference_->faces[f], corners[v]));
      if (holds) return cell_->faces[f].region;
    }
    return 0;
  }

  void add_curved_nodes(const SimplexCorners& corners, std::span<const QuadDiagonal> diagonals,
                        int order, std::vector<Point>& nodes) const {
    const Shape shape = simplex_of(reference_->dimension);
    const Matrix& weights = weights_->of(*cell_, corners, order);
    for (int n = 0; n < weights.cols(); ++n) {
      Point x = points::interpolated(mesh_->nodes_of(*cell_), weights.col(n));
      const auto own = vertex_weights(shape, lagrange_nodes(shape, order)[n]);
      std::array<double, max_vertices + 1> barycentric{};
      for (int v = 0; v <= reference_->dimension; ++v) barycentric[corners[v]] = own[v];
      for (const auto& [face, ends, bow] : diagonals)
        points::add_scaled(x, 4 * barycentric[ends[0]] * barycentric[ends[1]], bow);
      nodes.push_back(x);
    }
  }

  Mesh sampled(std::span<const SimplexCorners> cone, std::span<const QuadDiagonal> diagonals,
               int order) const {
    Mesh simplices;
    simplices.dimension = mesh_->dimension;
    simplices.frame = mesh_->frame;
    for (const SimplexCorners& corners : cone) {
      Cell& simplex = simplices.cells.emplace_back();
      simplex.shape = simplex_of(mesh_->dimension);
      simplex.order = static_cast<std::uint8_t>(order);
      simplex.region = cell_->region;
      simplex.first_node = simplices.nodes.size();
      for (int v = 0; v <= mesh_->dimension; ++v) {
        simplex.vertices[v] = number_of(corners[v]);
        simplex.faces[v].region = region_opposite(corners, v);
        if (order == 1) simplices.nodes.push_back(x_[corners[v]]);
      }
      if (order > 1) add_curved_nodes(corners, diagonals, order, simplices.nodes);
    }
    settle_cells(simplices);
    return simplices;
  }

  /// Over what is expected of it. Zero or less if a simplex is flat, tangled or inside out.
  double least_jacobian(std::span<const SimplexCorners> cone, const Mesh& simplices) const {
    double least = 1;
    Mapping mapping;
    for (std::size_t s = 0; s < cone.size(); ++s) {
      const Cell& simplex = simplices.cells[s];
      const Handedness hand = handedness(simplices, simplex);
      if (hand == Handedness::flat || hand == Handedness::tangled) return 0;
      mapping.map(
          simplices, simplex,
          simplex.affine ? cell_points(simplex.shape, 1) : points_throughout(simplex.shape));
      for (int q = 0; q < mapping.size(); ++q)
        least = std::min(least, mapping.determinant(q) / expected_determinant(cone[s]));
    }
    return least;
  }

  const Mesh* mesh_;
  const Cell* cell_;
  const ReferenceCell* reference_;
  ConeWeights* weights_;
  bool is_affine_;  ///< its simplices are
  CornerPositions x_{}, reference_x_{};
  double determinant_ = 0;  ///< at the centre
  /// The segments or triangles that bound the cell, each with the face that it is part of.
  std::vector<std::pair<int, SimplexCorners>> facets_;
  std::vector<QuadDiagonal> diagonals_;
};

/// Until now each has its parent's number, and siblings follow each other.
void number_simplices(Mesh& part) {
  std::vector<Rendezvous::Key> cells, centres;
  std::int64_t largest = 0;
  for (const Cell& cell : part.cells) {
    // The first entry only picks a host, and a file's numbers may be negative.
    const std::int64_t host = std::max<std::int64_t>(cell.number / 2, 0);
    const bool is_sibling = !cells.empty() && cells.back()[1] == cell.number;
    cells.push_back({host, cell.number, is_sibling ? cells.back()[2] + 1 : 0});
    if (cell.vertices[part.dimension] == unnumbered) centres.push_back({host, cell.number});
    largest = std::max(largest, host);
  }
  const std::int64_t bound = max_over(part.comm, largest) + 1;
  const std::vector<std::int64_t> numbers = Rendezvous(part.comm, cells, bound).numbers();
  const Rendezvous meeting(part.comm, centres, bound);
  const std::vector<std::int64_t> places = meeting.numbers();
  for (std::size_t c = 0, next = 0; c < part.cells.size(); ++c) {
    part.cells[c].number = numbers[c] + 1;
    std::int64_t& last = part.cells[c].vertices[part.dimension];
    if (last == unnumbered) last = part.global_vertices + places[next++];
  }
  part.global_vertices += meeting.count();
}

/// A rank's simplices, each with its parent's number. None if flattening spoils a cell of any rank.
std::optional<Mesh> simplices_of(const Mesh& mesh, InnerFaces inner) {
  constexpr double spoilt_score = 0.1;
  Mesh part = broadcast_outline(mesh.comm, mesh);
  const auto add = [&](const Mesh& from, Cell cell, std::int64_t number) {
    const std::span<const Point> nodes = from.nodes_of(cell);
    cell.number = number;
    cell.first_node = part.nodes.size();
    part.cells.push_back(cell);
    part.nodes.insert(part.nodes.end(), nodes.begin(), nodes.end());
    part.h = std::max(part.h, cell.diameter);
  };
  bool spoilt = false;
  collectively(mesh.comm, [&] {
    ConeWeights weights;
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      if (is_simplex(cell.shape)) {
        add(mesh, cell, cell.number);
        continue;
      }
      const auto [simplices, score] = CellCutter(mesh, cell, inner, weights).cut();
      spoilt = inner == InnerFaces::flattened && score < spoilt_score && cell.order == 1 &&
               !is_polytope(mesh, cell);
      if (spoilt) return;
      if (simplices.cells.empty()) {
        throw InputError(fmt::format(
            "{}: adaptivity cuts the cells into simplices, and those of cell {}, the {} at "
            "({:.8g}), "
            "would be tangled. Mesh the model with simplices, or with less distorted cells there",
            mesh.source, cell.number, reference_cell(cell.shape).name,
            fmt::join(mesh.frame.to_world(cell_centre(mesh, cell)), ", ")));
      }
      for (const Cell& simplex : simplices.cells) add(simplices, simplex, cell.number);
    }
  });
  if (any_rank(mesh.comm, spoilt)) return std::nullopt;
  return part;
}

}  // namespace

bool cut_into_simplices(Mesh& mesh, InnerFaces inner) {
  const auto owned = std::span(mesh.cells).first(mesh.owned);
  if (all_ranks(mesh.comm, std::ranges::all_of(owned, is_simplex, &Cell::shape))) return false;
  std::optional<Mesh> found = simplices_of(mesh, inner);
  if (!found) return cut_into_simplices(mesh, InnerFaces::kept);
  Mesh& part = *found;
  number_simplices(part);
  part.owned = static_cast<std::int32_t>(part.cells.size());
  part.global_cells = sum_over(part.comm, std::ssize(part.cells));
  part.h = max_over(part.comm, part.h);
  part.extent = mesh.extent;
  const PartVertices vertices(part);
  link_part(part, vertices.corners(), vertices.shared());
  mesh = std::move(part);
  return true;
}

}  // namespace vmsdg
