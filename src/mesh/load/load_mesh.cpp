#include "mesh/load/load_mesh.hpp"

#include <fmt/format.h>

#include "mesh/checks/checks.hpp"
#include "mesh/checks/size_limit.hpp"
#include "mesh/faces.hpp"
#include "mesh/load/source.hpp"
#include "mesh/plex/distribution.hpp"
#include "mesh/plex/dm_options.hpp"
#include "mesh/plex/partition.hpp"
#include "mesh/points.hpp"
#include "mesh/refine.hpp"
#include "mesh/transfer.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

ShapeCounts count_shapes(MPI_Comm comm, std::span<const Cell> cells) {
  ShapeCounts counts{};
  for (const Cell& cell : cells) ++counts[static_cast<int>(cell.shape)];
  MPI_Bcast(counts.data(), shape_count, MPI_DOUBLE, 0, comm);
  return counts;
}

/// The checked mesh, on rank 0.
Mesh accept_mesh(MPI_Comm comm, SerialMesh serial, bool periodic) {
  Mesh whole;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    serial.join_periodic = serial.join_periodic || periodic;
    std::vector<std::string> warnings;
    whole = checked_mesh(std::move(serial), warnings);
    if (periodic && !whole.periodic) {
      throw InputError(fmt::format(
          "-mesh_periodic: {} pairs no faces as periodic. Pair them with Periodic Curve or "
          "Periodic Surface in Gmsh",
          whole.source));
    }
    for (const std::string& warning : warnings) warn(Concern::mesh, warning);
  });
  return whole;
}

SerialMesh transform_mesh(MPI_Comm comm, Mesh whole, const PetscTransform& transform, int levels) {
  SerialMesh changed;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    ShapeCounts counts = count_shapes(MPI_COMM_SELF, whole.cells);
    for (double& count : counts) count *= std::max(transform.layers, 1);
    if (transform.refines) counts = refined_counts(counts, levels);
    require_room(MPI_COMM_SELF, counts, transform.cause);
    changed = transformed_by_petsc(std::move(whole), transform);
  });
  return changed;
}

/// The cells keep their numbers, links and kinds.
void scale_mesh(Mesh& whole, double scale) {
  whole.frame.origin = points::scaled(scale, whole.frame.origin);
  double farthest = 0;
  for (Point& node : whole.nodes) {
    node = points::scaled(scale, node);
    for (const double x : whole.frame.to_world(node)) farthest = std::max(farthest, std::abs(x));
  }
  double smallest = points::largest_coordinate;
  for (Cell& cell : whole.cells) smallest = std::min(smallest, cell.diameter *= std::abs(scale));
  if (farthest > points::largest_coordinate || smallest < 1 / points::largest_coordinate) {
    throw InputError(fmt::format(
        "-mesh_scale {:g} takes {} beyond the limits of {:g} for a coordinate and {:g} for the "
        "size of a cell. Choose another unit of length",
        scale, whole.source, points::largest_coordinate, 1 / points::largest_coordinate));
  }
}

void measure_part(Mesh& part) {
  points::Bounds bounds = points::bounds_of(part.nodes);
  MPI_Allreduce(MPI_IN_PLACE, bounds.lower.data(), 3, MPI_DOUBLE, MPI_MIN, part.comm);
  MPI_Allreduce(MPI_IN_PLACE, bounds.upper.data(), 3, MPI_DOUBLE, MPI_MAX, part.comm);
  part.extent = points::length(bounds.size());
  for (const Cell& cell : part.cells) part.h = std::max(part.h, cell.diameter);
  part.h = max_over(part.comm, part.h);
}

}  // namespace

Plex load_plex(MPI_Comm comm, const MeshSettings& settings, const SizeCheck& size_check,
               std::optional<SerialMesh> given, const HintFinder& find_hints) {
  const LogEvent event("MeshLoad");
  const int ranks = size_of(comm);
  const bool first = rank_of(comm) == 0;
  int levels = settings.refinements;
  const Admission admit = [&](int dimension, const ShapeCounts& cells, const std::string& cause) {
    collectively(comm, [&] {
      if (first) require_room(MPI_COMM_SELF, cells, cause);
    });
    const ShapeCounts refined = refined_counts(cells, levels);
    if (levels > 0) require_room(comm, refined, fmt::format("-dm_refine {}", levels));
    if (size_check) size_check(dimension, refined);
  };

  SourcedMesh source;
  if (any_rank(comm, first && given)) {
    if (first && given) source.mesh = std::move(*given);
  } else {
    source = obtain_mesh(comm, settings, admit);
  }
  const auto accept = [&](SerialMesh serial, bool admitted) {
    if (!admitted) {
      admit(max_over(comm, first ? serial.dimension : 0), count_shapes(comm, serial.cells),
            serial.source);
    }
    return accept_mesh(comm, std::move(serial), settings.join_periodic);
  };
  Mesh whole = accept(std::move(source.mesh), source.regular);
  levels -= source.levels_done;
  if (settings.transform) {
    SerialMesh changed =
        transform_mesh(comm, std::move(whole), *settings.transform, settings.refinements);
    if (settings.transform->refines) levels = 0;
    whole = accept(std::move(changed), false);
  }

  const bool spread = ranks > 1 && settings.distribute;
  std::vector<int> owners;
  collectively(comm, [&] {
    if (first && settings.scale) scale_mesh(whole, *settings.scale);
    if (!first || !spread) return;
    // A few cells cannot be shared out evenly. The result of refining is the same before or after.
    for (; levels > 0 && whole.global_cells < 100L * ranks; --levels) {
      refine_cells(whole);
      link_faces(whole);
    }
    owners = partition_cells(whole, ranks, source.regular, settings.partitioner,
                             find_hints ? find_hints(whole) : PartitionHints());
  });
  levels = min_over(comm, levels);

  Plex plex;
  plex.part = broadcast_outline(comm, whole);
  plex.part.cells = std::move(whole.cells);
  plex.part.nodes = std::move(whole.nodes);
  plex.part.owned = whole.owned;
  if (spread) {
    build_dm(plex);
    distribute(plex, owners);
  }
  for (int level = 0; level < levels; ++level) refine_cells(plex.part);
  if (!spread || levels > 0) build_dm(plex);
  measure_part(plex.part);
  inspect(plex, settings.inspection);
  return plex;
}

}  // namespace vmsdg
