#include "flux/raviart_thomas.hpp"

#include <Eigen/QR>
#include <map>

#include "discretization/space/point_table.hpp"
#include "element/cache.hpp"

namespace vmsdg {
namespace {

/// The axes of each simplex of which the shape is a product.
std::vector<std::vector<int>> simplex_factors(Shape shape) {
  if (shape == Shape::prism) return {{0, 1}, {2}};
  std::vector<std::vector<int>> factors;
  for (int a = 0; a < reference_cell(shape).dimension; ++a) {
    if (a == 0 || is_tensor(shape)) factors.emplace_back();
    factors.back().push_back(a);
  }
  return factors;
}

/// With S the cell's functions of degree p, the space is S in each component, plus x S along each
/// simplex factor. Returns an orthonormal basis, in the layout of a field.
Matrix span_fields(Shape shape, int degree, const PointSet& points) {
  const int d = reference_cell(shape).dimension;
  const Vector weights = weights_of(points);
  const Matrix high = tabulate_orthonormal(shape, degree + 1, points.points()).value;
  const Matrix low = tabulate_orthonormal(shape, degree, points.points()).value;
  const Matrix embedded = integrate(high, weights, low);
  const Matrix at_nodes =
      tabulate_orthonormal(shape, degree + 1, lagrange_nodes(shape, degree + 1)).value;
  const Eigen::Index nodes = high.cols();
  const Eigen::Index count = low.cols();

  Matrix fields = Matrix::Zero(d * nodes, RaviartThomas::size(shape, degree));
  for (int a = 0; a < d; ++a)
    fields.block(a * nodes, a * count, nodes, count) = product(at_nodes, embedded);
  Eigen::Index column = d * count;
  const auto factors = simplex_factors(shape);
  for (const std::vector<int>& axes : factors) {
    std::array<Matrix, 3> beyond;  // the part of x S that S lacks
    Matrix gram = Matrix::Zero(count, count);
    for (const int a : axes) {
      Vector moments = weights;
      for (int q = 0; q < points.size(); ++q) moments[q] *= points.points()[q][a];
      beyond[a] = integrate(high, moments, low);
      beyond[a] -= product(embedded, inner_products(embedded, beyond[a]));
      gram += inner_products(beyond[a], beyond[a]);
    }
    // Only the functions of the highest degree in this factor leave S.
    const Eigen::Index added = count * std::ssize(axes) / (degree + std::ssize(axes));
    const Eigensystem system = symmetric_eigensystem(gram, Matrix::Identity(count, count));
    const Matrix chosen = system.vectors.rightCols(added) *
                          system.values.tail(added).cwiseSqrt().cwiseInverse().asDiagonal();
    for (const int a : axes)
      fields.block(a * nodes, column, nodes, added) = product(at_nodes, product(beyond[a], chosen));
    column += added;
  }
  return fields;
}

/// The moments of a field, a row each.
Matrix moment_rows(Shape shape, int degree, const RaviartThomas& space) {
  const ReferenceCell& cell = reference_cell(shape);
  const Eigen::Index nodes = basis_size(shape, degree + 1);
  const Eigen::Index inner = space.modes.cols() - 1;
  Matrix rows(space.face_moments + inner, cell.dimension * nodes);
  Eigen::Index row = 0;
  for (int f = 0; f < std::ssize(cell.faces); ++f) {
    const int rule = 2 * degree + 1;
    const PointSet& points = face_points(shape, f, rule);
    const Matrix moments = integrate(face_modes(cell.faces[f].shape, degree, rule),
                                     weights_of(points), points.basis(degree + 1).value);
    for (int a = 0; a < cell.dimension; ++a)
      rows.block(row, a * nodes, moments.rows(), nodes) = cell.faces[f].normal[a] * moments;
    row += moments.rows();
  }
  for (int a = 0; a < cell.dimension; ++a) {
    rows.block(row, a * nodes, inner, nodes) = integrate(
        space.mode_gradients[a], weights_of(*space.points), space.points->basis(degree + 1).value);
  }
  return rows;
}

RaviartThomas make_raviart_thomas(Shape shape, int degree) {
  const ReferenceCell& cell = reference_cell(shape);
  RaviartThomas space;
  space.points = &cell_points(shape, 2 * degree + 2);
  space.modes = tabulate_orthonormal(shape, degree, lagrange_nodes(shape, degree)).value;
  const Tabulation modes = tabulate_orthonormal(shape, degree, space.points->points());
  for (int a = 0; a < cell.dimension; ++a)
    space.mode_gradients[a] = modes.gradient[a].rightCols(space.modes.cols() - 1);
  for (const ReferenceFace& face : cell.faces)
    space.face_moments += static_cast<int>(face_modes(face.shape, degree, 2 * degree + 1).cols());

  const Matrix fields = span_fields(shape, degree, *space.points);
  const Matrix moments = product(moment_rows(shape, degree, space), fields);
  const Matrix rotation = Eigen::HouseholderQR<Matrix>(moments.transpose()).householderQ();
  const Matrix seen = rotation.leftCols(moments.rows());
  space.with_moments =
      product(product(fields, seen),
              solve_dense(product(moments, seen), Matrix::Identity(seen.cols(), seen.cols())));
  space.curls = product(fields, rotation.rightCols(rotation.cols() - seen.cols()));

  const Matrix& values = space.points->basis(degree + 1).value;
  space.curl_moments.resize(space.curls.cols(), space.curls.rows());
  for (int a = 0; a < cell.dimension; ++a) {
    space.curl_values[a] =
        product(values, space.curls.middleRows(a * values.cols(), values.cols()));
    space.curl_moments.middleCols(a * values.cols(), values.cols()) =
        integrate(space.curl_values[a], weights_of(*space.points), values);
    for (int b = 0; b <= a; ++b) {
      space.curl_products[a][b] =
          integrate(space.curl_values[a], weights_of(*space.points), space.curl_values[b]);
      if (b < a) space.curl_products[b][a] = space.curl_products[a][b].transpose();
    }
  }
  return space;
}

}  // namespace

int RaviartThomas::size(Shape shape, int degree) {
  const int count = basis_size(shape, degree);
  int size = reference_cell(shape).dimension * count;
  for (const std::vector<int>& axes : simplex_factors(shape)) {
    const int dimension = static_cast<int>(axes.size());
    size += count * dimension / (degree + dimension);
  }
  return size;
}

const RaviartThomas& RaviartThomas::of(Shape shape, int degree) {
  static Cache<RaviartThomas> cache;
  return cache.get(cache_key(shape, degree), [&] { return make_raviart_thomas(shape, degree); });
}

const Matrix& face_modes(Shape face, int degree, int rule_degree) {
  static std::map<std::tuple<Shape, int, int>, Matrix> cache;
  Matrix& modes = cache[{face, degree, rule_degree}];
  if (modes.size() > 0) return modes;
  if (face == Shape::point) return modes = Matrix::Ones(1, 1);
  return modes = tabulate_orthonormal(face, degree, face_rule(face, rule_degree).points).value;
}

}  // namespace vmsdg
