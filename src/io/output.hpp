#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "discretization/space.hpp"
#include "io/files/atomic_file.hpp"
#include "mesh/mapping.hpp"
#include "options/options.hpp"

namespace vmsdg {

/// An array that is sampled wherever a format puts its points, such as `u_fine`.
struct PointArray {
  std::string name;
  /// The values at the mapped points of an owned cell. Does not communicate; may throw.
  std::function<Vector(int cell, const Mapping& points)> sample;
};

struct CellArray {
  std::string name;
  std::vector<double> values;  ///< one for each owned cell
};

/// What the files of -output hold.
struct Results {
  const DiscreteFunction* solution = nullptr;
  std::vector<PointArray> point_arrays;  ///< besides `u`
  std::vector<CellArray> cell_arrays;
  /// The options for which C++ functions stood in. A .h5 can only note their names.
  std::vector<std::string> functions{};
};

/// The files of -output. Collective throughout.
class OutputFiles {
 public:
  /// Refuses unknown formats, paths that cannot be written, and paths that would replace the
  /// run's inputs or each other. `others` are the run's further outputs, such as -report, which
  /// are checked alike. `options` must outlive this, and a .h5 saves them as they are at write().
  OutputFiles(MPI_Comm comm, const Options& options, const std::vector<NamedPath>& others = {});
  bool empty() const { return paths_.empty(); }
  const std::vector<std::filesystem::path>& paths() const { return paths_; }
  void write(const Results& results) const;

 private:
  const Options* options_;
  std::vector<std::filesystem::path> paths_;
  int subdivisions_ = 0;  ///< 0 leaves the choice to each format
};

}  // namespace vmsdg
