#include "mesh/plex/partition.hpp"

#include <fmt/format.h>
#include <petscpartitioner.h>
#include <petscsection.h>

#include "base/words.hpp"
#include "mesh/coordinate_bisection.hpp"
#include "mesh/points.hpp"
#include "petsc/compat.hpp"
#include "petsc/error.hpp"
#include "petsc/handle.hpp"

namespace vmsdg {
namespace {

/// A patch's cells all count as lying at its centre.
std::vector<int> partition_by_position(const Mesh& mesh, int ranks, const PartitionHints& hints) {
  const std::vector<std::int32_t>& patches = hints.patches;
  const auto patch_of = [&](std::int32_t cell) { return patches.empty() ? cell : patches[cell]; };
  std::vector<points::Bounds> bounds(mesh.cells.size());
  for (std::int32_t c = 0; c < std::ssize(mesh.cells); ++c) {
    for (const Point& node : mesh.nodes_of(mesh.cells[c])) bounds[patch_of(c)].include(node);
  }
  std::vector<PlacedCell> cells;
  cells.reserve(mesh.cells.size());
  for (std::int32_t c = 0; c < std::ssize(mesh.cells); ++c) {
    Point centre = bounds[patch_of(c)].centre();
    for (int i = 0; hints.cut_costs && i < 3; ++i) centre[i] /= (*hints.cut_costs)[i];
    cells.push_back({centre, std::int64_t{patch_of(c)} << 32U | c, c});
  }
  return bisect_coordinates(MPI_COMM_SELF, std::move(cells), ranks);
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

/// Moving a patch whole may upset the balance by its size, so those above half a rank's share are
/// cut.
void dissolve_large_patches(std::vector<std::int32_t>& patches, int ranks) {
  std::vector<std::int64_t> sizes(patches.size());
  for (const std::int32_t patch : patches) ++sizes[patch];
  for (std::int32_t cell = 0; cell < std::ssize(patches); ++cell) {
    if (2 * ranks * sizes[patches[cell]] > std::ssize(patches)) patches[cell] = cell;
  }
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
  const std::array<std::string, 4> optional{PETSCPARTITIONERPARMETIS, PETSCPARTITIONERPTSCOTCH,
                                            PETSCPARTITIONERCHACO, PETSCPARTITIONERSHELL};
  if (std::ranges::count(optional, name) == 0 || std::ranges::count(usable, name) > 0) return;
  throw InputError(fmt::format("-petscpartitioner_type {}: {}. Choose one of {}", name,
                               name == PETSCPARTITIONERSHELL ? "it needs a partition from a program"
                                                             : "this PETSc was built without it",
                               listed(usable)));
}

}  // namespace

std::vector<int> partition_cells(const Mesh& whole, int ranks, bool regular,
                                 const std::optional<std::string>& chosen, PartitionHints hints) {
  std::vector<std::int32_t>& patches = hints.patches;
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
  dissolve_large_patches(patches, ranks);
  std::vector<int> owners;
  if (!chosen && (regular || !patches.empty() || hints.cut_costs || whole.owned < 4 * ranks)) {
    owners = partition_by_position(whole, ranks, hints);
  } else {
    check(PetscPartitionerSetFromOptions(partitioner));
    owners = partition_by_graph(whole, ranks, partitioner);
  }
  for (std::size_t cell = 0; cell < patches.size(); ++cell) owners[cell] = owners[patches[cell]];
  return owners;
}

}  // namespace vmsdg
