#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "mesh/mesh.hpp"
#include "options/options.hpp"

namespace vmsdg {

struct SerialMesh;

/// What a .h5 file of -output holds, spread over the ranks.
struct SavedRun {
  Mesh mesh;  ///< whole, with its ghosts; reorder_cells() would part it from `coefficients`
  int degree = 0;
  std::vector<double> coefficients;  ///< of the owned cells, for a DiscreteFunction
  std::vector<Option> options;       ///< all that the run had; see merge_saved_options()
  std::string version;               ///< of the program that wrote the file
};

/// Reads the file of -load on any number of ranks. Refuses a damaged or newer file. Collective.
SavedRun load_run(MPI_Comm comm, const std::filesystem::path& path);

/// Adds the saved problem and discretization, -dg_degree included, to `current`. Refuses options
/// of `current` that would make it another problem. The saved mesh, monitor, output and PETSc
/// options are not obeyed.
void merge_saved_options(Options& current, const SavedRun& saved);

/// The mesh of a saved run, for `-mesh FILE.h5`. Does not communicate.
SerialMesh read_saved_mesh(const std::filesystem::path& path);

}  // namespace vmsdg
