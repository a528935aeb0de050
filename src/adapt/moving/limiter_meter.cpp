#include "adapt/moving/limiter_meter.hpp"

#include "adapt/estimate.hpp"
#include "petsc/array.hpp"

namespace vmsdg {

decltype(StepCallbacks::adjust) LimiterMeter::around(decltype(StepCallbacks::adjust) limiter,
                                                     const Space& space) {
  if (!limiter) return {};
  const std::vector<double> ones(space.owned_size(), 1);
  return [this, limiter = std::move(limiter), &space, before = ones,
          volumes = squares_by_cell(space, ones.data(), ErrorNorm::l2)](Vec u,
                                                                        const auto& form) mutable {
    std::copy_n(ReadArray(u).data(), before.size(), before.begin());
    if (!limiter(u, form)) return false;
    const ReadArray after(u);
    double square = 0;
    for (int cell = 0; cell < space.mesh().owned; ++cell) {
      double nodal = 0;
      for (PetscInt i = space.offset(cell); i < space.offset(cell + 1); ++i)
        nodal += std::pow(after.data()[i] - before[i], 2);
      square += volumes[cell] * nodal / space.size_of(cell);
    }
    sum_ += std::sqrt(sum_over(space.mesh().comm, square));
    return true;
  };
}

}  // namespace vmsdg
