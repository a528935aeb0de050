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
  std::vector<int> degrees;
  for (const UnknownSettings& unknown : settings.unknowns) degrees.push_back(unknown.scheme.degree);
  if (settings.mesh) check_problem_size(comm, cells, degrees, "-dg_degree");
  if (const auto degree = settings.monitors.reference_degree) {
    std::ranges::fill(degrees, *degree);
    check_problem_size(comm, cells, degrees, "-monitor_reference_degree");
  }
}

/// On one rank, with each unknown in its own degree or all in `degree`.
double memory_to_solve(MPI_Comm comm, const Settings& settings, const ShapeCounts& cells,
                       std::optional<int> degree = {}) {
  double bytes = 0;
  for (const UnknownSettings& unknown : settings.unknowns)
    bytes += solver_memory(cells, degree.value_or(unknown.scheme.degree));
  return bytes / size_of(comm);
}

/// The unknowns share one partition, so the first that has a wish gets it.
PartitionHints hints_for(const Mesh& whole, const Settings& settings) {
  for (const UnknownSettings& unknown : settings.unknowns) {
    if (auto hints = partition_hints(whole, unknown.problem)) return std::move(*hints);
  }
  return {};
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
                   [&](const Mesh& whole) { return hints_for(whole, settings); });
}

/// Whether this rank is idle while rank 0 checks and partitions a mesh of the final size.
bool waits_for_whole_mesh(MPI_Comm comm, const MeshSettings& settings) {
  return rank_of(comm) > 0 && settings.refinements == 0 && settings.distribute;
}

}  // namespace

Mesh mesh_for_run(MPI_Comm comm, const Settings& settings, std::optional<SavedRun>& saved,
                  const std::function<void()>& distributed) {
  Mesh mesh;
  if (saved) {
    mesh = std::move(saved->mesh);
    require_room_to_solve(comm, settings, count_shapes(mesh));
  } else {
    Plex plex = read_mesh(comm, settings, [&](int /*dimension*/, const ShapeCounts& cells) {
      require_room_to_solve(comm, settings, cells);
      prepare_heap_for_mesh(std::reduce(cells.begin(), cells.end()),
                            memory_to_solve(comm, settings, cells),
                            waits_for_whole_mesh(comm, *settings.mesh));
    });
    MPI_Barrier(comm);
    distributed();
    mesh = flatten(std::move(plex));
  }
  prepare_heap_for_solver(
      memory_to_solve(comm, settings, count_shapes(mesh), settings.monitors.reference_degree));
  return mesh;
}

}  // namespace vmsdg
