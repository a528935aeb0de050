#include "solver/fronts/shock_viscosity.hpp"

#include <cmath>

#include "base/simd_lanes.hpp"
#include "discretization/state.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "problem/dependence.hpp"
#include "solver/fronts/waves.hpp"

namespace vmsdg {
namespace {

/// Root mean square jumps as shares of the range of u: where the viscosity begins, and where it has
/// half of its strength.
constexpr double least_jump = 1e-3;
constexpr double shock_jump = 0.03;

}  // namespace

std::unique_ptr<ShockViscosity> ShockViscosity::of(const Discretization& base,
                                                   const Problem& given) {
  const auto bends = [](const Field& flux) {
    const Field speed = flux.slope();
    return flux.uses_state() && (flux.may_jump() || speed.may_jump() || speed.slope().uses_state());
  };
  const bool needed = std::ranges::any_of(
      given.materials, [&](const Law& law) { return std::ranges::any_of(law.flux, bends); });
  return needed && base.space().degree() > 0 ? std::make_unique<ShockViscosity>(base) : nullptr;
}

ShockViscosity::ShockViscosity(const Discretization& base)
    : base_(&base),
      varies_in_time_(dependence_of(base.given()).coefficients_in_time),
      traces_(base.form(), base.order().runs, true, true),
      nodal_(traces_.kernels().make_packs()),
      result_(nodal_) {
  const int degree = base.space().degree();
  const int d = base.mesh().dimension;
  for (const Batch<double>& batch : traces_.batches()) {
    batches_.push_back({weights_.size()});
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      Pack couples{};
      for (int lane = 0; lane < batch.count; ++lane) {
        const Cell& cell = base.mesh().cells[batch.first_cell + lane];
        const FaceLink& link = cell.faces[f];
        const bool jumps =
            base.given().has_contact(link) || base.given().partition(base.mesh(), cell, link) != 1;
        couples[lane] = link.on_boundary() || jumps ? 0 : 1;
      }
      const auto weights = weights_of(face_points(batch.shape, f, base.form().rules().face));
      for (const double weight : weights)
        weights_.push_back(couples * weight / (weights.sum() * batch.evaluator->faces()));
      points_.resize(std::max<std::size_t>(points_.size(), 4 * weights.size()));
    }
    if (references_.contains(batch.shape)) continue;
    // Twelve times the covariance of its points, which is the identity on a cube.
    const PointSet& points = cell_points(batch.shape, 2 * degree);
    const Vector shares = weights_of(points) / weights_of(points).sum();
    Matrix places(points.size(), d);
    for (int a = 0; a < d; ++a) {
      for (int q = 0; q < points.size(); ++q) places(q, a) = points.points()[q][a];
      places.col(a).array() -= shares.dot(places.col(a));
    }
    const Matrix metric = 12 * integrate(places, shares, places);
    const Tabulation& table = points.basis(degree);
    Matrix stiffness = Matrix::Zero(batch.size(), batch.size());
    for (int entry = 0; entry < d * d; ++entry) {
      stiffness += metric(entry) * integrate(table.gradient[entry / d], weights_of(points),
                                             table.gradient[entry % d]);
    }
    references_[batch.shape] = {stiffness, solve_dense(metric, Matrix::Identity(d, d)),
                                inner_products(table.value, shares)};
  }
  jumps_ = linearised_jumps_ = weights_;
}

void ShockViscosity::fit(Vec state, double time, const UnknownStates& partners) {
  const LogEvent event("DGShockFit");
  const Mesh& mesh = base_->mesh();
  const Space& space = base_->space();
  // The means lack the overshoots, which would take a convex F to where it may not be.
  ValueRange range;
  {
    const ReadArray u(state);
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Vector& means = references_.at(mesh.cells[cell].shape).means;
      range.include(
          std::inner_product(means.begin(), means.end(), u.data() + space.offset(cell), 0.0));
    }
  }
  range = range.over(mesh.comm);
  if (!(range.width() > std::max(1e-9 * range.size(), 1e-100))) {
    acts_ = false;
    range_ = {};
    return;
  }
  // A rounded range seldom changes, and so spares most steps the survey.
  const double unit = std::exp2(std::round(std::log2(range.width()))) / 128;
  range = {unit * std::round(range.low / unit), unit * std::round(range.high / unit)};
  if (range.low == range_.low && range.high == range_.high && !varies_in_time_ && partners.empty())
    return;
  range_ = range;
  acts_ = false;
  collectively(mesh.comm, [&] {
    const Problem problem = with_states(base_->given(), partners, false);
    Waves waves(problem, time, range);
    Mapping centre;
    for (std::size_t b = 0; b < batches_.size(); ++b) {
      const Batch<double>& batch = traces_.batches()[b];
      for (int lane = 0; lane < batch.count; ++lane) {
        const Cell& cell = mesh.cells[batch.first_cell + lane];
        centre.map(mesh, cell, cell_points(cell.shape, 1));
        const double rate = waves.needed_damping(
            centre, cell.region, references_.at(cell.shape).inverse_metric, space.degree());
        batches_[b].strongest[lane] = centre.scale(0) * rate;
        acts_ |= rate > 0;
      }
    }
  });
  acts_ = any_rank(mesh.comm, acts_);
}

