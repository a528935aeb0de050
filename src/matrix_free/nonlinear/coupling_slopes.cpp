// The tables of CouplingTerms: each term of the residual, with its coefficient's slope in it.

#include "matrix_free/nonlinear/coupling_terms.hpp"
#include "matrix_free/nonlinear/laws.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {

/// The equation's own solution at a site.
struct CouplingTerms::Sample {
  const WeakForm& form;
  const CouplingLaws& laws;
  const Site& site;
  const BatchPoints& at = site.points;
  const Batch<double>& linear;
  Packs u{}, gradient{};  ///< the second by axis of the mesh and point
  Packs rate{};           ///< empty in a steady problem
  Packs other{};          ///< on a face: ū⁺, the Dirichlet data, or else ū

  int dimension() const { return at.mesh().dimension; }

  /// Zero where it is not finite, as the slope of √A is at zero. Newton's method does without it.
  template <class FieldOf>
  Packs values(const BatchPoints::Regions& regions, const FieldOf& field_of, const Packs& state,
               const Pack* beyond = nullptr) const {
    Packs result(at.count());
    at.evaluate(regions, field_of, state.data(), result.data(), beyond);
    for (Pack& value : result) value = 0 * value == 0 ? value : Pack{};
    return result;
  }
  Packs entry(const std::vector<Law>& of, std::vector<Field> Law::*vector, int i,
              const Packs& state) const {
    return values(
        at.materials(), [&](int r) -> auto& { return vector_entry(of[r].*vector, i); }, state);
  }
  Packs normal_part(const std::vector<Law>& of, std::vector<Field> Law::*vector,
                    const Packs& state) const {
    Packs sum(at.count());
    for (int i = 0; i < dimension(); ++i) {
      const Packs along = entry(of, vector, i, state);
      for (int q = 0; q < at.count(); ++q) sum[q] += at.normal(q, i) * along[q];
    }
    return sum;
  }
  /// Component i of ν∇ū.
  Packs diffused(const std::vector<Law>& of, int i, const Packs& state) const {
    Packs sum(at.count());
    for (int k = 0; k < dimension(); ++k) {
      const Packs nu = values(
          at.materials(), [&](int r) -> auto& { return tensor_entry(of[r].diffusion, i, k); },
          state);
      for (int q = 0; q < at.count(); ++q) sum[q] += nu[q] * gradient[k * at.count() + q];
    }
    return sum;
  }
  /// One in the lanes whose face has a condition that passes the test.
  template <class Test>
  Pack where(const Test& test) const {
    Pack mask{};
    for (int lane = 0; lane < at.cells(); ++lane) {
      const int region = at.conditions()[lane];
      mask[lane] = region >= 0 && test(form.problem().boundaries[region]) ? 1 : 0;
    }
    return mask;
  }
  Pack natural() const {
    return where([](const auto& face) { return face.kind != BoundaryCondition::Kind::dirichlet; });
  }

  void take_function(const Pack* points, bool slopes) {
    const int count = at.count();
    const int d = dimension();
    u.assign(points, points + count);
    gradient.resize(slopes ? d * count : 0);
    for (int k = 0; slopes && k < d * d; ++k) {
      for (int q = 0; q < count; ++q)
        gradient[k % d * count + q] +=
            at.inverse(q, k / d, k % d) * points[(1 + k / d) * count + q];
    }
  }
  void take_other_side(const Pack* beyond) {
    static const Field none;
    const auto data = [&](int region) -> auto& {
      const BoundaryCondition& condition = form.problem().boundaries[region];
      return condition.kind == BoundaryCondition::Kind::dirichlet ? condition.value : none;
    };
    other = values(at.conditions(), data, u);
    const Pack own = natural();
    for (int q = 0; q < at.count(); ++q) other[q] += beyond[q] + own * u[q];
  }
};

void CouplingTerms::linearise(const WeakForm& form, const Operator<double>& linear,
                              const CouplingLaws& laws, const Iterates& iterates, Vec u, Vec rate) {
  const LogEvent event("DGCoupling");
  const ReadArray entries(u);
  std::optional<ReadArray> rates;
  if (rate != nullptr && laws.capacity) rates.emplace(rate);
  unknowns_.see(&iterates);
  if (traces_) find_traces(entries.data());
  const bool slopes = laws.diffusion || laws.velocity;
  for (Site& site : sites_) {
    const BatchPoints& at = site.points;
    const std::size_t count = at.count();
    Sample sample{.form = form, .laws = laws, .site = site, .linear = linear.batches()[site.batch]};
    sample.take_function(basis_.to_points(at, *space_, entries.data(), slopes), slopes);
    if (at.face() >= 0) {
      sample.take_other_side(&beyond_[site.first_point]);
    } else if (rates) {
      const Pack* values = basis_.to_points(at, *space_, rates->data(), false);
      sample.rate.assign(values, values + count);
    }
    site.tables.assign(count * inputs_ * site.outputs(), Pack{});
    for (const auto& [part, own] : laws.by_part) {
      terms_.assign(count * site.outputs(), Pack{});
      if (at.face() < 0) {
        add_cell_slopes(own, sample);
      } else {
        add_transport_slopes(own, sample);
        if (sample.linear.faces[at.face()].boundary != 0) add_boundary_slopes(own, sample);
        if (laws.interfaces) add_interface_slopes(own, sample);
      }
      add_to_tables(part, Packs(count, Pack{} + (part.averaged ? 0.5 : 1)), sample, site);
    }
  }
  unknowns_.see(nullptr);
}

