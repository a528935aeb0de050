#pragma once

#include <optional>

#include "adapt/settings.hpp"
#include "discretization/mass/bounds.hpp"
#include "discretization/space/scheme.hpp"
#include "io/output.hpp"
#include "io/value_table.hpp"
#include "mesh/load/settings.hpp"
#include "options/options.hpp"
#include "problem/settings.hpp"
#include "solver/algebra/solver_settings.hpp"
#include "solver/time/time_settings.hpp"
#include "vmsdg/vmsdg.hpp"

namespace vmsdg {

/// The -monitor_ options.
struct MonitorSettings {
  std::optional<int> reference_degree;
  std::optional<Field> where;
  std::vector<double> probes;
  std::vector<std::pair<std::string, std::string>> quantities;  ///< names and formulas
  std::vector<std::string> gradient;  ///< the constants by which to differentiate the goal
  bool fine_scales = false;
  std::optional<std::string> face_table, cell_table, history;
  std::optional<ValueTableSettings> values;
};

/// What the options ask of one unknown.
struct UnknownSettings {
  std::string name;  ///< empty without -unknowns
  Scheme scheme;
  ProblemSettings problem;
  std::optional<ValueBounds> bounds;
};

/// All that the options ask of a run.
struct Settings {
  OutputSettings output;
  std::vector<UnknownSettings> unknowns;  ///< one at least
  MonitorSettings monitors;
  SolverSettings solver;
  std::optional<MeshSettings> mesh;  ///< none for a run that -load or -restart brings
  std::optional<AdaptSettings> adapt;
  std::optional<std::string> goal;  ///< the name of a quantity
  std::optional<TimeSettings> time;
  std::optional<std::string> report;
  bool papers_problem = false;
};

/// With no problem of the user's, the run is the paper's 2-D Laplace problem (fig:exp2D). Add the
/// options of -load first. Opens no file.
Settings read_settings(Options options, const Extensions& extensions, const Fields& fields = {},
                       const NamedTables& tables = {});

/// Refuses hdg, -bc_strong and -vms_projector, which do not go with `beyond`. In a system
/// read_settings() leaves this to the caller, who knows how each unknown is solved for.
void require_steady_and_linear(const Scheme& scheme, const char* beyond,
                               const std::string& unknown = {});

}  // namespace vmsdg
