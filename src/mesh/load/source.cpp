#include "mesh/load/source.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <fstream>

#include "base/words.hpp"
#include "mesh/checks/size_limit.hpp"
#include "mesh/gmsh/geometry_file.hpp"
#include "mesh/gmsh/msh.hpp"
#include "mesh/load/box.hpp"
#include "mesh/plex/dm_options.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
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

SerialMesh read_msh(const std::string& option, const std::filesystem::path& path) {
  std::ifstream file = open_mesh_file(option, path);
  std::error_code unknown;  // a pipe has no size
  const std::uintmax_t size = std::filesystem::file_size(path, unknown);
  // A mesh in memory takes more than four times the room of its file.
  const auto limit = static_cast<std::uintmax_t>(machine_memory() / 4);
  std::string bytes;
  if (!unknown && size <= limit) bytes.reserve(size);
  std::vector<char> chunk(1 << 16);
  while (file.read(chunk.data(), std::ssize(chunk)) || file.gcount() > 0) {
    bytes.append(chunk.data(), file.gcount());
    if ((unknown ? bytes.size() : size) > limit) {
      throw InputError(fmt::format(
          "{}: {} is too large for this machine's memory. Use a coarser mesh and -dm_refine",
          option, path.string()));
    }
  }
  return parse_msh(bytes, path);
}

SerialMesh mesh_geometry(MPI_Comm comm, const std::filesystem::path& path, GeometryFormat format,
                         const Options& options, const Admission& admit) {
  const MeshingOptions meshing = MeshingOptions::from(options);
  std::optional<GeometryFile> geometry;
  ShapeCounts least{};
  on_first_rank(comm, [&] {
    open_mesh_file("-mesh", path);
    least = geometry.emplace(path, format, meshing).least_cells();
  });
  MPI_Bcast(least.data(), shape_count, MPI_DOUBLE, 0, comm);
  const int dimension = max_over(comm, geometry ? geometry->dimension() : 0);
  if (std::ranges::max(least) > 0) {
    admit(dimension, least,
          meshing.size ? fmt::format("-mesh_size {}", *meshing.size)
                       : "the mesh size of " + path.string());
  }
  SerialMesh mesh;
  on_first_rank(comm, [&] {
    if (geometry) mesh = geometry->mesh();
  });
  return mesh;
}

SerialMesh mesh_from_file(MPI_Comm comm, const std::filesystem::path& path, const Options& options,
                          const Admission& admit) {
  const std::string extension = lower_case(path.extension().string());
  if (extension == ".geo" || extension == ".geo_unrolled") {
    return mesh_geometry(comm, path, GeometryFormat::script, options, admit);
  }
  if (extension == ".step" || extension == ".stp") {
    return mesh_geometry(comm, path, GeometryFormat::step, options, admit);
  }
  if (extension == ".brep") return mesh_geometry(comm, path, GeometryFormat::brep, options, admit);
  if (!extension.starts_with(".msh")) {
    throw InputError(fmt::format(
        "-mesh: \"{}\" is not a .msh, .geo, .step, .brep or .h5 file. Gmsh converts other formats "
        "to .msh",
        path.string()));
  }
  refuse_meshing_options(options, "the mesh " + path.string());
  SerialMesh mesh;
  on_first_rank(comm, [&] { mesh = read_msh("-mesh", path); });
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

SerialMesh mesh_from_petsc(MPI_Comm comm, const Options& options) {
  refuse_meshing_options(options, "one of PETSc's meshes");
  const std::filesystem::path path = options.text("-dm_plex_filename").value_or("");
  SerialMesh mesh;
  on_first_rank(comm, [&] {
    if (!path.empty()) open_mesh_file("-dm_plex_filename", path);
    // PETSc's own reader of this format drops z and the groups' names.
    const bool is_msh = lower_case(path.extension().string()).starts_with(".msh");
    mesh = is_msh ? read_msh("-dm_plex_filename", path) : petsc_mesh(options);
  });
  return mesh;
}

}  // namespace

void refuse_meshing_options(const Options& options, const std::string& instead) {
  for (const char* name : {"-mesh_size", "-mesh_order", "-mesh_param"}) {
    if (!options.has(name)) continue;
    throw InputError(fmt::format(
        "{} is for a geometry (-mesh with a .geo, .step or .brep), not for {}. Leave it out; "
        "-dm_refine makes any mesh finer",
        name, instead));
  }
}

SourcedMesh obtain_mesh(MPI_Comm comm, const Options& options, int levels, const Admission& admit) {
  if (const auto path = options.input_path("-mesh")) {
    for (const char* prefix : {"-dm_plex_box_", "-dm_plex_filename", "-dm_plex_shape"}) {
      const std::vector<Option> idle = options.starting_with(prefix);
      if (!idle.empty()) warn(idle[0].name + " is ignored, because -mesh gives the mesh");
    }
    return {mesh_from_file(comm, *path, options, admit)};
  }
  if (wants_petsc_mesh(options)) return {mesh_from_petsc(comm, options)};

  refuse_meshing_options(options, "a box");
  Box box = box_from_options(options);
  if (options.flag("-mesh_periodic") && box.periodic == std::array<bool, 3>{}) {
    throw InputError(
        "-mesh_periodic is for a mesh file. A box takes -dm_plex_box_bd periodic,none");
  }
  admit(reference_cell(box.shape).dimension, box.cell_counts(), "-dm_plex_box_faces");
  SourcedMesh result{{}, true, refine_until_joinable(box, levels)};
  on_first_rank(comm, [&] { result.mesh = box_mesh(box); });
  return result;
}

}  // namespace vmsdg
