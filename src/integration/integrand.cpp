#include "integration/integrand.hpp"

#include <algorithm>
#include <cmath>

#include "formula/definition.hpp"

namespace vmsdg {
namespace {

/// The u of the fields, if they are tested with polynomials, which then have at least its degree.
/// Its series is far cheaper than finding each point in the cell again.
const Input* state_in(const Integrand& integrand) {
  const auto field = std::ranges::find_if(integrand.fields, &Field::uses_state);
  return integrand.moment_degree > 0 && field != integrand.fields.end() ? state_of(*field).get()
                                                                        : nullptr;
}

}  // namespace

Channels::Channels(const Mesh& mesh, Place place, const Integrand& integrand) {
  const Cell& cell = mesh.cells[place.cell];
  const bool on_face = place.face >= 0;
  const Input* state = state_in(integrand);
  const int degree = std::max(integrand.companions ? integrand.degree / 2 : 0,
                              state != nullptr ? integrand.moment_degree : 0);
  grid = cell.affine ? std::max(3, degree + 1) : degree + mesh.dimension * cell.order + 3;
  Mapping mapping;
  mapping.map(mesh, cell, cube_points(cell.shape, place.face, grid));
  const Matrix companions = integrand.companions ? integrand.companions(mapping) : Matrix();
  const Points world = mapping.points();
  std::vector<double> u(state != nullptr ? world.count : 0);
  if (state != nullptr) state->evaluate(world, u.data());
  for (int q = 0; q < mapping.size(); ++q) {
    series.push_back(mapping.weight(q));
    for (int i = 0; on_face && i < 3; ++i) series.push_back(world.normal[i][q]);
    for (int i = 0; i < companions.cols(); ++i) series.push_back(companions(q, i));
    if (state != nullptr) series.push_back(u[q]);
  }
  width = static_cast<int>(series.size()) / mapping.size();
  to_legendre(series, width, grid, mesh.dimension - (on_face ? 1 : 0));
}

Matrix weighted_functions(const Mesh& mesh, const Integrand& integrand, Place place,
                          const Matrix& positions, const Matrix& channels,
                          std::span<const double> weights) {
  const bool on_face = place.face >= 0;
  Points points{.count = weights.size(), .cell = place.cell, .mesh = &mesh};
  for (int i = 0; i < 3; ++i) {
    points.position[i] = positions.col(i).data();
    if (on_face) points.normal[i] = channels.col(1 + i).data();
  }
  const auto fields = std::ssize(integrand.fields);
  const bool has_state = state_in(integrand) != nullptr;
  if (has_state) points.state = channels.col(channels.cols() - 1).data();
  const Eigen::Index first = on_face ? 4 : 1;
  const Eigen::Index companions = channels.cols() - first - (has_state ? 1 : 0);
  Matrix values(positions.rows(), fields + companions);
  for (int i = 0; i < fields; ++i)
    integrand.fields[i].try_evaluate(points, {values.col(i).data(), weights.size()});
  values.rightCols(companions) = channels.middleCols(first, companions);
  if (integrand.combine) values = integrand.combine(values);
  for (Eigen::Index k = 0; k < values.cols(); ++k) {
    for (Eigen::Index q = 0; q < values.rows(); ++q)
      values(q, k) = std::isfinite(values(q, k)) ? values(q, k) * weights[q] * channels(q, 0) : 0;
  }
  return values;
}

}  // namespace vmsdg
