#include "mesh/plex/distribution.hpp"

#include <petscdmplex.h>
#include <petscsf.h>

#include <numeric>

#include "mesh/cell_geometry.hpp"
#include "mesh/points.hpp"
#include "mesh/transfer.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// Judged by the edges at vertex 0.
bool is_mirrored(Shape shape, std::span<const Point> x) {
  const int dimension = reference_cell(shape).dimension;
  const bool square_base = is_tensor(shape) || shape == Shape::pyramid;
  std::array<Point, 3> edges{{{}, {0, 1, 0}, {0, 0, 1}}};
  for (int a = 0; a < dimension; ++a) {
    edges[a] = points::minus(x[a + (square_base && a > 0 ? 2 : 1)], x[0]);
  }
  return points::dot(edges[0], points::cross(edges[1], edges[2])) < 0;
}

/// The cone of a mirrored cell, reflected to make it right-handed.
std::array<int, max_vertices> mirrored_cone_order(Shape shape) {
  const std::vector<Point>& corners = reference_cell(shape).vertices;
  auto order = cone_order(shape);
  for (int& v : std::span(order).first(corners.size()))
    v = static_cast<int>(std::ranges::find(corners, reflected(shape, corners[v])) -
                         corners.begin());
  return order;
}

std::vector<std::int64_t> vertices_in_use(const Mesh& part) {
  std::vector<std::int64_t> numbers;
  if (std::ssize(part.cells) == part.global_cells) {
    numbers.resize(part.global_vertices);
    std::iota(numbers.begin(), numbers.end(), 0);
    return numbers;
  }
  for (const Cell& cell : part.cells) {
    numbers.insert(numbers.end(), cell.vertices.begin(),
                   cell.vertices.begin() + basis_size(cell.shape, 1));
  }
  std::sort(numbers.begin(), numbers.end());
  return {numbers.begin(), std::unique(numbers.begin(), numbers.end())};
}

/// Tells the DM which of its vertices other ranks have too.
void share_vertices(const Plex& plex) {
  const std::vector<PetscInt> numbers(plex.vertex_numbers.begin(), plex.vertex_numbers.end());
  const auto count = static_cast<PetscInt>(numbers.size());
  const PetscInt first = plex.part.owned;
  PetscLayout layout = nullptr;
  check(PetscLayoutCreateFromSizes(plex.part.comm, PETSC_DECIDE,
                                   static_cast<PetscInt>(plex.part.global_vertices), 1, &layout));
  Owned<PetscSF> shared;
  check(PetscSFCreateByMatchingIndices(layout, count, numbers.data(), nullptr, first, count,
                                       numbers.data(), nullptr, first, nullptr, shared.out()));
  check(PetscLayoutDestroy(&layout));
  check(DMSetPointSF(plex.dm, shared));
}

}  // namespace

std::array<int, max_vertices> cone_order(Shape shape) {
  if (shape == Shape::tetrahedron) return {1, 0, 2, 3};
  if (shape == Shape::prism) return {0, 2, 1, 3, 4, 5};
  if (shape == Shape::hexahedron || shape == Shape::pyramid) return {0, 3, 2, 1, 4, 5, 6, 7};
  return {0, 1, 2, 3};
}

DMPolytopeType polytope_of(Shape shape) {
  constexpr std::array types{DM_POLYTOPE_POINT,       DM_POLYTOPE_SEGMENT,
                             DM_POLYTOPE_TRIANGLE,    DM_POLYTOPE_QUADRILATERAL,
                             DM_POLYTOPE_TETRAHEDRON, DM_POLYTOPE_HEXAHEDRON,
                             DM_POLYTOPE_TRI_PRISM,   DM_POLYTOPE_PYRAMID};
  return types[static_cast<int>(shape)];
}

