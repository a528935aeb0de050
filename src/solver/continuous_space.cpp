#include "solver/continuous_space.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "element/cache.hpp"
#include "petsc/parallel.hpp"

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
  using Key = std::array<std::int64_t, 3>;

  EntityView(const Cell& cell, const SharedEntity& entity)
      : count(static_cast<int>(entity.vertices.size())) {
    const auto id = [&](int v) { return cell.vertices[entity.vertices[v]]; };
    for (int v = 1; v < count; ++v) order[0] = id(v) < id(order[0]) ? v : order[0];
    const auto wrap = [&](int v) { return v < count ? v : v - count; };
    order[1] = wrap(order[0] + 1);
    order[2] = wrap(order[0] + count - 1);
    order[3] = wrap(order[0] + 2);
    if (id(order[2]) < id(order[1])) std::swap(order[1], order[2]);
    for (int v = 0; v < std::min(count, 3); ++v) key[v] = id(order[v]);
  }

  /// The place among the entity's nodes of the one with these weights.
  int place(const std::array<int, 4>& weights, int degree) const {
    if (count == 1) return 0;
    const int opposite = count == 4 ? weights[order[3]] : 0;
    const int i = (weights[order[1]] + opposite) / degree - 1;
    if (count == 2) return i;
    const int j = (weights[order[2]] + opposite) / degree - 1;
    return count == 4 ? j * (degree - 1) + i : j * (degree - 2) - j * (j - 1) / 2 + i;
  }

  int count;
  std::array<int, 4> order{};
  Key key{-1, -1, -1};
};

/// Numbers keys in the order in which they first come, by open addressing.
class KeyNumbers {
 public:
  explicit KeyNumbers(std::size_t expected) : slots_(std::bit_ceil(2 * expected + 16), -1) {}

  int number(const EntityView::Key& key) {
    if (2 * keys_.size() >= slots_.size()) {
      slots_.assign(2 * slots_.size(), -1);
      for (std::size_t k = 0; k < keys_.size(); ++k) slot(keys_[k]) = static_cast<int>(k);
    }
    int& found = slot(key);
    if (found < 0) {
      found = static_cast<int>(keys_.size());
      keys_.push_back(key);
    }
    return found;
  }
  const std::vector<EntityView::Key>& keys() const { return keys_; }

 private:
  int& slot(const EntityView::Key& key) {
    std::uint64_t hash = 0;
    for (const std::int64_t id : key)
      hash = (hash + static_cast<std::uint64_t>(id)) * 0x9e3779b97f4a7c15U;
    for (std::size_t i = hash >> 32U;; ++i) {
      int& entry = slots_[i & (slots_.size() - 1)];
      if (entry < 0 || keys_[entry] == key) return entry;
    }
  }

  std::vector<int> slots_;
  std::vector<EntityView::Key> keys_;
};

/// Lets the ranks that hold an entity agree, through the rank that its lowest vertex points to.
class Rendezvous {
 public:
  Rendezvous(const Mesh& mesh, const std::vector<EntityView::Key>& keys)
      : comm_(mesh.comm), asked_(size_of(mesh.comm)), count_(keys.size()) {
    std::vector<std::vector<EntityView::Key>> questions(asked_.size());
    const auto ranks = static_cast<std::int64_t>(asked_.size());
    for (std::size_t k = 0; k < keys.size(); ++k) {
      const std::int64_t host = keys[k][0] * ranks / mesh.global_vertices;
      asked_[host].push_back(static_cast<int>(k));
      questions[host].push_back(keys[k]);
    }
    KeyNumbers numbers(keys.size());
    for (const auto& from_rank : vmsdg::exchange(comm_, questions)) {
      auto& hosted = hosted_.emplace_back();
      for (const auto& key : from_rank) hosted.push_back(numbers.number(key));
    }
    hosted_count_ = numbers.keys().size();
  }

