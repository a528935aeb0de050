#include "solver/multigrid/continuous_space.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "element/cache.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {
namespace {

/// A vertex, edge or face of a reference cell, with the nodes inside it.
struct SharedEntity {
  std::vector<int> vertices;  ///< around a quadrilateral in turn
  std::vector<int> nodes;
  /// The nodes' multilinear weights on the vertices, times the degree squared.
  std::vector<std::array<int, 4>> weights;
};

struct NodeLayout {
  std::vector<SharedEntity> shared;
  std::vector<int> interior;
};

NodeLayout make_node_layout(Shape shape, int degree) {
  const ReferenceCell& cell = reference_cell(shape);
  NodeLayout layout;
  const auto indices = lattice(shape, degree);
  for (int node = 0; node < static_cast<int>(indices.size()); ++node) {
    const auto [i, j, k] = indices[node];
    const Point point{1.0 * i / degree, 1.0 * j / degree, 1.0 * k / degree};
    if (distance_outside(shape, point) < -1e-9) {
      layout.interior.push_back(node);
      continue;
    }
    const auto weights = vertex_weights(shape, point);
    std::vector<int> vertices;
    for (int v = 0; v < static_cast<int>(cell.vertices.size()); ++v) {
      if (weights[v] > 1e-9) vertices.push_back(v);
    }
    for (const ReferenceFace& face : cell.faces) {
      if (std::ranges::is_permutation(face.vertices, vertices)) vertices = face.vertices;
    }
    auto entity = std::ranges::find(layout.shared, vertices, &SharedEntity::vertices);
    if (entity == layout.shared.end()) entity = layout.shared.insert(entity, {vertices, {}, {}});
    entity->nodes.push_back(node);
    auto& scaled = entity->weights.emplace_back();
    for (std::size_t v = 0; v < vertices.size(); ++v) {
      scaled[v] = static_cast<int>(std::lround(weights[vertices[v]] * degree * degree));
    }
  }
  return layout;
}

const NodeLayout& node_layout(Shape shape, int degree) {
  static Cache<NodeLayout> layouts;
  return layouts.get(cache_key(shape, degree), [&] { return make_node_layout(shape, degree); });
}

/// An entity as all its cells see it: from its lowest vertex, along the edges to the next lowest.
struct EntityView {
  EntityView(const Cell& cell, const SharedEntity& entity)
      : count(static_cast<int>(entity.vertices.size())) {
    const auto id = [&](int v) { return cell.vertices[entity.vertices[v]]; };
    for (int v = 1; v < count; ++v) order[0] = id(v) < id(order[0]) ? v : order[0];
    const auto wrap = [&](int v) { return v < count ? v : v - count; };
    order[1] = wrap(order[0] + 1);
    order[2] = wrap(order[0] + count - 1);
    order[3] = wrap(order[0] + 2);
    if (id(order[2]) < id(order[1])) std::swap(order[1], order[2]);
  }

  /// The place among the entity's nodes of the one with these weights.
  int place(const std::array<int, 4>& weights, int degree) const {
    const int opposite = count == 4 ? weights[order[3]] : 0;
    const int i = (weights[order[1]] + opposite) / degree - 1;
    if (count == 2) return i;
    const int j = (weights[order[2]] + opposite) / degree - 1;
    return count == 4 ? j * (degree - 1) + i : j * (degree - 2) - j * (j - 1) / 2 + i;
  }

  int count;
  std::array<int, 4> order{};
};

/// Numbers the global vertices in the order in which they first come, by open addressing.
class VertexNumbers {
 public:
  explicit VertexNumbers(std::size_t expected) : slots_(std::bit_ceil(2 * expected + 16), -1) {}

