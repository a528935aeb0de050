#pragma once

#include <filesystem>

#include "mesh/gmsh/cad_units.hpp"
#include "mesh/gmsh/geo_script.hpp"
#include "mesh/gmsh/isolation.hpp"
#include "mesh/gmsh/msh.hpp"
#include "mesh/gmsh/sizing.hpp"
#include "mesh/serial_mesh.hpp"

namespace vmsdg {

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
  /// If the shapes are not read in the unit of their file: that, and what to do about it.
  std::optional<std::string> unit_warning() const;

 private:
  enum class Job : std::uint8_t { mesh_if_small, coarse_trial, mesh, untangled_mesh };
  struct Outcome {
    int dimension = 0;
    double size = 0;         ///< of the largest cells that Gmsh is allowed
    double box_measure = 0;  ///< of the bounding box
    double scaling = 1;      ///< from the model's coordinates to the mesh's
    Sizing sizing{};         ///< if a size is given
    bool run_again = false;  ///< with that sizing in force, since the script meshes by itself
    bool meshed = false;
  };

  Outcome run(Job job, const std::optional<Sizing>& sizing = {}) const;
  Outcome work(const GmshSdk& gmsh, Job job, const std::optional<Sizing>& sizing) const;
  void finish_mesh(const GmshSdk& gmsh, Job job) const;
  void refuse_failure(std::optional<int> signal) const;
  SerialMesh read_result(ThinLayers layers = ThinLayers::as_given) const;
  void untangle(SerialMesh& mesh) const;
  void warn_of_missed_size(SerialMesh& mesh) const;

  Geometry geometry_;
  ScriptTraits traits_;
  ScratchFolder scratch_;
  Outcome outcome_;
};

}  // namespace vmsdg
