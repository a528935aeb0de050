#include "discretization/cell_faces.hpp"

#include "discretization/face_fluxes.hpp"
#include "discretization/lifting.hpp"

namespace vmsdg {
namespace {

Matrix conormal_derivatives(const FaceSide& side, int degree) {
  const Tabulation& table = side.mapping.set().basis(degree);
  const int points = side.mapping.size();
  Matrix flux = Matrix::Zero(points, table.value.cols());
  for (int a = 0; a < side.mapping.dimension(); ++a) {
    flux += side.conormal.column(a, points).asDiagonal() * table.gradient[a];
  }
  return flux;
}

Matrix scaled(const PointTable& factors, int entry, const Matrix& values) {
  return factors.column(entry, static_cast<int>(values.rows())).asDiagonal() * values;
}

Matrix placed(const Matrix& block, int first_column, int columns) {
  Matrix wide = Matrix::Zero(block.rows(), columns);
  wide.middleCols(first_column, block.cols()) = block;
  return wide;
}

/// Whether ū⁺ is a value of u, and not a flux.
bool other_is_a_value(const FaceTerms& terms) {
  using Kind = BoundaryCondition::Kind;
  if (terms.condition == nullptr || terms.condition->kind == Kind::dirichlet) return true;
  for (int q = 0; q < terms.values.rows(); ++q) {
    if (terms.values(q, 0) != -terms.values(q, 1)) return false;
  }
  return terms.condition->kind == Kind::robin;
}

/// A source g makes q + q⁺ = g, so the terms stay consistent with q⁺ − g for q⁺.
void add_face_source(FaceValues& face) {
  const FaceTerms& terms = face.terms;
  const FaceSource source(terms);
  face.supplied = source.supplied;
  face.flux.col(0) -= source.supplied;
  face.correction.col(0) -= terms.corrections.column(1, terms.size()).cwiseProduct(source.whole);
}

}  // namespace

double split_level(const DiscreteFunction& u, const DiscreteFunction* low_part, int cell,
                   Vector& variation) {
  const double level = u.on(cell)[0];
  variation = u.on(cell).array() - level;
  if (low_part != nullptr) variation += low_part->on(cell);
  return level;
}

Matrix stacked(const std::vector<Matrix>& parts) {
  Matrix stack(0, parts[0].cols());
  for (const Matrix& part : parts) {
    stack.conservativeResize(stack.rows() + part.rows(), Eigen::NoChange);
    stack.bottomRows(part.rows()) = part;
  }
  return stack;
}

bool has_conditions(const WeakForm& form, int cell) {
  return std::ranges::any_of(form.mesh().cells[cell].links(), [&](const FaceLink& link) {
    return link.on_boundary() || form.problem().interface_at(link) != nullptr;
  });
}

Matrix FaceValues::tested() const {
  return integrate(*basis, weights, lifted.size() > 0 ? Matrix(flux + lifted) : flux) +
         integrate(basis_flux, weights, correction);
}

Matrix FaceValues::tested_by_neighbour() const { return -integrate(*other_basis, weights, lifted); }

double FaceValues::outflow(bool conservative) const {
  const Vector total = conservative ? flux : Matrix(flux + scaled(terms.advective, 2, own));
  return weights.dot(total) + lifted_outflow();
}

/// Returns q⁺ of the neighbour's basis functions.
Matrix CellFaces::prepare(int cell, int face, int rule_degree) {
  FaceValues& values = faces_[face];
  const int degree = form_->space().degree();
  form_->face_terms(cell, face, rule_degree, values.terms, true);
  const PointSet& points = values.terms.own.mapping.set();
  values.weights = weights_of(points);
  values.basis = &points.basis(degree).value;
  values.basis_flux = conormal_derivatives(values.terms.own, degree);
  values.other_basis = nullptr;
  if (values.terms.condition != nullptr) return {};
  values.other_basis = &values.terms.other.mapping.set().basis(degree).value;
  return conormal_derivatives(values.terms.other, degree);
}

void CellFaces::evaluate_basis(int cell) {
  const Space& space = form_->space();
  const Cell& c = form_->mesh().cells[cell];
  const bool wide = form_->scheme().traits.wide;
  count_ = static_cast<int>(reference_cell(c.shape).faces.size());
  const auto size_beyond = [&](int f) {
    return c.faces[f].on_boundary() ? 0 : space.size_of(c.faces[f].neighbour);
  };
  int stencil_size = space.size_of(cell);
  for (int f = 0; f < count_; ++f) {
    faces_[f].neighbour_column = wide ? stencil_size : space.size_of(cell);
    stencil_size += size_beyond(f);
  }
  for (int f = 0; f < count_; ++f) {
    FaceValues& face = faces_[f];
    const Matrix other_flux = prepare(cell, f, form_->rules().face);
    const int columns = wide ? stencil_size : face.neighbour_column + size_beyond(f);
    face.own = placed(*face.basis, 0, columns);
    face.own_flux = placed(face.basis_flux, 0, columns);
    face.other = face.other_flux = Matrix::Zero(face.terms.size(), columns);
    if (face.other_basis != nullptr) {
      face.other = face.terms.partition * placed(*face.other_basis, face.neighbour_column, columns);
      face.other_flux = placed(other_flux, face.neighbour_column, columns);
    }
    face.jump = face.own - face.other;
    evaluated_[f] = true;
  }
  combine(cell, false);
}

void CellFaces::evaluate(int cell, const DiscreteFunction* u, bool interior, int rule_degree) {
  const Cell& c = form_->mesh().cells[cell];
  const RuleDegrees& rules = form_->rules();
  const double level = u != nullptr ? split_level(*u, low_part_, cell, variation_) : 0;
  count_ = static_cast<int>(reference_cell(c.shape).faces.size());
  for (int f = 0; f < count_; ++f) {
    const FaceLink& link = c.faces[f];
    evaluated_[f] = interior || link.on_boundary() || form_->scheme().traits.wide ||
                    form_->problem().interface_at(link) != nullptr;
    if (!evaluated_[f]) continue;
    FaceValues& face = faces_[f];
    int rule = rule_degree < 0 ? rules.face : rule_degree;
    if (rule_degree < 0 && link.on_boundary() && rules.data > rule) {
      // Where the operator's rule is inexact, the data must share its error to stay consistent.
      form_->face_terms(cell, f, rule, face.terms);
      // No rule is exact on a pyramid, whose gradients are rational.
      if (face.terms.uniform() && c.shape != Shape::pyramid) rule = rules.data;
    }
    const Matrix other_flux = prepare(cell, f, rule);
    face.own = face.own_flux = face.other = face.other_flux = Vector::Zero(face.terms.size());
    if (link.on_boundary()) face.other = WeakForm::boundary_data(face.terms);
    face.jump = level - face.other.array();
    if (u == nullptr) continue;
    face.own.col(0).noalias() = *face.basis * variation_;
    face.own_flux.col(0).noalias() = face.basis_flux * variation_;
    if (!link.on_boundary()) {
      const double other_level =
          face.terms.partition * split_level(*u, low_part_, link.neighbour, other_variation_);
      face.other.col(0).noalias() = *face.other_basis * other_variation_;
      face.other *= face.terms.partition;
      face.other_flux.col(0).noalias() = other_flux * other_variation_;
      face.jump = (level - other_level) - face.other.array();
      face.other.array() += other_level;
    }
    face.jump += face.own;
    face.own.array() += level;
  }
  combine(cell, true);
}

void CellFaces::combine(int cell, bool with_data) {
  for (int f = 0; f < count_; ++f) {
    if (!evaluated_[f]) continue;
    FaceValues& face = faces_[f];
    const FaceTerms& terms = face.terms;
    face.flux = scaled(terms.values, 0, face.own) + scaled(terms.values, 1, face.other);
    if (with_data && other_is_a_value(terms)) {
      for (int q = 0; q < terms.size(); ++q) {
        face.flux(q, 0) = flux_of_level(terms, q, form_->conservative()) * face.own(q, 0) -
                          terms.values(q, 1) * face.jump(q, 0);
      }
    }
    face.flux += scaled(terms.fluxes, 0, face.own_flux) + scaled(terms.fluxes, 1, face.other_flux);
    face.correction = scaled(terms.fluxes, 2, face.jump);
    if (!terms.corrections.empty()) {
      const bool total = terms.condition != nullptr && terms.condition->total;
      face.correction += scaled(terms.corrections, 0, face.own_flux) +
                         scaled(terms.corrections, 1, total ? face.other : face.other_flux);
    }
    face.supplied.resize(0);
    if (with_data && terms.interface != nullptr && !terms.interface->contact) add_face_source(face);
  }
  if (form_->scheme().traits.lifted) add_liftings(cell);
}

void CellFaces::add_liftings(int cell) {
  const bool wide = form_->scheme().traits.wide;
  const Lifting lifting(*form_, cell, cell_terms_);
  std::vector<const Mapping*> all;
  std::vector<Matrix> corrections;
  for (int f = 0; wide && f < count_; ++f) {
    all.push_back(&faces_[f].terms.own.mapping);
    corrections.push_back(faces_[f].correction);
  }
  const Matrix whole = wide ? product(lifting.between(all), stacked(corrections)) : Matrix();
  for (int f = 0, first = 0; f < count_; ++f) {
    if (!evaluated_[f]) continue;
    FaceValues& face = faces_[f];
    const Mapping* const own = &face.terms.own.mapping;
    const Matrix half_jump = -scaled(face.terms.averaging, 0, face.jump);
    face.lifted = scaled(face.terms.liftings, 0, product(lifting.between({&own, 1}), half_jump));
    if (wide) face.lifted += scaled(face.terms.liftings, 1, whole.middleRows(first, own->size()));
    first += own->size();
  }
}

void cell_sink_row(const WeakForm& form, int cell, CellTerms& terms, Vector& row) {
  const int rule = form.rules().of(form.mesh().cells[cell]);
  form.conservative() ? form.reaction_terms(cell, rule, terms) : form.cell_terms(cell, rule, terms);
  const PointSet& points = terms.mapping.set();
  const Tabulation& table = points.basis(form.space().degree());
  row.setZero(table.value.cols());
  const auto add = [&](const PointTable& factors, int entry, const Matrix& basis) {
    thread_local Vector weighted;
    weighted.resize(points.size());
    for (int q = 0; q < points.size(); ++q) weighted[q] = points.weights()[q] * factors(q, entry);
    row.noalias() += basis.transpose().lazyProduct(weighted);
  };
  add(terms.reaction, 0, table.value);
  for (int a = 0; !form.conservative() && a < form.mesh().dimension; ++a)
    add(terms.advection, a, table.gradient[a]);
}

double cell_sink(const WeakForm& form, int cell, const DiscreteFunction& u, CellTerms& terms) {
  thread_local Vector row;
  cell_sink_row(form, cell, terms, row);
  return row.dot(u.on(cell));
}

bool close_cell(const WeakForm& form, int cell, std::span<const FaceTerms* const> faces,
                CellClosure& closure) {
  if (form.volume_model() == nullptr || !form.volume_model()->close(cell, closure)) return false;
  if (form.scheme().projector != Projector::none) {
    closure.boundary.setZero();
    return true;
  }
  int column = 0;
  for (const FaceTerms* face : faces) {
    const int first = column;
    for (int q = 0; q < face->size(); ++q) closure.boundary.col(column++) *= -face->averaging(q, 0);
    if (face->condition != nullptr) {
      closure.load -=
          closure.boundary.middleCols(first, face->size()) * WeakForm::boundary_data(*face);
    }
  }
  return true;
}

Vector fine_scales_on_boundary(const WeakForm& form, int cell, const DiscreteFunction& u) {
  CellFaces faces(form);
  faces.evaluate(cell, &u, true, form.rules().face);
  std::vector<double> values;
  for (int f = 0; f < faces.count(); ++f) {
    const FaceValues& face = faces[f];
    const Vector fine =
        form.scheme().projector == Projector::none
            ? scaled(face.terms.averaging, 0, face.other - face.own)
            : Matrix(face.terms.own.mapping.evaluate_continuous(form.problem().exact->value) -
                     face.own);
    values.insert(values.end(), fine.begin(), fine.end());
  }
  return Eigen::Map<const Vector>(values.data(), static_cast<Eigen::Index>(values.size()));
}

}  // namespace vmsdg
