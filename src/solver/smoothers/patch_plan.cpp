#include "solver/smoothers/patch_plan.hpp"

#include <algorithm>
#include <numeric>
#include <queue>

namespace vmsdg {
namespace {

/// The cells by their label, and each label's in their own order.
std::vector<std::int32_t> sorted_by(std::span<const std::int32_t> labels) {
  std::vector<std::int32_t> starts(labels.size() + 1);
  for (const std::int32_t label : labels) ++starts[label + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<std::int32_t> cells(labels.size());
  for (std::int32_t cell = 0; cell < std::ssize(labels); ++cell)
    cells[starts[labels[cell]]++] = cell;
  return cells;
}

/// Eliminates by minimum degree, which leaves lines and trees without fill.
class Elimination {
 public:
  Elimination(const Mesh& mesh, std::span<const std::int32_t> labels)
      : mesh_(&mesh), labels_(labels), places_(mesh.owned) {}

  /// Adds a patch to the plan, unless it needs more than `most_blocks` off the diagonal.
  bool add(std::span<const std::int32_t> patch, double most_blocks, PatchPlan& plan) {
    link(patch);
    const std::size_t first = plan.cells.size();
    while (!queue_.empty()) {
      const auto [degree, k] = queue_.top();
      queue_.pop();
      if (done_[k] || degree != std::ssize(links_[k])) continue;
      plan.cells.push_back(patch[k]);
      for (const std::int32_t other : links_[k]) plan.later.push_back(patch[other]);
      plan.later_starts.push_back(plan.later.size());
      if (2.0 * (plan.later.size() - plan.later_starts[first]) > most_blocks) {
        plan.cells.resize(first);
        plan.later_starts.resize(first + 1);
        plan.later.resize(plan.later_starts.back());
        return false;
      }
      eliminate(k);
    }
    plan.starts.push_back(static_cast<std::int32_t>(plan.cells.size()));
    return true;
  }

 private:
  void link(std::span<const std::int32_t> patch) {
    const auto size = static_cast<std::int32_t>(patch.size());
    if (std::ssize(links_) < size) links_.resize(size);
    done_.assign(size, false);
    while (!queue_.empty()) queue_.pop();
    for (std::int32_t k = 0; k < size; ++k) places_[patch[k]] = k;
    for (std::int32_t k = 0; k < size; ++k) {
      links_[k].clear();
      for (const FaceLink& face : mesh_->cells[patch[k]].links()) {
        const std::int32_t other = face.neighbour;
        if (other >= 0 && other < mesh_->owned && labels_[other] == labels_[patch[k]])
          join(k, places_[other]);
      }
      queue_.emplace(links_[k].size(), k);
    }
  }

  void join(std::int32_t k, std::int32_t other) {
    if (k != other && std::ranges::find(links_[k], other) == links_[k].end())
      links_[k].push_back(other);
  }

  void eliminate(std::int32_t k) {
    done_[k] = true;
    for (const std::int32_t i : links_[k]) {
      std::erase(links_[i], k);
      for (const std::int32_t j : links_[k]) join(i, j);
      queue_.emplace(links_[i].size(), i);
    }
  }

  using Entry = std::pair<std::int32_t, std::int32_t>;  // a degree, and a place in the patch
  const Mesh* mesh_;
  std::span<const std::int32_t> labels_;
  std::vector<std::int32_t> places_;
  std::vector<std::vector<std::int32_t>> links_;
  std::vector<bool> done_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
};

/// Keeps a connection only if both its cells count it among their `most` strongest.
void thin_connections(const Mesh& mesh, std::span<const std::int32_t> patch, int most,
                      std::vector<Connections>& connections) {
  const auto ranks_high = [&](std::int32_t cell, int face) {
    const auto& all = connections[cell].conductances;
    int stronger = 0;
    for (int f = 0; f < max_faces; ++f)
      stronger += std::pair(all[f], f) > std::pair(all[face], face);
    return stronger < most;
  };
  for (const std::int32_t cell : patch) {
    for (int f = 0; f < max_faces; ++f) {
      if ((connections[cell].faces >> f & 1) == 0) continue;
      const FaceLink& link = mesh.cells[cell].faces[f];
      if (link.on_boundary() || link.neighbour >= mesh.owned || !ranks_high(cell, f) ||
          !ranks_high(link.neighbour, link.neighbour_face)) {
        connections[cell].faces &= ~(1U << f);
      }
    }
  }
}

}  // namespace

PatchPlan plan_patches(const Mesh& mesh, std::vector<Connections> connections, double most_blocks) {
  // A line that winds may touch itself so often that it is too costly as well: then come pairs.
  for (int strongest = 2;; --strongest) {
    const std::vector<std::int32_t> labels = label_patches(mesh, connections);
    const std::vector<std::int32_t> cells = sorted_by(labels);
    Elimination elimination(mesh, labels);
    PatchPlan plan;
    for (auto first = cells.begin(); first != cells.end();) {
      const auto end = std::find(first, cells.end(), labels[*first]) + 1;
      const std::span patch(std::exchange(first, end), end);
      if (!elimination.add(patch, most_blocks * static_cast<double>(patch.size()), plan))
        thin_connections(mesh, patch, strongest, connections);
    }
    if (plan.cells.size() == cells.size()) return plan;
  }
}

}  // namespace vmsdg
