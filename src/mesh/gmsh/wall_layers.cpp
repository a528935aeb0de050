#include "mesh/gmsh/wall_layers.hpp"

#include <queue>

#include "mesh/faces.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// The share of its thickness that a layer gives up as the bulge fades, well short of tangling it.
constexpr double layer_squeeze = 0.25;
/// Gmsh places nodes on lines and planes to about eleven digits.
constexpr double straight_bulge = 1e-9;

struct LayerEdge {
  std::vector<std::int64_t> nodes;  ///< from end to end
  std::vector<Point> offsets;       ///< of those from the chord
  double bulge = 0;                 ///< the largest offset
  std::vector<int> cells;
  bool moved = false;
  bool fixed = false;
  std::optional<Point> plane;  ///< the normal of the boundary or interface that it must stay in
  int membership = 0;          ///< of that plane's faces
};

struct LayerCell {
  const GmshType* type;
  std::span<const std::int64_t> nodes;
  std::int64_t entity;
  std::vector<int> edges;  ///< in Gmsh's order
};

class LayerCurver {
 public:
  LayerCurver(GmshData& data, int dimension)
      : data_(data), dimension_(dimension), edge_at_(data.points.size(), -1) {
    for (const ElementBlock& block : data.blocks) {
      if (block.type->dimension() != dimension || block.type->order == 1) continue;
      for (std::size_t e = 0; e < block.numbers.size(); ++e) {
        add_cell(*block.type, block.nodes_of(e), block.entities[e]);
      }
    }
  }

  void run() {
    fix_boundary_and_interfaces();
    fix_periodic_edges();
    hand_on_bulges();
    move_nodes();
  }

 private:
  const Point& at(std::int64_t node) const { return data_.points[node]; }
  double distance(std::int64_t a, std::int64_t b) const { return points::distance(at(a), at(b)); }
  double length_of(const LayerEdge& edge) const {
    return distance(edge.nodes.front(), edge.nodes.back());
  }

  Point offset_from_chord(const LayerEdge& edge, int n) const {
    const Point& from = at(edge.nodes.front());
    Point offset = points::minus(at(edge.nodes[n]), from);
    points::add_scaled(offset, -n / (static_cast<double>(edge.nodes.size()) - 1),
                       points::minus(at(edge.nodes.back()), from));
    return offset;
  }

  void add_cell(const GmshType& type, std::span<const std::int64_t> nodes, std::int64_t entity) {
    LayerCell& cell = cells_.emplace_back(LayerCell{&type, nodes, entity, {}});
    auto inner = nodes.begin() + basis_size(type.shape, 1);
    for (const auto& [from, to] : gmsh_edges(type.shape)) {
      if (edge_at_[*inner] < 0) {
        LayerEdge& edge = edges_.emplace_back();
        edge.nodes.push_back(nodes[from]);
        for (const std::int64_t node : std::span(inner, type.order - 1)) {
          edge.nodes.push_back(node);
          edge_at_[node] = static_cast<int>(edges_.size()) - 1;
        }
        edge.nodes.push_back(nodes[to]);
        for (int n = 0; n <= type.order; ++n) {
          edge.offsets.push_back(offset_from_chord(edge, n));
          edge.bulge = std::max(edge.bulge, points::length(edge.offsets.back()));
        }
      }
      cell.edges.push_back(edge_at_[*inner]);
      edges_[cell.edges.back()].cells.push_back(static_cast<int>(cells_.size()) - 1);
      inner += type.order - 1;
    }
  }

  /// A straight edge inside one plane part of a surface may still move within it.
  void fix_face(const LayerCell& cell, const std::vector<int>& corners, int membership) {
    Point normal{};
    if (dimension_ == 3) {
      const auto side = [&](int v) {
        return points::minus(at(cell.nodes[v]), at(cell.nodes[corners[0]]));
      };
      normal = points::unit(points::cross(side(corners[1]), side(corners[2])));
    }
    const auto& ends = gmsh_edges(cell.type->shape);
    for (std::size_t e = 0; e < ends.size(); ++e) {
      if (std::ranges::count(corners, ends[e][0]) + std::ranges::count(corners, ends[e][1]) < 2) {
        continue;
      }
      LayerEdge& edge = edges_[cell.edges[e]];
      const bool on_crease =
          edge.plane && (edge.membership != membership ||
                         points::length(points::cross(*edge.plane, normal)) > straight_bulge);
      if (dimension_ < 3 || on_crease || edge.bulge > straight_bulge * length_of(edge)) {
        edge.fixed = true;
      }
      edge.plane = normal;
      edge.membership = membership;
    }
  }

