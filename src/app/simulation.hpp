#pragma once

#include "adapt/cycles.hpp"
#include "adapt/moving/moving_mesh.hpp"
#include "app/progress.hpp"
#include "app/recorder.hpp"
#include "options/options.hpp"
#include "quantities/gradient.hpp"
#include "vmsdg/vmsdg.hpp"

namespace vmsdg {

/// A System on its mesh, with its solutions and its time. Each verb adds its numbers and its
/// seconds to the report, and returns whether it has succeeded; if not, the report says why. PETSc
/// must be started, and have its options. Collective throughout.
class Simulation {
 public:
  /// Reads the mesh, or the saved run whose options then join these. Refuses what it can before any
  /// solve.
  Simulation(MPI_Comm comm, Options& options, const Extensions& extensions = {});
  Simulation(const Simulation&) = delete;
  Simulation& operator=(const Simulation&) = delete;
  ~Simulation() = default;

  /// Finds the steady solution, starting from the last, and estimates its error or that of the
  /// goal if that is asked for. A loaded run has its solution already.
  bool solve();
  /// Steps on to a time up to -ts_max_time, with the history and the frames on the way.
  bool advance(double time);
  /// Moves the solution to a mesh that is refined where its error arises. False if the run is not
  /// adaptive, or at its end.
  bool remesh();
  /// Gives the goal of a steady solution its derivatives, if any are asked for.
  void differentiate();
  /// Fills the report's results.
  bool measure();
  /// The files of what was last measured.
  void write();

  /// Frees the solvers' memory. They would be set up again if needed.
  void free_solvers();
  /// Completes the report with the totals and these warnings, and writes it.
  const Report& finish(std::vector<std::string> warnings);

  const Settings& settings() const { return settings_; }
  const Report& report() const { return report_; }
  bool takes_steps() const { return takes_steps_; }

 private:
  std::optional<SavedRun> load(Options& options, const Extensions& extensions);
  std::vector<PosedUnknown> pose(const Mesh& mesh) const;
  void discretize();
  /// Takes the system's solutions, if the record says that it has them all.
  bool take(SolverRecord record);
  void assess_goal();
  void report_cycles();
  void report_estimates();
  ResidualWatcher residual_watcher();
  void follow_solution(const Mesh& first);
  /// Solves for the unknowns that never change, and makes the stepper. There is none if that
  /// fails, or if the mesh must first adapt to the initial value.
  void prepare_steps(SolverRecord& record);
  TimeSettings settings_for_steps() const;
  JointOutcome advance_on_mesh(double time);
  void change_mesh();
  bool watch(std::span<const StepView> steps);
  void add_running_estimates(std::vector<Results>& results) const;
  void step_reference(System& fine, SolverRecord& record) const;
  bool solve_reference();
  std::vector<std::filesystem::path> write_files(std::vector<Results> results, bool as_frame);

  MPI_Comm comm_;
  Report report_;
  Progress progress_;
  std::optional<SavedRun> saved_;
  Fields fields_;
  Settings settings_;
  OutputFiles files_;
  std::vector<std::string> functions_;  ///< the options for which C++ functions stand in
  bool takes_steps_;

  std::shared_ptr<System> system_;
  std::vector<Solution> solutions_;  ///< of all unknowns, or of none
  std::optional<Observer> observer_;
  std::optional<Recorder> recorder_;
  std::optional<Stepper> stepper_;
  std::optional<Cycles> cycles_;
  std::optional<MovingMesh> moving_;
  bool is_first_mesh_ = true;
  bool is_taken_up_ = false;  ///< by the recorder, after its steady unknowns were solved for
  int steps_before_ = 0, rejected_before_ = 0;  ///< on earlier meshes
  double advances_to_ = 0;
  double adapting_seconds_ = 0;  ///< which count into those of the solve at the end of advance()

  std::optional<GoalEstimator> goal_;
  std::vector<double> goal_shares_;  ///< of the owned cells in its error, on a mesh that stays
  std::optional<Gradient> gradient_;
  std::vector<Solution> references_;
  std::vector<Results> results_;  ///< point to the solutions
};

}  // namespace vmsdg
