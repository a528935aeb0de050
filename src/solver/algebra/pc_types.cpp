// Without PETSc's private headers a new type can only be an old one under another name. Our PCs
// are PCSHELLs, and our KSP is a KSPRICHARDSON, which hands all its steps to such a PC.
#include "solver/algebra/pc_types.hpp"

#include <fmt/format.h>

#include "petsc/array.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/algebra/solver_settings.hpp"

namespace vmsdg {
namespace {

constexpr const char* provider_key = "vmsdg_provider";

PetscErrorCode create_fused_chebyshev(KSP ksp) {
  return guarded([&] {
    check(KSPSetType(ksp, KSPRICHARDSON));
    check(PetscObjectChangeTypeName(base_of(ksp), ksp_fused_chebyshev));
  });
}

}  // namespace

PcProvider::PcProvider(PC pc, KSP smoother, Maker make)
    : smoother_(smoother), make_(std::move(make)) {
  Owned<PetscContainer> container;
  check(PetscContainerCreate(comm_of(pc), container.out()));
  check(PetscContainerSetPointer(container, this));
  check(PetscObjectCompose(base_of(pc), provider_key, container.base()));
}

void PcProvider::register_types() {
  check(PCRegister(pc_jacobi, [](PC pc) { return guarded([&] { create(pc, pc_jacobi); }); }));
  check(PCRegister(pc_downwind, [](PC pc) { return guarded([&] { create(pc, pc_downwind); }); }));
  check(PCRegister(pc_patches, [](PC pc) { return guarded([&] { create(pc, pc_patches); }); }));
  check(PCRegister(pc_multifrontal,
                   [](PC pc) { return guarded([&] { create(pc, pc_multifrontal); }); }));
  check(KSPRegister(ksp_fused_chebyshev, create_fused_chebyshev));
}

PcProvider& PcProvider::of(PC pc) {
  PetscObject container = nullptr;
  check(PetscObjectQuery(base_of(pc), provider_key, &container));
  if (container == nullptr) {
    throw InputError(
        fmt::format("-{}pc_type {}: it has no place there. docs/solvers.md says where it can stand",
                    prefix_of(pc), type_of(pc)));
  }
  void* provider = nullptr;
  check(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(container), &provider));
  return *static_cast<PcProvider*>(provider);
}

void PcProvider::create(PC pc, const char* type) {
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetSetUp(pc, [](PC p) { return guarded([&] { of(p).set_up(p); }); }));
  check(
      PCShellSetApply(pc, [](PC p, Vec r, Vec z) { return guarded([&] { of(p).apply(r, z); }); }));
  check(PetscObjectChangeTypeName(base_of(pc), type));
}

void PcProvider::set_up(PC pc) {
  action_ = {};  // frees the old tables first
  action_ = make_(type_of(pc));
  check(PCShellSetName(pc, action_.description.c_str()));
  if (smoother_ == nullptr) action_.smooth = {};
  if (!action_.smooth) return;
  check(PCShellSetApplyRichardson(pc, [](PC p, Vec b, Vec x, Vec, PetscReal, PetscReal, PetscReal,
                                         PetscInt steps, PetscBool from_zero, PetscInt* taken,
                                         PCRichardsonConvergedReason* reason) {
    *taken = steps;
    *reason = PCRICHARDSON_CONVERGED_ITS;
    return guarded([&] {
      // PCMG does not tell a smoother that serves both before and after the coarse correction.
      of(p).action_.smooth(b, x, static_cast<int>(steps), from_zero == PETSC_TRUE || is_zero(x));
    });
  }));
}

/// Under a monitor, KSPRICHARDSON takes its steps one by one. Each then leads to where smooth()
/// would be after as many, so that the monitor changes nothing.
void PcProvider::apply(Vec r, Vec z) {
  if (!action_.smooth) return action_.apply(r, z);
  PetscInt taken = 0;
  Vec b = nullptr;
  Vec x = nullptr;
  check(KSPGetIterationNumber(smoother_, &taken));
  check(KSPGetRhs(smoother_, &b));
  check(KSPGetSolution(smoother_, &x));
  if (start_ == nullptr) check(VecDuplicate(x, start_.out()));
  if (taken == 0) check(VecCopy(x, start_));
  check(VecCopy(start_, z));
  action_.smooth(b, z, static_cast<int>(taken) + 1, is_zero(start_));
  check(VecAXPY(z, -1, x));
}

}  // namespace vmsdg
