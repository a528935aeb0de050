// The passes over the mesh. point_terms.cpp has what happens at the points.

#include "matrix_free/nonlinear/nonlinear_terms.hpp"

#include "base/simd_lanes.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {

NonlinearTerms::NonlinearTerms(const Discretization& dg)
    : rules_(dg.form().rules()),
      dimension_(dg.mesh().dimension),
      jacobian_(dg.form(), dg.order().runs, true, true),
      nodal_(jacobian_.kernels().make_packs()),
      result_(nodal_) {}

void NonlinearTerms::lay_out(const WeakForm& form) {
  using Places = BatchPoints::Places;
  const Places places = !laws_->use_position ? Places::none
                        : laws_->may_jump    ? Places::inside
                                             : Places::exact;
  linearised_ = false;
  batches_.clear();
  shares_.clear();
  has_faces_ = has_faces_ || !laws_->are_losses_in_cells;
  for (const Batch<double>& batch : jacobian_.batches()) {
    BatchSites& own = batches_.emplace_back(BatchSites{{}, shares_.size()});
    own.sites.reserve(batch.evaluator->faces() + 1);
    for (int f = 0; has_faces_ && f < batch.evaluator->faces(); ++f) {
      Site& site = own.sites.emplace_back(Site{{form, batch, f, places, unknowns_}});
      for (int lane = 0; lane < batch.count; ++lane) {
        site.same_flux[lane] =
            has_same_flux_beyond(form.problem(), form.mesh(), batch.first_cell + lane, f) ? 1 : 0;
        const int region = site.points.conditions()[lane];
        site.natural[lane] = region >= 0 && !laws_->dirichlet[region] ? 1 : 0;
        site.total[lane] = region >= 0 && form.problem().boundaries[region].total ? 1 : 0;
      }
      if (laws_->uses.flux) find_free_faces(form, batch, f, site);
      shares_.insert(shares_.end(), site.points.count(), (1 + batch.faces[f].boundary_mask()) / 2);
    }
    own.sites.push_back({{form, batch, -1, places, unknowns_}});
  }
  own_.resize(shares_.size());
  beyond_ = parts_[0] = parts_[1] = own_;
}

int NonlinearTerms::cell_width() const {
  const int d = dimension_;
  const Dependence& uses = laws_->uses;
  if (uses.diffusion_of_state) return 1 + d + d * (d + 1) / 2;
  return uses.losses_of_state || uses.flux ? 1 + d : 0;
}

void NonlinearTerms::place_tables() {
  const BatchTable<double> zeros{zeros_.data(), 0};
  const int d = dimension_;
  const int inside = cell_width();
  for (std::size_t b = 0; b < batches_.size(); ++b) {
    Batch<double>& batch = jacobian_.batches()[b];
    const Evaluator<double>& evaluator = *batch.evaluator;
    const int on_faces = face_width(batch);
    const std::size_t faces_end = (on_faces + 2) * evaluator.face_start(evaluator.faces());
    const std::size_t size = faces_end + inside * evaluator.points_inside();
    if (batches_[b].tables.size() != size) batches_[b].tables.assign(size, Pack{});
    std::span<Pack> rest = batches_[b].tables;
    batch.numbers = rest;
    batch.conormals_end = on_faces > 0 ? faces_end : 0;
    for (int f = 0; f < evaluator.faces(); ++f) {
      const std::size_t count = evaluator.points_on(f);
      BatchFace<double>& face = batch.faces[f];
      face.conormal = on_faces > 0 ? BatchTable<double>{rest.data(), on_faces} : zeros;
      face.fluxes = on_faces > 0 ? BatchTable<double>{&rest[d], on_faces} : zeros;
      face.values = {&rest[on_faces * count], 2};
      batches_[b].sites[f].tables = rest.first((on_faces + 2) * count);
      rest = rest.subspan((on_faces + 2) * count);
    }
    batches_[b].sites.back().tables = rest;
    batch.reaction = inside > 0 ? BatchTable<double>{rest.data(), inside} : BatchTable<double>{};
    batch.advection = inside > 0 ? BatchTable<double>{&rest[1], inside} : BatchTable<double>{};
    batch.diffusion = inside > 1 + d ? BatchTable<double>{&rest[1 + d], inside} : zeros;
  }
}

