// The upwind flux takes the energy of u′ out of u, once for each cell that is crossed. For a wave
// of amplitude U that loss D is an error that grows at the rate D/U. See docs/moving-meshes.md.

#include "adapt/moving/accumulation.hpp"

#include <cmath>

#include "adapt/estimate.hpp"
#include "discretization/centre_values.hpp"
#include "petsc/array.hpp"

namespace vmsdg {
namespace {

/// Of the velocity's projection on the linear functions.
double divergence_in(const Mesh& mesh, const Cell& cell, const Law& law, Mapping& mapping) {
  const PointSet& set = cell_points(cell.shape, 2);
  const Tabulation& linear = set.basis(1);
  const int corners = mesh.dimension + 1;
  mapping.map(mesh, cell, set);
  double divergence = 0;
  for (int i = 0; i < mesh.dimension; ++i) {
    const Vector weighted = mapping.evaluate(law.velocity[i]).cwiseProduct(weights_of(set));
    for (int v = 0; v < corners; ++v) {
      double slope = 0;
      for (int a = 0; a < mesh.dimension; ++a)
        slope += linear.gradient[a](0, v) * mapping.inverse_jacobian(0)[a][i];
      divergence += slope * linear.value.col(v).dot(weighted);
    }
  }
  // The inverse of the linear mass matrix, less a part that has no slope.
  return divergence * corners * (corners + 1) / reference_cell(cell.shape).measure;
}

/// The squared norms of the first and the second derivatives of ū + u′.
std::array<double, 2> derivative_squares(const HierarchicalEstimate& scales) {
  const Space& space = scales.discretization->space();
  const Mesh& mesh = space.mesh();
  const int d = mesh.dimension;
  const Shape shape = simplex_of(d);
  const PointSet& set = cell_points(shape, std::min(2 * space.degree() - 2, 4));
  const Tabulation& table = set.basis(space.degree());
  const Tabulation& at_nodes = node_points(shape, space.degree()).basis(space.degree());
  const auto by_cell = [&](Vec vector) -> Matrix {
    return Eigen::Map<const Matrix>(ReadArray(vector).data(), table.value.cols(), mesh.owned);
  };
  const Matrix u = by_cell(scales.coarse) + by_cell(scales.local);
  std::array<Matrix, 3> first;
  std::array<std::array<Matrix, 3>, 3> second;
  for (int a = 0; a < d; ++a) {
    first[a] = product(table.gradient[a], u);
    for (int b = 0; b <= a; ++b)
      second[a][b] = product(product(table.gradient[a], at_nodes.gradient[b]), u);
  }
  std::array<double, 2> squares{};
  Mapping mapping;
  for (int c = 0; c < mesh.owned; ++c) {
    if (scales.has_layers(c)) continue;  // their projections wiggle
    mapping.map(mesh, mesh.cells[c], set);
    for (int q = 0; q < mapping.size(); ++q) {
      const Tensor& slopes = mapping.inverse_jacobian(q);
      Point gradient{};
      Tensor hessian{};
      for (int a = 0; a < d; ++a) {
        points::add_scaled(gradient, first[a](q, c), slopes[a]);
        Point row{};
        for (int b = 0; b < d; ++b)
          points::add_scaled(row, second[std::max(a, b)][std::min(a, b)](q, c), slopes[b]);
        for (int i = 0; i < d; ++i) points::add_scaled(hessian[i], slopes[a][i], row);
      }
      squares[0] += mapping.weight(q) * dot(gradient, gradient);
      for (const Point& row : hessian) squares[1] += mapping.weight(q) * dot(row, row);
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, squares.data(), 2, MPI_DOUBLE, MPI_SUM, mesh.comm);
  return squares;
}

}  // namespace

CellTransport transport_of(const Mesh& mesh, const Problem& problem,
                           std::span<const double> capacities, bool of_flux) {
  CellTransport transport{std::vector<Point>(mesh.owned), std::vector<double>(mesh.owned),
                          std::vector<double>(mesh.owned)};
  collectively(mesh.comm, [&] {
    CentreValues centre;
    for (int c = 0; c < mesh.owned; ++c) {
      const Cell& cell = mesh.cells[c];
      const Law& law = problem.materials[cell.region];
      if (law.velocity.empty() || capacities[c] <= 0) continue;
      centre.sample(mesh, problem, cell);
      const double divergence = of_flux ? divergence_in(mesh, cell, law, centre.mapping) : 0;
      transport.drift[c] = points::scaled(1 / capacities[c], centre.velocity);
      transport.diffusivity[c] = mean_diffusion(centre.nu, 0, mesh.dimension) / capacities[c];
      transport.damping[c] =
          (std::max(centre.reaction, 0.0) + std::max(-divergence, 0.0)) / capacities[c];
    }
  });
  return transport;
}

Accumulation accumulated_error(const HierarchicalEstimate& scales, const CellTransport& transport,
                               double time, double final, double limiting, ErrorNorm norm) {
  const Discretization& next = *scales.discretization;
  const Mesh& mesh = next.mesh();
  const auto flows = [](const Point& drift) { return drift != Point{}; };
  if (!any_rank(mesh.comm, std::ranges::any_of(transport.drift, flows))) return {};
  const auto [steepness, curvature] = derivative_squares(scales);
  if (steepness <= 0 || curvature <= 0) return {};
  const double wave = std::sqrt(curvature / steepness);
  const double amplitude = std::sqrt(steepness) / wave;
  const int order = next.space().degree();
  const std::vector<double> squares =
      squares_by_cell(next.space(), ReadArray(scales.local).data(), ErrorNorm::l2);
  const double square = sum_of_cells(mesh.comm, squares);
  std::array<double, 3> lost{};
  for (int c = 0; c < mesh.owned; ++c) {
    const double speed = points::length(transport.drift[c]);
    const double loss = squares[c] * speed / mesh.cells[c].diameter;
    // The error has shorter waves than u, and diffusion damps those sooner.
    const double decay = transport.damping[c] + order * wave * wave * transport.diffusivity[c] +
                         (next.regime().has_through_flow() ? speed / mesh.extent : 0);
    lost[0] += loss * time / (1 + decay * time);
    lost[1] += loss * final / (1 + decay * final);
    lost[2] += loss;
  }
  MPI_Allreduce(MPI_IN_PLACE, lost.data(), 3, MPI_DOUBLE, MPI_SUM, mesh.comm);
  // Fitted to hills that were carried over 100 to 300 of their widths, in degrees 1 to 4.
  const double factor = order * order / (amplitude * amplitude);
  // The scheme restores much of what the limiter takes.
  constexpr double lasting_share = 0.25;
  // A feature that has lost its shape is smeared, and then spreads only slowly.
  const auto error_of = [&](double loss) {
    const double life = lost[2] > 0 ? loss / lost[2] : 0;
    const double share = factor * loss + lasting_share * limiting * life / amplitude;
    const double damped = amplitude * share / std::pow(1 + share, 1 - 0.25 / order);
    // The shortest waves of a front are lost altogether, so their error is nearly the root of the
    // loss. The factor lies between that of tanh and that of a Gaussian, which has far fewer.
    const double removed =
        square > 0 ? 0.35 * std::sqrt(square) * std::pow(loss / square, 0.35) : 0;
    return std::hypot(damped, removed) * (norm == ErrorNorm::h1 ? order * wave : 1);
  };
  return {error_of(lost[0]), error_of(lost[1]), lost[2] > 0 ? lost[1] / lost[2] : 0};
}

}  // namespace vmsdg
