#include "adapt/rough_data.hpp"

#include <cmath>
#include <numbers>

#include "adapt/layers/layers_in_data.hpp"
#include "discretization/centre_values.hpp"
#include "integration/adaptive.hpp"
#include "petsc/array.hpp"

namespace vmsdg {
namespace {

using std::numbers::pi;

/// The columns of a material's fields. The last has d.
enum DataColumn : std::uint8_t { source_column, reaction_column, velocity_column };

FieldTable data_fields(const Problem& problem, int dimension) {
  FieldTable table;
  for (const Material& material : problem.materials) {
    std::vector<Field>& fields = table.emplace_back(velocity_column + dimension);
    fields[source_column] = material.source;
    fields[reaction_column] = material.reaction;
    std::ranges::copy(material.velocity, fields.begin() + velocity_column);
  }
  return table;
}

/// Means over a cell or a face, by column.
struct DataSizes {
  double measure = 0;
  Vector whole;   ///< of the absolute values that the fixed rule sees
  Vector missed;  ///< of the distances from the polynomials that it sees
  /// The part of the place that the first column's distance fills, if that were of one height.
  double filled = 1;
};

std::vector<Grading> layers_of(const HierarchicalEstimate& scales, int cell) {
  return scales.layers ? scales.layers->solved->layers(cell) : std::vector<Grading>();
}

/// The least z of a method's layer on a face, or zero.
double layer_on(const HierarchicalEstimate& scales, const Place& place) {
  const Shape shape = scales.discretization->mesh().cells[place.cell].shape;
  for (const Grading& layer : layers_of(scales, place.cell)) {
    const auto on_wall = [&](int vertex) { return has_bit(layer.wall, vertex); };
    if (std::ranges::all_of(reference_cell(shape).faces[place.face].vertices, on_wall))
      return layer.least();
  }
  return 0;
}

DataSizes measure_data(const HierarchicalEstimate& scales, const RoughPlaces& rough,
                       const RegionPlace& place) {
  const WeakForm& form = scales.discretization->form();
  const Cell& cell = form.mesh().cells[place.cell];
  const std::vector<Field>& fields = rough.fields[place.region];
  const auto count = std::ssize(fields);
  const int degree = form.space().degree();
  const bool on_face = place.face >= 0;
  const PointSet& rule = on_face ? face_points(cell.shape, place.face, 2 * degree + 2)
                                 : cell_points(cell.shape, 2 * degree + 2);
  Mapping mapping;
  mapping.map(form.mesh(), cell, rule);
  Matrix values(rule.size(), count);
  for (int k = 0; k < count; ++k)
    values.col(k) = on_face ? mapping.evaluate_continuous(fields[k]) : mapping.evaluate(fields[k]);
  const Matrix& basis = rule.basis(degree).value;
  const Vector weights = mapping.weights();
  const double measure = weights.sum();
  Matrix mass = integrate(basis, weights, basis);
  // On a face, the functions of the other nodes vanish.
  for (Eigen::Index i = 0; i < mass.rows(); ++i) {
    if (mass(i, i) < 1e-16 * measure) mass(i, i) = measure;
  }
  const Matrix seen = solve_dense(mass, integrate(basis, weights, values));

  const Integrand integrand{
      .fields = fields,
      .combine = [count](const Matrix& both) -> Matrix {
        Matrix missed(both.rows(), count + 1);
        missed.leftCols(count) = both.leftCols(count) - both.rightCols(count);
        missed.col(count) = missed.col(0).cwiseAbs2();
        return missed;
      },
      .companions = [&](const Mapping& at) { return product(at.set().basis(degree).value, seen); },
      .degree = 2 * degree,
      .hurried = true};
  TypicalSizes typical{rough.typical, rough.typical};
  typical.functions.push_back(rough.typical[0] * rough.typical[0]);
  const std::vector<double> sizes = integrate_nested(form.mesh(), place, integrand, typical,
                                                     estimating_allowance(form.mesh(), rough))
                                        .sizes;
  const Vector missed =
      Eigen::Map<const Vector>(sizes.data(), count) / measure -
      roughness_of_layers(form.mesh(), place, layers_of(scales, place.cell), fields);
  return {measure, product(values.cwiseAbs().transpose(), weights) / measure, missed.cwiseMax(0),
          sizes[count] > 0 ? sizes[0] * sizes[0] / (sizes[count] * measure) : 1};
}

/// What a narrow source supplies lasts until it reacts or has crossed the domain. Meanwhile it is
/// drawn out along the flow, and diffuses. This is the square of that plume, less that of one as
/// wide as is `followed`.
double plume_square(const CentreValues& centre, double supply, double width, double followed,
                    ErrorNorm norm) {
  const Mesh& mesh = centre.mapping.mesh();
  const int d = mesh.dimension;
  const double speed = points::length(centre.velocity);
  const double renewal = speed / mesh.extent + std::max(centre.reaction, 0.0);
  if (renewal == 0) return 0;
  const double life = 1 / renewal;
  // A point that nothing spreads has no finite square.
  constexpr double least_width = 1e-6;
  const double spread =
      std::max(width + std::sqrt(mean_diffusion(centre.nu, 0, d) * life), least_width * followed);
  if (spread >= followed) return 0;
  // On a revolved mesh the plume is a ring.
  const double around = centre.mapping.scale(0) / std::abs(centre.mapping.determinant(0));
  const auto height = [&](double w) { return 1 / ((w + speed * life) * std::pow(w, d - 1)); };
  return std::pow(supply * life, 2) / around * (height(spread) - height(followed)) *
         (norm == ErrorNorm::h1 ? 4 / (spread * spread) : 1);
}

void add_cell_data(const HierarchicalEstimate& scales, ErrorNorm norm,
                   std::vector<double>& squares) {
  const WeakForm& form = scales.discretization->form();
  const Mesh& mesh = form.mesh();
  const int d = mesh.dimension;
  const int degree = form.space().degree();
  const RoughPlaces rough = rough_cells(mesh, data_fields(form.problem(), d), 2 * degree + 2);
  const ReadArray coarse(scales.coarse);
  collectively(mesh.comm, [&] {
    CentreValues centre;
    for (const RegionPlace& place : rough.places) {
      const DataSizes sizes = measure_data(scales, rough, place);
      const Eigen::Map<const Vector> u(coarse.data() + form.space().offset(place.cell),
                                       form.space().size_of(place.cell));
      centre.sample(mesh, form.problem(), mesh.cells[place.cell]);
      const double h = mesh.cells[place.cell].diameter;
      // The terms of the operator, on a function with this wave number and on ū.
      const double wave = pi * degree / h;
      const double stiffness =
          sizes.whole[reaction_column] +
          wave * (sizes.whole.tail(d).norm() + wave * mean_diffusion(centre.nu, 0, d));
      const double residual = sizes.missed[source_column] +
                              sizes.missed[reaction_column] * u.cwiseAbs().maxCoeff() +
                              sizes.missed.tail(d).norm() * (u.maxCoeff() - u.minCoeff()) / h;
      if (stiffness > 0)
        squares[place.cell] +=
            sizes.measure * std::pow(residual / stiffness * (norm == ErrorNorm::h1 ? wave : 1), 2);
      squares[place.cell] +=
          plume_square(centre, sizes.measure * sizes.missed[source_column],
                       h * std::pow(sizes.filled, 1.0 / d), h / (degree + 1), norm);
    }
  });
}

void add_boundary_data(const HierarchicalEstimate& scales, ErrorNorm norm,
                       std::vector<double>& squares) {
  const WeakForm& form = scales.discretization->form();
  const Mesh& mesh = form.mesh();
  const int d = mesh.dimension;
  const int degree = form.space().degree();
  FieldTable fields;
  for (const BoundaryCondition& condition : form.problem().boundaries)
    fields.push_back({condition.value});
  std::vector<RegionPlace> faces;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    for (int face = 0; face <= d; ++face) {
      const FaceLink& link = mesh.cells[cell].faces[face];
      if (link.on_boundary()) faces.push_back({{cell, face}, link.region});
    }
  }
  const RoughPlaces rough = rough_faces(mesh, fields, fields, faces, 2 * degree + 2);
  collectively(mesh.comm, [&] {
    CentreValues centre;
    FaceTerms terms;
    for (const RegionPlace& place : rough.places) {
      const DataSizes sizes = measure_data(scales, rough, place);
      centre.sample(mesh, form.problem(), mesh.cells[place.cell]);
      form.face_terms(place.cell, place.face, 1, terms);
      const BoundaryCondition& condition = *terms.condition;
      const double h = mesh.cells[place.cell].diameter;
      const double width = h * std::pow(sizes.filled, 1.0 / (d - 1));
      if (width == 0) continue;
      // The feature reaches about as deep as it is wide or as its layer, and the flow may carry it
      // in.
      const Point& n = terms.own.mapping.normal(0);
      const double inflow = std::max(-dot(vector_at(terms.velocity, 0), n), 0.0);
      const double nu = diffusion_along(terms.own.nu, 0, n, d);
      const double wave = std::max({pi / width, pi * degree / h, layer_on(scales, place) / h});
      const double uptake = nu * wave + inflow;
      if (uptake == 0) continue;
      double height = sizes.missed[0] / sizes.filled;
      if (condition.kind == BoundaryCondition::Kind::flux) height /= uptake;
      if (condition.kind == BoundaryCondition::Kind::robin)
        height *= terms.transfer(0, 0) / (terms.transfer(0, 0) + uptake);
      const double area = sizes.measure * sizes.filled;
      // None of it cancels along the flow, so the plume counts however wide it starts.
      squares[place.cell] +=
          area * height * height * (norm == ErrorNorm::h1 ? wave : 1 / (2 * wave)) +
          plume_square(centre, inflow * area * height, width, width + h, norm);
    }
  });
}

void add_point_sources(const WeakForm& form, ErrorNorm norm, std::vector<double>& squares) {
  collectively(form.mesh().comm, [&] {
    CentreValues centre;
    for (const WeakForm::PointLoad& load : form.point_loads()) {
      centre.sample(form.mesh(), form.problem(), form.mesh().cells[load.cell]);
      if (mean_diffusion(centre.nu, 0, form.mesh().dimension) == 0) continue;
      const double followed = centre.mapping.diameter() / (form.space().degree() + 1);
      squares[load.cell] += plume_square(centre, load.values.sum(), 0, followed, norm);
    }
  });
}

}  // namespace

double estimating_allowance(const Mesh& mesh, const RoughPlaces& rough) {
  constexpr double work_for_mesh = 1e4;
  constexpr double work_for_cell = 2;
  return (work_for_mesh + work_for_cell * static_cast<double>(mesh.global_cells)) /
         static_cast<double>(rough.global_count);
}

std::vector<double> rough_data_errors(const HierarchicalEstimate& scales, ErrorNorm norm) {
  const WeakForm& form = scales.discretization->form();
  std::vector<double> squares(form.mesh().owned);
  add_point_sources(form, norm, squares);
  if (!form.rules().adaptive) return squares;
  add_cell_data(scales, norm, squares);
  add_boundary_data(scales, norm, squares);
  return squares;
}

}  // namespace vmsdg
