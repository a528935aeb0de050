#include "solver/steady/storage_free.hpp"

namespace vmsdg {
namespace {

/// For the pseudo-time of a steady solve.
Problem with_unit_capacity(Problem problem) {
  for (Material& material : problem.materials) material.capacity = Field(1.0);
  return problem;
}

}  // namespace

std::unique_ptr<StorageFreeUnknowns> StorageFreeUnknowns::of(const CoupledUnknowns& all,
                                                             const SolverSettings& settings) {
  CoupledUnknowns own{{}, all.find_flux};
  std::vector<int> blocks;
  for (int block = 0; block < std::ssize(all.each); ++block) {
    if (all.each[block]->given().unknown.stores) continue;
    own.each.push_back(all.each[block]);
    blocks.push_back(block);
  }
  if (blocks.empty()) return nullptr;
  return std::make_unique<StorageFreeUnknowns>(own, std::move(blocks), settings);
}

StorageFreeUnknowns::StorageFreeUnknowns(const CoupledUnknowns& own, std::vector<int> blocks,
                                         const SolverSettings& settings)
    : blocks_(std::move(blocks)),
      solver_(own, settings, {}, with_unit_capacity),
      own_(solver_.system().layout().create_vector()) {}

void StorageFreeUnknowns::settle(EquationSystem& system, double time, Vec u, bool from_last) {
  PetscBool same = PETSC_FALSE;
  if (time_ == time) check(VecEqual(u, settled_, &same));
  if (same == PETSC_TRUE) return;
  EquationSystem& inner = solver_.system();
  const auto copy = [&](bool inwards) {
    for (int k = 0; k < inner.size(); ++k) {
      const auto part = inner.layout().write(own_, k);
      const auto block = system.layout().write(u, blocks_[k]);
      check(inwards ? VecCopy(block, part) : VecCopy(part, block));
    }
  };
  copy(!from_last || !time_);
  inner.move_to(time);
  inner.set_outer_unknowns(system.states_at(u));
  if (const std::string failure = solver_.solve(own_, time_.has_value()); !failure.empty())
    throw ConvergenceError(failure);
  copy(false);
  if (!time_) settled_ = system.layout().create_vector();
  check(VecCopy(u, settled_));
  time_ = time;
}

}  // namespace vmsdg
