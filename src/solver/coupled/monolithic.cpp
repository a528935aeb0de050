#include "solver/coupled/monolithic.hpp"

#include "solver/algebra/shell.hpp"
#include "solver/defaults.hpp"

namespace vmsdg {

struct MonolithicPreconditioner::Solver {
  SolverSettings settings;
  Owned<KSP> ksp;
  Owned<Vec> b, x;
};

MonolithicPreconditioner::MonolithicPreconditioner(const BlockLayout& layout, SolverSettings user)
    : layout_(&layout), user_(std::move(user)) {}

MonolithicPreconditioner::~MonolithicPreconditioner() = default;

void MonolithicPreconditioner::update(const CellCoupling& coupling) {
  if (!matrix_ || !matrix_->fits(coupling)) {
    solver_.reset();
    matrix_ = std::make_unique<MonolithicMatrix>(*layout_, coupling);
  }
  matrix_->fill(coupling);
  const bool fresh = !solver_;
  if (fresh) {
    solver_ = std::make_unique<Solver>(user_);
    SolverSettings& settings = solver_->settings;
    settings.choose("-monolithic_ksp_type", KSPPREONLY);
    settings.choose("-monolithic_pc_type", factorisation_type(false, "", size_of(layout_->comm())));
    choose_parts_of_pc(settings, "-monolithic_", layout_->space(0).mesh().dimension);
    check(KSPCreate(layout_->comm(), solver_->ksp.out()));
    check(KSPSetOptionsPrefix(solver_->ksp, "monolithic_"));
    check(MatCreateVecs(matrix_->entries(), solver_->x.out(), solver_->b.out()));
  }
  const ScopedOptions options(solver_->settings.for_petsc());
  check(KSPSetOperators(solver_->ksp, matrix_->entries(), matrix_->entries()));
  if (fresh) check(KSPSetFromOptions(solver_->ksp));
  check(KSPSetUp(solver_->ksp));
}

void MonolithicPreconditioner::apply(Vec r, Vec z) {
  matrix_->to_right_side(r, solver_->b);
  check(KSPSolve(solver_->ksp, solver_->b, solver_->x));
  matrix_->from_solution(solver_->x, z);
}

bool MonolithicPreconditioner::strengthen() { return !factorises(); }

bool MonolithicPreconditioner::factorises() const { return solver_ != nullptr; }

std::string MonolithicPreconditioner::description() const { return "monolithic lu"; }

void MonolithicPreconditioner::view(PetscViewer viewer) const {
  if (solver_) check(KSPView(solver_->ksp, viewer));
}

}  // namespace vmsdg
