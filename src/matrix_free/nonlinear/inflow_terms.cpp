// The term of FreeInflow in a material with F. There even an outlet may let the flow in for a
// while, as when a shock passes it.

#include "base/simd_lanes.hpp"
#include "matrix_free/nonlinear/nonlinear_terms.hpp"

namespace vmsdg {
namespace {

using Pack = Simd<double>;

Pack finite_part(Pack x) { return 0 * x == 0 ? x : Pack{}; }

}  // namespace

void NonlinearTerms::find_free_faces(const WeakForm& form, const Batch<double>& batch, int face,
                                     Site& site) const {
  if (form.scheme().revision < Revision::inflows) return;
  Mapping centre;
  for (int lane = 0; lane < batch.count; ++lane) {
    const Cell& cell = form.mesh().cells[batch.first_cell + lane];
    if (site.natural[lane] == site.total[lane] || laws_->materials[cell.region].law.flux.empty())
      continue;
    centre.map(form.mesh(), cell, face_points(cell.shape, face, 1));
    site.depth[lane] = form.free_inflow().depth(centre, 0);
    const BoundaryCondition& condition = form.problem().boundaries[cell.faces[face].region];
    site.prescribed[lane] = condition.kind == BoundaryCondition::Kind::flux ? 1 : 0;
  }
}

bool NonlinearTerms::find_inflow(const Batch<double>& batch, int face, const Site& site,
                                 const Pack* u) {
  const BatchPoints& at = site.points;
  const int count = at.count();
  Packs& squares = state_;
  term_.assign(count, Pack{});
  squares.assign(count, Pack{});
  entry_.resize(2 * static_cast<std::size_t>(count));
  for (int i = 0; i < dimension_; ++i) {
    flux_entry(at, true, i, u, entry_.data());
    at.evaluate(
        at.materials(),
        [&](int r) -> auto& { return vector_entry(laws_->materials[r].whole.velocity, i); }, u,
        &entry_[count]);
    for (int q = 0; q < count; ++q) {
      const Pack velocity = entry_[q] + entry_[count + q];
      term_[q] -= at.normal(q, i) * velocity;
      squares[q] += velocity * velocity;
    }
  }
  // Only the net inflow counts, which vanishes on the chords of a curved wall.
  const auto& weights = face_points(batch.shape, face, rules_.face).weights();
  Pack net{};
  Pack entering{};
  for (int q = 0; q < count; ++q) {
    Pack speed{};
    for (int lane = 0; lane < batch.count; ++lane) speed[lane] = std::sqrt(squares[q][lane]);
    net += weights[q] * at.scale(q) * (term_[q] - FreeInflow::leaked_share * speed);
    entering += weights[q] * at.scale(q) * positive_part(term_[q]);
  }
  const Pack share = site.depth * net > 0 ? net / (entering > 0 ? entering : Pack{} + 1) : Pack{};
  for (Pack& speed : term_) speed = share > 0 ? share * positive_part(speed) : Pack{};
  return any_lane(share > 0);
}

void NonlinearTerms::find_conormals(const BatchPoints& at, bool slope, const Pack* u,
                                    Packs& conormals) {
  const int d = dimension_;
  const bool isotropic = std::ranges::all_of(
      laws_->materials, [](const Laws::Part& part) { return part.whole.diffusion.size() == 1; });
  conormals.assign(static_cast<std::size_t>(d) * at.count(), Pack{});
  for (int entry = 0; entry < d * d; entry += isotropic ? d + 1 : 1) {
    const auto field_of = [&](int region) -> auto& {
      const Laws::Part& part = laws_->materials[region];
      return tensor_entry(slope ? part.slopes.diffusion : part.whole.diffusion, entry / d,
                          entry % d);
    };
    at.evaluate(at.materials(), field_of, u, entry_.data());
    for (int q = 0; q < at.count(); ++q)
      conormals[q * d + entry / d] += finite_part(entry_[q]) * at.normal(q, entry % d);
  }
}

void NonlinearTerms::hold_inflow(Pass pass, const Batch<double>& batch, int face, Site& site,
                                 const Pack* u, Pack* part) {
  if (!any_lane(site.depth > 0)) return;
  const BatchPoints& at = site.points;
  const std::size_t count = at.count();
  const int d = dimension_;
  const bool jacobian = pass == Pass::jacobian;
  const auto tables_at = [&](std::size_t q) { return &site.tables[q * face_width(batch)]; };
  for (std::size_t q = 0; jacobian && q < count; ++q)
    tables_at(q)[d] = site.depth > 0 ? Pack{} : tables_at(q)[d];
  if (!find_inflow(batch, face, site, u)) return;

  // The condition is ν∇u·n + rate u − supply = 0.
  loss_.resize(3 * count);
  const auto of_condition = [&](std::size_t place, const auto& field_of) {
    at.evaluate(
        at.conditions(), [&](int r) -> auto& { return field_of(laws_->boundaries[r]); }, u,
        &loss_[place * count]);
    return &loss_[place * count];
  };
  const Pack* rate = of_condition(0, [](const Laws::Part& p) -> auto& { return p.whole.reaction; });
  const Pack* supply = of_condition(1, [](const Laws::Part& p) -> auto& { return p.whole.source; });
  const Pack* slope = of_condition(2, [](const Laws::Part& p) -> auto& { return p.slopes.loss; });
  find_conormals(at, false, u, change_);
  if (jacobian) find_conormals(at, true, u, slope_);

  batch.evaluator->to_face_points(face, nodal_.data(), points_.data(), false);
  for (int q = 0; q < at.count(); ++q) {
    const Pack* conormal = &change_[static_cast<std::size_t>(q) * d];
    const Pack transfer = rate[q] + finite_part(slope[q]);
    Pack natural{};
    for (int i = 0; i < d; ++i) natural += conormal[i] * at.normal(q, i);
    // Without any diffusion, zero flux stands for the limit of a small one. Another says nothing.
    const auto idle = natural == 0 && site.prescribed > 0;
    const auto vanishing = idle && supply[q] == 0 && transfer == 0;
    natural += idle ? Pack{} : (transfer > 0 ? transfer : -transfer) * site.depth;
    const Pack wanted = term_[q] * site.depth;
    const Pack ratio = wanted / (natural > 0 ? natural : Pack{} + 1);
    const Pack added = vanishing ? wanted : natural > 0 ? positive_part(ratio - 1) : Pack{};
    Pack flux = jacobian ? transfer : rate[q] * u[q] - supply[q];
    for (int a = 0; a < d; ++a) {
      Pack along{};
      for (int i = 0; i < d; ++i)
        along += at.inverse(q, a, i) * (vanishing ? at.normal(q, i) : conormal[i]);
      if (jacobian) {
        tables_at(q)[a] = added > 0 ? at.scale(q) * along : tables_at(q)[a];
        along = Pack{};
        for (int i = 0; i < d; ++i) along += at.inverse(q, a, i) * slope_[q * d + i];
      }
      flux += along * points_[(1 + a) * count + q];
    }
    if (jacobian) tables_at(q)[d] += added;
    part[q] += added > 0 ? added * at.scale(q) * flux : Pack{};
  }
}

}  // namespace vmsdg
