#include "mesh/plex/dm_options.hpp"

#include <fmt/format.h>
#include <petscdmplex.h>

#include <algorithm>
#include <map>

#include "mesh/faces.hpp"
#include "mesh/plex/distribution.hpp"
#include "petsc/array.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {
namespace {

std::vector<PetscInt> vertices_under(DM dm, PetscInt point) {
  PetscInt first = 0;
  PetscInt end = 0;
  PetscInt size = 0;
  PetscInt* closure = nullptr;
  check(DMPlexGetDepthStratum(dm, 0, &first, &end));
  check(DMPlexGetTransitiveClosure(dm, point, PETSC_TRUE, &size, &closure));
  std::vector<PetscInt> vertices;
  for (PetscInt i = 0; i < 2 * size; i += 2) {
    if (closure[i] >= first && closure[i] < end) vertices.push_back(closure[i] - first);
  }
  check(DMPlexRestoreTransitiveClosure(dm, point, PETSC_TRUE, &size, &closure));
  return vertices;
}

/// Visits the faces of cell `point` of an interpolated DM with their numbers in `cell`.
void match_faces(DM dm, PetscInt point, const Cell& cell,
                 const std::function<std::int64_t(PetscInt vertex)>& number_of,
                 const std::function<void(PetscInt face_point, int face)>& visit) {
  const PetscInt* cone = nullptr;
  check(DMPlexGetCone(dm, point, &cone));
  const auto count = std::ssize(reference_cell(cell.shape).faces);
  for (const PetscInt face_point : std::span(cone, count)) {
    std::vector<std::int64_t> numbers;
    for (const PetscInt vertex : vertices_under(dm, face_point))
      numbers.push_back(number_of(vertex));
    for (int f = 0; f < count; ++f) {
      if (face_key(numbers) == face_key(FaceVertices(cell, f).span())) visit(face_point, f);
    }
  }
}

/// With faces and edges, and labelled with the groups' numbers or else with the regions.
Owned<DM> interpolated(const Plex& plex, bool by_group) {
  const Mesh& part = plex.part;
  Owned<DM> dm;
  check(DMPlexInterpolate(plex.dm, dm.out()));
  check(PetscObjectSetName(dm.base(), "mesh"));
  check(DMCreateLabel(dm, "Cell Sets"));
  check(DMCreateLabel(dm, "Face Sets"));
  const auto label = [&](const char* name, PetscInt point, const auto& regions, int region) {
    if (!by_group && region > 0) check(DMSetLabelValue(dm, name, point, region - 1));
    if (!by_group) return;
    for (const int g : regions[region])
      check(DMSetLabelValue(dm, name, point, part.groups[g].number));
  };
  for (PetscInt c = 0; c < part.owned; ++c) {
    const Cell& cell = part.cells[c];
    label("Cell Sets", c, part.cell_regions, cell.region);
    if (std::ranges::none_of(cell.faces, &FaceLink::region)) continue;
    match_faces(
        dm, c, cell, [&](PetscInt vertex) { return plex.vertex_numbers[vertex]; },
        [&](PetscInt point, int f) {
          label("Face Sets", point, part.face_regions, cell.faces[f].region);
        });
  }
  return dm;
}

std::vector<Point> vertex_coordinates(DM dm, const std::string& source) {
  PetscInt first = 0;
  PetscInt end = 0;
  PetscInt dimension = 0;
  PetscInt size = 0;
  PetscBool localized = PETSC_FALSE;
  Vec coordinates = nullptr;
  PetscSection section = nullptr;
  check(DMPlexGetDepthStratum(dm, 0, &first, &end));
  check(DMGetCoordinateDim(dm, &dimension));
  check(DMGetCoordinatesLocal(dm, &coordinates));
  check(DMGetCoordinateSection(dm, &section));
  check(DMGetCoordinatesLocalizedLocal(dm, &localized));
  if (coordinates != nullptr) check(VecGetLocalSize(coordinates, &size));
  if (localized == PETSC_TRUE || dimension > 3 || size == 0 || size != dimension * (end - first)) {
    throw InputError(source +
                     ": PETSc's mesh is periodic, curved or empty, which cannot be taken over. "
                     "Give it as a .msh file to -mesh");
  }
  std::vector<Point> points(end - first);
  const ReadArray array(coordinates);
  for (PetscInt v = first; v < end; ++v) {
    PetscInt offset = 0;
    check(PetscSectionGetOffset(section, v, &offset));
    std::copy_n(array.data() + offset, dimension, points[v - first].begin());
  }
  return points;
}

std::pair<Shape, std::array<int, max_vertices>> shape_and_order(DMPolytopeType type) {
  if (type == DM_POLYTOPE_POINT_PRISM_TENSOR) return {Shape::segment, {0, 1}};
  if (type == DM_POLYTOPE_SEG_PRISM_TENSOR) return {Shape::quadrilateral, {0, 1, 3, 2}};
  if (type == DM_POLYTOPE_TRI_PRISM_TENSOR) return {Shape::prism, {0, 1, 2, 3, 4, 5}};
  if (type == DM_POLYTOPE_QUAD_PRISM_TENSOR) return {Shape::hexahedron, {0, 1, 2, 3, 4, 5, 6, 7}};
  for (int s = 1; s < shape_count; ++s) {
    const auto shape = static_cast<Shape>(s);
    if (polytope_of(shape) == type) return {shape, cone_order(shape)};
  }
  throw InputError(fmt::format("the -dm_ options give cells of the type {}, which cannot be used",
                               DMPolytopeTypes[type]));
}

/// The regions of the result are the labels' values plus 1.
SerialMesh serial_mesh_of(DM dm, const std::string& source) {
  SerialMesh mesh;
  mesh.source = source;
  PetscInt dimension = 0;
  PetscInt depth = 0;
  PetscInt first = 0;
  PetscInt end = 0;
  check(DMGetDimension(dm, &dimension));
  check(DMPlexGetDepth(dm, &depth));
  check(DMPlexGetHeightStratum(dm, 0, &first, &end));
  mesh.dimension = static_cast<int>(dimension);
  const std::vector<Point> points = vertex_coordinates(dm, source);
  const auto region_of = [&](const char* label, PetscInt point) {
    PetscBool exists = PETSC_FALSE;
    PetscInt value = -1;
    check(DMHasLabel(dm, label, &exists));
    if (exists == PETSC_TRUE) check(DMGetLabelValue(dm, label, point, &value));
    return static_cast<std::int32_t>(std::max<PetscInt>(value + 1, 0));
  };
  for (PetscInt c = first; c < end; ++c) {
    DMPolytopeType type = DM_POLYTOPE_UNKNOWN;
    check(DMPlexGetCellType(dm, c, &type));
    const auto [shape, order] = shape_and_order(type);
    const std::vector<PetscInt> cone = vertices_under(dm, c);
    if (std::ssize(cone) != basis_size(shape, 1)) {
      throw InputError(fmt::format("{}: cell {} is collapsed. Use more cells", source, c));
    }
    std::array<std::int64_t, max_vertices> vertices{};
    for (std::size_t i = 0; i < cone.size(); ++i) vertices[order[i]] = cone[i];
    Cell& cell = mesh.add_cell(shape, vertices, points);
    cell.region = region_of("Cell Sets", c);
    if (depth != dimension) continue;
    match_faces(dm, c, cell, std::identity{}, [&](PetscInt point, int f) {
      cell.faces[f].region = region_of("Face Sets", point);
    });
  }
  return mesh;
}

void make_groups_of_labels(SerialMesh& mesh) {
  std::map<std::pair<int, int>, int> numbers;
  const auto convert = [&](std::int32_t& region, int dimension, std::vector<Region>& regions) {
    if (region == 0) return;
    const auto [entry, is_new] = numbers.try_emplace({dimension, region}, regions.size());
    if (is_new) {
      regions.push_back({static_cast<int>(mesh.groups.size())});
      mesh.groups.push_back({dimension, region - 1, ""});
    }
    region = entry->second;
  };
  for (Cell& cell : mesh.cells) {
    convert(cell.region, mesh.dimension, mesh.cell_regions);
    for (FaceLink& face : cell.faces) convert(face.region, mesh.dimension - 1, mesh.face_regions);
  }
}

void set_from(const Owned<DM>& dm, const OptionList& options) {
  const ScopedOptions only({options.rbegin(), options.rend()});  // the later wins
  check(DMSetFromOptions(dm));
}

/// Called one by one, as DMSetFromOptions would also change the mesh.
struct PlexCheck {
  std::string_view name;
  bool needs_positions;
  PetscErrorCode (*run)(DM);
};
constexpr PlexCheck plex_checks[] = {
    {"symmetry", false, [](DM dm) { return DMPlexCheckSymmetry(dm); }},
    {"skeleton", false, [](DM dm) { return DMPlexCheckSkeleton(dm, 0); }},
    {"faces", false, [](DM dm) { return DMPlexCheckFaces(dm, 0); }},
    {"pointsf", false, [](DM dm) { return DMPlexCheckPointSF(dm, nullptr, PETSC_FALSE); }},
    {"geometry", true, [](DM dm) { return DMPlexCheckGeometry(dm); }},
    {"interface_cones", true, [](DM dm) { return DMPlexCheckInterfaceCones(dm); }},
    {"cell_shape", true,
     [](DM dm) { return DMPlexCheckCellShape(dm, PETSC_TRUE, PETSC_DETERMINE); }}};

}  // namespace

