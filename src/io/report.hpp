#pragma once

#include <optional>
#include <string>
#include <vector>

#include "adapt/cycle_record.hpp"
#include "monitors/balance.hpp"
#include "monitors/fine_scales.hpp"
#include "monitors/totals.hpp"
#include "monitors/with_model.hpp"
#include "solver/record.hpp"

namespace vmsdg {

/// The numbers of a run, the same on all ranks but for the times. With -unknowns, what the
/// monitors measure of each is in a report of its own.
struct Report {
  struct Time {
    double final = 0;
    int steps = 0, rejected = 0;
    std::string method{};  ///< empty for a loaded run
    /// Of a mesh that adapts.
    struct Meshes {
      int count = 0;
      std::int64_t most_dofs = 0;
      double largest_estimate = 0;
      double seconds = 0;  ///< to estimate, and to change the mesh and set up on it
    };
    std::optional<Meshes> meshes{};
  };
  struct Seconds {
    double mesh = 0, solve = 0, monitors = 0, output = 0, total = 0;
  };
  /// The most that any one rank has.
  struct PerRank {
    std::int64_t cells = 0, ghost_cells = 0;
    double peak_memory_mb = 0;
  };

  std::string name;              ///< of the unknown, in an entry of `unknowns`
  std::vector<Report> unknowns;  ///< as declared; empty without -unknowns

  bool papers_problem = false;  ///< the user gave none
  bool papers_penalty = false;
  int ranks = 0;
  int degree = 0;
  std::int64_t dofs = 0;
  std::string mesh_source;
  int dimension = 0;
  std::int64_t cells = 0;
  double h = 0;
  std::string scheme;
  std::vector<std::string> boundaries;  ///< which faces got what
  std::vector<std::string> fields;      ///< where each came from

  std::optional<SolverRecord> solver;  ///< none for a loaded run
  std::optional<Time> time;
  Seconds seconds;
  double peak_memory_mb = 0;
  PerRank per_rank;
  std::optional<SolutionSummary> solution;
  std::vector<GroupFlux> boundary_flux;
  std::vector<InteriorFlux> interior_flux;
  std::optional<Balance> balance;
  std::optional<double> stored;  ///< ∫ m ū, in a run in time
  std::optional<Totals> totals;
  std::vector<double> probes;
  std::vector<NamedValue> quantities;
  std::optional<GoalRecord> goal;
  std::optional<Norms> errors;
  std::optional<double> flux_error;  ///< ‖σ − σ̄‖, if there is a σ̄
  std::string no_total_flux;         ///< says why a file lacks σ̄; empty if none does
  std::optional<Norms> estimate;
  std::optional<WithModel> with_model;
  std::optional<FineScaleSummary> fine_scales;
  std::vector<AdaptCycle> adapt;
  std::vector<std::string> files;
  std::vector<std::string> warnings;
};

/// Gives a system's report the ranks and the mesh of its unknowns, the sum of their dofs and their
/// highest degree.
void describe_system(Report& report);

/// The text of -report.
std::string report_json(const Report& report);

/// The line that an adaptive run prints for the last of its cycles so far.
std::string cycle_summary(std::span<const AdaptCycle> cycles);

/// The few lines that a run prints.
std::string report_summary(const Report& report);

}  // namespace vmsdg
