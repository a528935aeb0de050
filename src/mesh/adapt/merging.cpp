#include "mesh/adapt/merging.hpp"

#include "mesh/mapping.hpp"

namespace vmsdg {
namespace {

using CellValues = Eigen::Map<const Vector>;

/// Exact for the product of two polynomials of the degree with the cell's measure.
const PointSet& product_points(const Mesh& mesh, int order, int degree) {
  return cell_points(simplex_of(mesh.dimension),
                     2 * degree + mesh.dimension * (order - 1) + mesh.radial_power * order);
}

Matrix reference_mass(int dimension, int degree) {
  const PointSet& set = cell_points(simplex_of(dimension), 2 * degree);
  const Matrix& basis = set.basis(degree).value;
  return integrate(basis, CellValues(set.weights().data(), set.size()), basis);
}

Matrix mass_of(const Mesh& mesh, const Cell& cell, int degree, Mapping& mapping) {
  mapping.map(mesh, cell, product_points(mesh, cell.order, degree));
  const Matrix& basis = mapping.set().basis(degree).value;
  return integrate(basis, mapping.weights(), basis);
}

/// Turns a cell's mass matrix into its part of that of a larger one.
void gather_mass(const Halving& halving, const Placement& placement, Matrix& mass) {
  for (int turn = 0; turn < 2; ++turn) {
    for (auto column : mass.colwise())
      halving.gather_moments(placement, column.data(), column.data());
    mass.transposeInPlace();
  }
}

}  // namespace

Merging::Merging(Forest forest, std::span<const std::uint8_t> depths, bool affine)
    : forest_(std::move(forest)), affine_(affine) {
  const Mesh& mesh = forest_.mesh();
  const Ancestry& ancestry = forest_.ancestry();
  const int rank = rank_of(mesh.comm);
  std::vector<Rendezvous::Key> ancestors;
  std::vector<Owner> heads;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    if (depths[cell] == forest_.depth(cell)) continue;
    const Piece& whole = ancestry.ancestor(cell, depths[cell]);
    if (ancestry.roots().cells[whole.parent].affine != affine) continue;
    const Leaf& leaf = forest_.leaves()[cell];
    const Path below = leaf.path.after(depths[cell]);
    const Places places = places_of(whole, mesh.dimension + 1, ancestry.vertices());
    members_.push_back({cell, {whole.cut, below, places, forest_.places(cell)}});
    ancestors.push_back({leaf.root, whole.path.depth, static_cast<std::int64_t>(whole.path.sides)});
    heads.push_back({below.sides == 0 ? rank : -1, static_cast<std::int32_t>(heads_.size())});
    if (below.sides == 0) heads_.push_back(cell);
  }
  idle_ = all_ranks(mesh.comm, members_.empty());
  if (idle_) return;
  heads = Rendezvous(mesh.comm, ancestors, forest_.first()->global_cells).largest(heads);
  to_heads_ = CellLinks(mesh.comm, heads_.size(), heads);
}

std::vector<double> Merging::projections(int degree, std::span<const double> values) const {
  const Mesh& mesh = forest_.mesh();
  const Halving& halving = Halving::of(mesh.dimension, degree);
  const Eigen::Index size = halving.size();
  // Differences from one value keep a constant exact, and the digits of a small variation.
  std::vector<double> head_levels;
  for (const int cell : heads_) head_levels.push_back(values[size * cell]);
  const std::vector<double> levels = to_heads_.fetch(head_levels);

  // The moments, and then the mass matrix unless it is the reference cell's.
  const std::size_t width = affine_ ? size : size + size * size;
  std::vector<double> integrals(width * members_.size());
  const Matrix plain_mass = reference_mass(mesh.dimension, degree);
  Matrix mass = plain_mass;
  Vector differences(size);
  Mapping mapping;
  for (std::size_t m = 0; m < members_.size(); ++m) {
    const auto& [cell, placement] = members_[m];
    differences = CellValues(&values[size * cell], size).array() - levels[m];
    if (affine_) {
      differences *= std::ldexp(1.0, -placement.path.depth);
    } else {
      mass = mass_of(mesh, mesh.cells[cell], degree, mapping);
    }
    Eigen::Map<Vector> moments(&integrals[width * m], size);
    moments = mass.lazyProduct(differences);
    halving.gather_moments(placement, moments.data(), moments.data());
    if (affine_) continue;
    gather_mass(halving, placement, mass);
    std::copy_n(mass.data(), mass.size(), moments.data() + size);
  }
  integrals = to_heads_.sum(integrals, width);

  const Matrix inverse = solve_dense(plain_mass, Matrix::Identity(size, size));
  std::vector<double> projected(size * heads_.size());
  for (std::size_t h = 0; h < heads_.size(); ++h) {
    const CellValues moments(&integrals[width * h], size);
    if (affine_) {
      differences = inverse.lazyProduct(moments);
    } else {
      differences =
          solve_dense(Eigen::Map<const Matrix>(moments.data() + size, size, size), moments);
    }
    Eigen::Map<Vector>(&projected[size * h], size) = differences.array() + head_levels[h];
  }
  return projected;
}

void Merging::project(int degree, std::vector<double>& by_cell) const {
  if (idle_) return;
  const std::size_t size = Halving::of(forest_.mesh().dimension, degree).size();
  const std::vector<double> projected = projections(degree, by_cell);
  for (std::size_t h = 0; h < heads_.size(); ++h)
    std::copy_n(&projected[size * h], size, &by_cell[size * heads_[h]]);
}

void Merging::measure_losses(int degree, std::span<const double> values,
                             std::span<double> losses) const {
  if (idle_) return;
  const Mesh& mesh = forest_.mesh();
  const Halving& halving = Halving::of(mesh.dimension, degree);
  const std::size_t size = halving.size();
  const std::vector<double> projected = to_heads_.fetch(projections(degree, values), size);
  Vector lost(size);
  Mapping mapping;
  for (std::size_t m = 0; m < members_.size(); ++m) {
    const auto& [cell, placement] = members_[m];
    halving.interpolate(placement, &projected[size * m], lost.data());
    lost -= CellValues(&values[size * cell], lost.size());
    mapping.map(mesh, mesh.cells[cell], product_points(mesh, mesh.cells[cell].order, degree));
    const Matrix& basis = mapping.set().basis(degree).value;
    losses[cell] = 0;
    for (int q = 0; q < mapping.size(); ++q) {
      const double value = basis.row(q).dot(lost);
      losses[cell] += mapping.weight(q) * value * value;
    }
  }
}

void Merging::add_up(std::vector<double>& by_cell, std::size_t width) const {
  if (idle_) return;
  std::vector<double> by_member(width * members_.size());
  for (std::size_t m = 0; m < members_.size(); ++m)
    std::copy_n(&by_cell[width * members_[m].cell], width, &by_member[width * m]);
  by_member = to_heads_.fetch(to_heads_.sum(by_member, width), width);
  for (std::size_t m = 0; m < members_.size(); ++m)
    std::copy_n(&by_member[width * m], width, &by_cell[width * members_[m].cell]);
}

}  // namespace vmsdg