void NonlinearTerms::set_linearisation_point(const WeakForm& form, const Operator<double>& linear,
                                             Vec state) {
  const LogEvent event("DGLinearisationPoint");
  linear_ = &linear;
  // A factor that is zero at one time can hide the position from the formulas.
  const bool had_places = laws_ && laws_->use_position;
  const bool first = !laws_;
  laws_.emplace(form.problem());
  laws_->use_position |= had_places;
  if (first || laws_->use_position != had_places || (!has_faces_ && !laws_->are_losses_in_cells))
    lay_out(form);
  survey_interfaces(form);
  if (laws_->uses.coefficients_of_state()) run(Pass::point, state, nullptr);
}

void NonlinearTerms::add_residual(Vec u, Vec r, bool lags_diffusion) {
  lags_diffusion_ = lags_diffusion;
  const LogEvent event("DGNonlinear");
  lost_ = supplied_ = Pack{};
  run(Pass::residual, u, r);
  if (!has_faces_) return;
  sum_outflows();
  add_face_terms(r);
}

void NonlinearTerms::linearise(Vec u, bool lags_diffusion) {
  lags_diffusion_ = lags_diffusion;
  const LogEvent event("DGLinearise");
  if (has_faces_) place_tables();
  run(Pass::jacobian, u, nullptr);
  if (solubilities_ != nullptr) scale_tables();
  if (has_faces_) complete_face_tables();
  linearised_ = true;
}

void NonlinearTerms::add_product(Vec x, Vec y) {
  if (!linearised_) return;
  const LogEvent event("DGNonlinearMult");
  if (!has_faces_) return add_product_of_losses(x, y);
  if (image_ == nullptr) image_ = jacobian_.space().create_vector();
  if (solubilities_ != nullptr) check(VecPointwiseDivide(activity_, x, solubilities_));
  jacobian_.multiply(solubilities_ != nullptr ? Vec(activity_) : x, image_);
  check(VecAXPY(y, 1, image_));
}

void NonlinearTerms::add_transposed_product(Vec z, Vec y) {
  if (!linearised_) return;
  const LogEvent event("DGNonlinearMult");
  if (!has_faces_) return add_product_of_losses(z, y);
  if (image_ == nullptr) image_ = jacobian_.space().create_vector();
  jacobian_.multiply_transposed(z, image_);
  if (solubilities_ != nullptr) check(VecPointwiseDivide(image_, image_, solubilities_));
  check(VecAXPY(y, 1, image_));
}

std::vector<FaceNumbers> NonlinearTerms::fluxes(const Discretization& dg, Vec u) {
  NonlinearTerms terms(dg);
  terms.laws_.emplace(dg.problem());
  terms.lay_out(dg.form());
  terms.survey_interfaces(dg.form());
  return terms.fluxes(u);
}

std::vector<FaceNumbers> NonlinearTerms::fluxes(Vec u) {
  run(Pass::flux, u, nullptr);
  across(parts_[0], beyond_);
  std::vector<FaceNumbers> integrals(jacobian_.space().mesh().owned);
  for (std::size_t point = 0; const Batch<double>& batch : jacobian_.batches()) {
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      Pack sum{};
      for (const double weight : face_points(batch.shape, f, rules_.face).weights()) {
        sum += weight * (parts_[0][point] - beyond_[point]);
        ++point;
      }
      for (int lane = 0; lane < batch.count; ++lane)
        integrals[batch.first_cell + lane][f] = sum[lane];
    }
  }
  return integrals;
}

