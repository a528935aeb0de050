#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "mesh/mesh.hpp"
#include "options/options.hpp"
#include "vmsdg/functions.hpp"

namespace vmsdg {

struct SerialMesh;

/// The newest format of .h5 files. A release reads every earlier one as well.
inline constexpr std::int64_t saved_format = 1;

/// What a .h5 file of -output holds, spread over the ranks.
struct SavedRun {
  Mesh mesh;  ///< whole, with its ghosts; reorder_cells() would part it from `coefficients`
  int degree = 0;
  std::vector<double> coefficients;    ///< of the owned cells, for a DiscreteFunction
  std::vector<Option> options;         ///< all that the run had; see merge_saved_options()
  std::vector<std::string> functions;  ///< the options for which C++ functions stood in
  std::string version;                 ///< of the program that wrote the file
};

/// Reads the file of -load on any number of ranks. Refuses a damaged or newer file. Collective.
SavedRun load_run(MPI_Comm comm, const std::filesystem::path& path);

/// Adds the saved problem and discretization, -dg_degree included, to `current`. Refuses options
/// of `current` that would make it another problem. Of the other saved options only the
/// monitors that neither solve nor write are obeyed. `functions` are the program's own.
void merge_saved_options(Options& current, const SavedRun& saved, const Functions& functions = {});

/// The mesh of a saved run, for `-mesh FILE.h5`. Does not communicate.
SerialMesh read_saved_mesh(const std::filesystem::path& path);

}  // namespace vmsdg
