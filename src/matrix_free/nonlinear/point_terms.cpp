// The terms of NonlinearTerms at the points of one batch, and their derivatives.

#include "matrix_free/nonlinear/nonlinear_terms.hpp"

namespace vmsdg {
namespace {

template <int D>
using PackVector = std::array<Simd<double>, D>;

/// ∇ū along the mesh's axes, from an evaluator's array.
template <int D>
PackVector<D> gradient_at(const BatchPoints& at, int q, const Simd<double>* points) {
  PackVector<D> gradient{};
  for (int a = 0; a < D; ++a) {
    for (int i = 0; i < D; ++i)
      gradient[i] += at.inverse(q, a, i) * points[(1 + a) * at.count() + q];
  }
  return gradient;
}

/// ν v, for a ν with an array for each of its one or D² entries.
template <int D>
PackVector<D> times_tensor(const std::vector<Simd<double>>& nu, int count, int q,
                           const PackVector<D>& v) {
  PackVector<D> product{};
  const bool scalar = std::ssize(nu) == count;
  for (int i = 0; i < D; ++i) {
    if (scalar) product[i] = nu[q] * v[i];
    for (int k = 0; !scalar && k < D; ++k) product[i] += nu[(i * D + k) * count + q] * v[k];
  }
  return product;
}

/// A vector's factor of the derivative along reference axis a, per unit of reference measure.
template <int D>
Simd<double> pulled_back(const BatchPoints& at, int q, int a, const PackVector<D>& v) {
  Simd<double> sum{};
  for (int i = 0; i < D; ++i) sum += at.inverse(q, a, i) * v[i];
  return at.scale(q) * sum;
}

}  // namespace

void NonlinearTerms::change_diffusion(Pass pass, Site& site, const Pack* state) {
  const BatchPoints& at = site.points;
  const auto evaluate = [&](bool slope, Packs& values) {
    values.resize(static_cast<std::size_t>(laws_->diffusion_width) * at.count());
    for (int entry = 0; entry < laws_->diffusion_width; ++entry) {
      const auto field_of = [&](int region) -> auto& {
        const Laws::Part& part = laws_->materials[region];
        return tensor_entry(slope ? part.slopes.diffusion : part.law.diffusion, entry / dimension_,
                            entry % dimension_);
      };
      at.evaluate(at.materials(), field_of, state,
                  &values[static_cast<std::size_t>(entry) * at.count()]);
    }
  };
  if (pass == Pass::point) return evaluate(false, site.diffusion);
  if (lags_diffusion_) {
    change_.assign(site.diffusion.size(), Pack{});
    slope_ = change_;
    return;
  }
  evaluate(false, change_);
  for (std::size_t i = 0; i < change_.size(); ++i) change_[i] -= site.diffusion[i];
  if (pass != Pass::jacobian) return;
  evaluate(true, slope_);
  // As that of √u at zero. Newton's method does without it there.
  for (Pack& slope : slope_) slope = 0 * slope == 0 ? slope : Pack{};
}

void NonlinearTerms::change_loss(Pass pass, Site& site, const std::vector<Laws::Part>& laws,
                                 const BatchPoints::Regions& regions, const Pack* u) {
  const int count = site.points.count();
  const auto evaluate = [&](const auto& field_of, Packs& values) {
    values.resize(count);
    site.points.evaluate(
        regions, [&](int r) -> auto& { return field_of(laws[r]); }, u, values.data());
  };
  const bool stores = pass == Pass::point;
  evaluate([](const Laws::Part& part) -> auto& { return part.law.reaction; },
           stores ? site.rate : loss_);
  if (pass == Pass::jacobian) {
    evaluate([](const Laws::Part& part) -> auto& { return part.slopes.loss; }, term_);
    for (int q = 0; q < count; ++q)
      loss_[q] += (0 * term_[q] == 0 ? term_[q] : Pack{}) - site.rate[q];
    return;
  }
  evaluate([](const Laws::Part& part) -> auto& { return part.law.source; },
           stores ? site.supply : term_);
  for (int q = 0; !stores && q < count; ++q)
    loss_[q] = (loss_[q] - site.rate[q]) * u[q] - (term_[q] - site.supply[q]);
}

void NonlinearTerms::flux_entry(const BatchPoints& points, bool slope, int axis, const Pack* u,
                                Pack* values) {
  const auto field_of = [&](int region) -> auto& {
    const Laws::Part& part = laws_->materials[region];
    return vector_entry(slope ? part.slopes.flux : part.law.flux, axis);
  };
  points.evaluate(points.materials(), field_of, u, values);
}

void NonlinearTerms::normal_flux(const BatchPoints& points, bool slope, const Pack* u,
                                 Pack* values) {
  const int count = points.count();
  entry_.assign(std::size_t{2} * count, Pack{});
  Pack* sizes = entry_.data() + count;
  const auto size_of = [](Pack value) { return value < 0 ? -value : value; };
  std::fill_n(values, count, Pack{});
  for (int i = 0; i < dimension_; ++i) {
    flux_entry(points, slope, i, u, entry_.data());
    for (int q = 0; q < count; ++q) {
      const Pack term = points.normal(q, i) * entry_[q];
      values[q] += term;
      sizes[q] += size_of(term);
    }
  }
  // On a face along F′, the signs of round-off would look like sonic points.
  constexpr double round_off = 1e-12;
  for (int q = 0; slope && q < count; ++q)
    values[q] = size_of(values[q]) < round_off * sizes[q] ? Pack{} : values[q];
}

template <int D>
void NonlinearTerms::visit_batch(Pass pass, std::size_t number, const double* u, double* r) {
  const Batch<double>& batch = jacobian_.batches()[number];
  Kernels<double>& kernels = jacobian_.kernels();
  kernels.read(batch, u, 1, nodal_.data());
  for (int f = 0; f < batch.evaluator->faces(); ++f) visit_face<D>(pass, number, f);
  if (cell_width() == 0 || pass == Pass::flux) return;
  visit_cells<D>(pass, batch, batches_[number].sites.back());
  if (r == nullptr) return;
  batch.evaluator->from_cell_points(points_.data(), result_.data(), true);
  kernels.read(batch, r, 1, nodal_.data());
  for (int i = 0; i < batch.size(); ++i) result_[i] += nodal_[i];
  kernels.write(batch, result_.data(), 1, r);
}

/// Leaves the residual's factors of w and ∇w in `points_`.
template <int D>
void NonlinearTerms::visit_cells(Pass pass, const Batch<double>& batch, Site& site) {
  const BatchPoints& at = site.points;
  const Dependence& uses = laws_->uses;
  const int count = at.count();
  points_.resize(std::max<std::size_t>(points_.size(), 4 * count));
  batch.evaluator->to_cell_points(nodal_.data(), points_.data(), true);
  const Pack* u = points_.data();
  if (uses.diffusion_of_state) change_diffusion(pass, site, u);
  if (uses.losses_of_state) change_loss(pass, site, laws_->materials, at.materials(), u);
  if (uses.losses_of_state && pass == Pass::residual) sum_losses(batch, site);
  if (pass == Pass::point) return;
  const bool jacobian = pass == Pass::jacobian;
  term_.resize(static_cast<std::size_t>(D) * count);
  for (int i = 0; uses.flux && i < D; ++i)
    flux_entry(at, jacobian, i, u, &term_[static_cast<std::size_t>(i) * count]);

  const int width = cell_width();
  for (int q = 0; q < count; ++q) {
    // δν∇ū − F, or its derivative by ū alone.
    PackVector<D> flux{};
    if (uses.diffusion_of_state)
      flux = times_tensor<D>(jacobian ? slope_ : change_, count, q, gradient_at<D>(at, q, u));
    for (int i = 0; uses.flux && i < D; ++i) flux[i] -= term_[i * count + q];
    const Pack loss = uses.losses_of_state ? at.scale(q) * loss_[q] : Pack{};
    if (!jacobian) {
      points_[q] = loss;
      for (int a = 0; a < D; ++a) points_[(1 + a) * count + q] = pulled_back<D>(at, q, a, flux);
      continue;
    }
    Pack* entry = &site.tables[static_cast<std::size_t>(q) * width];
    *entry++ = loss;
    for (int a = 0; a < D; ++a) *entry++ = -pulled_back<D>(at, q, a, flux);
    for (int a = 0; uses.diffusion_of_state && a < D; ++a) {
      PackVector<D> axis{};
      for (int i = 0; i < D; ++i) axis[i] = at.inverse(q, a, i);
      const PackVector<D> diffused = times_tensor<D>(change_, count, q, axis);
      for (int b = a; b < D; ++b) *entry++ = pulled_back<D>(at, q, b, diffused);
    }
  }
}

template <int D>
void NonlinearTerms::visit_face(Pass pass, std::size_t number, int face) {
  const Batch<double>& batch = jacobian_.batches()[number];
  Site& site = batches_[number].sites[face];
  const BatchPoints& at = site.points;
  const Dependence& uses = laws_->uses;
  const int count = at.count();
  const std::size_t first = batches_[number].first_point + batch.evaluator->face_start(face);
  const Pack* own = &own_[first];
  const Pack* other = &beyond_[first];
  const bool jacobian = pass == Pass::jacobian;
  Pack* part = &parts_[0][first];
  Pack* by_other = &parts_[1][first];
  std::fill_n(part, count, Pack{});
  if (jacobian) std::fill_n(by_other, count, Pack{});

  const auto found = batches_[number].interfaces.find(face);
  const Interface* interface =
      found == batches_[number].interfaces.end() ? nullptr : &found->second;
  // See State.
  const Pack mean_share =
      interface != nullptr ? interface->partition / (1 + interface->partition) : Pack{} + 0.5;

  const bool diffuses = uses.diffusion_of_state && pass != Pass::flux;
  if (diffuses) {
    state_.resize(count);
    for (int q = 0; q < count; ++q) state_[q] = (own[q] + other[q]) * mean_share;
    change_diffusion(pass, site, state_.data());
  }
  if (diffuses && pass != Pass::point) {
    batch.evaluator->to_face_points(face, nodal_.data(), points_.data(), false);
    const BatchTable<double>& weights = linear_->batches()[number].faces[face].fluxes;
    const int width = face_width(batch);
    for (int q = 0; q < count; ++q) {
      PackVector<D> normal{};
      for (int i = 0; i < D; ++i) normal[i] = at.normal(q, i);
      const PackVector<D> gradient = gradient_at<D>(at, q, points_.data());
      const PackVector<D> conormal = times_tensor<D>(jacobian ? slope_ : change_, count, q, normal);
      for (int i = 0; i < D; ++i)
        part[q] += weights.at(q)[0] * at.scale(q) * conormal[i] * gradient[i];
      if (!jacobian) continue;
      by_other[q] = part[q] *= mean_share;
      Pack* entry = &site.tables[static_cast<std::size_t>(q) * width];
      const PackVector<D> changed = times_tensor<D>(change_, count, q, normal);
      for (int a = 0; a < D; ++a) entry[a] = pulled_back<D>(at, q, a, changed);
      std::copy_n(weights.at(q), 2, entry + D);
    }
  }
  if (uses.boundary_of_state && pass != Pass::flux && batch.faces[face].boundary != 0) {
    change_loss(pass, site, laws_->boundaries, at.conditions(), own);
    // On these faces, the factor of the gradient is the strength that FreeInflow has added.
    const BatchTable<double>& added = linear_->batches()[number].faces[face].fluxes;
    for (int q = 0; pass != Pass::point && q < count; ++q)
      part[q] += (1 + site.natural * added.at(q)[0]) * at.scale(q) * loss_[q];
  }
  if (interface != nullptr && uses.contact_of_state && (jacobian || pass == Pass::residual))
    add_contact(pass, batches_[number], face, first);
  if (uses.flux && pass != Pass::point) {
    const auto flux = [&](bool slope, const Pack* u, Pack* values) {
      normal_flux(at, slope, u, values);
    };
    // Between solubilities, each side takes the activity beyond as a u of its own.
    Pack ratio = Pack{} + 1;
    if (interface != nullptr) {
      ratio = interface->bonded > 0 ? interface->partition : ratio;
      state_.resize(count);
      for (int q = 0; q < count; ++q) {
        state_[q] = ratio * other[q];
        shares_[first + q] = interface->bonded > 0 ? interface->shares[q] : shares_[first + q];
      }
      other = state_.data();
    }
    godunov_.compute(std::ref(flux), count, own, other);
    for (int q = 0; q < count; ++q) {
      const Pack weight = (1 - site.total) * shares_[first + q] * at.scale(q);
      part[q] += weight * (jacobian ? godunov_.by_own[q] : godunov_.value[q]);
      if (jacobian) by_other[q] += weight * ratio * godunov_.by_other[q];
    }
    if (batch.faces[face].boundary != 0) hold_inflow(pass, batch, face, site, own, part);
  }
  for (int q = 0; jacobian && q < count; ++q) part[q] += site.natural * by_other[q];
}

template void NonlinearTerms::visit_batch<1>(Pass, std::size_t, const double*, double*);
template void NonlinearTerms::visit_batch<2>(Pass, std::size_t, const double*, double*);
template void NonlinearTerms::visit_batch<3>(Pass, std::size_t, const double*, double*);

}  // namespace vmsdg
