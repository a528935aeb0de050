#include "integration/adaptive.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "element/cache.hpp"
#include "formula/untrapped.hpp"
#include "integration/box_rule.hpp"
#include "mesh/points.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// The work to share out, in pieces: about half a second, and then as much a cell as its solve.
constexpr double work_for_any_mesh = 1e6;
constexpr double work_for_each_cell = 20;
/// A place whose error is under this share of the whole integral is not done again. In 3-D
/// each further digit costs too much.
double settled_share(int dimension) { return dimension == 3 ? 2e-4 : 1e-8; }
/// The estimates are pessimistic, so a smaller error rarely shows in a result's first digits.
constexpr double tolerated_error = 3e-3;

/// For each function, the sum over all places on all ranks of a term.
template <class Term>
std::vector<double> sums_over_places(MPI_Comm comm, const std::vector<Integrals>& places,
                                     std::size_t count, const Term& term) {
  std::vector<double> sums(count);
  for (const Integrals& place : places) {
    for (std::size_t k = 0; k < count; ++k) sums[k] += term(place, k);
  }
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), static_cast<int>(count), MPI_DOUBLE, MPI_SUM, comm);
  return sums;
}

/// Row i has the Legendre coefficients on the cube of the shape's orthonormal function i.
const Matrix& modes_on_cube(Shape shape, int degree) {
  static Cache<Matrix> tables;
  return tables.get(cache_key(shape, degree), [&] {
    const Matrix modes =
        tabulate_orthonormal(shape, degree, cube_points(shape, -1, degree + 1).points())
            .value.transpose();
    std::vector<double> values(modes.data(), modes.data() + modes.size());
    to_legendre(values, static_cast<int>(modes.rows()), degree + 1,
                reference_cell(shape).dimension);
    return Matrix(Eigen::Map<const Matrix>(values.data(), modes.rows(), modes.cols()));
  });
}

/// The inverse of face_to_cell(), which is affine.
std::vector<Point> points_in_face(const PointSet& set) {
  using namespace points;
  const Point origin = face_to_cell(set.shape(), set.face(), {});
  const Point s = minus(face_to_cell(set.shape(), set.face(), {1, 0, 0}), origin);
  const bool solid = reference_cell(set.shape()).dimension == 3;
  const Point t =
      solid ? minus(face_to_cell(set.shape(), set.face(), {0, 1, 0}), origin) : Point{0, 0, 1};
  const Point normal = cross(s, t);
  std::vector<Point> found;
  for (const Point& point : set.points()) {
    const Point x = scaled(1 / dot(normal, normal), minus(point, origin));
    found.push_back({dot(cross(x, t), normal), dot(cross(s, x), normal), 0});
  }
  return found;
}

/// The orthonormal functions of a cell or face. It keeps those at the last points of each.
const Matrix& modes_at(const PointSet& set, int degree) {
  struct Table {
    int degree = -1;
    std::vector<Point> points;
    Matrix values;
  };
  thread_local std::array<std::array<Table, max_faces + 1>, shape_count> tables;
  Table& table = tables[static_cast<int>(set.shape())][set.face() + 1];
  if (table.degree != degree || table.points != set.points()) {
    table = {degree, set.points(),
             tabulate_orthonormal(shape_of(set.shape(), set.face()), degree,
                                  set.face() < 0 ? set.points() : points_in_face(set))
                 .value};
  }
  return table.values;
}

}  // namespace

