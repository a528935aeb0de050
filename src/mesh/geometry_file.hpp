#pragma once

#include <filesystem>

#include "mesh/plex.hpp"

namespace vmsdg {

/// -mesh_size, -mesh_order and -mesh_param.
struct MeshingOptions {
  std::optional<double> size;
  std::optional<int> order;
  std::vector<std::pair<std::string, double>> parameters;

  static MeshingOptions from(const Options& options);
};

enum class GeometryFormat : std::uint8_t { script, step, brep };

/// A geometry in the Gmsh SDK, which holds one at a time. Gmsh's errors become InputErrors.
class GeometryFile {
 public:
  GeometryFile(const std::filesystem::path& path, GeometryFormat format, MeshingOptions options);

  int dimension() const { return dimension_; }
  /// Fewer cells than the mesh will have, found without making it; zero for a small mesh.
  ShapeCounts least_cells();
  SerialMesh mesh();

 private:
  struct Session {
    explicit Session(const std::string& source);
    Session(const Session&) = delete;
    Session& operator=(const Session&) = delete;
    ~Session();
  };
  void call(const std::function<void()>& body);
  void run_script(const std::filesystem::path& path);
  void apply_size();

  std::string source_;
  MeshingOptions options_;
  Session session_;
  int dimension_ = 0;
  bool meshed_ = false;  ///< by the script itself
};

}  // namespace vmsdg
