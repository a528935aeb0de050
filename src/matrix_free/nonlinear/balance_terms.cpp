// What NonlinearTerms adds to the balance, gathered on the way to a residual.

#include "matrix_free/nonlinear/nonlinear_terms.hpp"

namespace vmsdg {

/// Right after change_loss(), which leaves f in `term_`.
void NonlinearTerms::sum_losses(const Batch<double>& batch, const Site& site) {
  const auto& weights = cell_points(batch.shape, batch.evaluator->cell_rule_degree()).weights();
  for (int q = 0; q < site.points.count(); ++q) {
    const Pack weight = weights[q] * site.points.scale(q);
    lost_ += weight * loss_[q];
    supplied_ += weight * (term_[q] - site.supply[q]);
  }
}

void NonlinearTerms::sum_outflows() {
  outflows_.assign(jacobian_.space().mesh().face_regions.size(), 0);
  for (std::size_t b = 0; b < batches_.size(); ++b) {
    const Batch<double>& batch = jacobian_.batches()[b];
    for (int f = 0; batch.on_boundary && f < batch.evaluator->faces(); ++f) {
      if (batch.faces[f].boundary == 0) continue;
      const Pack* part = &parts_[0][batches_[b].first_point + batch.evaluator->face_start(f)];
      Pack sum{};
      for (const double weight : face_points(batch.shape, f, rules_.face).weights())
        sum += weight * *part++;
      const BatchPoints::Regions& regions = batches_[b].sites[f].points.conditions();
      for (int lane = 0; lane < batch.count; ++lane) {
        if (regions[lane] >= 0) outflows_[regions[lane]] += sum[lane];
      }
    }
  }
}

void NonlinearTerms::add_to_balance(double& source, double& sink, std::span<double> outflow) const {
  for (int lane = 0; lane < lanes<double>; ++lane) {
    source += supplied_[lane];
    sink += lost_[lane] + supplied_[lane];
  }
  for (std::size_t region = 0; region < outflows_.size(); ++region)
    outflow[region] += outflows_[region];
}

}  // namespace vmsdg
