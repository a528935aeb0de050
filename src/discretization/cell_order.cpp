#include "discretization/cell_order.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>
#include <queue>

#include "base/simd.hpp"
#include "discretization/centre_values.hpp"
#include "discretization/regime.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

constexpr int kind_count = 2 * shape_count;

/// A run that does not fill its lanes costs a whole batch. But filling it takes cells out of turn,
/// which costs sweeps, so this share of the lanes may be idle first.
constexpr double idle_share = 0.5;
/// So many more cost no time worth saving, so a small mesh keeps the exact order.
constexpr double free_idle_lanes = 2e4;
/// An inflow below this share of a cell's whole is round-off on a face along the flow.
constexpr double negligible_inflow = 1e-6;

/// Cells of one kind share their reference tables.
int kind_of(const Cell& cell) { return 2 * static_cast<int>(cell.shape) + (cell.affine ? 0 : 1); }

/// Moves bit k of 21 to place 3k.
std::uint64_t every_third_bit(std::uint64_t bits) {
  bits = (bits | bits << 32U) & 0x1f00000000ffffU;
  bits = (bits | bits << 16U) & 0x1f0000ff0000ffU;
  bits = (bits | bits << 8U) & 0x100f00f00f00f00fU;
  bits = (bits | bits << 4U) & 0x10c30c30c30c30c3U;
  return (bits | bits << 2U) & 0x1249249249249249U;
}

/// By kind, then along Morton's curve.
std::vector<std::int32_t> space_filling_order(const Mesh& mesh) {
  std::vector<Point> centres(mesh.owned);
  Point low{};
  double width = std::numeric_limits<double>::min();
  for (int cell = 0; cell < mesh.owned; ++cell) {
    centres[cell] = cell_centre(mesh, mesh.cells[cell]);
    for (int i = 0; i < 3; ++i)
      low[i] = cell == 0 ? centres[0][i] : std::min(low[i], centres[cell][i]);
  }
  for (const Point& centre : centres) {
    for (int i = 0; i < 3; ++i) width = std::max(width, centre[i] - low[i]);
  }
  constexpr int bits = 19;
  std::vector<std::pair<std::uint64_t, std::int32_t>> keys(mesh.owned);
  for (int cell = 0; cell < mesh.owned; ++cell) {
    std::uint64_t key = static_cast<std::uint64_t>(kind_of(mesh.cells[cell])) << (3 * bits);
    for (int i = 0; i < mesh.dimension; ++i) {
      const auto step =
          static_cast<std::uint64_t>((centres[cell][i] - low[i]) / width * ((1 << bits) - 1));
      key |= every_third_bit(step) << i;
    }
    keys[cell] = {key, cell};
  }
  std::ranges::sort(keys);
  std::vector<std::int32_t> order(mesh.owned);
  for (int i = 0; i < mesh.owned; ++i) order[i] = keys[i].second;
  return order;
}

/// The continuous levels work on a face for a whole batch if one of its cells has the boundary
/// there. So such cells come together, within stretches short enough to stay in the cache.
void group_boundary_cells(const Mesh& mesh, std::span<std::int32_t> order) {
  std::vector<std::uint8_t> groups;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    const auto face =
        std::ranges::find_if(cell.links(), &FaceLink::on_boundary) - cell.links().begin();
    groups.push_back(static_cast<std::uint8_t>(kind_of(cell) * (max_faces + 1) + face));
  }
  const auto group_of = [&](std::int32_t cell) { return groups[cell]; };
  constexpr std::size_t stretch = 512;
  for (std::size_t first = 0; first < order.size(); first += stretch) {
    std::ranges::stable_sort(order.subspan(first, std::min(stretch, order.size() - first)), {},
                             group_of);
  }
}

