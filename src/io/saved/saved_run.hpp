#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/views/results.hpp"
#include "io/views/xdmf.hpp"
#include "mesh/fields/field_data.hpp"
#include "mesh/mesh.hpp"

namespace vmsdg {

struct Samples;
struct SerialMesh;

/// The newest format of .h5 files. A release reads every earlier one as well, and writes
/// the earliest that holds the run.
inline constexpr std::int64_t saved_format = 3;
/// Above any degree or order that can be solved, and low enough that no size overflows.
inline constexpr int highest_saved_degree = 64;

struct SavedOption {
  std::string name;
  std::string value;
};

struct SavedUnknown {
  std::string name;  ///< empty without -unknowns
  int degree = 0;
  std::vector<double> coefficients{};  ///< of the owned cells, for a DiscreteFunction
};

/// What a .h5 file of -output holds, spread over the ranks.
struct SavedRun {
  Mesh mesh;  ///< whole, with its ghosts; reorder_cells() would part it from the coefficients
  std::vector<SavedUnknown> unknowns;  ///< as declared, or one without a name
  std::vector<SavedOption> options;    ///< all that the run had, in their order
  std::vector<std::string> functions;  ///< the options for which C++ functions stood in
  std::string version;                 ///< of the program that wrote the file
  std::optional<SavedTime> time;       ///< none for a steady run
  Fields fields;
  NamedTables tables;
  /// Of the equations that the solution meets. Early files leave a choice.
  Revision oldest_revision = Revision::newest, newest_revision = Revision::newest;
  /// Null unless the mesh was adapted in time. Its mesh is `mesh`, cell for cell.
  std::shared_ptr<const Forest> forest;
};

/// Writes the run for -load and the samples for viewers, and returns the XDMF grid of those. The
/// samples must have two or three coordinates. With `describes`, an .xdmf beside it holds that
/// grid. Collective.
XdmfGrid write_h5(const std::filesystem::path& path, const Samples& samples,
                  std::span<const Results> unknowns, const std::vector<SavedOption>& options,
                  bool describes = true);

/// Reads the file of -load or -restart on any number of ranks. Refuses a damaged or newer file.
/// Collective.
SavedRun load_run(MPI_Comm comm, const std::filesystem::path& path, const char* option = "-load",
                  bool with_forest = true);

/// The mesh of a saved run, for `-mesh FILE.h5`. Does not communicate.
SerialMesh read_saved_mesh(const std::filesystem::path& path);

}  // namespace vmsdg