SerialMesh made_by_petsc(const PetscMesh& wish) {
  Owned<DM> dm;
  check(DMCreate(PETSC_COMM_SELF, dm.out()));
  check(DMSetType(dm, DMPLEX));
  set_from(dm, wish.options);
  SerialMesh mesh = serial_mesh_of(dm, wish.name);
  make_groups_of_labels(mesh);
  return mesh;
}

SerialMesh transformed_by_petsc(Mesh whole, const PetscTransform& transform) {
  Plex plex;
  plex.part = std::move(whole);
  const Mesh& old = plex.part;
  if (old.periodic || std::ranges::any_of(old.cells, [](const Cell& c) { return c.order > 1; })) {
    throw InputError(
        fmt::format("{} would lose the curved cells or periodic faces of {}. Make the "
                    "change in Gmsh instead",
                    transform.cause, old.source));
  }
  build_dm(plex);
  const Owned<DM> dm = interpolated(plex, false);
  set_from(dm, transform.options);

  SerialMesh mesh = serial_mesh_of(dm, old.source);
  mesh.frame = old.frame;
  mesh.has_frame = true;
  mesh.groups = old.groups;
  mesh.cell_regions = old.cell_regions;
  mesh.face_regions = old.face_regions;
  for (Group& group : mesh.groups) group.dimension += mesh.dimension - old.dimension;
  for (Cell& cell : mesh.cells) {
    for (FaceLink& face : cell.faces) {
      if (face.region >= std::ssize(mesh.face_regions)) face.region = 0;  // one of PETSc's own
    }
  }
  return mesh;
}

void inspect(const Plex& plex, const PetscInspection& inspection) {
  if (!inspection.view && inspection.checks.empty()) return;
  const Owned<DM> dm = interpolated(plex, true);
  check(DMViewFromOptions(dm, nullptr, "-dm_view"));
  for (const auto& wish : inspection.checks) {
    const bool all = wish.first == "-dm_plex_check_all";
    bool is_known = all;
    for (const auto& [name, needs_positions, run] : plex_checks) {
      // The last only prints.
      if (all ? name == "cell_shape" : wish.first != fmt::format("-dm_plex_check_{}", name))
        continue;
      is_known = true;
      // A periodic vertex has the position of only one of its copies.
      if (!needs_positions || !plex.part.periodic) {
        check(run(dm));
      } else if (!all) {
        warn(Concern::options,
             wish.first + " is left out, because PETSc does not see the shapes of periodic cells");
      }
    }
    if (!is_known) warn(Concern::options, wish.first + " is none of the checks, and has no effect");
  }
}

}  // namespace vmsdg
