// The layout and the products. coupling_slopes.cpp fills the tables.

#include "matrix_free/nonlinear/coupling_terms.hpp"

#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {

CouplingTerms::CouplingTerms(const Discretization& dg, const Operator<double>& linear,
                             const CouplingLaws& laws)
    : space_(&dg.space()),
      rules_(dg.form().rules()),
      shares_(laws.diffusion || laws.flux || laws.interfaces) {
  for (const auto& [unknown, slopes] : laws.columns) {
    columns_.push_back({unknown, slopes ? 1 + dg.mesh().dimension : 1, inputs_});
    inputs_ += columns_.back().inputs;
  }
  if (laws.inside_faces()) traces_.emplace(dg.form(), dg.order().runs, true, true);
  const auto places = laws.use_position ? BatchPoints::Places::inside : BatchPoints::Places::none;
  const bool in_cells =
      laws.losses || laws.capacity || laws.diffusion || laws.flux || laws.velocity;
  std::size_t points = 0;
  for (std::size_t b = 0; b < linear.batches().size(); ++b) {
    const Batch<double>& batch = linear.batches()[b];
    if (in_cells)
      sites_.push_back(
          {{dg.form(), batch, -1, places, unknowns_}, b, 0, laws.diffusion || laws.flux});
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      const bool outside = batch.faces[f].boundary != 0;
      if (!traces_ && (!outside || (!laws.boundaries && !laws.dirichlet))) continue;
      sites_.push_back({{dg.form(), batch, f, places, unknowns_},
                        b,
                        points,
                        outside && laws.dirichlet,
                        shares_});
      points += batch.evaluator->points_on(f);
    }
  }
  own_.resize(points);
  beyond_ = own_;
}

void CouplingTerms::across(const Packs& own, Packs& beyond) {
  Kernels<double>& kernels = traces_->kernels();
  for (std::size_t first = 0; const Batch<double>& batch : traces_->batches()) {
    kernels.write_fluxes(batch, &own[first], traces_->traces());
    first += batch.evaluator->face_start(batch.evaluator->faces());
  }
  traces_->exchange_traces();
  for (auto next = beyond.begin(); const Batch<double>& batch : traces_->batches())
    next = std::ranges::copy(kernels.read_fluxes(batch, traces_->traces()), next).out;
}

void CouplingTerms::find_traces(const double* u) {
  for (const Site& site : sites_) {
    if (site.points.face() < 0) continue;
    std::copy_n(basis_.to_points(site.points, *space_, u, false), site.points.count(),
                &own_[site.first_point]);
  }
  if (traces_) across(own_, beyond_);
}

/// Adds the local outputs to `local`, and leaves the shared one in `own_`.
void CouplingTerms::apply_tables(const Site& site, std::span<const UnknownEntries> changes,
                                 Pack* local) {
  const std::ptrdiff_t count = site.points.count();
  Pack* shared = site.shared ? &own_[site.first_point] : nullptr;
  if (site.shared) std::fill_n(shared, count, Pack{});
  for (const Column& column : columns_) {
    if (column.unknown >= std::ssize(changes) || changes[column.unknown].space == nullptr) continue;
    const UnknownEntries& change = changes[column.unknown];
    const Pack* in = basis_.to_points(site.points, *change.space, change.values, column.inputs > 1);
    const Pack* table = &site.tables[column.first * site.outputs() * count];
    for (int input = 0; input < column.inputs; ++input, in += count) {
      for (int output = 0; output < site.outputs(); ++output, table += count) {
        Pack* out = output < site.local_outputs() ? local + output * count : shared;
        for (std::ptrdiff_t q = 0; q < count; ++q) out[q] += table[q] * in[q];
      }
    }
  }
}

void CouplingTerms::add_product(std::span<const UnknownEntries> changes, Vec y, bool within_cells) {
  const LogEvent event("DGCouplingMult");
  const WriteArray out(y);
  for (const Site& site : sites_) {
    Pack* local = basis_.blank_points(site.points, site.slopes);
    apply_tables(site, changes, local);
    for (int q = 0; site.shared && q < site.points.count(); ++q)
      local[q] += own_[site.first_point + q];
    basis_.add_from_points(site.points, *space_, site.slopes, out.data());
  }
  if (within_cells || !shares_) return;
  across(own_, beyond_);
  for (const Site& site : sites_) {
    if (!site.shared) continue;
    Pack* local = basis_.blank_points(site.points, false);
    for (int q = 0; q < site.points.count(); ++q) local[q] = -beyond_[site.first_point + q];
    basis_.add_from_points(site.points, *space_, false, out.data());
  }
}

void CouplingTerms::add_transposed_product(Vec z, int unknown, const Space& space, Vec y,
                                           bool within_cells) {
  const auto column = std::ranges::find(columns_, unknown, &Column::unknown);
  if (column == columns_.end()) return;
  const LogEvent event("DGCouplingMult");
  const ReadArray in(z);
  const WriteArray out(y);
  if (traces_ && !within_cells) find_traces(in.data());
  for (const Site& site : sites_) {
    const std::ptrdiff_t count = site.points.count();
    const Pack* tests = basis_.to_points(site.points, *space_, in.data(), site.slopes);
    values_.resize(count);
    for (std::ptrdiff_t q = 0; site.shared && q < count; ++q)
      values_[q] = within_cells ? tests[q] : tests[q] - beyond_[site.first_point + q];
    Pack* factors = basis_.blank_points(site.points, column->inputs > 1);
    const Pack* table = &site.tables[column->first * site.outputs() * count];
    for (int input = 0; input < column->inputs; ++input, factors += count) {
      for (int output = 0; output < site.outputs(); ++output, table += count) {
        const Pack* test = output < site.local_outputs() ? tests + output * count : values_.data();
        for (std::ptrdiff_t q = 0; q < count; ++q) factors[q] += table[q] * test[q];
      }
    }
    basis_.add_from_points(site.points, space, column->inputs > 1, out.data());
  }
}

}  // namespace vmsdg
