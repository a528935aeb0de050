#include "monitors/linear_balance.hpp"

#include <numeric>

#include "monitors/sinks.hpp"
#include "petsc/array.hpp"

namespace vmsdg {

void LinearBalance::add(const LinearSystem& system, int revision, Vec u, std::span<double> terms) {
  const Space& space = system.form().space();
  if (std::exchange(revision_, revision) != revision) tabulate(system.form());
  if (std::exchange(load_revision_, system.load_revision()) != system.load_revision())
    measure_data(system);
  std::ranges::transform(data_, terms, terms.begin(), std::plus());

  const ReadArray owned(u);
  const std::optional<DiscreteFunction> ghosted =
      needs_ghosts_ ? std::optional<DiscreteFunction>(std::in_place, space, u) : std::nullopt;
  const double* values = ghosted ? ghosted->owned().data() : owned.data();
  const double* factors = factors_.data();
  for (const auto& [term, size, first] : rows_) {
    terms[term] += std::inner_product(factors, factors + size, values + first, 0.0);
    factors += size;
  }
  terms[sink] += sink_.dot(Eigen::Map<const Vector>(values, sink_.size()));
}

void LinearBalance::tabulate(const WeakForm& form) {
  const Mesh& mesh = form.mesh();
  const Space& space = form.space();
  const bool first = data_.empty();
  for (int cell = 0; first && cell < mesh.owned; ++cell) {
    if (std::ranges::any_of(mesh.cells[cell].links(), &FaceLink::on_boundary))
      boundary_cells_.push_back(cell);
  }
  rows_.clear();
  factors_.clear();
  sink_.resize(0);
  CellFaces faces(form);
  for (const int cell : boundary_cells_) {
    form.scheme().traits.lifted ? tabulate_lifted_boundary(form, cell, faces)
                                : tabulate_boundary(form, cell);
  }
  SinkMeter sinks(form);
  const std::function<void(int, const Vector&)> add_sink = [&](int cell, const Vector& row) {
    if (cell >= mesh.owned) return add_row(sink, space, cell, row);
    if (sink_.size() == 0) sink_.setZero(space.owned_size());
    sink_.segment(space.offset(cell), row.size()) += row;
  };
  for (int cell = 0; cell < mesh.owned; ++cell) sinks.for_each_row(cell, add_sink);
  needs_ghosts_ = any_rank(mesh.comm, std::ranges::any_of(rows_, [&](const Row& row) {
                             return row.first_unknown >= space.owned_size();
                           }));
}

/// The flux of FaceTerms, with a·n ū where that lacks it.
void LinearBalance::tabulate_boundary(const WeakForm& form, int cell) {
  const Cell& c = form.mesh().cells[cell];
  for (int f = 0; f < std::ssize(c.links()); ++f) {
    if (!c.faces[f].on_boundary()) continue;
    form.face_terms(cell, f, form.rules().face, face_);
    const PointSet& points = face_.own.mapping.set();
    const Tabulation& table = points.basis(form.space().degree());
    row_.setZero(table.value.cols());
    weighted_.resize(points.size());
    const auto add = [&](const Matrix& basis, const auto& factor) {
      for (int q = 0; q < points.size(); ++q) weighted_[q] = points.weights()[q] * factor(q);
      row_.noalias() += basis.transpose().lazyProduct(weighted_);
    };
    add(table.value, [&](int q) {
      return face_.values(q, 0) + (form.conservative() ? 0 : face_.advective(q, 2));
    });
    for (int a = 0; !face_.fluxes.empty() && a < form.mesh().dimension; ++a)
      add(table.gradient[a], [&](int q) { return face_.fluxes(q, 0) * face_.own.conormal(q, a); });
    add_row(first_outflow + c.faces[f].region, form.space(), cell, row_);
  }
}

void LinearBalance::tabulate_lifted_boundary(const WeakForm& form, int cell, CellFaces& faces) {
  const Cell& c = form.mesh().cells[cell];
  const Space& space = form.space();
  faces.evaluate_basis(cell);
  for (int f = 0; f < faces.count(); ++f) {
    if (!c.faces[f].on_boundary()) continue;
    const FaceValues& face = faces[f];
    Matrix flux = face.flux + face.lifted;
    if (!form.conservative())
      flux += face.terms.advective.column(2, face.terms.size()).asDiagonal() * face.own;
    row_ = flux.transpose() * face.weights;
    const int term = first_outflow + c.faces[f].region;
    add_row(term, space, cell, row_.head(space.size_of(cell)));
    for (int g = 0; form.scheme().traits.wide && g < faces.count(); ++g) {
      const int neighbour = c.faces[g].neighbour;
      if (neighbour >= 0)
        add_row(term, space, neighbour,
                row_.segment(faces[g].neighbour_column, space.size_of(neighbour)));
    }
  }
}

void LinearBalance::add_row(int term, const Space& space, int cell,
                            const Eigen::Ref<const Vector>& factors) {
  if (factors.isZero(0)) return;
  rows_.push_back({term, static_cast<int>(factors.size()), space.offset(cell)});
  factors_.insert(factors_.end(), factors.begin(), factors.end());
}

/// The load's entries sum to the source, less what the boundary's data let out.
void LinearBalance::measure_data(const LinearSystem& system) {
  const WeakForm& form = system.form();
  const Mesh& mesh = form.mesh();
  data_.assign(first_outflow + mesh.face_regions.size(), 0);
  data_[source] =
      Eigen::Map<const Vector>(ReadArray(system.load()).data(), form.space().owned_size()).sum();
  std::ranges::copy(system.data_outflows(), data_.begin() + first_outflow);
  for (const double outflow : system.data_outflows()) data_[source] += outflow;
}

}  // namespace vmsdg
