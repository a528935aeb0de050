#pragma once

#include <filesystem>

#include "mesh/gmsh/geo_script.hpp"
#include "mesh/gmsh/isolation.hpp"
#include "mesh/serial_mesh.hpp"

namespace vmsdg {

class GmshSdk;

enum class GeometryFormat : std::uint8_t { script, step, brep };

/// A file for Gmsh to mesh, and how.
struct Geometry {
  std::filesystem::path path;
  GeometryFormat format = GeometryFormat::script;
  std::optional<double> size;
  std::optional<int> order;
  std::vector<GeoParameter> parameters;
};

/// Meshes a geometry with the Gmsh SDK. Gmsh runs in a child process, because bad input can make
/// it crash, exit or print; all of that becomes one InputError.
class GeometryFile {
 public:
  /// Meshes it at once unless the mesh may be large.
  explicit GeometryFile(Geometry geometry);

  int dimension() const { return outcome_.dimension; }
  /// Of a large mesh that is still to be made, fewer cells than it will have. Otherwise zero.
  ShapeCounts least_cells() const;
  SerialMesh mesh();

 private:
  enum class Job : std::uint8_t { mesh_if_small, coarse_trial, mesh, untangled_mesh };
  struct Outcome {
    int dimension = 0;
    double size = 0;         ///< of the largest cells that Gmsh is allowed
    double box_measure = 0;  ///< of the bounding box
    bool meshed = false;
  };

  Outcome run(Job job) const;
  Outcome work(const GmshSdk& gmsh, Job job) const;
  void refuse_failure(std::optional<int> signal) const;
  SerialMesh read_result() const;
  void untangle(SerialMesh& mesh) const;

  Geometry geometry_;
  ScratchFolder scratch_;
  Outcome outcome_;
};

}  // namespace vmsdg
