#include "solver/coupled/monolithic.hpp"

#include <fmt/format.h>

#include "solver/algebra/memory.hpp"
#include "solver/algebra/serial_factorisation.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/coupled/cell_ilu.hpp"
#include "solver/coupled/monolithic_coarse.hpp"

namespace vmsdg {
namespace {

bool share_downwind_order(const CellCoupling& coupling) {
  const Mesh* first = nullptr;
  bool same = true;
  for (const LinearSystem* block : coupling.blocks) {
    if (!block->discretization()->order().downwind) continue;
    const Mesh& mesh = block->form().mesh();
    if (first == nullptr) first = &mesh;
    same &= mesh.first_places == first->first_places;
  }
  return all_ranks(coupling.blocks[0]->form().mesh().comm, same);
}

void find_lasting_facts(const CellCoupling& coupling, MonolithicFacts& facts) {
  double unknowns = 0;
  bool wide = false;
  for (const LinearSystem* block : coupling.blocks) {
    facts.blocks.push_back(facts_of(*block->discretization(), OperatorKind::general));
    unknowns += facts.blocks.back().unknowns;
    wide |= block->form().scheme().traits.wide;
  }
  facts.factors_fit = factorisation_fits(coupling.blocks[0]->form().mesh(), unknowns, wide);
  facts.one_flow = share_downwind_order(coupling);
}

/// Multifrontal does not pivot between fronts, which a block that is singular alone may need.
bool lacks_pivots(KSP ksp) {
  PC pc = preconditioner_of(ksp);
  if (type_of(pc) != pc_multifrontal) return false;
  Mat matrix = nullptr;
  std::array<Owned<Vec>, 3> vectors;
  check(PCGetOperators(pc, nullptr, &matrix));
  for (auto& vector : vectors) check(MatCreateVecs(matrix, vector.out(), nullptr));
  const auto& [b, x, r] = vectors;
  fill_with_noise(b, 1);
  check(PCApply(pc, b, x));
  check(MatResidual(matrix, b, x, r));
  constexpr double accurate = 1e-6;
  return !(norm_of(r) <= accurate * norm_of(b));
}

}  // namespace

/// PETSc's objects for one list of options.
struct MonolithicPreconditioner::Solver {
  Solver(SolverSettings chosen, const BlockLayout& layout, const CellCoupling& coupling,
         const MonolithicMatrix& matrix)
      : settings(std::move(chosen)) {
    const ScopedOptions shown(settings.for_petsc());
    check(KSPCreate(layout.comm(), ksp.out()));
    check(KSPSetOptionsPrefix(ksp, monolithic_prefix.c_str() + 1));
    check(KSPSetOperators(ksp, matrix.entries(), matrix.entries()));
    check(MatCreateVecs(matrix.entries(), x.out(), b.out()));
    lowest = ksp;
    if (option("pc_type") == PCMG) {
      if (integer_option(prefix_of(lowest), "-pc_mg_levels", 2) != 2)
        throw InputError(monolithic_prefix + "pc_mg_levels: this hierarchy has 2 levels");
      upwinding = real_option(prefix_of(lowest), "-pc_mg_coarse_upwinding", 1);
      if (std::isnan(upwinding) || upwinding < 0 || upwinding > 10) {
        throw InputError(fmt::format("{}pc_mg_coarse_upwinding {:g}: it must be from 0 to 10",
                                     monolithic_prefix, upwinding));
      }
      PC pc = preconditioner_of(ksp);
      check(PCSetType(pc, PCMG));
      check(PCMGSetLevels(pc, 2, nullptr));
      check(PCMGSetInterpolation(pc, 1, coarse.emplace(layout, coupling, matrix).interpolation()));
      check(PCMGGetCoarseSolve(pc, &lowest));
    }
    // PETSc's absolute tolerance would depend on the units.
    check(KSPSetTolerances(lowest, PETSC_DEFAULT, 0, PETSC_DEFAULT, PETSC_DEFAULT));
    provider.emplace(preconditioner_of(lowest), nullptr,
                     serial_factorisation(preconditioner_of(lowest)));
    check(KSPSetFromOptions(ksp));
  }

