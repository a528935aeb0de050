#include "monitors/narrow_coefficients.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formula/untrapped.hpp"
#include "integration/adaptive.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// Stands for zero in a reciprocal, as a share of the coefficient's mean.
constexpr double insulating_share = 1e-14;

using Pair = std::array<double, 2>;

Pair summed(MPI_Comm comm, const Pair& pair) {
  return {sum_over(comm, pair[0]), sum_over(comm, pair[1])};
}

bool is_tolerated(const Pair& missed, const Pair& whole, bool resists) {
  return missed[0] <= tolerated_miss * whole[0] &&
         (!resists || missed[1] <= tolerated_miss * whole[1]);
}

/// For each owned cell, the largest value that is a few faces away. From a cell on the edge of a
/// wide feature, that reaches one which lies wholly in it.
std::vector<double> largest_nearby(const Mesh& mesh, std::vector<double> values) {
  const StarForest ghosts = ghost_forest(mesh);
  values.resize(mesh.cells.size() + 1);
  for (int ring = 0; ring < 2 * mesh.dimension - 1; ++ring) {
    ghosts.broadcast(MPI_DOUBLE, values.data(), values.data() + mesh.owned);
    const std::vector<double> before = values;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      for (const FaceLink& link : mesh.cells[cell].links()) {
        if (!link.on_boundary()) values[cell] = std::max(values[cell], before[link.neighbour]);
      }
    }
  }
  return values;
}

/// The means of a coefficient and of its reciprocal in one cell.
struct CellMeans {
  double measure;
  Pair sampled, exact;
  double followed = 0;  ///< the mean of the reciprocal that its polynomials can follow
};

/// What the cells miss of the two integrals, where no cell nearby has that level throughout. The
/// cells on the edge of a wide feature miss something too, but only move that edge a little.
Pair missed_in_narrow_features(const Mesh& mesh, const std::vector<CellMeans>& cells) {
  Pair missed{};
  for (int k = 0; k < 2; ++k) {
    std::vector<double> levels;  // harmonic means, to which a thin part of a cell adds nothing
    for (const CellMeans& cell : cells) levels.push_back(1 / cell.exact[1 - k]);
    levels = largest_nearby(mesh, std::move(levels));
    for (std::size_t n = 0; n < cells.size(); ++n) {
      const auto& [measure, sampled, exact, followed] = cells[n];
      const double level = k == 0 ? levels[n] : std::max(levels[n], followed);
      missed[k] += measure * std::abs(std::max(exact[k], level) - std::max(sampled[k], level));
    }
  }
  return summed(mesh.comm, missed);
}

/// ∫ 1/ν as gradients of this degree see it: the largest ∫ (2g − νg²) among them.
double resistance(const Mapping& cell, const Field& nu, double floor, int degree) {
  const Matrix& basis = cell.set().basis(degree).value;
  const Vector weights = cell.weights();
  const Vector conductances = weights.array() * (cell.evaluate(nu).array().abs() + floor);
  const Matrix integrals = basis.transpose() * weights;
  return integrals.col(0).dot(solve_dense(integrate(basis, conductances, basis), integrals).col(0));
}

