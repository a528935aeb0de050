#pragma once

#include <functional>

#include "solver/time/ode.hpp"

namespace vmsdg {

/// Numbers that are integrated in time along with one unknown.
struct RunningIntegrals {
  int size = 0;
  /// Fills in this rank's share of them at a stage. Collective.
  using Meter = std::function<void(Vec u, Vec rate, std::span<double> values)>;
  /// For the equation or a part of it, which outlives the result.
  std::function<Meter(Equation&)> meter_for{};
};

/// One method's TS, which takes single steps of a vector. Collective throughout.
class Integrator {
 public:
  /// Refuses a tableau that cannot be used. `u` must outlive it.
  Integrator(const CoupledUnknowns& unknowns, Vec u, TimeMethod method, const TimeSettings& time,
             const SolverSettings& solver, std::vector<RunningIntegrals> integrals);
  Integrator(const Integrator&) = delete;
  Integrator& operator=(const Integrator&) = delete;
  ~Integrator() = default;

  struct Step {
    double length;    ///< no more than was asked for
    double proposed;  ///< for the next
  };
  /// Tries a step, and shorter ones until the error control accepts one; `rejected` is told of the
  /// others. Throws a ConvergenceError if none will do. Follow it by keep() or undo().
  Step step(double time, double length, const std::function<void()>& rejected);
  /// Returns this rank's share of the integrals over the step, one unknown after another.
  std::span<const double> keep();
  void undo();
  /// After a jump in the data.
  void restart();
  /// After u was changed between two steps.
  void notice_change();
  /// u at the start of the last step.
  Vec before() const { return before_; }

  /// For each unknown, and infinite for one that is not controlled. `by_entry` may be null if there
  /// is one. If not, it holds instead.
  void set_tolerance(std::vector<double> errors, Vec by_entry = nullptr);
  /// On a new mesh u first settles by about so much in each entry. Those modes die out quickly, and
  /// the first steps need not follow them.
  void allow_settling(Owned<Vec> amounts);
  bool controls_error() const { return controls_error_; }
  double longest_step() const;  ///< -ts_adapt_dt_max
  void count_from(int steps);
  bool has_steps_left() const;  ///< by -ts_max_steps
  /// How far the method is stable along the negative real axis, as a step times a rate. Zero unless
  /// it is explicit.
  double stable_reach() const;

  /// What TSSolve() does for the user's monitors: before each step, and at the end.
  void show(double time, double step);
  void view();

  Ode& ode() { return *ode_; }
  const TimeMethod& method() const { return method_; }
  int rejections() const;
  std::string description() const;

 private:
  static Integrator& of(TS ts);
  void set_from_options(const SolverSettings& solver, bool asks_for_control);
  std::string tableau() const;
  int steps() const;
  void take(double time, double length);
  void measure_stage(StageQuadrature::Part part, EquationSystem& system, Vec state, Vec rate);
  void go_back();
  void notice_rejection();
  void before_stage();
  int quickest_block();
  void require_success();

  Vec u_;
  /// What the TS steps. It is `u_` itself unless there is a SteppedVariable, which has the next
  /// two.
  Vec y_;
  Owned<Vec> stored_, stored_before_;
  bool stored_is_stale_ = true;
  TimeMethod method_;
  std::vector<RunningIntegrals> integrals_;
  bool mesh_errs_more_;
  std::vector<double> allowed_errors_;
  std::optional<Ode> ode_;
  Owned<TS> ts_;
  std::optional<StageQuadrature> quadrature_;
  std::array<std::vector<RunningIntegrals::Meter>, 2> meters_;  ///< by part and unknown
  Owned<Vec> before_;
  Owned<Vec> settling_, widened_;
  int settled_steps_ = 0;
  bool controls_error_ = false;
  bool restarted_ = true;
  int undone_ = 0;

  // Of the step that is being taken.
  double time_ = 0, length_ = 0;
  PetscInt seen_rejections_ = 0;
  bool first_stage_ = true, retries_ = false;
  const std::function<void()>* rejected_ = nullptr;
};

}  // namespace vmsdg