/// (w, δloss + δm u̇ + δa·∇ū) + (∇w, δν ∇ū − δF)
void CouplingTerms::add_cell_slopes(const CouplingLaws::Slopes& slopes, const Sample& sample) {
  const BatchPoints& at = sample.at;
  const int count = at.count();
  const std::vector<Law>& laws = slopes.materials;
  const auto add = [&](Field Law::*field, const auto& factor) {
    if (std::ranges::all_of(laws, &Field::is_zero, field)) return;
    const Packs slope = sample.values(
        at.materials(), [&](int r) -> auto& { return laws[r].*field; }, sample.u);
    for (int q = 0; q < count; ++q) terms_[q] += at.scale(q) * slope[q] * factor(q);
  };
  add(&Law::reaction, [&](int q) { return sample.u[q]; });
  add(&Law::source, [](int) { return -1.0; });
  if (!sample.rate.empty()) add(&Law::capacity, [&](int q) { return sample.rate[q]; });
  for (int i = 0; sample.laws.velocity && i < sample.dimension(); ++i) {
    const Packs velocity = sample.entry(laws, &Law::velocity, i, sample.u);
    for (int q = 0; q < count; ++q)
      terms_[q] += at.scale(q) * velocity[q] * sample.gradient[i * count + q];
  }
  for (int i = 0; sample.site.slopes && i < sample.dimension(); ++i) {
    const Packs carried = sample.entry(laws, &Law::flux, i, sample.u);
    const Packs diffused =
        sample.laws.diffusion ? sample.diffused(laws, i, sample.u) : Packs(count);
    for (int a = 0; a < sample.dimension(); ++a) {
      for (int q = 0; q < count; ++q)
        terms_[(1 + a) * count + q] +=
            at.scale(q) * at.inverse(q, a, i) * (diffused[q] - carried[q]);
    }
  }
}

/// Each side has the slopes of its own ν, F and a.
void CouplingTerms::add_transport_slopes(const CouplingLaws::Slopes& slopes, const Sample& sample) {
  const BatchPoints& at = sample.at;
  const int count = at.count();
  const Packs& u = sample.u;
  const Packs& other = sample.other;
  const BatchFace<double>& face = sample.linear.faces[at.face()];
  Pack* shared = &terms_[terms_.size() - count];
  const Pack total = sample.where([](const BoundaryCondition& own) { return own.total; });
  Packs state(count);
  for (int q = 0; q < count; ++q) state[q] = (u[q] + other[q]) / 2;
  for (int i = 0; sample.laws.diffusion && i < sample.dimension(); ++i) {
    const Packs diffused = sample.diffused(slopes.materials, i, state);
    for (int q = 0; q < count; ++q)
      shared[q] += face.fluxes.at(q)[0] * at.scale(q) * at.normal(q, i) * diffused[q];
  }
  if (sample.laws.flux) {
    Pack even{};
    for (int lane = 0; lane < at.cells(); ++lane)
      even[lane] =
          has_same_flux_beyond(sample.form.problem(), at.mesh(), at.first_cell() + lane, at.face())
              ? 1
              : 0;
    const Packs speed = sample.normal_part(sample.laws.speeds, &Law::flux, state);
    for (int q = 0; q < count; ++q) state[q] = speed[q] >= 0 ? u[q] : other[q];
    const Packs flux = sample.normal_part(slopes.materials, &Law::flux, state);
    const Pack outside = face.boundary_mask();
    for (int q = 0; q < count; ++q) {
      const Pack leaves = speed[q] > 0 ? Pack{} + 1 : Pack{};
      const Pack share = outside > 0                 ? 1 - total
                         : even > 0 || speed[q] == 0 ? Pack{} + 0.5
                                                     : leaves;
      shared[q] += share * at.scale(q) * flux[q];
    }
  }
  if (!sample.laws.velocity) return;
  // A velocity that may jump is not integrated by parts: ⟨w, (a·n)⁻ [ū]⟩.
  const Packs speed = sample.normal_part(sample.laws.speeds, &Law::velocity, u);
  const Packs slope = sample.normal_part(slopes.materials, &Law::velocity, u);
  const bool upwinds = sample.form.scheme().flux == AdvectiveFlux::upwind;
  for (int q = 0; q < count; ++q) {
    const Pack enters = !upwinds ? Pack{} + 0.5 : speed[q] < 0 ? Pack{} + 1 : Pack{};
    terms_[q] -= at.scale(q) * slope[q] * (enters * (u[q] - other[q]) + total * u[q]);
  }
}

