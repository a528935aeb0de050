#include "mesh/plex/partition.hpp"

#include <fmt/format.h>
#include <petscpartitioner.h>
#include <petscsection.h>

#include "base/words.hpp"
#include "mesh/points.hpp"
#include "petsc/compat.hpp"
#include "petsc/error.hpp"
#include "petsc/handle.hpp"

namespace vmsdg {
namespace {

struct PlacedCell {
  Point centre;
  std::int32_t cell;
};

/// Recursive coordinate bisection.
void bisect(std::span<PlacedCell> cells, int first_rank, int ranks, std::vector<int>& owners) {
  if (ranks == 1 || cells.empty()) {
    for (const PlacedCell& placed : cells) owners[placed.cell] = first_rank;
    return;
  }
  points::Bounds bounds;
  for (const PlacedCell& placed : cells) bounds.include(placed.centre);
  const Point size = bounds.size();
  int axis = 2;
  for (const int other : {1, 0}) {
    if (size[other] > 1.001 * size[axis]) axis = other;
  }
  const int lower_ranks = ranks / 2;
  const auto lower = std::ssize(cells) * lower_ranks / ranks;
  std::ranges::nth_element(cells, cells.begin() + lower, {}, [&](const PlacedCell& placed) {
    return std::pair{placed.centre[axis], placed.cell};
  });
  bisect(cells.first(lower), first_rank, lower_ranks, owners);
  bisect(cells.subspan(lower), first_rank + lower_ranks, ranks - lower_ranks, owners);
}

std::vector<int> partition_by_position(const Mesh& mesh, int ranks) {
  std::vector<PlacedCell> cells;
  cells.reserve(mesh.cells.size());
  for (std::int32_t c = 0; c < std::ssize(mesh.cells); ++c) {
    points::Bounds bounds;
    for (const Point& node : mesh.nodes_of(mesh.cells[c])) bounds.include(node);
    points::add_scaled(bounds.lower, 0.5, bounds.size());
    cells.push_back({bounds.lower, c});
  }
  std::vector<int> owners(cells.size());
  bisect(cells, 0, ranks, owners);
  return owners;
}

std::vector<int> partition_by_graph(const Mesh& mesh, int ranks, PetscPartitioner partitioner) {
  std::vector<PetscInt> starts{0};
  std::vector<PetscInt> neighbours;
  for (const Cell& cell : mesh.cells) {
    for (const FaceLink& face : cell.faces) {
      if (face.on_boundary()) continue;
      if (std::count(neighbours.begin() + starts.back(), neighbours.end(), face.neighbour) == 0) {
        neighbours.push_back(face.neighbour);
      }
    }
    starts.push_back(static_cast<PetscInt>(neighbours.size()));
  }
  neighbours.push_back(0);  // PETSc refuses a null array
  Owned<PetscSection> sizes;
  Owned<IS> order;
  check(PetscSectionCreate(PETSC_COMM_SELF, sizes.out()));
  check(partition_unweighted(partitioner, ranks, mesh.owned, starts.data(), neighbours.data(),
                             sizes, order.out()));
  std::vector<int> owners(mesh.cells.size());
  const PetscInt* cells = nullptr;
  check(ISGetIndices(order, &cells));
  for (PetscInt next = 0, rank = 0; rank < ranks; ++rank) {
    PetscInt size = 0;
    check(PetscSectionGetDof(sizes, rank, &size));
    for (; size > 0; --size) owners[cells[next++]] = static_cast<int>(rank);
  }
  check(ISRestoreIndices(order, &cells));
  return owners;
}

/// PETSc knows the names of those that it was built without, and fails only when it uses one.
void require_partitioner(const std::string& name) {
  const std::vector<std::string> usable {
#if defined(PETSC_HAVE_PARMETIS)
    PETSCPARTITIONERPARMETIS,
#endif
#if defined(PETSC_HAVE_PTSCOTCH)
        PETSCPARTITIONERPTSCOTCH,
#endif
#if defined(PETSC_HAVE_CHACO)
        PETSCPARTITIONERCHACO,
#endif
        PETSCPARTITIONERSIMPLE, PETSCPARTITIONERGATHER, PETSCPARTITIONERMATPARTITIONING
  };
  const std::array<std::string, 4> doubtful{PETSCPARTITIONERPARMETIS, PETSCPARTITIONERPTSCOTCH,
                                            PETSCPARTITIONERCHACO, PETSCPARTITIONERSHELL};
  if (std::ranges::count(doubtful, name) == 0 || std::ranges::count(usable, name) > 0) return;
  throw InputError(fmt::format("-petscpartitioner_type {}: {}. Choose one of {}", name,
                               name == PETSCPARTITIONERSHELL ? "it needs a partition from a program"
                                                             : "this PETSc was built without it",
                               listed(usable)));
}

}  // namespace

std::vector<int> partition_cells(const Mesh& whole, int ranks, bool regular,
                                 const std::optional<std::string>& chosen) {
  if (chosen) require_partitioner(*chosen);
  Owned<PetscPartitioner> partitioner;
  check(PetscPartitionerCreate(PETSC_COMM_SELF, partitioner.out()));
#if defined(PETSC_HAVE_PARMETIS)
  check(PetscPartitionerSetType(partitioner, PETSCPARTITIONERPARMETIS));
#elif defined(PETSC_HAVE_PTSCOTCH)
  check(PetscPartitionerSetType(partitioner, PETSCPARTITIONERPTSCOTCH));
  regular = regular || !scotch_fits_petsc();
#else
  regular = true;
#endif
  if (!chosen && (regular || whole.owned < 4 * ranks)) {
    return partition_by_position(whole, ranks);
  }
  check(PetscPartitionerSetFromOptions(partitioner));
  return partition_by_graph(whole, ranks, partitioner);
}

}  // namespace vmsdg
