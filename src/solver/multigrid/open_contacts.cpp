#include "solver/multigrid/open_contacts.hpp"

#include <limits>

#include "petsc/log.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {
namespace {

constexpr std::int64_t no_sector = std::numeric_limits<std::int64_t>::max();

/// The contacts part the cells around a vertex into sectors. For each vertex of each cell, finds
/// the lowest number of a cell in its sector that has a contact there.
std::array<std::vector<std::int64_t>, max_vertices> find_sectors(const WeakForm& form) {
  const Mesh& mesh = form.mesh();
  std::array<std::vector<std::int64_t>, max_vertices> sectors;
  sectors.fill(std::vector(mesh.cells.size() + 1, no_sector));
  std::vector<bool> near(mesh.cells.size());
  const auto lower = [&](int cell) {
    const Cell& c = mesh.cells[cell];
    bool changed = false;
    for (int f = 0; f < std::ssize(c.links()); ++f) {
      const FaceLink& link = c.faces[f];
      const bool contact = form.problem().has_contact(link);
      if (!contact &&
          (link.on_boundary() || (!near[link.neighbour] && link.neighbour < mesh.owned)))
        continue;
      const auto& beyond = mesh.cells[link.neighbour].vertices;
      for (const int v : reference_cell(c.shape).faces[f].vertices) {
        const std::int64_t sector = contact ? c.number
                                            : sectors[std::ranges::find(beyond, c.vertices[v]) -
                                                      beyond.begin()][link.neighbour];
        if (sector < sectors[v][cell]) sectors[v][cell] = sector, near[cell] = changed = true;
      }
    }
    return changed;
  };
  const StarForest ghosts = ghost_forest(mesh);
  for (bool changed = true; any_rank(mesh.comm, std::exchange(changed, false));) {
    for (int cell = 0; cell < mesh.owned; ++cell) changed |= lower(cell);
    for (auto& of_vertex : sectors)
      ghosts.broadcast(MPI_INT64_T, of_vertex.data(), &of_vertex[mesh.owned]);
  }
  return sectors;
}

}  // namespace

Mesh opened_at_contacts(const WeakForm& form) {
  const LogEvent event("MGOpenContacts");
  Mesh mesh = form.mesh();
  const auto sectors = find_sectors(form);
  std::vector<Rendezvous::Key> keys;
  std::vector<std::int64_t*> vertices;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    for (int v = 0; v < max_vertices; ++v) {
      if (sectors[v][cell] == no_sector) continue;
      keys.push_back({*vertices.emplace_back(&mesh.cells[cell].vertices[v]), sectors[v][cell]});
    }
  }
  const Rendezvous copies(mesh.comm, keys, mesh.global_vertices);
  const std::vector<std::int64_t> numbers = copies.numbers();
  for (std::size_t k = 0; k < numbers.size(); ++k) *vertices[k] = mesh.global_vertices + numbers[k];
  mesh.global_vertices += copies.count();
  return mesh;
}

Owned<Mat> contact_matrix(const WeakForm& form, const ContinuousSpace& space) {
  const Mesh& mesh = form.mesh();
  const Space cells(mesh, space.degree());
  std::vector<double> globals(cells.offset(static_cast<int>(mesh.cells.size())));
  std::ranges::transform(space.all_nodes(), globals.begin(),
                         [&](std::int32_t node) { return space.global(node); });
  cells.update_ghosts(globals);

  std::vector<PetscInt> rows;
  std::vector<PetscInt> columns;
  std::vector<double> entries;
  collectively(mesh.comm, [&] {
    FaceTerms terms;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      for (int f = 0; f < std::ssize(mesh.cells[cell].links()); ++f) {
        const FaceLink& link = mesh.cells[cell].faces[f];
        if (!form.problem().has_contact(link)) continue;
        form.face_terms(cell, f, form.rules().face, terms, true);
        const PointSet& points = terms.own.mapping.set();
        for (int side = 0; side < 2; ++side) {
          const Vector weights =
              terms.values.column(side, points.size())
                  .cwiseProduct(Eigen::Map<const Vector>(points.weights().data(), points.size()));
          const Matrix block = integrate(
              points.basis(space.degree()).value, weights,
              (side == 0 ? points : terms.other.mapping.set()).basis(space.degree()).value);
          for (Eigen::Index k = 0; k < block.size(); ++k) {
            if (block(k) == 0) continue;
            rows.push_back(static_cast<PetscInt>(globals[cells.offset(cell) + k % block.rows()]));
            columns.push_back(static_cast<PetscInt>(
                globals[cells.offset(side == 0 ? cell : link.neighbour) + k / block.rows()]));
            entries.push_back(form.problem().solubility(mesh.cells[cell]) * block(k));
          }
        }
      }
    }
  });
  Owned<Mat> matrix;
  check(MatCreate(mesh.comm, matrix.out()));
  check(MatSetSizes(matrix, space.owned_size(), space.owned_size(), PETSC_DETERMINE,
                    PETSC_DETERMINE));
  check(MatSetType(matrix, MATAIJ));
  check(MatSetPreallocationCOO(matrix, std::ssize(rows), rows.data(), columns.data()));
  check(MatSetValuesCOO(matrix, entries.data(), INSERT_VALUES));
  return matrix;
}

}  // namespace vmsdg
