#include "adapt/saturation.hpp"

#include <cmath>

#include "discretization/centre_values.hpp"
#include "mesh/adapt/part_vertices.hpp"
#include "petsc/array.hpp"

namespace vmsdg {
namespace {

/// A spread with less than this part of the energy of u′ may be small by chance, and tells nothing.
constexpr double telling_energy = 0.25;
/// Where û removes nothing, the error is unknown. This gain suits a singularity like r^0.05.
constexpr double most_gain = 25;

/// The weighted mean of some values, and the sum of their squared distances from it.
struct Spread {
  double weight = 0, mean = 0, square = 0;

  Spread operator+(const Spread& other) const {
    const double both = weight + other.weight;
    if (both == 0) return {};
    const double gap = other.mean - mean;
    return {both, mean + gap * other.weight / both,
            square + other.square + gap * gap * weight * other.weight / both};
  }
};

/// Of the cells around a vertex.
struct VertexSpreads {
  Spread coarse, next;  ///< of ū and û, as activities
  double energy = 0;
  bool jumps = false;  ///< u itself may, or nearly

  VertexSpreads operator+(const VertexSpreads& other) const {
    return {coarse + other.coarse, next + other.next, energy + other.energy, jumps || other.jumps};
  }
};

/// Whether u may jump at a face of the cell, or has an outflow layer there. A û that begins to see
/// such a layer spreads more than ū, and what it misses is counted as a thin layer.
bool has_jump(const Problem& problem, const CentreValues& centre) {
  const Mesh& mesh = centre.mapping.mesh();
  const Cell& cell = centre.mapping.mapped_cell();
  const double conductance = mean_diffusion(centre.nu, 0, mesh.dimension) *
                             centre.mapping.weight(0) / (cell.diameter * cell.diameter);
  Mapping mapping;
  PointTable velocity;
  for (int face = 0; face <= mesh.dimension; ++face) {
    const FaceLink& link = cell.faces[face];
    if (problem.has_contact(link)) return true;
    if (!link.on_boundary()) continue;
    const BoundaryCondition& condition = problem.boundaries[link.region];
    const bool holds = condition.kind == BoundaryCondition::Kind::dirichlet || condition.total;
    if (condition.inside ||
        (holds && centre.flows() && conductance > 0 &&
         outflow_through(mesh, problem, cell, face, mapping, velocity) > conductance))
      return true;
  }
  return false;
}

}  // namespace

std::vector<double> saturation_gains(const HierarchicalEstimate& scales,
                                     std::span<const double> energies) {
  const Space& space = scales.discretization->space();
  const Problem& problem = scales.discretization->problem();
  const Mesh& mesh = space.mesh();
  const Shape shape = simplex_of(mesh.dimension);
  const PointSet corners(shape, Rule{reference_cell(shape).vertices, {}});
  const Matrix& at_corners = corners.basis(space.degree()).value;
  const PartVertices vertices(mesh);
  const ReadArray coarse(scales.coarse);
  const ReadArray whole(scales.whole);
  std::vector<VertexSpreads> stars(vertices.size());
  collectively(mesh.comm, [&] {
    CentreValues centre;
    Mapping mapping;
    Vector before;
    Vector after;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      centre.sample(mesh, problem, c);
      // The energy of a change by one at a corner.
      const double solubility = problem.solubility(c);
      const double weight = solubility * centre.mapping.weight(0) / c.diameter *
                            (mean_diffusion(centre.nu, 0, mesh.dimension) / c.diameter +
                             points::length(centre.velocity));
      const bool jumps = has_jump(problem, centre);
      if (scales.has_layers(cell)) {
        mapping.map(mesh, c, corners);
        before = scales.layers->solved->at(mapping).col(0);
        after = scales.layers->whole->at(mapping).col(0);
      } else {
        const auto on_cell = [&](const ReadArray& of) {
          return Eigen::Map<const Vector>(of.data() + space.offset(cell), at_corners.cols());
        };
        before.noalias() = at_corners * on_cell(coarse);
        after = before;
        after.noalias() += at_corners * on_cell(whole);
      }
      for (int i = 0; i <= mesh.dimension; ++i) {
        VertexSpreads& star = stars[vertices.corners()[cell][i]];
        star = star + VertexSpreads{{weight, before[i] / solubility},
                                    {weight, after[i] / solubility},
                                    energies[cell],
                                    jumps};
      }
    }
  });
  stars = vertices.meeting().combine(stars, std::plus());

  std::vector<double> gains(mesh.owned, 1);
  for (int cell = 0; cell < mesh.owned; ++cell) {
    double before = 0;
    double after = 0;
    for (int i = 0; i <= mesh.dimension; ++i) {
      const VertexSpreads& star = stars[vertices.corners()[cell][i]];
      if (star.jumps) continue;
      before += star.coarse.square + telling_energy * star.energy;
      after += star.next.square;
    }
    if (before > 0) gains[cell] = 1 / std::max(1 - after / before, 1 / most_gain);
  }
  return gains;
}

}  // namespace vmsdg