void CouplingTerms::add_boundary_slopes(const CouplingLaws::Slopes& slopes, const Sample& sample) {
  const BatchPoints& at = sample.at;
  const int count = at.count();
  const auto of_faces = [&](const auto& field_of) {
    return sample.values(at.conditions(), field_of, sample.u);
  };
  if (sample.laws.boundaries) {
    const Packs rate = of_faces([&](int r) -> auto& { return slopes.losses[r].rate; });
    const Packs supply = of_faces([&](int r) -> auto& { return slopes.losses[r].supply; });
    // On these faces, the factor of the gradient is the strength that FreeInflow has added.
    const BatchTable<double>& added = sample.linear.faces[at.face()].fluxes;
    const Pack natural = sample.natural();
    for (int q = 0; q < count; ++q) {
      terms_[q] +=
          (1 + natural * added.at(q)[0]) * at.scale(q) * (rate[q] * sample.u[q] - supply[q]);
    }
  }
  if (!sample.laws.dirichlet) return;
  const Packs data = of_faces([&](int r) -> auto& { return slopes.dirichlet[r]; });
  const Packs speed = sample.normal_part(sample.laws.speeds, &Law::flux, sample.other);
  FaceTerms face;
  for (int lane = 0; lane < at.cells(); ++lane) {
    const int region = at.conditions()[lane];
    if (region < 0 || slopes.dirichlet[region].is_zero()) continue;
    sample.form.face_terms(at.first_cell() + lane, at.face(), rules_.face, face);
    for (int q = 0; q < count; ++q) {
      const double entering = at.scale(q)[lane] * std::min(speed[q][lane], 0.0);
      terms_[q][lane] += (face.values(q, 1) + entering) * data[q][lane];
      for (int a = 0; a < sample.dimension(); ++a)
        terms_[(1 + a) * count + q][lane] -=
            face.fluxes(q, 2) * face.own.conormal(q, a) * data[q][lane];
    }
  }
}

/// δH [ū/K] on a contact. A source counts as that of this side's partner alone.
void CouplingTerms::add_interface_slopes(const CouplingLaws::Slopes& slopes, const Sample& sample) {
  const BatchPoints& at = sample.at;
  const Problem& problem = sample.form.problem();
  BatchPoints::Regions regions{};
  regions.fill(-1);
  Pack partition{};
  Pack inverse_solubility{};
  for (int lane = 0; lane < at.cells(); ++lane) {
    const Cell& cell = at.mesh().cells[at.first_cell() + lane];
    const FaceLink& link = cell.faces[at.face()];
    if (problem.interface_at(link) == nullptr) continue;
    regions[lane] = link.region;
    partition[lane] = problem.partition(at.mesh(), cell, link);
    inverse_solubility[lane] = 1 / (problem.solubility(cell) * problem.largest_solubility);
  }
  const Packs contact = sample.values(
      regions, [&](int r) -> auto& { return slopes.contacts[r]; }, sample.u, sample.other.data());
  const Packs source = sample.values(
      regions, [&](int r) -> auto& { return slopes.face_sources[r]; }, sample.u);
  Pack* shared = &terms_[terms_.size() - at.count()];
  for (int q = 0; q < at.count(); ++q) {
    terms_[q] -= at.scale(q) * source[q];
    shared[q] +=
        at.scale(q) * inverse_solubility * contact[q] * (sample.u[q] - partition * sample.other[q]);
  }
}

/// The chain rule from a part to the inputs of the columns.
void CouplingTerms::add_to_tables(const UnknownPart& part, const Packs& weights,
                                  const Sample& sample, Site& site) {
  const BatchPoints& at = site.points;
  const std::size_t count = at.count();
  if (part.is_flux()) {
    for (const auto& inner : sample.laws.law_fluxes.at(part)) {
      Packs slope = sample.values(
          at.materials(), [&](int r) -> auto& { return inner.second[r]; }, sample.u);
      for (std::size_t q = 0; q < count; ++q) slope[q] *= weights[q];
      add_to_tables(inner.first, slope, sample, site);
    }
    return;
  }
  const int first = std::ranges::find(columns_, part.unknown, &Column::unknown)->first;
  const bool is_value = part.order() == 0;
  for (int a = 0; a < (is_value ? 1 : sample.dimension()); ++a) {
    Pack* table = &site.tables[(first + (is_value ? 0 : 1 + a)) * terms_.size()];
    for (int q = 0; q < at.count(); ++q) {
      const Pack weight =
          is_value ? weights[q] : weights[q] * at.along_world(q, a, part.derivatives[0]);
      for (std::size_t k = q; k < terms_.size(); k += count) table[k] += weight * terms_[k];
    }
  }
}

}  // namespace vmsdg
