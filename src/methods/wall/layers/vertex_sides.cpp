#include "methods/wall/layers/vertex_sides.hpp"

#include <algorithm>

#include "discretization/space/space.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

bool has_jumps_inside(const Problem& problem) {
  return problem.partitions() || std::ranges::any_of(problem.interfaces, [](const auto& condition) {
           return condition.contact.has_value();
         });
}

/// A side takes the least number among its cells, which spreads through the faces between them.
VertexSides::VertexSides(const Mesh& mesh, const Problem& problem, Divider divider)
    : divided_(std::ranges::any_of(problem.boundaries, &BoundaryCondition::inside) ||
               (divider == Divider::jumps && has_jumps_inside(problem))) {
  if (!divided_) return;
  const auto divides = [&](const Cell& cell, const FaceLink& link) {
    return link.on_boundary() ||
           (divider == Divider::jumps &&
            (problem.has_contact(link) || problem.partition(mesh, cell, link) != 1));
  };
  sides_.resize(mesh.cells.size());
  const std::int64_t first = sum_before(mesh.comm, mesh.owned);
  for (int cell = 0; cell < mesh.owned; ++cell) sides_[cell].fill(first + cell);

  const StarForest ghosts = ghost_forest(mesh);
  MPI_Datatype of_cell = MPI_DATATYPE_NULL;
  MPI_Type_contiguous(max_vertices, MPI_INT64_T, &of_cell);
  MPI_Type_commit(&of_cell);
  for (bool changed = true; any_rank(mesh.comm, changed);) {
    ghosts.broadcast(of_cell, sides_.data(), sides_.data() + mesh.owned);
    changed = false;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      for (int f = 0; f < std::ssize(c.links()); ++f)
        changed |= !divides(c, c.faces[f]) && join(mesh, cell, f);
    }
  }
  MPI_Type_free(&of_cell);
}

bool VertexSides::join(const Mesh& mesh, int cell, int face) {
  const Cell& own = mesh.cells[cell];
  const FaceLink& link = own.faces[face];
  const Cell& other = mesh.cells[link.neighbour];
  bool changed = false;
  for (const int v : reference_cell(own.shape).faces[face].vertices) {
    for (const int w : reference_cell(other.shape).faces[link.neighbour_face].vertices) {
      if (own.vertices[v] != other.vertices[w] || sides_[cell][v] <= sides_[link.neighbour][w])
        continue;
      sides_[cell][v] = sides_[link.neighbour][w];
      changed = true;
    }
  }
  return changed;
}

}  // namespace vmsdg
