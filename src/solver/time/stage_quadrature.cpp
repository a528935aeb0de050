#include "solver/time/stage_quadrature.hpp"

#include "petsc/array.hpp"
#include "petsc/log_stage.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/time/ode.hpp"

namespace vmsdg {

void restart_steps(TS ts) {
  check(TSRestartStep(ts));
  if (type_of(ts) != TSGLEE) return;
  // It goes on from vectors of its own, which this sets from the solution.
  Vec u = nullptr;
  Owned<Vec> no_error;
  check(TSGetSolution(ts, &u));
  check(VecDuplicate(u, no_error.out()));
  check(VecZeroEntries(no_error));
  check(TSSetTimeError(ts, no_error));
}

StageQuadrature::StageQuadrature(TS steps, const SolverSettings& settings, bool has_implicit_part,
                                 int size)
    : size_(size), sums_(size), increments_(size) {
  const LogStage stage("Totals");
  const std::string type = type_of(steps);
  check(VecCreateSeq(PETSC_COMM_SELF, size + 1, q_.out()));
  check(VecDuplicate(q_, residual_.out()));
  check(TSCreate(PETSC_COMM_SELF, ts_.out()));
  check(TSSetType(ts_, type.c_str()));
  check(TSSetSolution(ts_, q_));
  if (!has_implicit_part || type == TSARKIMEX) {
    const auto rate = [](TS, PetscReal, Vec, Vec result, void* self) {
      return guarded([&] {
        check(VecZeroEntries(result));
        static_cast<StageQuadrature*>(self)->subtract_stage(Part::explicit_part, result, true);
        check(VecScale(result, -1));
      });
    };
    check(TSSetRHSFunction(ts_, nullptr, rate, this));
  }
  if (has_implicit_part) {
    const auto residual = [](TS, PetscReal, Vec, Vec rate, Vec f, void* context) {
      auto& self = *static_cast<StageQuadrature*>(context);
      return guarded([&] {
        check(VecCopy(rate, f));
        self.subtract_stage(Part::implicit_part, f, !self.in_solve_);
      });
    };
    const auto keep_jacobian = [](TS, PetscReal, Vec, Vec, PetscReal, Mat, Mat, void*) {
      return static_cast<PetscErrorCode>(0);
    };
    check(MatCreateConstantDiagonal(PETSC_COMM_SELF, size + 1, size + 1, size + 1, size + 1, 0,
                                    jacobian_.out()));
    check(TSSetIFunction(ts_, nullptr, residual, this));
    check(TSSetIJacobian(ts_, jacobian_, jacobian_, keep_jacobian, nullptr));
    SNES snes = nullptr;
    check(TSGetSNES(ts_, &snes));
    check(SNESSetOptionsPrefix(snes, "totals_"));
    check(SNESSetType(snes, SNESSHELL));
    check(SNESShellSetContext(snes, this));
    check(SNESShellSetSolve(snes, [](SNES solver, Vec q) {
      return guarded([&] {
        StageQuadrature* self = nullptr;
        check(SNESShellGetContext(solver, &self));
        self->solve_stage(solver, q);
      });
    }));
  }
  OptionMap method{{"-ts_adapt_type", TSADAPTNONE}};
  const std::string family = "-ts_" + (is_theta(type) ? TSTHETA : type) + "_";
  for (const auto& [name, value] : settings.options) {
    if (name.starts_with(family)) method[name] = value;
  }
  const ScopedOptions shown(method);
  check(TSSetFromOptions(ts_));
  check(TSSetMaxTime(ts_, PETSC_MAX_REAL / 2));
  check(TSSetExactFinalTime(ts_, TS_EXACTFINALTIME_STEPOVER));
  check(TSSetUp(ts_));
  restart();
}

std::span<double> StageQuadrature::add_stage(Part part) {
  std::vector<double>& values = stages_[static_cast<int>(part)].values;
  values.resize(values.size() + size_);
  return std::span(values).last(size_);
}

void StageQuadrature::discard() {
  for (Stages& stages : stages_) stages.values.clear(), stages.used = 0;
}

void StageQuadrature::restart() { restart_steps(ts_); }

/// A part that has no stages is zero.
void StageQuadrature::subtract_stage(Part part, Vec from, bool uses_up) {
  Stages& stages = stages_[static_cast<int>(part)];
  if (stages.used == stages.values.size()) return;
  const WriteArray entries(from);
  for (std::size_t i = 0; i < size_; ++i) entries.data()[i] -= stages.values[stages.used + i];
  if (uses_up) stages.used += size_;
}

/// The residual is σ q plus a constant. The last entry has no constant, and so shows σ.
void StageQuadrature::solve_stage(SNES snes, Vec q) {
  in_solve_ = true;
  WriteArray(q).data()[size_] = 1;
  check(SNESComputeFunction(snes, q, residual_));
  const double shift = ReadArray(residual_).data()[size_];
  check(VecAXPY(q, -1 / shift, residual_));
  WriteArray(q).data()[size_] = 0;
  in_solve_ = false;
  check(SNESComputeFunction(snes, q, residual_));  // from which alpha keeps the rate
}

void StageQuadrature::take_step(double time, double length) {
  const LogStage stage("Totals");
  check(TSSetTime(ts_, time));
  check(TSSetTimeStep(ts_, length));
  check(TSStep(ts_));
  discard();
}

std::span<const double> StageQuadrature::collect() {
  const ReadArray sums(q_);
  for (std::size_t i = 0; i < size_; ++i)
    increments_[i] = sums.data()[i] - std::exchange(sums_[i], sums.data()[i]);
  return increments_;
}

}  // namespace vmsdg
