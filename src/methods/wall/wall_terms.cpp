// The layers' terms take advection as w a·∇v. Where u has no layer the source then cancels it point
// by point, and the rule's error does not reach the solution.

#include "methods/wall/wall_terms.hpp"

#include "discretization/assembly.hpp"
#include "discretization/face_fluxes.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// A bilinear form point by point: the factors between the parts of two jets, weights included.
class PointForm {
 public:
  void add(int test_part, int trial_part, Vector factors) {
    if (!factors.isZero(0))
      entries_.emplace_back(std::array{test_part, trial_part}, std::move(factors));
  }
  /// What the test functions' jets multiply, for these trial functions; or the other way round.
  Jets applied(const Eigen::Ref<const Jets>& jets, bool to_tests = false) const {
    Jets image = Jets::Zero(jets.rows(), jets.cols());
    for (Eigen::Index column = 0; column < jets.cols(); ++column) {
      for (const auto& [parts, factors] : entries_) {
        const Eigen::Index count = factors.size();
        const double* from = jets.col(column).data() + parts[to_tests ? 0 : 1] * count;
        double* to = &image(parts[to_tests ? 1 : 0] * count, column);
        const double* factor = factors.data();
#pragma omp simd
        for (Eigen::Index q = 0; q < count; ++q) to[q] += factor[q] * from[q];
      }
    }
    return image;
  }

 private:
  std::vector<std::pair<std::array<int, 2>, Vector>> entries_;
};

std::span<const int> wall_nodes(const WallFunctions& functions) {
  if (functions.layers == nullptr) return {};
  return functions.layers->wall_projection->wall_nodes;
}

/// Adds the terms that hold a layer to `block`, and takes those of the data from `load`. With
/// `polynomials` it adds the rest of the form too.
void couple(const WallFunctions& test, const PointForm& form, const WallFunctions& trial,
            bool polynomials, Matrix& block, Vector& load) {
  const std::span<const int> rows = wall_nodes(test);
  const std::span<const int> columns = wall_nodes(trial);
  const auto tests = test.fine.leftCols(std::ssize(rows));
  if (polynomials) block += inner_products(*test.basis, form.applied(*trial.basis));
  if (!rows.empty()) {
    const Matrix part = inner_products(*trial.basis, form.applied(tests, true));
    for (int i = 0; i < std::ssize(rows); ++i) block.row(rows[i]) += part.col(i).transpose();
  }
  if (columns.empty()) return;
  const Jets image = form.applied(trial.fine);
  Matrix part = inner_products(*test.basis, image);
  if (!rows.empty()) {
    const Matrix both = inner_products(tests, image);
    for (int i = 0; i < std::ssize(rows); ++i) part.row(rows[i]) += both.row(i);
  }
  for (int j = 0; j < std::ssize(columns); ++j) block.col(columns[j]) += part.col(j);
  load -= part.rightCols(1);
}

/// Tests a source with the layers' functions. It is given at their points, times the weights.
void add_source(const WallFunctions& test, const Vector& source, Vector& load) {
  const std::span<const int> nodes = wall_nodes(test);
  for (int i = 0; i < std::ssize(nodes); ++i)
    load[nodes[i]] += test.fine.col(i).head(source.size()).dot(source);
}

/// The Lagrange functions sum to one and reproduce the coordinates, which gives the source's
/// strength and place.
void add_point_source(const WallCell& layers, const WeakForm::PointLoad& point, Vector& load) {
  const double strength = point.values.sum();
  if (strength == 0) return;
  const WallProjection& projection = *layers.wall_projection;
  Point place{};
  for (int i = 0; const Point& node : lagrange_nodes(projection.shape, projection.degree))
    points::add_scaled(place, point.values[i++] / strength, node);
  add_source({&layers, nullptr, layers.fine_functions(projection.tabulate_at({{place}, {}}))},
             Vector::Constant(1, strength), load);
}

/// For terms whose advection is not integrated by parts.
PointForm cell_form(const CellTerms& terms) {
  const auto weighted = [&](const PointTable& table, int entry) -> Vector {
    return weights_of(terms.mapping.set()).cwiseProduct(table.column(entry, terms.mapping.size()));
  };
  PointForm form;
  form.add(0, 0, weighted(terms.reaction, 0));
  for (int a = 0, entry = 0; a < terms.mapping.dimension(); ++a) {
    form.add(0, 1 + a, weighted(terms.advection, a));
    for (int b = a; b < terms.mapping.dimension(); ++b) {
      const Vector diffusion = weighted(terms.diffusion, entry++);
      form.add(1 + a, 1 + b, diffusion);
      if (b != a) form.add(1 + b, 1 + a, diffusion);
    }
  }
  return form;
}

}  // namespace

