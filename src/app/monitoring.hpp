#pragma once

#include <filesystem>

#include "io/fine_scale_tables.hpp"
#include "io/output.hpp"
#include "io/report.hpp"
#include "monitors/probes.hpp"
#include "options/options.hpp"

namespace vmsdg {

/// The -monitor_ options, checked before the solve and measured after it. Collective throughout.
class Monitoring {
 public:
  Monitoring(const Options& options, const ProblemSettings& settings, const Mesh& mesh,
             const Problem& problem);

  /// Fills the report's results, and returns the arrays for -output. `reference` may be null.
  Results measure(const WeakForm& form, const DiscreteFunction& u,
                  const DiscreteFunction* reference, Report& report);
  void write_tables(Report& report) const;

 private:
  const Options* options_;
  CellSelection selection_;
  Probes probes_;
  std::optional<KnownSolution> known_;
  std::optional<FineScaleTables> tables_;
};

}  // namespace vmsdg
