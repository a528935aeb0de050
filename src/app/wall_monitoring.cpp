#include "app/wall_monitoring.hpp"

#include <fmt/format.h>

#include "monitors/wall_doubt.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

SharedWallSolution wall_solution(const Solution& solution) {
  const WeakForm& form = solution.discretization->form();
  return form.wall_model() != nullptr ? std::make_shared<WallSolution>(form, solution.u) : nullptr;
}

KnownSolution::FineScales fine_scales_of(SharedWallSolution wall) {
  if (!wall) return {};
  return [wall = std::move(wall)](int cell, const Mapping& points) {
    return wall->fine_scales(cell, points);
  };
}

WithModel measure_with_model(const SharedWallSolution& wall, const Probes& probes) {
  WithModel whole = summarise(*wall);
  whole.probes = probes.values(wall->coarse(), fine_scales_of(wall));
  // A constant solution has only round-off for its range.
  constexpr double least_range = 1e-9;
  warn_of_unresolved_walls(wall->form(), wall->coarse(),
                           whole.max - whole.min + least_range * std::abs(whole.max));
  return whole;
}

void leave_out_walls(const WallSolution& wall, CellSelection& selection) {
  std::int64_t count = 0;
  for (const int cell : wall.form().wall_model()->band()) {
    count += selection[cell] ? 1 : 0;
    selection[cell] = false;
  }
  count = sum_over(wall.form().mesh().comm, count);
  if (count == 0) return;
  warn(Concern::monitors, fmt::format("the fine-scale integrals and tables leave out the {} cells "
                                      "in and beside the wall layers, "
                                      "whose face terms hold the u' of -vms_boundary layer",
                                      count));
}

void add_wall_results(const SharedWallSolution& wall, Results& results) {
  results.point_arrays.push_back({"u_model", [wall](int cell, const Mapping& points) -> Vector {
                                    return wall->fine_scales(cell, points).col(0);
                                  }});
  results.layers = [model = wall->form().wall_model()](int cell) {
    return model->layers(cell) != nullptr ? model->layers(cell)->gradings()
                                          : std::vector<Grading>();
  };
}

}  // namespace vmsdg
