#include "app/settings/mesh_settings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/words.hpp"
#include "mesh/points.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {
namespace {

constexpr std::array transform_options{
    "-dm_extrude",       "-dm_plex_transform_type",     "-dm_coord_remap",
    "-dm_coarsen",       "-dm_refine_volume_limit_pre", "-dm_coarsen_hierarchy",
    "-dm_plex_remesh_bd"};
constexpr std::array refinement_options{"-dm_refine", "-dm_refine_pre", "-dm_refine_hierarchy"};

Shape box_shape(const Options& options) {
  const int dimension = options.integer("-dm_plex_dim", 1, 3).value_or(2);
  const bool simplex = !options.has("-dm_plex_simplex") || options.flag("-dm_plex_simplex");
  const auto cell = options.choice(
      "-dm_plex_cell", {"segment", "triangle", "quadrilateral", "tetrahedron", "hexahedron",
                        "triangular_prism", "tensor_triangular_prism", "pyramid"});
  if (!cell) {
    if (simplex || dimension == 1) return simplex_of(dimension);
    return dimension == 2 ? Shape::quadrilateral : Shape::hexahedron;
  }
  auto shape = Shape::segment;
  while (!cell->ends_with(reference_cell(shape).name)) {
    shape = static_cast<Shape>(static_cast<int>(shape) + 1);
  }
  if (options.has("-dm_plex_dim") && reference_cell(shape).dimension != dimension) {
    throw InputError(
        fmt::format("-dm_plex_cell {} does not fit -dm_plex_dim {}. Change one", *cell, dimension));
  }
  if (options.has("-dm_plex_simplex") && shape != Shape::segment && simplex != is_simplex(shape)) {
    warn(Concern::options,
         fmt::format("-dm_plex_simplex is ignored, because -dm_plex_cell asks for a {}", *cell));
  }
  return shape;
}

void require_one_per_axis(std::string_view option, std::size_t given, int dimension) {
  if (given == static_cast<std::size_t>(dimension)) return;
  throw InputError(
      fmt::format("{} has {} entries, but the box has dimension {}. Give one for each axis, or set "
                  "-dm_plex_dim",
                  option, given, dimension));
}

/// The box of PETSc's -dm_plex_ options, with PETSc's defaults.
Box read_box(const Options& options) {
  Box box;
  box.shape = box_shape(options);
  const int dimension = reference_cell(box.shape).dimension;
  std::fill_n(box.bricks.begin(), dimension, dimension == 2 ? 2 : 1);
  if (const auto faces = options.reals("-dm_plex_box_faces")) {
    require_one_per_axis("-dm_plex_box_faces", faces->size(), dimension);
    for (int a = 0; a < dimension; ++a) {
      const double count = (*faces)[a];
      if (!(count >= 1) || count != std::floor(count)) {
        throw InputError(
            fmt::format("-dm_plex_box_faces: {} is not a whole number from 1 up", count));
      }
      box.bricks[a] = static_cast<std::int64_t>(std::min(count, 1e18));
    }
  }
  for (const auto& [name, corner] :
       {std::pair{"-dm_plex_box_lower", &box.lower}, {"-dm_plex_box_upper", &box.upper}}) {
    if (const auto values = options.reals(name)) {
      require_one_per_axis(name, values->size(), dimension);
      std::ranges::copy(*values, corner->begin());
    }
  }
  for (int a = 0; a < dimension; ++a) {
    if (box.upper[a] <= box.lower[a] || box.upper[a] - box.lower[a] > points::largest_coordinate) {
      throw InputError(
          fmt::format("-dm_plex_box_upper must lie above -dm_plex_box_lower, by at most 1e50, but "
                      "along {} they are {} and {}",
                      "xyz"[a], box.upper[a], box.lower[a]));
    }
  }
  if (const auto text = options.text("-dm_plex_box_bd")) {
    const std::vector<std::string> kinds = split_list(lower_case(*text));
    require_one_per_axis("-dm_plex_box_bd", kinds.size(), dimension);
    for (int a = 0; a < dimension; ++a) {
      box.periodic[a] = kinds[a] == "periodic";
      if (!box.periodic[a] && kinds[a] != "none") {
        throw InputError(
            fmt::format("-dm_plex_box_bd: \"{}\" is not one of none, periodic", kinds[a]));
      }
    }
  }
  return box;
}

std::vector<GeoParameter> read_geo_parameters(const Options& options) {
  std::vector<GeoParameter> parameters;
  for (const auto& [name, text] : options.parameters("-mesh_param")) {
    const auto number = to_number(text);
    if (!std::ranges::all_of(name, is_name_character) || !number) {
      throw InputError(fmt::format("-mesh_param: {} is not NAME=NUMBER, such as r=0.5",
                                   in_quotes(name + "=" + text)));
    }
    parameters.push_back({name, *number});
  }
  return parameters;
}

Geometry read_geometry(const Options& options, const std::filesystem::path& path,
                       GeometryFormat format) {
  const std::optional<double> size = options.real("-mesh_size");
  if (size && *size <= 0) {
    throw InputError(fmt::format("-mesh_size: {} is not a positive length", *size));
  }
  return {path, format, size, options.integer("-mesh_order", 1, 10), read_geo_parameters(options)};
}

void refuse_meshing_options(const Options& options, const std::string& instead) {
  for (const char* name : {"-mesh_size", "-mesh_order", "-mesh_param"}) {
    if (!options.has(name)) continue;
    throw InputError(
        fmt::format("{} is for a geometry (-mesh with a .geo, .step, .iges or .brep), not for {}. "
                    "Leave it out; -dm_refine makes any mesh finer",
                    name, instead));
  }
}

[[noreturn]] void refuse_format(const std::filesystem::path& path, const std::string& extension) {
  constexpr std::array read_by_gmsh{".unv", ".med",  ".mesh", ".bdf", ".nas",
                                    ".vtk", ".cgns", ".diff", ".stl"};
  const bool for_gmsh = std::ranges::count(read_by_gmsh, extension) > 0;
  throw InputError(fmt::format(
      "-mesh: \"{}\" is not a .msh, .geo, .step, .iges, .brep or .h5 file. Convert a mesh in "
      "another format, such as .vtu, .xdmf, .exo or .inp, with `vmsdg-convert IN OUT.msh` "
      "(tools/convert){}",
      path.string(),
      for_gmsh ? fmt::format(", or with `gmsh IN{} -save -o OUT.msh`", extension) : ""));
}

MeshSource read_file_source(const Options& options, const std::filesystem::path& path) {
  const std::string extension = extension_of(path);
  if (extension == ".h5") {
    refuse_meshing_options(options, "a saved mesh");
    return SavedMesh{path};
  }
  for (const char* prefix : {"-dm_plex_box_", "-dm_plex_filename", "-dm_plex_shape"}) {
    const std::vector<Option> idle = options.starting_with(prefix);
    if (!idle.empty())
      warn(Concern::options, idle[0].name + " is ignored, because -mesh gives the mesh");
  }
  if (const auto format = geometry_format(path)) return read_geometry(options, path, *format);
  if (!extension.starts_with(".msh")) refuse_format(path, extension);
  refuse_meshing_options(options, "the mesh " + path.string());
  return MshFile{path};
}

/// The options that a DM may carry out. It is scaled, viewed and checked only when it is final.
OptionList options_for_dm(const Options& options) {
  OptionList list;
  for (const Option& option : options.starting_with("-dm_")) {
    if (option.name == "-dm_view" || option.name == "-dm_plex_scale" ||
        option.name.starts_with("-dm_plex_check_")) {
      continue;
    }
    list.emplace_back(option.name, option.value);
  }
  return list;
}

void leave_out(OptionList& list, std::span<const char* const> names) {
  for (const char* name : names) {
    std::erase_if(list, [&](const auto& option) { return option.first == name; });
  }
}

bool wants_petsc_mesh(const Options& options) {
  return options.has("-dm_plex_filename") || options.has("-dm_plex_boundary_filename") ||
         options.flag("-dm_plex_reference_cell_domain") ||
         !same_but_for_case(options.text("-dm_plex_shape").value_or("box"), "box");
}

MeshSource read_petsc_source(const Options& options) {
  refuse_meshing_options(options, "one of PETSc's meshes");
  const std::filesystem::path path = options.text("-dm_plex_filename").value_or("");
  // PETSc's own reader of this format drops z and the groups' names.
  if (extension_of(path).starts_with(".msh")) {
    return MshFile{path, "-dm_plex_filename"};
  }
  PetscMesh mesh{path, path, options_for_dm(options)};
  if (path.empty()) mesh.name = "PETSc's " + options.text("-dm_plex_shape").value_or("mesh");
  leave_out(mesh.options, transform_options);
  leave_out(mesh.options, refinement_options);
  return mesh;
}

MeshSource read_mesh_source(const Options& options) {
  if (const auto path = options.input_path("-mesh")) return read_file_source(options, *path);
  if (wants_petsc_mesh(options)) return read_petsc_source(options);
  refuse_meshing_options(options, "a box");
  const Box box = read_box(options);
  if (options.flag("-mesh_periodic") && box.periodic == std::array<bool, 3>{}) {
    throw InputError(
        "-mesh_periodic is for a mesh file. A box takes -dm_plex_box_bd periodic,none");
  }
  return box;
}

/// As in PETSc, -dm_refine_hierarchy takes the place of -dm_refine.
int read_refinements(const Options& options) {
  const auto levels = [&](const char* name) { return options.integer(name, 0, 100); };
  return levels("-dm_refine_pre").value_or(0) +
         levels("-dm_refine_hierarchy").value_or(levels("-dm_refine").value_or(0));
}

/// PETSc would apply its -dm_plex_scale after every one of its steps, so that too is done here.
std::optional<double> read_scale(const Options& options) {
  const std::optional<double> ours = options.real("-mesh_scale");
  if (ours && *ours <= 0) {
    throw InputError(fmt::format("-mesh_scale: {} is not a factor above zero", *ours));
  }
  const std::optional<double> petsc = options.real("-dm_plex_scale");
  if (petsc == 0.0) throw InputError("-dm_plex_scale: 0 leaves no mesh. Give another factor");
  return petsc ? *petsc * ours.value_or(1) : ours;
}

/// Reading it would hide from the user that it had no effect on one rank.
std::optional<std::string> peek_at_partitioner(const Options& options) {
  for (const Option& option : options.starting_with("-petscpartitioner_type")) {
    if (option.name == "-petscpartitioner_type") return option.value;
  }
  return std::nullopt;
}

std::optional<PetscTransform> read_transform(const Options& options) {
  const auto* const cause = std::ranges::find_if(transform_options, [&](const char* name) {
    const auto value = options.text(name);
    return value && *value != "0" && *value != "refine_regular";
  });
  if (cause == transform_options.end()) return std::nullopt;
  PetscTransform transform{
      *cause, options.integer("-dm_extrude", 0, std::numeric_limits<int>::max()).value_or(0),
      options.text("-dm_plex_transform_type").value_or("refine_regular") != "refine_regular",
      options_for_dm(options)};
  if (!transform.refines) leave_out(transform.options, refinement_options);
  if (transform.refines && transform.layers == 0 && read_refinements(options) == 0) {
    warn(Concern::options,
         "-dm_plex_transform_type has no effect without -dm_refine, which applies it. Add "
         "-dm_refine 1");
  }
  return transform;
}

PetscInspection read_inspection(const Options& options) {
  PetscInspection inspection{.view = options.text("-dm_view").has_value()};
  for (const Option& wish : options.starting_with("-dm_plex_check_")) {
    if (options.flag(wish.name)) inspection.checks.emplace_back(wish.name, "");
  }
  return inspection;
}

}  // namespace

MeshSettings read_mesh_settings(const Options& options) {
  return {.source = read_mesh_source(options),
          .join_periodic = options.flag("-mesh_periodic"),
          .transform = read_transform(options),
          .scale = read_scale(options),
          .distribute = !options.has("-dm_distribute") || options.flag("-dm_distribute"),
          .partitioner = peek_at_partitioner(options),
          .refinements = read_refinements(options),
          .inspection = read_inspection(options)};
}

}  // namespace vmsdg