  std::int32_t number(std::int64_t global) {
    if (2 * globals_.size() >= slots_.size()) {
      slots_.assign(2 * slots_.size(), -1);
      for (std::int32_t v = 0; v < std::ssize(globals_); ++v) slot(globals_[v]) = v;
    }
    std::int32_t& found = slot(global);
    if (found < 0) {
      found = static_cast<std::int32_t>(globals_.size());
      globals_.push_back(global);
    }
    return found;
  }
  const std::vector<std::int64_t>& globals() const { return globals_; }

 private:
  std::int32_t& slot(std::int64_t global) {
    for (std::size_t i = static_cast<std::uint64_t>(global) * 0x9e3779b97f4a7c15U >> 32U;; ++i) {
      std::int32_t& entry = slots_[i & (slots_.size() - 1)];
      if (entry < 0 || globals_[entry] == global) return entry;
    }
  }

  std::vector<std::int32_t> slots_;
  std::vector<std::int64_t> globals_;
};

/// The vertices, edges and faces of the owned cells that hold nodes, numbered as the cells reach
/// them. Each is found again through its newest vertex, which is still in the cache.
class Entities {
 public:
  struct Entity {
    std::array<std::int32_t, 3> vertices;  ///< the first of an EntityView; −1 past the last
    std::int32_t size;
    std::int32_t earlier;  ///< at the same newest vertex
  };

  Entities(const Mesh& mesh, int degree) : vertices_(mesh.owned / 2) {
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      const ReferenceCell& reference = reference_cell(cell.shape);
      std::array<std::int32_t, max_vertices> corners{};
      for (std::size_t v = 0; v < reference.vertices.size(); ++v)
        corners[v] = vertices_.number(cell.vertices[v]);
      latest_.resize(vertices_.globals().size(), -1);
      exposed_.resize(latest_.size());
      of_vertices_.resize(latest_.size(), -1);
      for (std::size_t f = 0; f < reference.faces.size(); ++f) {
        if (!cell.faces[f].on_boundary() && cell.faces[f].neighbour < mesh.owned) continue;
        for (const int v : reference.faces[f].vertices) exposed_[corners[v]] = true;
      }
      for (const SharedEntity& entity : node_layout(cell.shape, degree).shared) {
        if (entity.vertices.size() == 1) {
          of_cells_.push_back(number_vertex(corners[entity.vertices[0]]));
          continue;
        }
        const EntityView view(cell, entity);
        std::array<std::int32_t, 3> vertices{-1, -1, -1};
        for (int v = 0; v < std::min(view.count, 3); ++v)
          vertices[v] = corners[entity.vertices[view.order[v]]];
        of_cells_.push_back(number(vertices, static_cast<int>(entity.nodes.size())));
      }
    }
  }

  const std::vector<Entity>& all() const { return entities_; }
  /// Those of each cell in turn, in the order of its NodeLayout.
  const std::vector<std::int32_t>& of_cells() const { return of_cells_; }
  /// Another rank can hold only what lies on the surface of this rank's part.
  bool may_be_shared(const Entity& entity) const {
    return std::ranges::all_of(entity.vertices,
                               [&](std::int32_t v) { return v < 0 || exposed_[v]; });
  }
  Rendezvous::Key key(const Entity& entity) const {
    Rendezvous::Key key{};
    for (int v = 0; v < 3; ++v)
      key[v] = entity.vertices[v] < 0 ? -1 : vertices_.globals()[entity.vertices[v]];
    return key;
  }

 private:
  std::int32_t number_vertex(std::int32_t vertex) {
    if (of_vertices_[vertex] < 0) {
      of_vertices_[vertex] = static_cast<std::int32_t>(entities_.size());
      entities_.push_back({{vertex, -1, -1}, 1, -1});
    }
    return of_vertices_[vertex];
  }

  std::int32_t number(const std::array<std::int32_t, 3>& vertices, int size) {
    std::int32_t& latest = latest_[std::max({vertices[0], vertices[1], vertices[2]})];
    for (std::int32_t e = latest; e >= 0; e = entities_[e].earlier) {
      const auto& known = entities_[e].vertices;
      if (known[0] == vertices[0] && known[1] == vertices[1] && known[2] == vertices[2]) return e;
    }
    entities_.push_back({vertices, size, latest});
    return latest = static_cast<std::int32_t>(entities_.size()) - 1;
  }

