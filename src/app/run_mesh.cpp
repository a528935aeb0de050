#include "app/run_mesh.hpp"

#include <numeric>

#include "app/partition_hints.hpp"
#include "app/process/heap.hpp"
#include "mesh/load/load_mesh.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/memory.hpp"

namespace vmsdg {
namespace {

ShapeCounts count_shapes(const Mesh& mesh) {
  ShapeCounts counts{};
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned))
    ++counts[static_cast<int>(cell.shape)];
  for (double& count : counts) count = sum_over(mesh.comm, count);
  return counts;
}

void require_room_to_solve(MPI_Comm comm, const Settings& settings, const ShapeCounts& cells) {
  const Scheme& scheme = settings.scheme;
  if (settings.mesh) check_problem_size(comm, cells, scheme.degree, "-dg_degree");
  if (const auto degree = settings.monitors.reference_degree)
    check_problem_size(comm, cells, *degree, "-monitor_reference_degree");
}

Plex read_mesh(MPI_Comm comm, const Settings& settings, const SizeCheck& size_check) {
  std::optional<SerialMesh> saved;
  if (const auto* file = std::get_if<SavedMesh>(&settings.mesh->source)) {
    saved.emplace();
    collectively(comm, [&] {
      if (rank_of(comm) == 0) saved = read_saved_mesh(file->path);
    });
  }
  for (const char* event : {"MakeProblem", "DGRegime"})
    register_event(event);  // rank 0 may be first
  return load_plex(comm, *settings.mesh, size_check, std::move(saved),
                   [&](const Mesh& whole) { return partition_hints(whole, settings.problem); });
}

/// Whether this rank is idle while rank 0 checks and partitions a mesh of the final size.
bool waits_for_whole_mesh(MPI_Comm comm, const MeshSettings& settings) {
  return rank_of(comm) > 0 && settings.refinements == 0 && settings.distribute;
}

}  // namespace

Mesh mesh_for_run(MPI_Comm comm, const Settings& settings, std::optional<SavedRun>& saved,
                  const std::function<void()>& distributed) {
  const Scheme& scheme = settings.scheme;
  Mesh mesh;
  if (saved) {
    mesh = std::move(saved->mesh);
    require_room_to_solve(comm, settings, count_shapes(mesh));
  } else {
    Plex plex = read_mesh(comm, settings, [&](int /*dimension*/, const ShapeCounts& cells) {
      require_room_to_solve(comm, settings, cells);
      prepare_heap_for_mesh(std::reduce(cells.begin(), cells.end()),
                            solver_memory(cells, scheme.degree) / size_of(comm),
                            waits_for_whole_mesh(comm, *settings.mesh));
    });
    MPI_Barrier(comm);
    distributed();
    mesh = flatten(std::move(plex));
  }
  const int degree = settings.monitors.reference_degree.value_or(scheme.degree);
  prepare_heap_for_solver(solver_memory(count_shapes(mesh), degree) / size_of(comm));
  return mesh;
}

}  // namespace vmsdg
