#pragma once

#include <filesystem>
#include <optional>
#include <span>

#include "io/views/results.hpp"
#include "mesh/located_points.hpp"

namespace vmsdg {

/// -monitor_values, with -monitor_line or -monitor_points.
struct ValueTableSettings {
  std::string path;
  std::vector<double> corners;  ///< of the line
  int count = 0;                ///< of its points
  std::optional<std::filesystem::path> point_file;
};

/// The results along a line or at the points of a file. Collective throughout.
class ValueTable {
 public:
  /// Refuses a point of a file that lies outside, and a line that misses the mesh.
  ValueTable(const Mesh& mesh, const ValueTableSettings& settings);

  /// The results may be on any copies of the mesh.
  void write(const std::filesystem::path& path, std::span<const Results> unknowns) const;

 private:
  void trace_line(const Mesh& mesh, const ValueTableSettings& settings);
  void read_points(const Mesh& mesh, const std::filesystem::path& path);
  /// For each point: u, the flux along `axes` of x, y and z, and the other arrays.
  std::vector<double> sample(const Results& results, int axes) const;

  std::vector<Point> points_;
  std::vector<double> distances_;       ///< along the line
  std::optional<LocatedPoints> found_;  ///< with the cells' places before any reordering
};

}  // namespace vmsdg
