#include "matrix_free/transport_rate.hpp"

#include "discretization/cell_faces.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

Matrix times_weights(const PointSet& set, const Matrix& table) {
  return weights_of(set).asDiagonal() * table;
}

}  // namespace

bool TransportRate::covers(const WeakForm& form, const Operator<double>& dg, const Mass& mass) {
  constexpr int largest_tensor_cell = 27;  // beyond it, sum factorisation wins
  const auto suits = [](const Batch<double>& batch) {
    const Evaluator<double>& evaluator = *batch.evaluator;
    // A free inflow has a term in the gradient even without diffusion.
    for (int f = 0; batch.on_boundary && f < evaluator.faces(); ++f) {
      const Simd<double> factor = batch.faces[f].fluxes.mean(0, evaluator.points_on(f));
      for (int lane = 0; lane < batch.count; ++lane) {
        if (factor[lane] > 0) return false;
      }
    }
    return (!is_tensor(batch.shape) || batch.size() <= largest_tensor_cell) &&
           evaluator.cell_rule_degree() > 2 * evaluator.degree() - 2;
  };
  return mass.uniform() && !form.problem().partitions() && form.conservative() &&
         form.volume_model() == nullptr &&
         std::ranges::none_of(form.problem().materials, &Law::diffuses) &&
         std::ranges::all_of(dg.batches(), suits);
}

TransportRate::TransportRate(Operator<double>& dg, const Mass& mass)
    : dg_(&dg), nodal_(dg.kernels().make_packs()), result_(nodal_) {
  const int degree = dg.space().degree();
  for (const Batch<double>& batch : dg.batches()) {
    Pack& scale = scales_.emplace_back();
    for (int lane = 0; lane < batch.count; ++lane)
      scale[lane] = -1 / mass.scale(batch.first_cell + lane);
    if (tables_.contains(batch.evaluator)) continue;
    const PointSet& inside = cell_points(batch.shape, batch.evaluator->cell_rule_degree());
    std::vector<Matrix> traces;
    std::vector<Matrix> tests{times_weights(inside, inside.basis(degree).value)};
    for (int a = 0; a < batch.evaluator->dimension(); ++a)
      tests.push_back(times_weights(inside, inside.basis(degree).gradient[a]));
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      const PointSet& face = face_points(batch.shape, f, dg.kernels().face_rule_degree());
      traces.push_back(face.basis(degree).value);
      tests.push_back(times_weights(face, traces.back()));
    }
    const Matrix test = product(mass.reference_inverse(batch.shape), stacked(tests).transpose());
    tables_[batch.evaluator] = {
        {stacked(traces), false},
        {inside.basis(degree).value, false},
        {{{test.rightCols(test.cols() - inside.size()), false, 0, inside.size()}, {test, false}}}};
    points_.resize(std::max<std::size_t>(points_.size(), test.cols()));
  }
  own_ = points_;
}

void TransportRate::compute(Vec u, Vec forcing, Vec rate) {
  const LogEvent event("DGTransportRate");
  dg_->log_flops();
  {
    const ReadArray in(u);
    const WriteArray out(rate);
    Kernels<double>& kernels = dg_->kernels();
    dg_->for_each_batch(
        [&](const Batch<double>& batch) {
          kernels.read(batch, in.data(), 1, nodal_.data());
          kernels.lookahead().ask();
          tables_.at(batch.evaluator).to_faces.apply(nodal_.data(), own_.data());
          kernels.lookahead().ask();
          kernels.write_fluxes(batch, own_.data(), dg_->traces());
        },
        [&](const Batch<double>& batch) {
          kernels.read(batch, in.data(), 1, nodal_.data());
          consume(batch, tables_.at(batch.evaluator));
          kernels.write(batch, result_.data(), 1, out.data());
        },
        [&](Lookahead& ahead, const Batch<double>& batch, bool consumed) {
          add_entries(ahead, batch, consumed ? out.data() : in.data());
        });
  }
  if (forcing != nullptr) check(VecAXPY(rate, 1, forcing));
}

void TransportRate::consume(const Batch<double>& batch, const Tables& tables) {
  const Evaluator<double>& evaluator = *batch.evaluator;
  const std::ptrdiff_t count = evaluator.points_inside();
  const int d = evaluator.dimension();
  const BatchTable<double> advection = batch.advection;
  const BatchTable<double> reaction = batch.reaction;
  Pack* __restrict points = points_.data();
  Lookahead& ahead = dg_->kernels().lookahead();
  ahead.ask();
  tables.to_cell.apply(nodal_.data(), points);
  if (!advection.present()) std::fill_n(points + count, d * count, Pack{});
  for (int a = 0; advection.present() && a < d; ++a) {
    for (std::ptrdiff_t q = 0; q < count; ++q)
      points[(1 + a) * count + q] = -advection.at(q)[a] * points[q];
  }
  for (std::ptrdiff_t q = 0; reaction.present() && q < count; ++q) points[q] *= *reaction.at(q);

  ahead.ask();
  tables.to_faces.apply(nodal_.data(), own_.data());
  const Pack* own = own_.data();
  const Pack* other = dg_->kernels().read_fluxes(batch, dg_->traces()).data();
  Pack* flux = points + (1 + d) * count;
  for (int f = 0; f < evaluator.faces(); ++f) {
    const BatchTable<double> values = batch.faces[f].values;
    for (int q = 0, end = evaluator.points_on(f); q < end; ++q, ++own, ++other)
      *flux++ = values.at(q)[0] * (*own - *other) + values.at(q)[1] * *other;
  }
  ahead.ask();
  tables.test[reaction.present() ? 1 : 0].apply(points, result_.data());
  const Pack scale = scales_[&batch - dg_->batches().data()];
  for (int i = 0; i < batch.size(); ++i) result_[i] *= scale;
}

}  // namespace vmsdg