WallTerms::WallTerms(const WeakForm& form, const WallModel& model)
    : form_(&form),
      model_(&model),
      face_(form, model),
      projector_(form, model),
      plain_faces_(form),
      plain_data_(form),
      point_loads_(form.point_loads()) {}

WallRows WallTerms::rows(int cell) {
  const int size = form_->space().size_of(cell);
  WallRows rows;
  rows.own.setZero(size, size);
  rows.load.setZero(size);
  if (model_->layers(cell) != nullptr) add_cell(cell, rows);
  for (int f = 0; f < std::ssize(form_->mesh().cells[cell].links()); ++f) add_face(cell, f, rows);
  return rows;
}

void WallTerms::evaluate_plain_faces(int cell) {
  if (std::exchange(plain_faces_of_, cell) == cell) return;
  plain_faces_.evaluate_basis(cell);
  plain_data_.evaluate(cell, nullptr, false);
  for (int f = 0; f < plain_faces_.count(); ++f) plain_tested_[f] = plain_faces_[f].tested();
}

void WallTerms::add_cell(int cell, WallRows& rows) {
  const Cell& c = form_->mesh().cells[cell];
  const Material& material = form_->problem().materials[c.region];
  const WallCell& layers = *model_->layers(cell);
  const WallModel::Table table = model_->in_cell(cell, layers.shallow());
  form_->cell_terms_at(cell, table->points, false, graded_cell_);
  const Mapping& mapping = graded_cell_.mapping;
  const WallFunctions functions{&layers, &table->basis, layers.fine_functions(*table)};
  couple(functions, cell_form(graded_cell_), functions, layers.shallow(), rows.own, rows.load);
  rows.projection = projector_.project(cell, *table, mapping, functions.fine);

  add_source(functions, mapping.weights().cwiseProduct(mapping.evaluate(material.source)),
             rows.load);
  for (const WeakForm::PointLoad& point : point_loads_) {
    if (point.cell == cell) add_point_source(layers, point, rows.load);
  }

  form_->cell_terms(cell, form_->rules().of(c), plain_cell_);
  rows.plain_own = cell_matrix(plain_cell_, form_->space().degree(), form_->conservative());
  if (layers.shallow()) rows.own -= rows.plain_own;
  evaluate_plain_faces(cell);
  for (int f = 0; f < plain_faces_.count(); ++f)
    rows.plain_own += plain_tested_[f].leftCols(rows.own.cols());
}

void WallTerms::add_face(int cell, int face, WallRows& rows) {
  if (!face_.locate(cell, face)) return;
  const WallFunctions own = face_.functions(0);
  const WallFunctions other = face_.functions(1);
  const FaceTerms& terms = face_.terms;
  const int count = terms.size();
  const auto weighted = [&](const PointTable& table, int entry) -> Vector {
    return face_.weights.cwiseProduct(table.column(entry, count));
  };
  const Vector carried = form_->conservative() ? weighted(terms.advective, 2) : Vector::Zero(count);
  std::array<PointForm, 2> forms;
  forms[0].add(0, 0, weighted(terms.values, 0) - carried);
  forms[0].add(1, 0, weighted(terms.fluxes, 2));
  forms[1].add(0, 0, terms.partition * weighted(terms.values, 1));
  forms[1].add(1, 0, -terms.partition * weighted(terms.fluxes, 2));
  for (int side = 0; side < 2; ++side) forms[side].add(0, 1, weighted(terms.fluxes, side));
  if (!terms.corrections.empty()) {
    const bool total = terms.condition != nullptr && terms.condition->total;
    forms[0].add(1, 1, weighted(terms.corrections, 0));
    forms[1].add(1, total ? 0 : 1, weighted(terms.corrections, 1));
  }
  if (terms.interface != nullptr && !terms.interface->contact)
    add_source(own, face_.weights.cwiseProduct(FaceSource(terms).supplied), rows.load);
  Matrix beyond = Matrix::Zero(rows.own.rows(), other.basis->cols());
  couple(own, forms[0], own, face_.replaces, rows.own, rows.load);
  couple(own, forms[1], other, face_.replaces, beyond, rows.load);

  if (face_.replaces) {
    // The polynomials' terms must have the form of those in the cell.
    if (own.layers == nullptr || !own.layers->shallow()) {
      const Matrix values = own.basis->topRows(count);
      rows.own += integrate(values, carried, values);
    }
    evaluate_plain_faces(cell);
    rows.own -= plain_tested_[face].leftCols(rows.own.cols());
    beyond -= terms.condition != nullptr ? plain_data_[face].tested()
                                         : plain_tested_[face].rightCols(beyond.cols());
  }
  if (terms.condition != nullptr) {
    rows.load -= beyond;
  } else {
    rows.beyond[face] = std::move(beyond);
  }
}

}  // namespace vmsdg