void ShockViscosity::find_jumps(const double* u, Packs& jumps) {
  Kernels<double>& kernels = traces_.kernels();
  Pack* own = jumps.data();
  for (const Batch<double>& batch : traces_.batches()) {
    const Pack* first = own;
    kernels.read(batch, u, 1, nodal_.data());
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      batch.evaluator->to_face_points(f, nodal_.data(), points_.data(), true);
      own = std::copy_n(points_.data(), batch.evaluator->points_on(f), own);
    }
    kernels.write_fluxes(batch, first, traces_.traces());
  }
  traces_.exchange_traces();
  own = jumps.data();
  for (const Batch<double>& batch : traces_.batches()) {
    for (const Pack& beyond : kernels.read_fluxes(batch, traces_.traces())) *own++ -= beyond;
  }
}

Simd<double> ShockViscosity::mean_product(std::size_t batch, const Packs& a, const Packs& b) const {
  const std::size_t end = batch + 1 < batches_.size() ? batches_[batch + 1].first_point : a.size();
  Pack sum{};
  for (std::size_t q = batches_[batch].first_point; q < end; ++q) sum += weights_[q] * a[q] * b[q];
  return sum;
}

auto ShockViscosity::strength(std::size_t batch, const Packs& jumps) const
    -> std::pair<Pack, Pack> {
  const double unit = 1 / std::pow(shock_jump * range_.width(), 2);
  const Pack excess =
      unit * mean_product(batch, jumps, jumps) - std::pow(least_jump / shock_jump, 2);
  const Pack strongest = excess > 0 ? batches_[batch].strongest : Pack{};
  return {strongest * excess / (1 + excess), strongest * unit / ((1 + excess) * (1 + excess))};
}

void ShockViscosity::stiffen(const Batch<double>& batch, const double* u) {
  const Matrix& stiffness = references_.at(batch.shape).stiffness;
  traces_.kernels().read(batch, u, 1, nodal_.data());
  for (int i = 0; i < batch.size(); ++i) {
    Pack sum{};
    for (int j = 1; j < batch.size(); ++j) sum += stiffness(j, i) * (nodal_[j] - nodal_[0]);
    result_[i] = sum;
  }
}

void ShockViscosity::add_result(const Batch<double>& batch, double* r) {
  traces_.kernels().read(batch, r, 1, nodal_.data());
  for (int i = 0; i < batch.size(); ++i) result_[i] += nodal_[i];
  traces_.kernels().write(batch, result_.data(), 1, r);
}

void ShockViscosity::add_residual(Vec u, Vec r) {
  if (!acts_) return;
  const LogEvent event("DGShockViscosity");
  const ReadArray in(u);
  const WriteArray out(r);
  find_jumps(in.data(), jumps_);
  for (std::size_t b = 0; b < batches_.size(); ++b) {
    const Batch<double>& batch = traces_.batches()[b];
    const Pack factor = strength(b, jumps_).first;
    if (!any_lane(factor != 0)) continue;
    stiffen(batch, in.data());
    for (int i = 0; i < batch.size(); ++i) result_[i] *= factor;
    add_result(batch, out.data());
  }
}

void ShockViscosity::linearise(Vec u) {
  linearised_ = acts_;
  if (!acts_) return;
  const ReadArray in(u);
  find_jumps(in.data(), linearised_jumps_);
  for (std::size_t b = 0; b < batches_.size(); ++b) {
    Cells& cells = batches_[b];
    std::tie(cells.factor, cells.slope) = strength(b, linearised_jumps_);
    if (!any_lane(cells.slope != 0)) continue;
    stiffen(traces_.batches()[b], in.data());
    cells.stiffened = result_;
  }
}

Field ShockViscosity::as_diffusion() const {
  if (!linearised_) return {};
  const Mesh& mesh = base_->mesh();
  const Space& space = base_->space();
  std::vector<double> values(space.owned_size());
  Mapping centre;
  for (std::size_t b = 0; b < batches_.size(); ++b) {
    const Batch<double>& batch = traces_.batches()[b];
    for (int lane = 0; lane < batch.count; ++lane) {
      const int cell = batch.first_cell + lane;
      if (batches_[b].factor[lane] == 0) continue;
      centre.map(mesh, mesh.cells[cell], cell_points(batch.shape, 1));
      double steepest = 0;  // the thinnest direction has the least ν
      for (int a = 0; a < mesh.dimension; ++a)
        steepest =
            std::max(steepest, dot(centre.inverse_jacobian(0)[a], centre.inverse_jacobian(0)[a]));
      std::fill_n(values.begin() + space.offset(cell), batch.size(),
                  batches_[b].factor[lane] / (centre.scale(0) * steepest));
    }
  }
  return Field(std::make_shared<DiscreteInput>(
      std::make_shared<DiscreteFunction>(space, std::move(values))));
}

void ShockViscosity::add_product(Vec x, Vec y) {
  if (!linearised_) return;
  const ReadArray in(x);
  const WriteArray out(y);
  find_jumps(in.data(), jumps_);
  for (std::size_t b = 0; b < batches_.size(); ++b) {
    const Batch<double>& batch = traces_.batches()[b];
    const Cells& cells = batches_[b];
    if (!any_lane(cells.slope != 0)) continue;
    const Pack change = 2 * cells.slope * mean_product(b, linearised_jumps_, jumps_);
    stiffen(batch, in.data());
    for (int i = 0; i < batch.size(); ++i)
      result_[i] = cells.factor * result_[i] + change * cells.stiffened[i];
    add_result(batch, out.data());
  }
}

}  // namespace vmsdg
