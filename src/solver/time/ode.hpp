#pragma once

#include <petscts.h>

#include <optional>

#include "solver/steady/storage_free.hpp"
#include "solver/time/method.hpp"
#include "solver/time/stage_quadrature.hpp"

namespace vmsdg {

inline bool is_theta(const std::string& type) {
  return type == TSBEULER || type == TSCN || type == TSTHETA;
}

/// Is shown each stage: the part of the equation, whose last residual was at u, and its ∂u/∂t.
using StageWatcher = std::function<void(StageQuadrature::Part, EquationSystem&, Vec u, Vec rate)>;

/// Poses a problem to a TS. PETSc's methods expect u̇ = −M⁻¹R, and get that. Only within a SNES
/// solve is the equation multiplied by M, which keeps its Jacobian symmetric and near the steady
/// one. An unknown without storage is solved for in each stage, and its u̇ counts for nothing.
/// It must outlive the TS's solves. Collective throughout.
class Ode {
 public:
  /// Set the TS from the options afterwards.
  Ode(TS ts, const CoupledUnknowns& unknowns, const TimeMethod& method,
      const SolverSettings& settings, bool controls_error, StageWatcher watch);
  Ode(const Ode&) = delete;
  Ode& operator=(const Ode&) = delete;
  ~Ode() = default;

  /// The whole equation, at this time and linearised at this state.
  EquationSystem& equation_at(double time, Vec u);
  /// Makes the unknowns without storage meet their equations at this time. Returns whether there
  /// are any.
  bool settle(double time, Vec u);
  const BlockLayout& layout() const { return whole_.layout(); }
  /// The part that turns the vector of the TS into u, and back; see SteppedVariable.
  EquationSystem& stepping() { return implicit_ != nullptr ? *implicit_ : *explicit_; }
  /// Before each step, and before it is tried again.
  void set_linearisation_point(Vec u);
  /// See Equation::hold_sources_until().
  void hold_sources_until(double time);
  /// Keeps the error that Newton's method leaves at y well below what the error control allows
  /// each unknown. Where the `mesh_errs_more`, it need not be as far below.
  void follow_tolerance(Vec y, const std::vector<double>& allowed, bool mesh_errs_more);
  /// For the callbacks of the TS.
  void before_stage(bool is_first);
  void after_stage();
  bool last_solve_failed();
  /// Null for an explicit method.
  Newton* newton() { return newton_ ? &*newton_ : nullptr; }
  /// The work since the last call.
  SolverRecord take_record();

 private:
  /// Why PETSc asks for the implicit part.
  enum class Purpose : std::uint8_t { rate, solve, watch };

  void set_up_implicit_part(const SolverSettings& settings, bool controls_error);
  void explicit_rate(double time, Vec y, Vec rate);
  void implicit_residual(double time, Vec y, Vec rate, Vec f);

  TS ts_;
  bool is_theta_;
  EquationSystem whole_;
  std::optional<EquationSystem> transport_, rest_;
  EquationSystem* explicit_ = nullptr;
  EquationSystem* implicit_ = nullptr;
  std::unique_ptr<StorageFreeUnknowns> storage_free_;
  std::optional<Newton> newton_;
  StageWatcher watch_;
  Purpose purpose_ = Purpose::rate;
  bool solved_ = false;  ///< in this stage
  bool lags_jacobian_;
  Owned<Vec> work_;
};

}  // namespace vmsdg
