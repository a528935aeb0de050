#include "adapt/moving/carry_layers.hpp"

#include "mesh/points.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// A new cell, as a part of an old one.
struct PartOfCell {
  std::int32_t old_cell = 0;
  std::array<Point, 4> vertices{};  ///< in the old cell's reference coordinates
};

/// A rule on the part that resolves the old cell's layers.
Rule graded_rule_on(const PartOfCell& part, Shape shape, std::span<const Grading> layers,
                    int degree) {
  constexpr double level = 1e-12;  // a smaller rise is round-off
  const int corners = reference_cell(shape).dimension + 1;
  // Solids have many points, and their layers are integrated less finely anyway.
  GradedRule rule{shape, {}, 2 * degree + 2, corners == 4 ? 14 : 24, true};
  for (const Grading& layer : layers) {
    Vector t = Vector::Zero(corners);
    for (int i = 0; i < corners; ++i) {
      const auto weights = vertex_weights(shape, part.vertices[i]);
      for (int v = 0; v < corners; ++v) t[i] += has_bit(layer.wall, v) ? 0 : weights[v];
    }
    const double lowest = t.minCoeff();
    const double rise = t.maxCoeff() - lowest;
    if (layer.least() * lowest > rule.reach || layer.most() * rise < 1) continue;
    VertexMask nearest = 0;
    double least_rise = rise;
    for (int i = 0; i < corners; ++i) {
      if (t[i] - lowest < level)
        nearest |= 1U << i;
      else
        least_rise = std::min(least_rise, t[i] - lowest);
    }
    rule.layers.emplace_back(nearest, layer.least() * least_rise, layer.most() * rise);
  }
  return rule.make();
}

Vector project_on(const PartOfCell& part, const EnrichedSolution& whole) {
  const Space& space = whole.unknowns().space();
  const Cell& cell = space.mesh().cells[part.old_cell];
  Rule rule = graded_rule_on(part, cell.shape, whole.layers(part.old_cell), space.degree());
  const Matrix basis = tabulate(cell.shape, space.degree(), rule.points).value;
  for (Point& point : rule.points) {
    const auto weights = vertex_weights(cell.shape, std::exchange(point, Point{}));
    for (int v = 0; v <= space.mesh().dimension; ++v)
      points::add_scaled(point, weights[v], part.vertices[v]);
  }
  const PointSet set(cell.shape, std::move(rule));
  Mapping mapping;
  mapping.map(space.mesh(), cell, set);
  const Vector weights = mapping.weights();
  const Vector fine = whole.fine_scales(part.old_cell, mapping).col(0);
  return solve_dense(integrate(basis, weights, basis), integrate(basis, weights, fine));
}

/// For each reference axis of the old cells, its values at the new cells' nodes of degree 1.
std::vector<std::vector<double>> old_coordinates(const MeshTransfer& transfer) {
  const Mesh& old = transfer.from().mesh();
  std::vector<std::vector<double>> axes;
  for (int a = 0; a < old.dimension; ++a) {
    std::vector<double> values;
    for (int cell = 0; cell < old.owned; ++cell) {
      for (const Point& node : lagrange_nodes(simplex_of(old.dimension), 1))
        values.push_back(node[a]);
    }
    axes.push_back(transfer.project(1, values));
  }
  return axes;
}

}  // namespace

std::vector<double> carry_layers(const EnrichedSolution& whole, const MeshTransfer& transfer) {
  const Space& space = whole.unknowns().space();
  const Mesh& old = transfer.from().mesh();
  const int d = old.dimension;
  const Shape shape = simplex_of(d);
  enum Fact : std::uint8_t { members, layered, owner, place, fact_count };
  std::vector<double> facts;
  for (int cell = 0; cell < old.owned; ++cell) {
    const int own = same_cell(old, cell, space.mesh());
    facts.insert(facts.end(), {1.0, whole.layers(own).empty() ? 0.0 : 1.0,
                               static_cast<double>(rank_of(old.comm)), static_cast<double>(own)});
  }
  facts = transfer.sum_over_old(facts, fact_count);
  const std::vector<std::vector<double>> axes = old_coordinates(transfer);

  // Only the old cell's rank knows its layers.
  const int cells = transfer.to().mesh().owned;
  std::vector<std::vector<PartOfCell>> parts(size_of(old.comm));
  std::vector<std::vector<int>> askers(parts.size());
  for (int cell = 0; cell < cells; ++cell) {
    const double* family = &facts[std::size_t{fact_count} * cell];
    if (family[members] != 1 || family[layered] == 0 || transfer.keeps_new(cell)) continue;
    const auto rank = static_cast<std::size_t>(family[owner]);
    askers[rank].push_back(cell);
    PartOfCell& part = parts[rank].emplace_back();
    part.old_cell = static_cast<std::int32_t>(family[place]);
    for (int v = 0; v <= d; ++v) {
      for (int a = 0; a < d; ++a)
        part.vertices[v][a] = axes[a][(d + 1) * cell + vertex_node(shape, 1, v)];
    }
  }
  parts = vmsdg::exchange(old.comm, parts);
  std::vector<std::vector<double>> answers(parts.size());
  collectively(old.comm, [&] {
    for (std::size_t rank = 0; rank < parts.size(); ++rank) {
      for (const PartOfCell& part : parts[rank]) {
        const Vector values = project_on(part, whole);
        answers[rank].insert(answers[rank].end(), values.begin(), values.end());
      }
    }
  });
  answers = vmsdg::exchange(old.comm, answers);

  const std::size_t size = basis_size(shape, space.degree());
  std::vector<double> added(size * cells);
  for (std::size_t rank = 0; rank < askers.size(); ++rank) {
    for (std::size_t n = 0; n < askers[rank].size(); ++n)
      std::copy_n(&answers[rank][size * n], size, &added[size * askers[rank][n]]);
  }
  return added;
}

}  // namespace vmsdg
