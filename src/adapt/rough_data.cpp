#include "adapt/rough_data.hpp"

#include <cmath>
#include <numbers>

#include "integration/adaptive.hpp"
#include "petsc/array.hpp"

namespace vmsdg {
namespace {

/// The columns of a material's fields. Each of the last two has d, and ν only its diagonal.
enum DataColumn : std::uint8_t { source_column, reaction_column, diffusion_column };

FieldTable data_fields(const Problem& problem, int dimension) {
  FieldTable table;
  for (const Material& material : problem.materials) {
    std::vector<Field>& fields = table.emplace_back(diffusion_column + 2 * dimension);
    fields[source_column] = material.source;
    fields[reaction_column] = material.reaction;
    for (int i = 0; i < (material.diffusion.size() == 1 ? 1 : dimension); ++i)
      fields[diffusion_column + i] =
          material.diffusion[static_cast<std::size_t>(i) * (dimension + 1)];
    std::ranges::copy(material.velocity, fields.begin() + diffusion_column + dimension);
  }
  return table;
}

/// Means over a cell, by column.
struct DataSizes {
  double measure = 0;
  Vector whole;   ///< of the absolute values that the fixed rule sees
  Vector missed;  ///< of the distances from the polynomials that it sees
};

DataSizes measure_data(const WeakForm& form, const RoughPlaces& rough, const RegionPlace& place,
                       double allowance) {
  const Cell& cell = form.mesh().cells[place.cell];
  const std::vector<Field>& fields = rough.fields[place.region];
  const auto count = std::ssize(fields);
  const int degree = form.space().degree();
  const PointSet& rule = cell_points(cell.shape, 2 * degree + 2);
  Mapping mapping;
  mapping.map(form.mesh(), cell, rule);
  Matrix values(rule.size(), count);
  for (int k = 0; k < count; ++k) values.col(k) = mapping.evaluate(fields[k]);
  const Matrix& basis = rule.basis(degree).value;
  const Vector weights = mapping.weights();
  const Matrix seen =
      solve_dense(integrate(basis, weights, basis), integrate(basis, weights, values));

  const Integrand integrand{
      .fields = fields,
      .combine = [count](const Matrix& both) -> Matrix {
        return both.leftCols(count) - both.rightCols(count);
      },
      .companions = [&](const Mapping& at) { return product(at.set().basis(degree).value, seen); },
      .degree = degree,
      .hurried = true};
  const Integrals integrals =
      integrate_nested(form.mesh(), place, integrand, {rough.typical, rough.typical}, allowance);
  const double measure = weights.sum();
  return {measure, product(values.cwiseAbs().transpose(), weights) / measure,
          Eigen::Map<const Vector>(integrals.sizes.data(), count) / measure};
}

}  // namespace

std::vector<double> rough_data_errors(const HierarchicalEstimate& scales, ErrorNorm norm) {
  // In pieces of a nested rule: far less than the load may take, as one digit is enough.
  constexpr double work_for_mesh = 1e4;
  constexpr double work_for_cell = 2;
  const WeakForm& form = scales.discretization->form();
  const Mesh& mesh = form.mesh();
  const int d = mesh.dimension;
  std::vector<double> squares(mesh.owned);
  if (!form.rules().adaptive) return squares;
  const RoughPlaces rough =
      rough_cells(mesh, data_fields(form.problem(), d), 2 * form.space().degree() + 2);
  if (!rough.any()) return squares;
  const double allowance =
      (work_for_mesh + work_for_cell * static_cast<double>(mesh.global_cells)) /
      static_cast<double>(rough.global_count);
  const ReadArray coarse(scales.coarse);
  collectively(mesh.comm, [&] {
    for (const RegionPlace& place : rough.places) {
      const DataSizes sizes = measure_data(form, rough, place, allowance);
      const Eigen::Map<const Vector> u(coarse.data() + form.space().offset(place.cell),
                                       form.space().size_of(place.cell));
      const double h = mesh.cells[place.cell].diameter;
      // The terms of the operator, on a function with this wave number and on ū.
      const double wave = std::numbers::pi * form.space().degree() / h;
      const auto diffusion = [&](const Vector& of) {
        return of.segment(diffusion_column, d).maxCoeff();
      };
      const auto speed = [&](const Vector& of) { return of.tail(d).norm(); };
      const double stiffness = sizes.whole[reaction_column] +
                               wave * (speed(sizes.whole) + wave * diffusion(sizes.whole));
      const double residual = sizes.missed[source_column] +
                              sizes.missed[reaction_column] * u.cwiseAbs().maxCoeff() +
                              (speed(sizes.missed) + wave * diffusion(sizes.missed)) *
                                  (u.maxCoeff() - u.minCoeff()) / h;
      if (stiffness > 0)
        squares[place.cell] =
            sizes.measure * std::pow(residual / stiffness * (norm == ErrorNorm::h1 ? wave : 1), 2);
    }
  });
  return squares;
}

}  // namespace vmsdg
