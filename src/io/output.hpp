#pragma once

#include <filesystem>
#include <span>
#include <vector>

#include "io/files/atomic_file.hpp"
#include "io/saved/saved_run.hpp"
#include "io/series.hpp"
#include "io/views/results.hpp"

namespace vmsdg {

/// What a run writes, and what it must not write over.
struct OutputSettings {
  static constexpr int most_subdivisions = 1024;

  std::vector<std::filesystem::path> paths;  ///< of the solution; the extension is the format
  int subdivisions = 0;                      ///< 0 leaves the choice to each format
  bool series = false;                       ///< -output_every
  bool flux_in_tables = false;
  std::vector<NamedPath> others;   ///< the report and the monitors' tables
  std::vector<NamedPath> viewers;  ///< PETSc's files, which may share one
  std::vector<NamedPath> inputs;
  std::vector<SavedOption> options;   ///< that a .h5 keeps
  std::vector<std::string> unknowns;  ///< of -unknowns
};

/// The file of -monitor_faces or -monitor_cells for one unknown: FILE_A.csv, or without a name the
/// path itself.
std::string path_for_unknown(const std::filesystem::path& path, const std::string& unknown);

/// The files of -output. Collective throughout.
class OutputFiles {
 public:
  /// Refuses unknown formats, paths that cannot be written, and paths that would replace the
  /// run's inputs or each other.
  OutputFiles(MPI_Comm comm, OutputSettings settings);
  const std::vector<std::filesystem::path>& paths() const { return settings_.paths; }
  /// Returns the files that could be written. For the others the run fails at its end.
  /// The results are the last of their time's frames if `as_frame`.
  std::vector<std::filesystem::path> write(std::span<const Results> unknowns,
                                           bool as_frame = false);

 private:
  OutputSettings settings_;
  XdmfSeries xdmf_;
};

}  // namespace vmsdg