  void set_up(const CellCoupling& coupling) {
    const ScopedOptions shown(settings.for_petsc());
    if (coarse) {
      coarse->fill(coupling, upwinding);
      check(KSPSetOperators(lowest, coarse->entries(), coarse->entries()));
    }
    // A KSP that is set up would wait for its next solve to see that its matrix has changed.
    Mat matrix = nullptr;
    check(KSPGetOperators(ksp, &matrix, nullptr));
    check(KSPSetOperators(ksp, matrix, matrix));
    for (KSP part : {KSP(ksp), lowest}) {
      check(KSPSetUp(part));
      check(KSPSetUpOnBlocks(part));
    }
    applied = false;
  }

  void solve() {
    // The smoothers' parts read their options in the first solve.
    std::optional<ScopedOptions> shown;
    if (!std::exchange(applied, true)) shown.emplace(settings.for_petsc());
    check(KSPSolve(ksp, b, x));
  }

  /// PETSc remembers that a preconditioner has failed.
  bool has_failed() const {
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    PCFailedReason failure = PC_NOERROR;
    check(KSPGetConvergedReason(ksp, &reason));
    check(PCGetFailedReason(preconditioner_of(ksp), &failure));
    return any_rank(comm_of(KSP(ksp)), failure != PC_NOERROR || reason == KSP_DIVERGED_PC_FAILED);
  }

  std::string option(const std::string& name) const {
    return settings.text(monolithic_prefix + name);
  }

  SolverSettings settings;
  std::optional<MonolithicCoarseLevel> coarse;
  double upwinding = 1;
  std::optional<PcProvider> provider;
  Owned<KSP> ksp;
  KSP lowest = nullptr;  ///< that of the coarse level, if there is one
  Owned<Vec> b, x;
  bool applied = false;
};

MonolithicPreconditioner::MonolithicPreconditioner(const BlockLayout& layout, SolverSettings user)
    : layout_(&layout), user_(std::move(user)) {
  std::erase_if(user_.options,
                [](const auto& option) { return !option.first.starts_with(monolithic_prefix); });
  PcProvider::register_types();
  register_cell_ilu();
}

MonolithicPreconditioner::~MonolithicPreconditioner() = default;

void MonolithicPreconditioner::update(const CellCoupling& coupling) {
  if (facts_.blocks.empty()) find_lasting_facts(coupling, facts_);
  for (int i = 0; i < layout_->count(); ++i) {
    facts_.blocks[i].regime = coupling.blocks[i]->regime();
    facts_.blocks[i].stability = coupling.blocks[i]->stability();
  }
  if (!matrix_ || !matrix_->fits(coupling)) {
    solver_.reset();
    matrix_ = std::make_unique<MonolithicMatrix>(*layout_, coupling);
  }
  matrix_->fill(coupling);
  set_up(coupling);
  if (facts_.needs_pivoting || !lacks_pivots(solver_->lowest)) return;
  facts_.needs_pivoting = true;
  set_up(coupling);
}

void MonolithicPreconditioner::set_up(const CellCoupling& coupling) {
  SolverSettings settings = with_monolithic_defaults(user_, facts_);
  if (!solver_ || solver_->has_failed() || settings.options != solver_->settings.options) {
    solver_.reset();
    solver_ = std::make_unique<Solver>(std::move(settings), *layout_, coupling, *matrix_);
  }
  solver_->set_up(coupling);
}

void MonolithicPreconditioner::apply(Vec r, Vec z) {
  matrix_->to_right_side(r, solver_->b);
  solver_->solve();
  matrix_->from_solution(solver_->x, z);
}

bool MonolithicPreconditioner::strengthen() {
  if (factorises() || !facts_.factors_fit || user_.has(monolithic_prefix + "pc_type")) return false;
  return !std::exchange(facts_.needs_factors, true);
}

bool MonolithicPreconditioner::factorises() const {
  return solver_ && is_factorisation(solver_->settings, monolithic_prefix);
}

std::string MonolithicPreconditioner::description() const {
  if (!solver_) return "monolithic";
  std::string type = "monolithic " + solver_->option("pc_type");
  if (!solver_->coarse) return type;
  return fmt::format("{} ({} over {})", type, solver_->option("mg_levels_pc_type"),
                     solver_->option("mg_coarse_pc_type"));
}

void MonolithicPreconditioner::view(PetscViewer viewer) const {
  if (solver_) check(KSPView(solver_->ksp, viewer));
}

}  // namespace vmsdg