void NonlinearTerms::run(Pass pass, Vec u, Vec r) {
  const ReadArray in(u);
  std::optional<WriteArray> out;
  if (r != nullptr) out.emplace(r);
  unknowns_.see(pass == Pass::point ? nullptr : iterates_);
  if (!has_faces_) return run_losses(pass, in.data(), out ? out->data() : nullptr);
  find_states_beyond(in.data());
  if (pass != Pass::point && laws_->flux_varies) share_flux();
  const auto visit = dimension_ == 3   ? &NonlinearTerms::visit_batch<3>
                     : dimension_ == 2 ? &NonlinearTerms::visit_batch<2>
                                       : &NonlinearTerms::visit_batch<1>;
  for (std::size_t number = 0; number < batches_.size(); ++number)
    (this->*visit)(pass, number, in.data(), out ? out->data() : nullptr);
}

void NonlinearTerms::run_losses(Pass pass, const double* u, double* r) {
  // A factor in t may switch them off.
  if (!laws_->uses.losses_of_state) {
    for (BatchSites& batch : batches_) batch.tables.clear();
    return;
  }
  const Space& space = jacobian_.space();
  for (std::size_t number = 0; number < batches_.size(); ++number) {
    BatchSites& batch = batches_[number];
    Site& site = batch.sites.back();
    const BatchPoints& at = site.points;
    if (pass == Pass::jacobian) batch.tables.resize(at.count());
    change_loss(pass, site, laws_->materials, at.materials(),
                basis_.to_points(at, space, u, false));
    if (pass == Pass::point) continue;
    Pack* factors = pass == Pass::jacobian ? batch.tables.data() : basis_.blank_points(at, false);
    for (int q = 0; q < at.count(); ++q) factors[q] = at.scale(q) * loss_[q];
    if (pass == Pass::jacobian) {
      // As they are at the linearisation point, and wherever the losses have no u.
      if (std::ranges::none_of(batch.tables, [](Pack factor) { return any_lane(factor != 0); }))
        batch.tables.clear();
      continue;
    }
    sum_losses(jacobian_.batches()[number], site);
    basis_.add_from_points(at, space, false, r);
  }
}

void NonlinearTerms::add_product_of_losses(Vec x, Vec y) {
  const ReadArray in(x);
  const WriteArray out(y);
  for (const BatchSites& batch : batches_) {
    if (batch.tables.empty()) continue;
    const BatchPoints& at = batch.sites.back().points;
    const Pack* values = basis_.to_points(at, jacobian_.space(), in.data(), false);
    Pack* factors = basis_.blank_points(at, false);
    for (int q = 0; q < at.count(); ++q) factors[q] = batch.tables[q] * values[q];
    basis_.add_from_points(at, jacobian_.space(), false, out.data());
  }
}

void NonlinearTerms::across(const Packs& own, Packs& beyond) {
  const std::vector<Batch<double>>& batches = jacobian_.batches();
  for (std::size_t b = 0; b < batches.size(); ++b)
    jacobian_.kernels().write_fluxes(batches[b], &own[batches_[b].first_point], jacobian_.traces());
  jacobian_.exchange_traces();
  for (std::size_t b = 0; b < batches.size(); ++b)
    std::ranges::copy(jacobian_.kernels().read_fluxes(batches[b], jacobian_.traces()),
                      &beyond[batches_[b].first_point]);
}