  /// For each key, the largest value that any rank gives for it; values are −1 or more.
  std::vector<std::int64_t> largest(const std::vector<std::int64_t>& values) const {
    std::vector<std::vector<std::int64_t>> messages(asked_.size());
    for (std::size_t r = 0; r < asked_.size(); ++r) {
      for (const int k : asked_[r]) messages[r].push_back(values[k]);
    }
    messages = vmsdg::exchange(comm_, messages);
    std::vector<std::int64_t> best(hosted_count_, -1);
    for (std::size_t r = 0; r < hosted_.size(); ++r) {
      for (std::size_t i = 0; i < hosted_[r].size(); ++i) {
        best[hosted_[r][i]] = std::max(best[hosted_[r][i]], messages[r][i]);
      }
    }
    for (std::size_t r = 0; r < hosted_.size(); ++r) {
      for (std::size_t i = 0; i < hosted_[r].size(); ++i) messages[r][i] = best[hosted_[r][i]];
    }
    messages = vmsdg::exchange(comm_, messages);
    std::vector<std::int64_t> result(count_);
    for (std::size_t r = 0; r < asked_.size(); ++r) {
      for (std::size_t i = 0; i < asked_[r].size(); ++i) result[asked_[r][i]] = messages[r][i];
    }
    return result;
  }

 private:
  MPI_Comm comm_;
  std::vector<std::vector<int>> asked_, hosted_;
  std::size_t count_;
  std::size_t hosted_count_ = 0;
};

}  // namespace

ContinuousSpace::ContinuousSpace(const Mesh& mesh, int degree) : mesh_(&mesh), degree_(degree) {
  const auto cells = std::span(mesh.cells).first(mesh.owned);
  KeyNumbers numbers(2 * cells.size());
  std::vector<int> entities;  // of each cell in turn
  std::vector<int> sizes;
  for (const Cell& cell : cells) {
    shapes_.push_back(cell.shape);
    offsets_.push_back(offsets_.back() + basis_size(cell.shape, degree));
    for (const SharedEntity& entity : node_layout(cell.shape, degree).shared) {
      entities.push_back(numbers.number(EntityView(cell, entity).key));
      if (entities.back() == static_cast<int>(sizes.size()))
        sizes.push_back(static_cast<int>(entity.nodes.size()));
    }
  }
  const Rendezvous rendezvous(mesh, numbers.keys());
  const int rank = rank_of(mesh.comm);
  const auto owners = rendezvous.largest(std::vector<std::int64_t>(sizes.size(), rank));

  // Owned nodes are numbered as the cells reach them, which keeps neighbours near in memory. The
  // copies count down from −1 until the number of owned nodes is known.
  constexpr std::int32_t unseen = std::numeric_limits<std::int32_t>::max();
  std::vector<std::int32_t> firsts(sizes.size(), unseen);
  std::int32_t owned = 0;
  std::int32_t copies = 0;
  nodes_.resize(offsets_.back());
  auto next_entity = entities.begin();
  for (std::size_t c = 0; c < cells.size(); ++c) {
    const NodeLayout& layout = node_layout(cells[c].shape, degree);
    std::int32_t* nodes = &nodes_[offsets_[c]];
    for (const SharedEntity& entity : layout.shared) {
      const int e = *next_entity++;
      if (firsts[e] == unseen)
        firsts[e] = owners[e] == rank ? std::exchange(owned, owned + sizes[e]) : copies -= sizes[e];
      if (sizes[e] == 1) {
        nodes[entity.nodes[0]] = firsts[e];
        continue;
      }
      const EntityView view(cells[c], entity);
      for (int n = 0; n < sizes[e]; ++n)
        nodes[entity.nodes[n]] = firsts[e] + view.place(entity.weights[n], degree);
    }
    for (const int node : layout.interior) nodes[node] = owned++;
  }
  for (std::int32_t& node : nodes_) node += node < 0 ? owned - copies : 0;

  owned_ = owned;
  first_global_ = static_cast<PetscInt>(sum_before(mesh.comm, owned));
  std::vector<std::int64_t> globals(sizes.size(), -1);
  for (std::size_t e = 0; e < sizes.size(); ++e) {
    if (owners[e] == rank) globals[e] = first_global_ + firsts[e];
  }
  globals = rendezvous.largest(globals);
  ghost_globals_.resize(-copies);
  for (std::size_t e = 0; e < sizes.size(); ++e) {
    for (int n = 0; owners[e] != rank && n < sizes[e]; ++n) {
      ghost_globals_[firsts[e] - copies + n] = static_cast<PetscInt>(globals[e] + n);
    }
  }
  ghosts_ = StarForest(mesh.comm, owned_, ghost_globals_);
}

}  // namespace vmsdg
