#include "adapt/moving/mesh_planner.hpp"

#include <cmath>

#include "adapt/estimate.hpp"
#include "mesh/cell_geometry.hpp"

namespace vmsdg {
namespace {

/// A change shrinks a cell by at most 2², as its error may lie in a small part of it.
constexpr int halvings_in_change = 2;
/// The thresholds of a Marking between these steps span all errors that matter.
constexpr int farthest_step = 4000;
/// Of the wanted cells, the share whose features may be quicker than the crossing rate.
constexpr double quicker_share = 0.25;

/// Of the straight cell with its vertices.
double volume_of(const Mesh& mesh, const Cell& cell) {
  const auto x = vertex_positions(mesh, cell);
  std::array<Point, 3> edges{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  for (int a = 0; a < mesh.dimension; ++a) edges[a] = points::minus(x[a + 1], x[0]);
  return std::abs(points::dot(edges[0], points::cross(edges[1], edges[2]))) *
         reference_cell(cell.shape).measure;
}

}  // namespace

MeshPlanner::MeshPlanner(const Forest& forest, std::span<const UnknownErrors> unknowns,
                         ErrorNorm norm)
    : forest_(&forest), mesh_(&forest.mesh()), norm_(norm) {
  for (int c = 0; c < mesh_->owned; ++c) {
    bits_.push_back(std::log2(volume_of(*mesh_, mesh_->cells[c])));
    first_cells_ += std::exp2(-forest.depth(c));
  }
  first_cells_ = std::round(sum_over(mesh_->comm, first_cells_));
  const PartVertices vertices(*mesh_);
  for (const UnknownErrors& errors : unknowns) {
    const Rates rates(mesh_->dimension, errors.degree, norm);
    marked_.push_back({&errors, rates, Marking(*mesh_, vertices, errors.squares, rates),
                       sum_of_cells(mesh_->comm, errors.squares) / (errors.size * errors.size)});
  }
}

double MeshPlanner::ideal_bisections(const Marked& own, int cell, int step) const {
  return std::max(own.marking.bisections(cell, step), -forest_->depth(cell) - 0.5);
}

int MeshPlanner::step_for(const Marked& own, double error) const {
  int low = -farthest_step;
  int high = own.total > 0 ? farthest_step : low;
  while (low < high) {
    const int step = std::midpoint(low, high);
    double square = 0;
    for (int c = 0; c < mesh_->owned; ++c) {
      square += own.errors->squares[c] *
                std::exp2(-own.rates.smooth * std::ceil(ideal_bisections(own, c, step)));
    }
    if (sum_over(mesh_->comm, square) > std::pow(error * own.errors->size, 2))
      low = step + 1;
    else
      high = step;
  }
  return low;
}

double MeshPlanner::count_added() const {
  double cells = 0;
  for (int c = 0; c < mesh_->owned; ++c) {
    double most = -HUGE_VAL;
    for (const Marked& own : marked_) most = std::max(most, ideal_bisections(own, c, own.step));
    cells += std::exp2(std::ceil(most));
  }
  return std::max(sum_over(mesh_->comm, cells) - first_cells_, 0.0);
}

double MeshPlanner::aim_at(double error, double most_added) {
  constexpr double least_rise = 1.05;
  double rate = HUGE_VAL;
  for (const Marked& own : marked_) rate = std::min(rate, own.rates.smooth);
  for (aim_ = error;;
       aim_ *= std::max(least_rise, std::pow((added_ + 1) / (most_added + 1), rate / 2))) {
    for (Marked& own : marked_) own.step = step_for(own, aim_);
    added_ = count_added();
    if (added_ <= most_added + 0.5) break;
  }
  for (Marked& own : marked_) {
    const std::vector<Demand> demands = own.marking.demands(own.step);
    own.bisections.clear();
    for (int c = 0; c < mesh_->owned; ++c) {
      const int most = std::min<int>(demands[c].everywhere, halvings_in_change * mesh_->dimension);
      const double ideal = ideal_bisections(own, c, own.step);
      // Off the whole numbers, where round-off would decide.
      own.bisections.push_back(ideal > most ? most - 0.382 : ideal);
    }
  }
  return aim_;
}

double MeshPlanner::width_of(int cell, double bisections) const {
  return std::exp2((bits_[cell] - bisections) / mesh_->dimension);
}

double MeshPlanner::time_to_cross(double cells) const {
  constexpr int bins = 2048;  // of half an octave
  double time = HUGE_VAL;
  for (const Marked& own : marked_) {
    std::vector<double> counts(bins);
    for (int c = 0; c < mesh_->owned; ++c) {
      if (own.bisections[c] <= -forest_->depth(c)) continue;
      const double rate =
          points::length(own.errors->motion.velocities[c]) / width_of(c, own.bisections[c]);
      const double bin = std::clamp(2 * std::log2(rate) + bins / 2.0, 0.0, bins - 1.0);
      counts[static_cast<int>(bin)] += std::exp2(std::ceil(own.bisections[c]));
    }
    MPI_Allreduce(MPI_IN_PLACE, counts.data(), bins, MPI_DOUBLE, MPI_SUM, mesh_->comm);
    int bin = bins - 1;
    for (double left = quicker_share * std::reduce(counts.begin(), counts.end());
         bin > 0 && counts[bin] <= left; --bin)
      left -= counts[bin];
    if (bin == 0) continue;
    const double steadily = cells / std::exp2((bin + 0.5 - bins / 2.0) / 2);
    time = std::min(time, steadily * (1 + steadily * own.errors->motion.spreading / 2));
  }
  return time;
}

void MeshPlanner::sweep(TimeWindow window) {
  for (Marked& own : marked_) {
    const std::vector<Demand> demands = own.marking.demands(own.step);
    std::vector<SizeWish> wishes;
    for (int c = 0; c < mesh_->owned; ++c) {
      const double bisections = own.bisections[c];
      if (bisections <= -forest_->depth(c)) continue;
      const auto x = vertex_positions(*mesh_, mesh_->cells[c]);
      SizeWish wish{{}, {}, width_of(c, std::min(bisections, 0.0)), bits_[c] - bisections};
      const Point& velocity = own.errors->motion.velocities[c];
      const double crossing = wish.width / points::length(velocity);
      // A feature that stays within half of its cell is left to the closure.
      if (2 * std::max(-window.first, window.last) < crossing) {
        if (const Demand& demand = demands[c]; demand.at_vertex > 0)
          wishes.push_back(
              {x[demand.vertex], x[demand.vertex], 0, bits_[c] - demand.at_vertex + 0.382});
        continue;
      }
      for (int v = 0; v <= mesh_->dimension; ++v)
        points::add_scaled(wish.from, 1.0 / (mesh_->dimension + 1), x[v]);
      for (const double time : {window.first, window.last}) {
        // What diffusion spreads grows like the root of its age, and slows down in proportion.
        wish.dilation = std::sqrt(1 + 2 * own.errors->motion.spreading * std::max(time, 0.0));
        points::add_scaled(wish.to = wish.from,
                           std::min(2 * time / (1 + wish.dilation), window.most_cells * crossing),
                           velocity);
        if (time != 0) wishes.push_back(wish);
      }
    }
    own.sizes.emplace(*mesh_, wishes);
  }
}

double MeshPlanner::error_ahead() const {
  double largest = 0;
  for (const Marked& own : marked_) {
    double square = 0;
    for (int c = 0; c < mesh_->owned && own.total > 0; ++c) {
      const double coming =
          bits_[c] - own.sizes->bits_in(points::bounds_of(mesh_->nodes_of(mesh_->cells[c])));
      const double most = std::max(own.marking.bisections(c, own.step), coming);
      square +=
          own.total * own.marking.threshold(own.step) * std::exp2((own.rates.smooth + 1) * most);
    }
    largest = std::max(largest, std::sqrt(sum_over(mesh_->comm, square)));
  }
  return largest;
}

/// The estimate foresees what coarsening costs where u is smooth. It cannot see a kink or a jump
/// that lies on the faces between the cells.
bool MeshPlanner::keep_lossy_cells(const MeshChange& change, std::vector<bool>& kept) const {
  bool any = false;
  for (const Marked& own : marked_) {
    const UnknownErrors& errors = *own.errors;
    if (!any_rank(mesh_->comm, !errors.values.empty())) continue;
    std::vector<double> losses = change.losses(errors.degree, errors.values);
    for (int c = 0; norm_ == ErrorNorm::h1 && c < mesh_->owned; ++c)
      losses[c] *= std::pow(errors.degree / width_of(c, 0), 2);
    const double allowed = std::pow(aim_ * errors.size, 2);
    if (sum_of_cells(mesh_->comm, losses) <= allowed) continue;
    any = true;
    for (int c = 0; c < mesh_->owned; ++c) {
      if (2 * static_cast<double>(mesh_->global_cells) * losses[c] > allowed) kept[c] = true;
    }
  }
  return any;
}

MeshChange MeshPlanner::plan_keeping(const std::vector<bool>& kept) const {
  return forest_->plan([&](int cell, int below, const points::Bounds& box) {
    double most = kept[cell] ? -below : -HUGE_VAL;
    for (const Marked& own : marked_) {
      most = std::max(
          most, std::max(own.bisections[cell], bits_[cell] - own.sizes->bits_in(box)) - below);
    }
    // The pieces are asked again, as a path may cross only one of them.
    return std::min(static_cast<int>(std::ceil(most)), 1);
  });
}

std::int64_t MeshPlanner::count_cells() const {
  return plan_keeping(std::vector<bool>(mesh_->owned)).global_cells();
}

MeshChange MeshPlanner::plan(bool coarsens) const {
  std::vector<bool> kept(mesh_->owned, !coarsens);
  constexpr int most_trials = 3;
  for (int trial = 1;; ++trial) {
    MeshChange change = plan_keeping(kept);
    if (!coarsens || trial == most_trials || !keep_lossy_cells(change, kept)) return change;
  }
}

}  // namespace vmsdg