/// ū⁺ is the Dirichlet data on their faces, and ū on the rest of the boundary.
void NonlinearTerms::find_states_beyond(const double* u) {
  Pack* own = own_.data();
  for (const Batch<double>& batch : jacobian_.batches()) {
    jacobian_.kernels().read(batch, u, 1, nodal_.data());
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      points_.resize(std::max<std::size_t>(points_.size(), 4 * batch.evaluator->points_on(f)));
      batch.evaluator->to_face_points(f, nodal_.data(), points_.data(), true);
      own = std::copy_n(points_.data(), batch.evaluator->points_on(f), own);
    }
  }
  across(own_, beyond_);
  for (std::size_t b = 0; b < batches_.size(); ++b) {
    const Batch<double>& batch = jacobian_.batches()[b];
    for (int f = 0; batch.on_boundary && f < batch.evaluator->faces(); ++f) {
      if (batch.faces[f].boundary == 0) continue;
      const Site& site = batches_[b].sites[f];
      const std::size_t first = batches_[b].first_point + batch.evaluator->face_start(f);
      site.points.evaluate(
          site.points.conditions(), [&](int r) { return laws_->dirichlet[r].value_or(Field()); },
          nullptr, points_.data());
      for (int q = 0; q < site.points.count(); ++q)
        beyond_[first + q] += points_[q] + site.natural * own_[first + q];
    }
  }
}

/// Where the two sides have different F, the flux is that of the side which it leaves. Where
/// they differ only as another unknown jumps, it is their mean, which is continuous in that.
void NonlinearTerms::share_flux() {
  Packs& speeds = parts_[0];
  for (const BatchSites& batch : batches_) {
    std::size_t first = batch.first_point;
    for (const Site& site : std::span(batch.sites).first(batch.sites.size() - 1)) {
      const int count = site.points.count();
      state_.resize(count);
      for (int q = 0; q < count; ++q) state_[q] = (own_[first + q] + beyond_[first + q]) / 2;
      normal_flux(site.points, true, state_.data(), &speeds[first]);
      first += count;
    }
  }
  for (Pack& speed : speeds) speed = speed > 0 ? speed : Pack{};
  across(speeds, parts_[1]);
  for (std::size_t b = 0, point = 0; b < batches_.size(); ++b) {
    const Batch<double>& batch = jacobian_.batches()[b];
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      const Pack boundary = batch.faces[f].boundary_mask();
      const Pack even = laws_->flux_uses_unknowns ? batches_[b].sites[f].same_flux : Pack{};
      for (int q = 0; q < batch.evaluator->points_on(f); ++q, ++point) {
        const Pack both = speeds[point] + parts_[1][point];
        const Pack share = both > 0 ? speeds[point] / (both > 0 ? both : both + 1) : Pack{} + 0.5;
        shares_[point] = boundary > 0 ? boundary : even > 0 ? Pack{} + 0.5 : share;
      }
    }
  }
}

void NonlinearTerms::add_face_terms(Vec r) {
  const WriteArray out(r);
  Kernels<double>& kernels = jacobian_.kernels();
  const std::vector<Batch<double>>& batches = jacobian_.batches();
  for (std::size_t b = 0; b < batches.size(); ++b)
    kernels.write_fluxes(batches[b], &parts_[0][batches_[b].first_point], jacobian_.traces());
  jacobian_.exchange_traces();
  for (std::size_t b = 0; b < batches.size(); ++b) {
    kernels.read(batches[b], out.data(), 1, result_.data());
    kernels.add_net_fluxes(batches[b], &parts_[0][batches_[b].first_point], jacobian_.traces(),
                           result_.data());
    kernels.write(batches[b], result_.data(), 1, out.data());
  }
}

/// The neighbour's derivative by its ū is one by this side's ū⁺.
void NonlinearTerms::complete_face_tables() {
  across(parts_[0], beyond_);
  across(parts_[1], own_);
  for (std::size_t b = 0, point = 0; b < batches_.size(); ++b) {
    const Batch<double>& batch = jacobian_.batches()[b];
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      const Site& site = batches_[b].sites[f];
      const int count = site.points.count();
      Pack* values = site.tables.last(2 * count).data();
      for (int q = 0; q < count; ++q, ++point, values += 2) {
        values[0] = parts_[0][point] - own_[point];
        values[1] = values[0] + parts_[1][point] - beyond_[point];
      }
    }
  }
}

}  // namespace vmsdg
