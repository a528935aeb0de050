#include "mesh/load/source.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <fstream>

#include "mesh/checks/size_limit.hpp"
#include "mesh/gmsh/geometry_file.hpp"
#include "mesh/gmsh/msh.hpp"
#include "mesh/load/box.hpp"
#include "mesh/plex/dm_options.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

void on_first_rank(MPI_Comm comm, const std::function<void()>& body) {
  collectively(comm, [&] {
    if (rank_of(comm) == 0) body();
  });
}

std::ifstream open_mesh_file(const std::string& option, const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  const int reason = file ? EISDIR : errno;
  if (!file || std::filesystem::is_directory(path)) {
    throw InputError(fmt::format("{}: cannot read {}: {}. Check the path", option, path.string(),
                                 std::strerror(reason)));
  }
  return file;
}

SerialMesh mesh_geometry(MPI_Comm comm, const Geometry& wish, bool scaled, const Admission& admit) {
  std::optional<GeometryFile> geometry;
  ShapeCounts least{};
  std::optional<std::string> unit_warning;
  on_first_rank(comm, [&] {
    open_mesh_file("-mesh", wish.path);
    least = geometry.emplace(wish).least_cells();
    unit_warning = geometry->unit_warning();
  });
  MPI_Bcast(least.data(), shape_count, MPI_DOUBLE, 0, comm);
  const int dimension = max_over(comm, geometry ? geometry->dimension() : 0);
  if (std::ranges::max(least) > 0) {
    const bool converted = any_rank(comm, unit_warning.has_value());
    admit(dimension, least,
          wish.size
              ? fmt::format(
                    "-mesh_size {}{}", *wish.size,
                    converted ? ", which is in millimetres whatever the unit of the file," : "")
              : "the mesh size of " + wish.path.string());
  }
  SerialMesh mesh;
  on_first_rank(comm, [&] {
    if (geometry) mesh = geometry->mesh();
    if (unit_warning && !scaled) mesh.warnings.push_back(*unit_warning);
  });
  return mesh;
}

/// A periodic axis needs three bricks, which a box can get from its first refinements.
int refine_until_joinable(Box& box, int levels) {
  const int dimension = reference_cell(box.shape).dimension;
  const auto too_coarse = [&] {
    for (int a = 0; a < dimension; ++a) {
      if (box.periodic[a] && box.bricks[a] < 3) return true;
    }
    return false;
  };
  int done = 0;
  for (; done < levels && box.shape != Shape::pyramid && too_coarse(); ++done) {
    for (int a = 0; a < dimension; ++a) box.bricks[a] *= 2;
  }
  return done;
}

}  // namespace

std::string read_input_file(const std::string& option, const std::filesystem::path& path) {
  std::ifstream file = open_mesh_file(option, path);
  std::error_code unknown;  // a pipe has no size
  const std::uintmax_t size = std::filesystem::file_size(path, unknown);
  // A mesh in memory takes more than four times the room of its file.
  const auto limit = static_cast<std::uintmax_t>(total_memory(MPI_COMM_SELF) / 4);
  std::string bytes;
  if (!unknown && size <= limit) bytes.reserve(size);
  std::vector<char> chunk(1 << 16);
  while (file.read(chunk.data(), std::ssize(chunk)) || file.gcount() > 0) {
    bytes.append(chunk.data(), file.gcount());
    if ((unknown ? bytes.size() : size) > limit) {
      throw InputError(fmt::format("{}: {} is too large for this machine's memory{}", option,
                                   path.string(),
                                   option == "-monitor_points" || option == "-pde_table"
                                       ? ""
                                       : ". Use a coarser mesh and -dm_refine"));
    }
  }
  return bytes;
}

SourcedMesh obtain_mesh(MPI_Comm comm, const MeshSettings& settings, const Admission& admit) {
  SourcedMesh result;
  if (const auto* geometry = std::get_if<Geometry>(&settings.source)) {
    result.mesh = mesh_geometry(comm, *geometry, settings.scale.has_value(), admit);
  } else if (const auto* file = std::get_if<MshFile>(&settings.source)) {
    on_first_rank(comm, [&] {
      result.mesh = parse_msh(read_input_file(file->option, file->path), file->path);
    });
  } else if (const auto* wish = std::get_if<PetscMesh>(&settings.source)) {
    on_first_rank(comm, [&] {
      if (!wish->path.empty()) open_mesh_file("-dm_plex_filename", wish->path);
      result.mesh = made_by_petsc(*wish);
    });
  } else {
    Box box = std::get<Box>(settings.source);
    admit(reference_cell(box.shape).dimension, box.cell_counts(), "-dm_plex_box_faces");
    result.regular = true;
    result.levels_done = refine_until_joinable(box, settings.refinements);
    on_first_rank(comm, [&] { result.mesh = box_mesh(box); });
  }
  return result;
}

}  // namespace vmsdg
