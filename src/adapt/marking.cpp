#include "adapt/marking.hpp"

#include <cmath>
#include <numeric>

#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// Cells stay above this part of their coordinates, and so keep three digits of their shape.
constexpr double least_relative_size = 1e-12;
/// Near the origin the solver sets the limit: cells stay above this part of the domain.
constexpr double least_size_in_domain = 1e-15;
/// A cycle shrinks a cell by at most 2³, or by 2⁶ towards a singular vertex.
constexpr int most_halvings = 3;
constexpr int most_halvings_at_vertex = 6;
static_assert(3 * most_halvings_at_vertex <= Demand::most);

int room_to_halve(const Mesh& mesh, const Cell& cell) {
  const Point& x = mesh.nodes[cell.first_node];
  const double reach = std::max(points::length(x), points::length(mesh.frame.to_world(x)));
  const double least = std::max(least_relative_size * reach, least_size_in_domain * mesh.extent);
  return static_cast<int>(mesh.dimension * std::clamp<double>(std::log2(cell.diameter / least), 0,
                                                              most_halvings_at_vertex));
}

}  // namespace

Rates::Rates(int dimension, int degree, ErrorNorm norm)
    : smooth(2.0 * (degree + (norm == ErrorNorm::l2 ? 1 : 0)) / dimension),
      singular(std::min(smooth, norm == ErrorNorm::l2 ? 1 : 2.0 / 3)) {}

Marking::Marking(const Mesh& mesh, const PartVertices& vertices, std::span<const double> indicators,
                 Rates rates)
    : mesh_(&mesh), rates_(rates), cells_(mesh.owned) {
  const double total = sum_over(mesh.comm, std::reduce(indicators.begin(), indicators.end()));
  for (int c = 0; c < mesh.owned; ++c) {
    cells_[c].share = total > 0 ? indicators[c] / total : 0;
    cells_[c].bits = std::log2(cells_[c].share);
    cells_[c].room = static_cast<std::uint8_t>(room_to_halve(mesh, mesh.cells[c]));
  }
  find_peaks(vertices);
}

/// A vertex seems singular if its cells hold far more than their part of the indicators, and even
/// the least of them holds far more than the least around each neighbouring vertex.
void Marking::find_peaks(const PartVertices& vertices) {
  // Not round numbers, which equal cells would meet exactly and leave to round-off.
  constexpr double outlying_cells = 61.3;  // so many mean cells, or on a small mesh:
  constexpr double outlying_part = 0.13;
  constexpr double prominence = 3.7;
  const double outlying_share =
      std::min(outlying_cells / static_cast<double>(mesh_->global_cells), outlying_part);
  struct Star {  // the cells around a vertex
    double sum = 0;
    double least = 1;
  };
  const auto join = [](const Star& a, const Star& b) {
    return Star{a.sum + b.sum, std::min(a.least, b.least)};
  };
  const auto corners_of = [&](std::size_t c) {
    return std::span(vertices.corners()[c]).first(mesh_->dimension + 1);
  };
  std::vector<Star> stars(vertices.size());
  for (std::size_t c = 0; c < cells_.size(); ++c) {
    for (const std::int32_t v : corners_of(c))
      stars[v] = join(stars[v], {cells_[c].share, cells_[c].share});
  }
  stars = vertices.meeting().combine(stars, join);

  std::vector<double> rivals(vertices.size());
  for (std::size_t c = 0; c < cells_.size(); ++c) {
    for (const std::int32_t v : corners_of(c)) {
      for (const std::int32_t w : corners_of(c))
        rivals[v] = std::max(rivals[v], w == v ? 0 : stars[w].least);
    }
  }
  rivals = vertices.meeting().largest(rivals);
  for (std::size_t c = 0; c < cells_.size(); ++c) {
    for (int i = 0; i <= mesh_->dimension; ++i) {
      const std::int32_t v = corners_of(c)[i];
      if (stars[v].sum > outlying_share && stars[v].least > prominence * rivals[v])
        cells_[c].peak = static_cast<std::int8_t>(i);
    }
  }
}

double Marking::threshold(int step) { return std::exp2(threshold_bits(step)); }

Demand Marking::demand(const Candidate& cell, int step) const {
  const double excess = cell.bits - threshold_bits(step);
  if (excess <= 0) return {};
  const auto bisections = [&](double bits_each, int most) {
    return static_cast<std::uint8_t>(
        std::min<double>(std::ceil(excess / bits_each), std::min<int>(most, cell.room)));
  };
  // Each of two halves has half of the error that is left.
  const std::uint8_t everywhere = bisections(rates_.smooth + 1, most_halvings * mesh_->dimension);
  if (cell.peak < 0) return {everywhere};
  return {std::min<std::uint8_t>(everywhere, 1), bisections(rates_.singular, Demand::most),
          static_cast<std::uint8_t>(cell.peak)};
}

std::vector<Demand> Marking::demands(int step) const {
  std::vector<Demand> demands;
  demands.reserve(cells_.size());
  for (const Candidate& cell : cells_) demands.push_back(demand(cell, step));
  return demands;
}

int Marking::step_for_growth(double growth) const {
  constexpr double spare_bisections = 0.5;
  const double bits = std::log2(static_cast<double>(mesh_->global_cells)) +
                      (rates_.smooth + 1) * (std::log2(growth) + spare_bisections);
  return static_cast<int>(steps_per_bit * bits);
}

double Marking::expected_cells(int step) const {
  std::int64_t count = 0;
  for (const Candidate& cell : cells_) {
    const Demand wanted = demand(cell, step);
    count += (1 << wanted.everywhere) + 2 * std::max(wanted.at_vertex - wanted.everywhere, 0);
  }
  return static_cast<double>(sum_over(mesh_->comm, count));
}

double Marking::expected_share(int step) const {
  double share = 0;
  for (const Candidate& cell : cells_) {
    const Demand wanted = demand(cell, step);
    share += cell.share * std::exp2(cell.peak < 0 ? -rates_.smooth * wanted.everywhere
                                                  : -rates_.singular * wanted.at_vertex);
  }
  return sum_over(mesh_->comm, share);
}

double Marking::stuck_share() const {
  double share = 0;
  for (const Candidate& cell : cells_) share += cell.room == 0 ? cell.share : 0;
  return sum_over(mesh_->comm, share);
}

}  // namespace vmsdg
