#pragma once

#include <petscsnes.h>

#include <functional>
#include <memory>
#include <optional>

#include "solver/facts.hpp"
#include "solver/multigrid/multigrid.hpp"
#include "solver/record.hpp"
#include "solver/refinement.hpp"
#include "solver/stagnation.hpp"

namespace vmsdg {

/// Is told each Krylov iteration's number and its residual over the first.
using ResidualWatcher = std::function<void(int iteration, double reduction)>;

/// Has `solve` do all the linear solves of a SNES, and `view` show in its view.
void take_over_linear_solves(SNES snes, std::function<bool(Vec b, Vec x)> solve,
                             std::function<void(PetscViewer)> view);

/// The linear solver of steady runs, time steps and Newton's method alike. It chooses a KSP and a
/// preconditioner for a discretization and keeps them in step with it. It checks each answer's
/// error in u, and hands over to a more robust solver where one fails. Collective throughout.
class LinearSolver {
 public:
  /// The operator is the discretization's own, unless `other` is given, which it only approximates.
  /// For an adjoint problem the discretization's is transposed.
  LinearSolver(SolverSettings user, ResidualWatcher watch = {}, Mat other = nullptr,
               OperatorKind kind = OperatorKind::same, Sense sense = Sense::forward);
  LinearSolver(const LinearSolver&) = delete;
  LinearSolver& operator=(const LinearSolver&) = delete;
  ~LinearSolver() = default;

  /// For the discretization as it is now, which must keep its mesh and scheme. All that still suits
  /// is kept.
  void update(const std::shared_ptr<const Discretization>& dg);

  /// Solves the discretization's own system to the tolerances of the options, from `u` if it is a
  /// `guess`. Returns whether it has; if not, the record says why.
  bool solve_system(Vec u, bool guess);
  /// The same for another right side. `renew` is tried before any fallback, and returns whether it
  /// has brought a lagging preconditioner up to date.
  bool solve(Vec b, Vec x, const Tolerances& tolerances, const std::function<bool()>& renew = {});

  /// Applies the preconditioner once, as a part of another solver's.
  void precondition(Vec r, Vec z);

  /// Has `solve` do all the linear solves of a SNES, and this solver show in its view. Null ends
  /// that.
  void serve(SNES snes, std::function<bool(Vec b, Vec x)> solve);
  void view(PetscViewer viewer) const;

  bool is_set_up() const { return ksp_ != nullptr; }
  LinearSystem& system() { return *system_; }
  KSP ksp() const { return ksp_; }
  const SolverSettings& user() const { return user_; }
  const SolverSettings& settings() const { return settings_; }  ///< with the defaults
  bool factorises() const { return settings_.factorises(); }
  /// Those of the options.
  const Tolerances& tolerances() const { return tolerances_; }
  int iterations() const { return record_.iterations; }
  bool has_fallen_back() const { return !fallback_.empty(); }
  bool failed() const { return !record_.converged; }
  /// Of all solves since the last call.
  SolverRecord take_record();
  /// Whether the factors show that the matrix has negative eigenvalues.
  bool found_indefinite() const;

 private:
  enum class Guess : std::uint8_t { none, given, cheap };

  void choose();
  void set_up(SolverSettings settings);
  void set_stopping_tests();
  bool solve_from(Guess guess, Vec b, Vec x, const std::optional<Tolerances>& given,
                  const std::function<bool()>& renew);
  double attempt(Guess guess, Vec b, Vec x, const Tolerances& tolerances);
  std::string failure_of(Vec b, Vec x) const;
  bool found_singular() const;
  Mat differences() const;
  Mat exact() const { return other_ != nullptr ? other_ : system_->jacobian(); }
  std::string description() const;

  SolverSettings user_, settings_;  ///< the second with the defaults
  ResidualWatcher watch_;
  Mat other_;
  OperatorKind kind_;
  Sense sense_;
  SolverFacts facts_;
  std::string fallback_;  ///< the -pc_type that has taken over, if any
  SNES served_ = nullptr;
  Tolerances tolerances_;
  SolverRecord record_;
  bool single_ = false;  ///< the system has its tables in single precision too
  bool fresh_ = true;    ///< PETSc may have options left to read
  double first_norm_ = 0;
  std::optional<LinearSystem> system_;
  std::optional<Refinement> refinement_;
  std::optional<Stagnation> stagnation_;
  std::unique_ptr<Preconditioner> preconditioner_;
  Owned<PC> pc_;  ///< that of the options, around which the KSP's may add a method's own terms
  Owned<KSP> ksp_;
};

}  // namespace vmsdg