  VertexNumbers vertices_;
  std::vector<std::int32_t> latest_, of_vertices_;  ///< by vertex
  std::vector<bool> exposed_;
  std::vector<Entity> entities_;
  std::vector<std::int32_t> of_cells_;
};

}  // namespace

ContinuousSpace::ContinuousSpace(const Mesh& mesh, int degree) : mesh_(&mesh), degree_(degree) {
  const auto cells = std::span(mesh.cells).first(mesh.owned);
  shapes_.reserve(cells.size());
  offsets_.reserve(cells.size() + 1);
  for (const Cell& cell : cells) {
    shapes_.push_back(cell.shape);
    offsets_.push_back(offsets_.back() + basis_size(cell.shape, degree));
  }
  const Entities entities(mesh, degree);
  std::vector<std::int32_t> border;
  std::vector<Rendezvous::Key> keys;
  for (std::int32_t e = 0; size_of(mesh.comm) > 1 && e < std::ssize(entities.all()); ++e) {
    if (!entities.may_be_shared(entities.all()[e])) continue;
    border.push_back(e);
    keys.push_back(entities.key(entities.all()[e]));
  }
  const Rendezvous rendezvous(mesh.comm, keys, mesh.global_vertices);
  const int rank = rank_of(mesh.comm);
  const auto owners = rendezvous.largest(std::vector<std::int64_t>(keys.size(), rank));

  // The copies count down from −1 until the number of owned nodes is known.
  constexpr std::int32_t unseen = std::numeric_limits<std::int32_t>::max();
  std::vector<std::int32_t> firsts(entities.all().size(), unseen);
  std::int32_t copies = 0;
  for (std::size_t k = 0; k < border.size(); ++k) {
    if (owners[k] != rank) firsts[border[k]] = copies -= entities.all()[border[k]].size;
  }

  // Owned nodes are numbered as the cells reach them, which keeps neighbours near in memory.
  std::int32_t owned = 0;
  nodes_.resize(offsets_.back());
  auto next_entity = entities.of_cells().begin();
  for (std::size_t c = 0; c < cells.size(); ++c) {
    const NodeLayout& layout = node_layout(cells[c].shape, degree);
    std::int32_t* nodes = &nodes_[offsets_[c]];
    for (const SharedEntity& entity : layout.shared) {
      const int size = static_cast<int>(entity.nodes.size());
      std::int32_t& first = firsts[*next_entity++];
      if (first == unseen) first = std::exchange(owned, owned + size);
      if (size == 1) {
        nodes[entity.nodes[0]] = first;
        continue;
      }
      const EntityView view(cells[c], entity);
      for (int n = 0; n < size; ++n)
        nodes[entity.nodes[n]] = first + view.place(entity.weights[n], degree);
    }
    for (const int node : layout.interior) nodes[node] = owned++;
  }
  for (std::int32_t& node : nodes_) node += node < 0 ? owned - copies : 0;

  owned_ = owned;
  first_global_ = static_cast<PetscInt>(sum_before(mesh.comm, owned));
  std::vector<std::int64_t> globals(border.size(), -1);
  for (std::size_t k = 0; k < border.size(); ++k) {
    if (owners[k] == rank) globals[k] = first_global_ + firsts[border[k]];
  }
  globals = rendezvous.largest(globals);
  ghost_globals_.resize(-copies);
  for (std::size_t k = 0; k < border.size(); ++k) {
    for (int n = 0; owners[k] != rank && n < entities.all()[border[k]].size; ++n) {
      ghost_globals_[firsts[border[k]] - copies + n] = static_cast<PetscInt>(globals[k] + n);
    }
  }
  ghosts_ = StarForest(mesh.comm, owned_, ghost_globals_);
}

}  // namespace vmsdg
