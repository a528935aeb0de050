#include "discretization/load.hpp"

#include <algorithm>
#include <numeric>

#include "discretization/cell_faces.hpp"
#include "discretization/projection.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

void add_to_cell(const Space& space, int cell, const Vector& values, Vec load) {
  std::vector<PetscInt> rows(values.size());
  std::iota(rows.begin(), rows.end(), space.global_offset(cell));
  check(VecSetValues(load, static_cast<PetscInt>(rows.size()), rows.data(), values.data(),
                     ADD_VALUES));
}

void set_source(const WeakForm& form, Vec load) {
  const Space& space = form.space();
  const WriteArray entries(load);
  Mapping mapping;
  Vector source;
  for (int cell = 0; cell < form.mesh().owned; ++cell) {
    if (!form.weighted_source(cell, mapping, source)) continue;
    Eigen::Map<Vector>(entries.data() + space.offset(cell), space.size_of(cell)).noalias() =
        mapping.set().basis(space.degree()).value.transpose() * source;
  }
}

/// Adds `sign` times the evaluated face terms of a cell.
void add_face_terms(const WeakForm& form, int cell, const CellFaces& faces, double sign, Vec load) {
  for (int f = 0; f < faces.count(); ++f) {
    if (!faces.evaluated(f)) continue;
    add_to_cell(form.space(), cell, sign * faces[f].tested(), load);
    if (form.scheme().traits.lifted && faces[f].other_basis != nullptr) {
      add_to_cell(form.space(), form.mesh().cells[cell].faces[f].neighbour,
                  sign * faces[f].tested_by_neighbour(), load);
    }
  }
}

void add_boundary_data(const WeakForm& form, Vec load, std::vector<double>* outflows) {
  const Mesh& mesh = form.mesh();
  if (outflows != nullptr) outflows->assign(mesh.face_regions.size(), 0);
  const auto has_data = [&](const FaceLink& link) {
    return link.on_boundary() ? !form.problem().boundaries[link.region].value.is_zero()
                              : form.problem().interface_at(link) != nullptr;
  };
  CellFaces faces(form);
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const auto links = mesh.cells[cell].links();
    if (std::ranges::none_of(links, has_data)) continue;
    faces.evaluate(cell, nullptr, false);
    add_face_terms(form, cell, faces, -1, load);
    for (int f = 0; outflows != nullptr && f < faces.count(); ++f) {
      if (links[f].on_boundary()) (*outflows)[links[f].region] += faces[f].outflow(true);
    }
  }
}

/// (L*w, u′)_K with u′ = u − Pu. What needs derivatives of the coefficients or second derivatives
/// of w is integrated by parts; its boundary terms are in exact_face_terms().
Vector exact_volume_term(const WeakForm& form, int cell, const DiscreteFunction& projection) {
  const KnownSolution& exact = form.projected();
  CellTerms terms;
  form.cell_terms(cell, std::max(form.rules().data, form.rules().of(form.mesh().cells[cell])),
                  terms);
  const Mapping& mapping = terms.mapping;
  const int d = mapping.dimension();
  const Tabulation& table = mapping.set().basis(form.space().degree());
  const Vector fine = exact.values(cell, mapping) - table.value * projection.on(cell);
  const Matrix slopes =
      exact.gradients(cell, mapping) - mapping.gradient(table, projection.on(cell));

  Vector sources(mapping.size());
  Matrix fluxes(mapping.size(), d);
  for (int q = 0; q < mapping.size(); ++q) {
    Point slope{};
    for (int i = 0; i < d; ++i) slope[i] = slopes(q, i);
    const Point flux = diffuse(terms.nu, q, slope, d);
    const Point velocity = vector_at(terms.velocity, q);
    const double carried = form.conservative() ? fine[q] : 0;
    for (int i = 0; i < d; ++i) fluxes(q, i) = flux[i] - velocity[i] * carried;
    sources[q] = terms.reaction(q, 0) / mapping.scale(q) * fine[q] +
                 (form.conservative() ? 0 : dot(velocity, slope));
  }
  Vector term = integrate(table.value, mapping.weights(), sources);
  const auto gradients = mapping.gradients(table);
  for (int i = 0; i < d; ++i) term += integrate(gradients[i], mapping.weights(), fluxes.col(i));
  return term;
}

/// The face terms of (coarsescale1AD) for ū = Pu and the true u′:
/// ⟨w, a·n u − ν∇u·n⟩ + ⟨ν∇w·n, u′⟩.
Vector exact_face_terms(const WeakForm& form, int cell, const FaceValues& face) {
  const KnownSolution& exact = form.projected();
  const FaceSide& side = face.terms.own;
  const bool exact_volume = form.scheme().volume == "exact";
  const Vector u = exact.values(cell, side.mapping);
  const Vector fine = u - face.own;
  Vector carried = u;
  if (!form.conservative()) carried = exact_volume ? Vector::Zero(u.size()) : fine;
  const Vector flux = face.terms.advective.column(2, face.terms.size()).cwiseProduct(carried) -
                      exact.normal_flux(cell, side.mapping, side.nu);
  Vector term = integrate(*face.basis, face.weights, flux);
  if (!exact_volume) term += integrate(face.basis_flux, face.weights, fine);
  return term;
}

/// An explicit model adds the true face terms less what the matrix already has of them (explFSSM).
void add_explicit_model(const WeakForm& form, const DiscreteFunction& projection, Vec load) {
  CellFaces faces(form);
  CellClosure closure;
  for (int cell = 0; cell < form.mesh().owned; ++cell) {
    faces.evaluate(cell, &projection);
    add_face_terms(form, cell, faces, 1, load);

    Vector known = Vector::Zero(form.space().size_of(cell));
    faces.evaluate(cell, &projection, true, std::max(form.rules().data, form.rules().face));
    for (int f = 0; f < faces.count(); ++f) known += exact_face_terms(form, cell, faces[f]);
    if (form.scheme().volume == "exact") known += exact_volume_term(form, cell, projection);
    if (form.volume_model() != nullptr && form.volume_model()->close(cell, closure)) {
      known += closure.boundary * fine_scales_on_boundary(form, cell, projection);
    }
    add_to_cell(form.space(), cell, -known, load);
  }
}

}  // namespace

Owned<Vec> assemble_load(const WeakForm& form, std::vector<double>* outflows) {
  const LogEvent event("DGLoad");
  Owned<Vec> load = form.space().create_vector();
  collectively(form.mesh().comm, [&] {
    set_source(form, load);
    add_boundary_data(form, load, outflows);
    for (const WeakForm::PointLoad& point : form.point_loads())
      add_to_cell(form.space(), point.cell, point.values, load);
  });
  check(VecAssemblyBegin(load));
  check(VecAssemblyEnd(load));
  if (form.scheme().projector != Projector::none)
    check(VecAXPY(load, 1, explicit_model_load(form)));
  return load;
}

void add_moving_sources(const WeakForm& form, Vec load) {
  const WriteArray entries(load);
  for (const WeakForm::PointLoad& point : form.point_loads()) {
    if (!point.moves) continue;
    Eigen::Map<Vector>(entries.data() + form.space().offset(point.cell), point.values.size()) +=
        point.values;
  }
}

Owned<Vec> explicit_model_load(const WeakForm& form) {
  Owned<Vec> load = form.space().create_vector();
  const DiscreteFunction projection = project_exact_solution(form);
  collectively(form.mesh().comm, [&] { add_explicit_model(form, projection, load); });
  check(VecAssemblyBegin(load));
  check(VecAssemblyEnd(load));
  return load;
}

}  // namespace vmsdg
