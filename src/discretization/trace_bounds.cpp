#include "discretization/trace_bounds.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "discretization/point_table.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// How far a tensor cell's axes are from orthogonal: Gershgorin's bound on their Gram matrix.
double skewness(const Mapping& mapping, int q) {
  const Tensor& gradients = mapping.inverse_jacobian(q);
  double worst = 0;
  for (int a = 0; a < mapping.dimension(); ++a) {
    double row = 0;
    for (int b = 0; b < mapping.dimension(); ++b) {
      row += std::abs(dot(gradients[a], gradients[b])) /
             std::sqrt(dot(gradients[a], gradients[a]) * dot(gradients[b], gradients[b]));
    }
    worst = std::max(worst, row);
  }
  return worst;
}

/// The constant in units of |F|/|K|, shared out among the faces (Warburton and Hesthaven, 2003).
double reference_constant(const Cell& cell, int p) {
  const ReferenceCell& reference = reference_cell(cell.shape);
  const double d = reference.dimension;
  if (is_tensor(cell.shape)) return (p + 1) * (p + 2);
  if (cell.shape == Shape::prism) return 2.0 * (p + 1) * (p + 2);
  if (cell.shape == Shape::pyramid) return 5 * (p + 1) * (p + 3) / 3.0;
  // The gradient has degree p − 1. The half is a margin that matters at low degrees.
  return (d + 1) * (p * (p + d - 1) / d + 0.5) * (d == 1 ? 1.5 : 1);
}

double least_positive(const PointTable& diffusion, int dimension) {
  double least = std::numeric_limits<double>::infinity();
  for (int q = 0; q < diffusion.rows(); ++q) {
    const double nu = mean_diffusion(diffusion, q, dimension);
    if (nu > 0) least = std::min(least, nu);
  }
  return least;
}

}  // namespace

std::vector<TraceBound> trace_bounds(const Space& space, const Problem& problem,
                                     const RuleDegrees& rules) {
  const LogEvent event("DGTraceBounds");
  const Mesh& mesh = space.mesh();
  std::vector<TraceBound> bounds;
  bounds.reserve(mesh.cells.size());
  Mapping mapping;
  PointTable diffusion;
  for (const Cell& cell : mesh.cells) {
    TraceBound& bound = bounds.emplace_back();
    const ReferenceCell& reference = reference_cell(cell.shape);
    const int sampling =
        cell.affine ? rules.of(cell) : std::min(rules.of(cell), 3 + 2 * cell.order);
    mapping.map(mesh, cell, cell_points(cell.shape, sampling));
    diffusion.sample(problem.materials[cell.region].diffusion, mapping);
    bound.least_diffusion = least_positive(diffusion, mesh.dimension);

    double least_scale = mapping.scale(0);
    double skew = is_tensor(cell.shape) && diffusion.width() > 1 ? mesh.dimension : 1;
    for (int q = 0; q < (cell.affine ? 1 : mapping.size()); ++q) {
      least_scale = std::min(least_scale, mapping.scale(q));
      if (is_tensor(cell.shape)) skew = std::max(skew, skewness(mapping, q));
      const Tensor& inverse = mapping.inverse_jacobian(q);
      for (std::size_t f = 0; f < reference.faces.size(); ++f) {
        const Point& n = reference.faces[f].normal;
        Point normal{};
        for (int i = 0; i < 3; ++i)
          normal[i] = dot(n, {inverse[0][i], inverse[1][i], inverse[2][i]});
        bound.face[f] = std::max(bound.face[f], std::sqrt(dot(normal, normal)) * mapping.scale(q));
      }
    }
    const double constant = skew * reference_constant(cell, space.degree());
    for (std::size_t f = 0; f < reference.faces.size(); ++f) {
      bound.face[f] *= constant * reference_cell(reference.faces[f].shape).measure /
                       (least_scale * reference.measure);
    }
  }
  return bounds;
}

}  // namespace vmsdg