RoughIntegrals integrate_rough(const Mesh& mesh, const RoughPlaces& rough,
                               const std::vector<double>& typical, const Describe& describe) {
  RoughIntegrals result{std::vector<Integrals>(rough.places.size()),
                        std::vector<double>(typical.size())};
  if (!rough.any()) return result;
  const LogEvent event("DGRoughData");
  const Untrapped untrapped;
  const TypicalSizes sizes{rough.typical, typical};
  std::vector<std::optional<Branches>> branches(rough.fields.size());
  const auto integrate = [&](std::size_t n, double allowance) {
    Integrand integrand{rough.fields[rough.places[n].region]};
    describe(rough.places[n], integrand);
    allowance = std::min(allowance, work_for_any_mesh);
    std::optional<Branches>& own = branches[rough.places[n].region];
    if (!own) own.emplace(integrand.fields);
    auto in_boxes = integrate_in_boxes(mesh, rough.places[n], integrand, *own, sizes, allowance);
    result.places[n] = in_boxes
                           ? std::move(*in_boxes)
                           : integrate_nested(mesh, rough.places[n], integrand, sizes, allowance);
  };
  const auto whole_integrals = [&] {
    std::vector<double> wholes =
        sums_over_places(mesh.comm, result.places, typical.size(),
                         [](const Integrals& place, std::size_t k) { return place.sizes[k]; });
    for (std::size_t k = 0; k < wholes.size(); ++k)
      wholes[k] = std::max({wholes[k], typical[k] * rough.measure, 1e-300});
    return wholes;
  };

  // First all get the same, and then each gets its share of the error.
  const double work = rough.effort * work_for_any_mesh +
                      work_for_each_cell * static_cast<double>(mesh.global_cells);
  const double even_share = work / 2 / static_cast<double>(rough.global_count);
  collectively(mesh.comm, [&] {
    for (std::size_t n = 0; n < rough.places.size(); ++n) integrate(n, even_share);
  });
  std::vector<double> wholes = whole_integrals();
  std::vector<double> shares(rough.places.size());
  double all_shares = 0;
  for (std::size_t n = 0; n < shares.size(); ++n) {
    for (std::size_t k = 0; k < wholes.size(); ++k)
      shares[n] = std::max(shares[n], std::min(result.places[n].errors[k] / wholes[k], 1.0));
    all_shares += shares[n];
  }
  all_shares = sum_over(mesh.comm, all_shares);
  collectively(mesh.comm, [&] {
    for (std::size_t n = 0; n < shares.size(); ++n) {
      const double allowance = 2 * work * shares[n] / all_shares;
      if (shares[n] > settled_share(mesh.dimension) &&
          allowance > 2 * std::max(even_share, result.places[n].work))
        integrate(n, allowance);
    }
  });

  // The errors of many places have either sign.
  wholes = whole_integrals();
  result.errors = sums_over_places(mesh.comm, result.places, typical.size(),
                                   [&](const Integrals& place, std::size_t k) {
                                     return std::pow(place.errors[k] / wholes[k], 2);
                                   });
  for (double& error : result.errors) error = std::sqrt(error);
  return result;
}

void warn_if_inaccurate(const std::string& subject, double error) {
  if (error <= tolerated_error) return;
  warn(Concern::resolution,
       fmt::format("{} is singular or varies too fast within cells, and its integrals may be "
                   "accurate only to {:.1f} %; refine the mesh there, or smooth the formula",
                   subject, std::min(100 * error, 100.0)),
       subject);
}

Fits::Fits(const Mesh& mesh, const RoughPlaces& rough, const Describe& describe) {
  if (!rough.any()) return;
  const auto with_degree = [&](const RegionPlace& place, Integrand& integrand) {
    describe(place, integrand);
    integrand.degree = integrand.moment_degree;
  };
  const RoughIntegrals integrals = integrate_rough(mesh, rough, rough.typical, with_degree);
  const auto count = static_cast<Eigen::Index>(rough.typical.size());
  for (std::size_t n = 0; n < rough.places.size(); ++n) {
    const RegionPlace& place = rough.places[n];
    Integrand integrand{rough.fields[place.region]};
    describe(place, integrand);
    const Matrix& modes =
        modes_on_cube(shape_of(mesh.cells[place.cell].shape, place.face), integrand.moment_degree);
    const Eigen::Map<const Matrix> moments(integrals.places[n].moments.data(), count, modes.cols());
    fits_[key(place.cell, place.face)] = {integrand.moment_degree,
                                          product(modes, moments.transpose())};
  }
  for (Eigen::Index k = 0; k < count; ++k) {
    // Name the field of the region that has the largest error.
    std::pair<double, int> worst{0, 0};
    for (std::size_t n = 0; n < rough.places.size(); ++n)
      worst = std::max(worst, {integrals.places[n].errors[k], rough.places[n].region});
    const int region =
        max_over(mesh.comm, worst.first == max_over(mesh.comm, worst.first) ? worst.second : 0);
    warn_if_inaccurate(rough.fields[region][k].origin(), integrals.errors[k]);
  }
}

Matrix Fits::at(int cell, const Mapping& mapping) const {
  const PointSet& set = mapping.set();
  const Fit& fit = fits_.at(key(cell, set.face()));
  Matrix values = modes_at(set, fit.degree).lazyProduct(fit.coefficients);
  for (int q = 0; q < mapping.size(); ++q) values.row(q) /= mapping.scale(q);
  return values;
}

}  // namespace vmsdg