  void fix_boundary_and_interfaces() {
    std::map<FaceKey, int> grouped;
    for (const ElementBlock& block : data_.blocks) {
      if (block.type->dimension() != dimension_ - 1) continue;
      for (std::size_t e = 0; e < block.numbers.size(); ++e)
        grouped[face_key(block.vertices_of(e))] = block.membership;
    }
    std::vector<std::tuple<FaceKey, const LayerCell*, const ReferenceFace*>> sides;
    for (const LayerCell& cell : cells_) {
      for (const ReferenceFace& face : reference_cell(cell.type->shape).faces) {
        std::vector<std::int64_t> vertices;
        for (const int v : face.vertices) vertices.push_back(cell.nodes[v]);
        sides.emplace_back(face_key(vertices), &cell, &face);
      }
    }
    std::ranges::sort(sides, {}, [](const auto& side) { return std::get<0>(side); });
    for (std::size_t s = 0; s < sides.size(); ++s) {
      const auto [key, cell, face] = sides[s];
      const bool is_shared = s + 1 < sides.size() && std::get<0>(sides[s + 1]) == key;
      if (is_shared) ++s;
      const auto group = grouped.find(key);
      if (!is_shared || std::get<1>(sides[s])->entity != cell->entity || group != grouped.end()) {
        fix_face(*cell, face->vertices, group != grouped.end() ? group->second : 0);
      }
    }
  }

  /// They must stay the images of each other.
  void fix_periodic_edges() {
    std::vector<bool> paired(data_.points.size());
    for (const auto& [a, b] : data_.periodic_nodes) paired[a] = paired[b] = true;
    for (LayerEdge& edge : edges_) {
      if (edge.plane && paired[edge.nodes.front()] && paired[edge.nodes.back()]) edge.fixed = true;
    }
  }

  /// Gives `next` what is left of the bulge of `edge`, if it runs beside it and has less.
  bool hand_on(const LayerEdge& edge, LayerEdge& next) const {
    const bool reversed = distance(edge.nodes.front(), next.nodes.back()) <
                          distance(edge.nodes.front(), next.nodes.front());
    const double near =
        distance(edge.nodes.front(), reversed ? next.nodes.back() : next.nodes.front());
    const double far =
        distance(edge.nodes.back(), reversed ? next.nodes.front() : next.nodes.back());
    if (next.fixed || std::max(near, far) > length_of(edge) / 2) return false;
    const double bulge = edge.bulge - layer_squeeze * (near + far) / 2;
    if (bulge <= next.bulge) return false;
    next.offsets = edge.offsets;
    if (reversed) std::ranges::reverse(next.offsets);
    for (Point& offset : next.offsets) {
      offset = points::scaled(bulge / edge.bulge, offset);
      if (next.plane) points::add_scaled(offset, -points::dot(offset, *next.plane), *next.plane);
    }
    next.bulge = bulge;
    next.moved = true;
    return true;
  }

  /// The largest first, so that each edge follows the wall that presses on it most.
  void hand_on_bulges() {
    std::priority_queue<std::pair<double, int>> pending;
    for (int e = 0; e < std::ssize(edges_); ++e) {
      if (edges_[e].fixed) pending.emplace(edges_[e].bulge, e);
    }
    while (!pending.empty()) {
      const auto [bulge, e] = pending.top();
      pending.pop();
      if (bulge < edges_[e].bulge) continue;
      for (const int cell : edges_[e].cells) {
        for (const int next : cells_[cell].edges) {
          if (hand_on(edges_[e], edges_[next])) pending.emplace(edges_[next].bulge, next);
        }
      }
    }
  }

  /// Gmsh's places for the nodes inside faces and cells are too rough for a thin cell, so those
  /// that feel a moved edge are placed anew.
  void place_inner_nodes(const LayerCell& cell) {
    constexpr double felt = 1e-9;  // smaller weights are round-off
    const int vertices = basis_size(cell.type->shape, 1);
    const auto outer = vertices + std::ssize(cell.edges) * (cell.type->order - 1);
    std::vector<Point> corners;
    for (const std::int64_t node : cell.nodes.first(vertices)) corners.push_back(at(node));
    const std::vector<Point> reference = reference_nodes(*cell.type);
    const Matrix blend = blend_edges(*cell.type, reference, corners);
    for (auto n = outer; n < std::ssize(cell.nodes); ++n) {
      Point x{};
      bool moves = false;
      for (int m = vertices; m < outer; ++m) {
        const LayerEdge& edge = edges_[edge_at_[cell.nodes[m]]];
        const auto place = std::ranges::find(edge.nodes, cell.nodes[m]) - edge.nodes.begin();
        points::add_scaled(x, blend(n, m), edge.offsets[place]);
        moves = moves || (edge.moved && std::abs(blend(n, m)) > felt);
      }
      points::add_scaled(
          x, 1, points::interpolated(corners, vertex_weights(cell.type->shape, reference[n])));
      if (moves) data_.points[cell.nodes[n]] = x;
    }
  }

  void move_nodes() {
    for (const LayerEdge& edge : edges_) {
      for (int n = 1; edge.moved && n + 1 < std::ssize(edge.nodes); ++n) {
        const Point move = points::minus(edge.offsets[n], offset_from_chord(edge, n));
        points::add_scaled(data_.points[edge.nodes[n]], 1, move);
      }
    }
    for (const LayerCell& cell : cells_) {
      if (std::ranges::any_of(cell.edges, [&](int e) { return edges_[e].moved; })) {
        place_inner_nodes(cell);
      }
    }
  }

  GmshData& data_;
  int dimension_;
  std::vector<int> edge_at_;  ///< by the nodes inside edges
  std::vector<LayerEdge> edges_;
  std::vector<LayerCell> cells_;
};

}  // namespace

void curve_wall_layers(GmshData& data, int dimension) {
  if (dimension > 1) LayerCurver(data, dimension).run();
}

}  // namespace vmsdg