/// For a table with one field in each region.
bool has_narrow_feature(const WeakForm& form, FieldTable fields, bool resists) {
  const Mesh& mesh = form.mesh();
  const RuleDegrees& rules = form.rules();
  const int degree = form.space().degree();
  const RoughPlaces rough = rough_cells(mesh, std::move(fields), rules.deformed);
  if (!rough.any()) return false;
  const Untrapped untrapped;
  const double floor = std::max(insulating_share * rough.typical[0], 1e-150);
  Mapping mapping;
  double measure = 0;
  // The two integrals as a cell takes them, which conducts as its mean does.
  const auto as_sampled = [&](const Cell& cell, int rule) {
    mapping.map(mesh, cell, cell_points(cell.shape, rule));
    const Vector weights = mapping.weights();
    measure = weights.sum();
    const double integral = weights.dot(mapping.evaluate(rough.fields[cell.region][0]).cwiseAbs());
    return Pair{integral, measure / (integral / measure + floor)};
  };

  std::vector<CellMeans> cells;
  Pair whole{};
  Pair most_missed{};
  collectively(mesh.comm, [&] {
    CubeMap cube;
    auto next = rough.places.begin();
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      const bool is_rough = next != rough.places.end() && next->cell == cell;
      const Pair own = as_sampled(c, is_rough ? rules.of(c) : 2);
      for (int k = 0; k < 2; ++k) whole[k] += own[k];
      const Pair means{own[0] / measure + floor, own[1] / measure};
      cells.push_back({measure, means, means});
      if (!is_rough) continue;
      cube.map(mesh, *next++);
      const Field& field = rough.fields[c.region][0];
      const Enclosure bounds = field.enclose(cube.hull(), rules.deformed / 2 + 1);
      // A ν that fades away continuously is degenerate, and no barrier.
      resists = resists && (bounds.least() > 0 || field.may_jump());
      if (resists && degree > 1 && !field.may_jump())
        cells.back().followed = resistance(mapping, field, floor, degree - 1) / measure;
      most_missed[0] += measure * bounds.rough;
      most_missed[1] += measure / (bounds.least() + floor);
    }
  });
  resists = all_ranks(mesh.comm, resists);
  whole = summed(mesh.comm, whole);
  if (is_tolerated(summed(mesh.comm, most_missed), whole, resists)) return false;

  const RoughIntegrals integrals =
      integrate_rough(mesh, rough, {whole[0] / rough.measure, whole[1] / rough.measure},
                      [&](const RegionPlace& /*place*/, Integrand& integrand) {
                        integrand.hurried = true;
                        integrand.combine = [floor](const Matrix& values) {
                          Matrix both(values.rows(), 2);
                          both.col(0) = values.cwiseAbs();
                          both.col(1) = (both.col(0).array() + floor).inverse();
                          return both;
                        };
                      });
  Pair gained{};
  for (std::size_t n = 0; n < rough.places.size(); ++n) {
    CellMeans& cell = cells[rough.places[n].cell];
    for (int k = 0; k < 2; ++k) {
      cell.exact[k] = integrals.places[n].moments[k] / cell.measure + (k == 0 ? floor : 0);
      gained[k] += cell.measure * (cell.exact[k] - cell.sampled[k]);
    }
  }
  gained = summed(mesh.comm, gained);
  return !is_tolerated(missed_in_narrow_features(mesh, cells),
                       {whole[0] + gained[0], whole[1] + gained[1]}, resists);
}

}  // namespace

void warn_of_narrow_feature(const char* option) {
  warn(Concern::resolution,
       fmt::format("{} has a feature that is narrower than the cells, so the solution is not "
                   "accurate; refine the mesh there, or give the feature cells of its own",
                   option),
       option);
}

void check_narrow_coefficients(const WeakForm& form) {
  if (form.scheme().revision < Revision::rough_data) return;  // a saved run says what it said
  const Mesh& mesh = form.mesh();
  const Problem& problem = form.problem();
  const auto check_entry = [&](const char* name, bool resists, const auto& entry_of) {
    FieldTable fields;
    for (const Material& material : problem.materials) fields.push_back({entry_of(material)});
    if (has_narrow_feature(form, std::move(fields), resists)) warn_of_narrow_feature(name);
  };
  const bool tensors = std::ranges::any_of(
      problem.materials, [](const Material& m) { return m.diffusion.size() > 1; });
  for (int i = 0; i < mesh.dimension; ++i) {
    if (i == 0 || tensors) {
      check_entry("-pde_diffusion", true,
                  [&](const Material& m) { return tensor_entry(m.diffusion, i, i); });
    }
    if (form.conservative())
      check_entry("-pde_velocity", false,
                  [&](const Material& m) { return vector_entry(m.velocity, i); });
  }
}

}  // namespace vmsdg