/// Takes a cell once all that flows into it is known. Where the flow closes on itself, it cuts
/// the streamlines, and where that is not enough it goes on with the cell that lacks the least.
class DownwindScheduler {
 public:
  DownwindScheduler(const Mesh& mesh, const Problem& problem,
                    const std::vector<std::int32_t>& start)
      : mesh_(&mesh), problem_(&problem), states_(mesh.owned) {
    Mapping mapping;
    PointTable velocity;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      const auto& fields = problem.materials[c.region].velocity;
      State& state = states_[cell];
      for (int f = 0; !fields.empty() && f < face_count(cell); ++f) {
        const FaceLink& link = c.faces[f];
        const bool owned = link.neighbour >= 0 && link.neighbour < mesh.owned;
        if (owned && link.neighbour <= cell) continue;
        const double outflow = outflow_through(mesh, problem, c, f, mapping, velocity);
        if (outflow < 0) state.total -= outflow;
        if (owned && outflow < 0) depend(cell, link.neighbour, link.neighbour_face, -outflow);
        if (owned && outflow > 0) {
          states_[link.neighbour].total += outflow;
          depend(link.neighbour, cell, f, outflow);
        }
      }
    }
    for (const std::int32_t cell : start) offer(cell);
  }

  /// Appends the next run to `order`.
  void take_run(std::vector<std::int32_t>& order) {
    const double idle = 1.0 * run_ * lanes<float> - static_cast<double>(order.size());
    if (longest_queue().empty() && !std::exchange(cut_, true)) cut_streamlines();
    const bool fill = idle > free_idle_lanes + idle_share * mesh_->owned;
    top_up(fill ? 3 * lanes<float> / 2 : 1);
    auto& queue = longest_queue();
    const std::size_t first = order.size();
    std::vector<std::int32_t> postponed;
    ++run_;
    while (!queue.empty() && order.size() - first < lanes<float>) {
      const std::int32_t cell = queue.front();
      queue.pop_front();
      (touches_run(cell) ? postponed : order).push_back(cell);
      if (order.size() > first && order.back() == cell) states_[cell].run = run_;
    }
    queue.insert(queue.begin(), postponed.begin(), postponed.end());
    for (std::size_t i = first; i < order.size(); ++i) release(order[i]);
  }

 private:
  struct State {
    std::array<double, max_faces> outflow{};  ///< into owned neighbours
    double total = 0;                         ///< all inflow
    double lacking = 0;                       ///< inflow from cells not yet taken
    int run = 0;
    bool queued = false;
  };

  int face_count(int cell) const {
    return static_cast<int>(reference_cell(mesh_->cells[cell].shape).faces.size());
  }

  void depend(int cell, int source, int source_face, double inflow) {
    states_[source].outflow[source_face] = inflow;
    states_[cell].lacking += inflow;
  }

  void enqueue(int cell) {
    states_[cell].queued = true;
    ready_[kind_of(mesh_->cells[cell])].push_back(cell);
  }

  void offer(int cell) {
    const State& state = states_[cell];
    if (state.queued) return;
    if (state.lacking <= negligible_inflow * state.total) {
      enqueue(cell);
    } else {
      waiting_.emplace(static_cast<float>(-state.lacking / state.total), cell);
    }
  }

  void release(int cell) {
    for (int f = 0; f < face_count(cell); ++f) {
      if (states_[cell].outflow[f] == 0) continue;
      const int neighbour = mesh_->cells[cell].faces[f].neighbour;
      states_[neighbour].lacking -= states_[cell].outflow[f];
      offer(neighbour);
    }
  }

  /// A sweep carries errors once around a loop for each time that the order cuts it, and with one
  /// cut its spectrum is real, which Krylov methods like. Every closed streamline turns back along
  /// an axis, and a convex one just once: that makes a smooth cut, and a broad front behind it.
  void cut_streamlines() {
    std::vector<Point> velocities(mesh_->owned);
    Point squares{};
    CentreValues centre;
    for (int cell = 0; cell < mesh_->owned; ++cell) {
      if (states_[cell].queued) continue;
      centre.sample(*mesh_, *problem_, mesh_->cells[cell]);
      velocities[cell] = centre.velocity;
      for (int i = 0; i < 3; ++i) squares[i] += velocities[cell][i] * velocities[cell][i];
    }
    const auto axis = std::ranges::max_element(squares) - squares.begin();
    for (int cell = 0; cell < mesh_->owned; ++cell) {
      for (int f = 0; velocities[cell][axis] > 0 && f < face_count(cell); ++f) {
        const int neighbour = mesh_->cells[cell].faces[f].neighbour;
        if (states_[cell].outflow[f] == 0 || velocities[neighbour][axis] > 0) continue;
        states_[neighbour].lacking -= std::exchange(states_[cell].outflow[f], 0);
        offer(neighbour);
      }
    }
  }

  std::deque<std::int32_t>& longest_queue() {
    return *std::ranges::max_element(ready_, {}, [](const auto& queue) { return queue.size(); });
  }

  /// Frees the waiting cells that lack the least, until so many of one kind are ready.
  void top_up(std::size_t wanted) {
    for (; !waiting_.empty() && longest_queue().size() < wanted; waiting_.pop()) {
      if (!states_[waiting_.top().second].queued) enqueue(waiting_.top().second);
    }
  }

  bool touches_run(int cell) const {
    return std::ranges::any_of(mesh_->cells[cell].links(), [&](const FaceLink& link) {
      return link.neighbour >= 0 && link.neighbour < mesh_->owned &&
             states_[link.neighbour].run == run_;
    });
  }

  const Mesh* mesh_;
  const Problem* problem_;
  std::vector<State> states_;
  std::array<std::deque<std::int32_t>, kind_count> ready_;
  std::priority_queue<std::pair<float, std::int32_t>> waiting_;
  int run_ = 0;
  bool cut_ = false;
};

}  // namespace

CellOrder order_cells(Mesh& mesh, const Problem& problem, bool downwind) {
  const LogEvent event("DGOrderCells");
  CellOrder result;
  result.downwind = downwind;
  std::vector<std::int32_t> order = space_filling_order(mesh);
  if (downwind) {
    collectively(mesh.comm, [&] {
      DownwindScheduler scheduler(mesh, problem, order);
      order.clear();
      while (static_cast<int>(order.size()) < mesh.owned) {
        result.runs.push_back(static_cast<std::int32_t>(order.size()));
        scheduler.take_run(order);
      }
    });
  } else {
    group_boundary_cells(mesh, order);
    for (int i = 0; i < mesh.owned; ++i) {
      if (i == 0 || kind_of(mesh.cells[order[i]]) != kind_of(mesh.cells[order[i - 1]])) {
        result.runs.push_back(i);
      }
    }
  }
  result.runs.push_back(mesh.owned);
  reorder_cells(mesh, order);
  result.former_places = std::move(order);
  return result;
}

}  // namespace vmsdg
