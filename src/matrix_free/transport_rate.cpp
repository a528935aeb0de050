#include "matrix_free/transport_rate.hpp"

#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {

bool TransportRate::covers(const WeakForm& form, const Operator<double>& dg, const Mass& mass) {
  constexpr int largest_block = 27;  // beyond it, reading the blocks takes longer than quadrature
  const auto diffuses = [](const Material& material) {
    return !std::ranges::all_of(material.diffusion, &Field::is_zero);
  };
  const auto is_small = [](const Batch<double>& batch) { return batch.size() <= largest_block; };
  return mass.uniform() && form.volume_model() == nullptr &&
         std::ranges::none_of(form.problem().materials, diffuses) &&
         std::ranges::all_of(dg.batches(), is_small);
}

TransportRate::TransportRate(Operator<double>& dg, const Mass& mass)
    : dg_(&dg), nodal_(dg.kernels().make_packs()), result_(nodal_) {
  const LogEvent event("DGTransportBlocks");
  std::array<PanelMatrix<double>, shape_count> inverses;
  for (const Batch<double>& batch : dg.batches()) {
    const int points = batch.evaluator->face_start(batch.evaluator->faces());
    offsets_.push_back(offsets_.back() + batch.size() * batch.size() + points);
    const auto shape = static_cast<int>(batch.shape);
    if (inverses[shape].operations() > 0) continue;
    inverses[shape] = {mass.reference_inverse(batch.shape), false};
    Matrix tests(batch.size(), points);
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      const PointSet& face = face_points(batch.shape, f, dg.kernels().face_rule_degree());
      const Matrix& basis = face.basis(dg.space().degree()).value;
      tables_[shape].to_face[f] = {basis, false, batch.evaluator->face_start(f)};
      tests.middleCols(batch.evaluator->face_start(f), face.size()) =
          basis.transpose() *
          Eigen::Map<const Vector>(face.weights().data(), face.size()).asDiagonal();
    }
    tables_[shape].lift = {product(mass.reference_inverse(batch.shape), tests), true};
    traces_.resize(std::max<std::size_t>(traces_.size(), points + lanes<double>));
  }

  numbers_.resize(offsets_.back());
  std::vector<Pack> column = nodal_;
  for (Pack* next = numbers_.data(); const Batch<double>& batch : dg.batches()) {
    Pack scale{};
    for (int lane = 0; lane < batch.count; ++lane)
      scale[lane] = -1 / mass.scale(batch.first_cell + lane);
    const std::ptrdiff_t size = batch.size();
    for (std::ptrdiff_t j = 0; j < size; ++j) {
      std::fill_n(nodal_.begin(), size, Pack{});
      nodal_[j] = scale;
      dg.kernels().apply_alone(batch, nodal_.data(), result_.data());
      inverses[static_cast<int>(batch.shape)].apply(result_.data(), column.data());
      for (std::ptrdiff_t i = 0; i < size; ++i) next[i * size + j] = column[i];
    }
    next += size * size;
    for (int f = 0; f < batch.evaluator->faces(); ++f) {
      for (int q = 0; q < batch.evaluator->points_on(f); ++q)
        *next++ = scale * (batch.faces[f].values.at(q)[1] - batch.faces[f].values.at(q)[0]);
    }
  }
}

auto TransportRate::numbers_of(const Batch<double>& batch) const -> std::span<const Pack> {
  const std::size_t* offset = &offsets_[&batch - dg_->batches().data()];
  return {&numbers_[offset[0]], offset[1] - offset[0]};
}

void TransportRate::compute(Vec u, Vec forcing, Vec rate) {
  const LogEvent event("DGTransportRate");
  {
    const ReadArray in(u);
    const WriteArray out(rate);
    dg_->for_each_batch([&](const Batch<double>& batch) { produce(batch, in.data()); },
                        [&](const Batch<double>& batch) { consume(batch, in.data(), out.data()); },
                        [&](const Batch<double>& batch, bool consumed) {
                          prefetch_entries(batch, consumed ? out.data() : in.data());
                          if (consumed)
                            prefetch(numbers_of(batch).data(), numbers_of(batch).size());
                        },
                        false);
  }
  if (forcing != nullptr) check(VecAXPY(rate, 1, forcing));
}

void TransportRate::produce(const Batch<double>& batch, const double* u) {
  dg_->kernels().read(batch, u, 1, nodal_.data());
  for (int f = 0; f < batch.evaluator->faces(); ++f)
    tables_[static_cast<int>(batch.shape)].to_face[f].apply(nodal_.data(), traces_.data());
  dg_->kernels().write_fluxes(batch, traces_.data(), dg_->traces());
}

void TransportRate::consume(const Batch<double>& batch, const double* u, double* rate) {
  const std::ptrdiff_t size = batch.size();
  const Pack* __restrict entry = numbers_of(batch).data();
  const Pack* nodal = nodal_.data();
  Pack* result = result_.data();
  dg_->kernels().read(batch, u, 1, nodal_.data());
  dg_->kernels().read_fluxes(batch, dg_->traces(), traces_.data());
  for (std::ptrdiff_t i = 0; i < size; ++i, entry += size) {
    Pack sums[2] = {size % 2 == 1 ? entry[0] * nodal[0] : Pack{}, Pack{}};
    for (std::ptrdiff_t j = size % 2; j < size; j += 2) {
      sums[0] += entry[j] * nodal[j];
      sums[1] += entry[j + 1] * nodal[j + 1];
    }
    result[i] = sums[0] + sums[1];
  }
  for (int q = 0, end = batch.evaluator->face_start(batch.evaluator->faces()); q < end; ++q)
    traces_[q] *= entry[q];
  tables_[static_cast<int>(batch.shape)].lift.apply(traces_.data(), result);
  dg_->kernels().write(batch, result, 1, rate);
}

}  // namespace vmsdg
