#include "mesh/checks/size_limit.hpp"

#include <fmt/format.h>
#include <sys/resource.h>
#include <unistd.h>

#include <fstream>
#include <limits>

#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

double cgroup_memory(const std::filesystem::path& root) {
  double bytes = std::numeric_limits<double>::infinity();
  const auto descend = [&](std::filesystem::path folder, const std::filesystem::path& group,
                           const char* file) {
    for (const std::filesystem::path& name : "." / group.relative_path()) {
      folder /= name;
      if (double limit = 0; std::ifstream(folder / file) >> limit) bytes = std::min(bytes, limit);
    }
  };
  // A line is NUMBER:CONTROLLERS:GROUP, with no controllers in version 2.
  std::string unified;
  std::string memory;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string number, controllers, group; std::getline(groups, number, ':') &&
                                               std::getline(groups, controllers, ':') &&
                                               std::getline(groups, group);) {
    if (controllers.empty()) unified = group;
    if (controllers.find("memory") != std::string::npos) memory = group;
  }
  descend(root / "sys/fs/cgroup", unified, "memory.max");
  descend(root / "sys/fs/cgroup/memory", memory, "memory.limit_in_bytes");
  return bytes;
}

double total_memory(MPI_Comm comm) {
  const double physical =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  double share = std::min(physical, cgroup_memory("/")) / size_of(machine);
  MPI_Comm_free(&machine);
  if (rlimit limit{}; getrlimit(RLIMIT_AS, &limit) == 0) {
    share = std::min(share, static_cast<double>(limit.rlim_cur));
  }
  return sum_over(comm, share);
}

void require_room(MPI_Comm comm, const ShapeCounts& cells, const std::string& cause) {
  double count = 0;
  double bytes = 0;
  for (int s = 0; s < shape_count; ++s) {
    count += cells[s];
    // The tables exist up to three times while they are built and sent.
    const auto nodes = reference_cell(static_cast<Shape>(s)).vertices.size();
    bytes += 3 * cells[s] * static_cast<double>(sizeof(Cell) + nodes * sizeof(Point));
  }
  const double memory = total_memory(comm);
  if (bytes > memory) {
    throw InputError(fmt::format(
        "{} gives {:.3g} cells, which need {:.3g} GB before any unknowns; the memory at hand is "
        "{:.3g} GB. Use a coarser mesh",
        cause, count, bytes / 1e9, memory / 1e9));
  }
  const double per_rank = std::numeric_limits<std::int32_t>::max() / (2.0 * max_vertices);
  if (count > per_rank * size_of(comm) || count > static_cast<double>(PETSC_MAX_INT) / 2) {
    throw InputError(fmt::format(
        "{} gives {:.3g} cells, more than the indices can count. Use a coarser mesh, or more ranks "
        "and a PETSc with 64-bit indices",
        cause, count));
  }
}

}  // namespace vmsdg