void build_dm(Plex& plex) {
  const Mesh& part = plex.part;
  const std::vector<std::int64_t>& numbers = plex.vertex_numbers = vertices_in_use(part);
  const bool has_all = std::ssize(numbers) == part.global_vertices;
  const PetscInt cells = part.owned;
  const PetscInt end = cells + static_cast<PetscInt>(numbers.size());
  std::array<std::array<std::array<int, max_vertices>, 2>, shape_count> orders{};
  for (int s = 0; s < shape_count; ++s) {
    orders[s] = {cone_order(static_cast<Shape>(s)), mirrored_cone_order(static_cast<Shape>(s))};
  }
  std::vector<PetscInt> sizes(end);
  std::vector<PetscInt> cones;
  std::vector<double> coordinates(numbers.size() * part.dimension);
  for (PetscInt c = 0; c < cells; ++c) {
    const Cell& cell = part.cells[c];
    const auto x = vertex_positions(part, cell);
    const auto& order = orders[static_cast<int>(cell.shape)][is_mirrored(cell.shape, x) ? 1 : 0];
    sizes[c] = basis_size(cell.shape, 1);
    for (const int v : std::span(order).first(sizes[c])) {
      const std::int64_t number = cell.vertices[v];
      const auto local =
          has_all ? number : std::ranges::lower_bound(numbers, number) - numbers.begin();
      cones.push_back(cells + static_cast<PetscInt>(local));
      std::copy_n(x[v].begin(), part.dimension, &coordinates[local * part.dimension]);
    }
  }
  const std::array counts{end - cells, cells};
  check(DMPlexCreate(part.comm, plex.dm.out()));
  check(PetscObjectSetName(plex.dm.base(), "mesh"));
  check(DMSetDimension(plex.dm, part.dimension));
  check(DMPlexCreateFromDAG(plex.dm, 1, counts.data(), sizes.data(), cones.data(),
                            std::vector<PetscInt>(cones.size()).data(), coordinates.data()));
  // Left to itself, PETSc takes a cell with six vertices for a tensor prism.
  check(DMCreateLabel(plex.dm, "celltype"));
  for (PetscInt p = 0; p < end; ++p) {
    check(
        DMPlexSetCellType(plex.dm, p, polytope_of(p < cells ? part.cells[p].shape : Shape::point)));
  }
  if (max_over(part.comm, std::ssize(part.cells)) < part.global_cells) share_vertices(plex);
}

void distribute(Plex& plex, std::span<const int> ranks) {
  MPI_Comm comm = plex.part.comm;
  std::vector<PetscInt> sizes(size_of(comm));
  for (const int rank : ranks) ++sizes[rank];
  std::vector<PetscInt> next(sizes.size());
  std::exclusive_scan(sizes.begin(), sizes.end(), next.begin(), PetscInt{0});
  std::vector<PetscInt> cells(ranks.size());
  for (PetscInt c = 0; c < std::ssize(ranks); ++c) cells[next[ranks[c]]++] = c;
  PetscPartitioner partitioner = nullptr;
  check(DMPlexGetPartitioner(plex.dm, &partitioner));
  check(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSHELL));
  check(PetscPartitionerShellSetPartition(partitioner, size_of(comm), sizes.data(), cells.data()));

  Owned<PetscSF> migration;
  Owned<DM> spread;
  check(DMPlexDistribute(plex.dm, 0, migration.out(), spread.out()));
  plex.dm.out();  // frees the serial DM now
  plex.dm = std::move(spread);

  // Every point came from rank 0, where cells precede vertices.
  PetscInt count = 0;
  const PetscInt* points = nullptr;
  const PetscSFNode* origins = nullptr;
  check(PetscSFGetGraph(migration, nullptr, &count, &points, &origins));
  const std::int64_t first_vertex = plex.part.global_cells;
  const auto owned = std::count_if(
      origins, origins + count, [&](const PetscSFNode& from) { return from.index < first_vertex; });
  std::vector<std::vector<std::int32_t>> wanted(sizes.size());
  wanted[0].resize(owned);
  plex.vertex_numbers = std::vector<std::int64_t>(count - owned);
  for (PetscInt i = 0; i < count; ++i) {
    const PetscInt point = points != nullptr ? points[i] : i;
    if (point < owned) {
      wanted[0][point] = static_cast<std::int32_t>(origins[i].index);
    } else {
      plex.vertex_numbers[point - owned] = origins[i].index - first_vertex;
    }
  }
  replace_cells(plex.part, wanted);
}

}  // namespace vmsdg
