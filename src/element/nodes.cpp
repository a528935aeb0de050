#include "element/nodes.hpp"

#include <petscdt.h>

#include <algorithm>
#include <numeric>

#include "element/cache.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

const std::vector<double>& lobatto_points(int degree) {
  static Cache<std::vector<double>> families;
  return families.get(degree, [&] {
    std::vector<double> points(degree + 1, 0.5);
    if (degree == 0) return points;
    std::vector<double> weights(degree + 1);
    check(
        PetscDTGaussLobattoJacobiQuadrature(degree + 1, 0, 1, 0, 0, points.data(), weights.data()));
    points.front() = 0;
    points.back() = 1;
    return points;
  });
}

/// The barycentric coordinates of a simplex node, as a weighted mean of nodes on the facets
/// (Isaac, "Recursive, parameter-free, explicitly defined interpolation nodes for simplices").
std::vector<double> simplex_node(const std::vector<int>& index) {
  if (index.size() == 1) return {1};
  const int degree = std::reduce(index.begin(), index.end());
  std::vector<double> node(index.size());
  double total = 0;
  for (std::size_t left_out = 0; left_out < index.size(); ++left_out) {
    std::vector<int> facet = index;
    facet.erase(facet.begin() + static_cast<std::ptrdiff_t>(left_out));
    const double weight = lobatto_points(degree)[degree - index[left_out]];
    const std::vector<double> on_facet = simplex_node(facet);
    for (std::size_t i = 0; i < facet.size(); ++i) {
      node[i + (i >= left_out ? 1 : 0)] += weight * on_facet[i];
    }
    total += weight;
  }
  for (double& coordinate : node) coordinate /= total;
  return node;
}

/// Blends the triangle's nodes of the two pairs of slanted faces.
Point pyramid_node(int degree, int i, int j, int k) {
  if (k == degree) return {0, 0, 1};
  const auto along_x = simplex_node({degree - k - i, i, k});
  const auto along_y = simplex_node({degree - k - j, j, k});
  const double z = along_x[2] + along_y[2] - lobatto_points(degree)[k];
  return {(1 - z) * along_x[1] / (1 - along_x[2]), (1 - z) * along_y[1] / (1 - along_y[2]), z};
}

Point lagrange_node(Shape shape, int degree, int i, int j, int k) {
  const auto& line = lobatto_points(degree);
  if (shape == Shape::pyramid) return pyramid_node(degree, i, j, k);
  if (shape == Shape::tetrahedron) {
    const auto node = simplex_node({degree - i - j - k, i, j, k});
    return {node[1], node[2], node[3]};
  }
  if (shape == Shape::triangle || shape == Shape::prism) {
    const auto node = simplex_node({degree - i - j, i, j});
    return {node[1], node[2], line[k]};
  }
  return {line[i], line[j], line[k]};
}

}  // namespace

int basis_size(Shape shape, int degree) {
  const int n = std::max(degree + 1, 0);
  switch (shape) {
    case Shape::point:
      return std::min(n, 1);
    case Shape::segment:
      return n;
    case Shape::triangle:
      return n * (n + 1) / 2;
    case Shape::quadrilateral:
      return n * n;
    case Shape::tetrahedron:
      return n * (n + 1) * (n + 2) / 6;
    case Shape::hexahedron:
      return n * n * n;
    case Shape::prism:
      return n * n * (n + 1) / 2;
    case Shape::pyramid:
      return n * (n + 1) * (2 * n + 1) / 6;
  }
  return 0;
}

std::vector<std::array<int, 3>> lattice(Shape shape, int degree) {
  const int dimension = reference_cell(shape).dimension;
  const auto last = [&](int axis) { return axis < dimension ? degree : 0; };
  const double spacing = 1.0 / std::max(degree, 1);
  std::vector<std::array<int, 3>> indices;
  for (int k = 0; k <= last(2); ++k) {
    for (int j = 0; j <= last(1); ++j) {
      for (int i = 0; i <= last(0); ++i) {
        if (distance_outside(shape, {i * spacing, j * spacing, k * spacing}) < spacing / 2) {
          indices.push_back({i, j, k});
        }
      }
    }
  }
  return indices;
}

const std::vector<Point>& lagrange_nodes(Shape shape, int degree) {
  static Cache<std::vector<Point>> sets;
  return sets.get(cache_key(shape, degree), [&] {
    std::vector<Point> nodes;
    for (const auto& [i, j, k] : lattice(shape, degree)) {
      nodes.push_back(lagrange_node(shape, degree, i, j, k));
    }
    return nodes;
  });
}

int vertex_node(Shape shape, int degree, int vertex) {
  static Cache<std::vector<int>> numbers;
  return numbers.get(cache_key(shape, degree), [&] {
    const auto indices = lattice(shape, degree);
    std::vector<int> nodes;
    for (const Point& corner : reference_cell(shape).vertices) {
      std::array<int, 3> index{};
      for (int a = 0; a < 3; ++a) index[a] = static_cast<int>(corner[a]) * degree;
      nodes.push_back(static_cast<int>(std::ranges::find(indices, index) - indices.begin()));
    }
    return nodes;
  })[vertex];
}

}  // namespace vmsdg
