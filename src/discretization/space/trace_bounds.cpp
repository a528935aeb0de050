#include "discretization/space/trace_bounds.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "integration/rough_places.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// ν on a face may be this many times what the cell holds, and the penalty has the square. Past a
/// jump the excess is only a sliver that the rule misses; a continuous ν needs it to be consistent.
constexpr double most_excess_at_jump = 4;
constexpr double most_excess_if_continuous = 1e3;
/// An energy that is a smaller share of the largest is round-off.
constexpr double least_energy = 1e-14;
/// The constants are sharp, and at them the form would only just be positive.
constexpr double cut_margin = 1.5;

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

/// The cells in which ν may be rough. A C++ function may be so anywhere.
std::vector<bool> cells_of_rough_diffusion(const Mesh& mesh, const Problem& problem,
                                           int rule_degree) {
  FieldTable fields;
  for (const Material& material : problem.materials) fields.push_back(material.diffusion);
  std::vector<bool> rough(mesh.cells.size());
  for (const Place& place :
       cells_with_features(mesh, static_cast<int>(rough.size()), fields, rule_degree))
    rough[place.cell] = true;
  for (std::size_t cell = 0; cell < rough.size(); ++cell) {
    if (std::ranges::any_of(fields[mesh.cells[cell].region], &Field::opaque)) rough[cell] = true;
  }
  return rough;
}

/// Whether a diagonal entry of ν varies so much that its least value is a poor measure of the cell.
bool varies_widely(std::span<const CutCell::Sample> samples, int dimension) {
  constexpr double widest_ratio = 4;
  for (int entry = 0; entry < samples[0].nu.width(); entry += dimension + 1) {
    double least = std::numeric_limits<double>::infinity();
    double most = 0;
    for (const CutCell::Sample& sample : samples) {
      for (int q = 0; q < sample.nu.rows(); ++q) {
        least = std::min(least, sample.nu(q, entry));
        most = std::max(most, sample.nu(q, entry));
      }
    }
    if (most > widest_ratio * least) return true;
  }
  return false;
}

void find_cut_cells(const Space& space, const Problem& problem, const RuleDegrees& rules,
                    std::vector<TraceBound>& bounds) {
  const Mesh& mesh = space.mesh();
  const std::vector<bool> rough = cells_of_rough_diffusion(mesh, problem, rules.face);
  std::array<CutCell::Sample, 1 + max_faces> storage;
  for (std::size_t n = 0; n < rough.size(); ++n) {
    if (!rough[n]) continue;
    const Cell& cell = mesh.cells[n];
    const std::vector<Field>& diffusion = problem.materials[cell.region].diffusion;
    const auto samples = std::span(storage).first(1 + reference_cell(cell.shape).faces.size());
    for (int f = -1; CutCell::Sample & sample : samples) {
      sample.mapping.map(
          mesh, cell,
          f < 0 ? cell_points(cell.shape, rules.of(cell)) : face_points(cell.shape, f, rules.face));
      sample.nu.sample(diffusion, sample.mapping);
      sample.bound = f < 0 ? 0 : bounds[n].face[f];
      ++f;
    }
    const bool jumps = std::ranges::any_of(diffusion, &Field::may_jump);
    // A tensor can turn at a jump and keep its diagonal.
    const bool may_turn =
        jumps && diffusion.size() > 1 && std::ranges::none_of(diffusion, &Field::opaque);
    if (!varies_widely(samples, mesh.dimension) && !may_turn) continue;
    bounds[n].cut =
        std::make_unique<CutCell>(space.degree(), samples[0], samples.subspan(1), jumps);
  }
}

/// What the weight xᵐ adds to a trace constant. Where it vanishes, that is at most m + 1.
double radial_factor(const Mesh& mesh, const Cell& cell) {
  if (mesh.radial_power == 0) return 1;
  points::Bounds box;
  for (const Point& node : mesh.nodes_of(cell)) box.include(mesh.frame.to_world(node));
  const double least_share =
      std::pow(std::max(box.lower[0], 0.0) / box.upper[0], mesh.radial_power);
  return 1 / std::max(least_share, 1.0 / (mesh.radial_power + 1));
}

}  // namespace

CutCell::CutCell(int degree, const Sample& inside, std::span<const Sample> faces, bool jumps)
    : degree_(degree), most_excess_(jumps ? most_excess_at_jump : most_excess_if_continuous) {
  const int d = inside.mapping.dimension();
  const int points = inside.mapping.size();
  const auto gradients = inside.mapping.gradients(inside.mapping.set().basis(degree));
  const Vector weights = inside.mapping.weights();
  // Without one of the Lagrange functions there is no constant.
  const Eigen::Index size = gradients[0].cols() - 1;
  Matrix plain = Matrix::Zero(size + 1, size + 1);
  Matrix real = plain;
  for (int i = 0; i < d; ++i) {
    plain += integrate(gradients[i], weights, gradients[i]);
    for (int k = 0; k < d; ++k) {
      if (inside.nu.width() == 1 && k != i) continue;
      const Vector nu = inside.nu.column(inside.nu.width() == 1 ? 0 : i * d + k, points);
      real += integrate(gradients[i], weights.cwiseProduct(nu), gradients[k]);
    }
  }
  const Eigensystem system =
      symmetric_eigensystem(real.topLeftCorner(size, size), plain.topLeftCorner(size, size));
  modes_ = Matrix::Zero(size + 1, size);
  modes_.topRows(size) = system.vectors;
  double largest = system.values.maxCoeff();
  for (const Sample& face : faces) {
    for (int q = 0; largest <= 0 && q < face.nu.rows(); ++q)
      largest = mean_diffusion(face.nu, q, d);
  }
  energies_ = system.values.cwiseMax(largest > 0 ? least_energy * largest : 1);

  // The trace inequality, with the faces' share of each mode's energy.
  Matrix traces = Matrix::Zero(size, size);
  PointTable equivalent;
  for (const Sample& face : faces) {
    PointTable nu = face.nu;
    adjust(face.mapping, nu, equivalent);
    Vector factors = face.mapping.weights();
    for (int q = 0; q < factors.size(); ++q)
      factors[q] = equivalent(q, 0) > 0 ? factors[q] / (face.bound * equivalent(q, 0)) : 0;
    const Matrix fluxes =
        slopes(face.mapping, &nu) * energies_.cwiseSqrt().cwiseInverse().asDiagonal();
    traces += integrate(fluxes, factors, fluxes);
  }
  const double constant =
      symmetric_eigensystem(traces, Matrix::Identity(size, size)).values.maxCoeff();
  factor_ = std::max(1.0, cut_margin * constant);
}

Matrix CutCell::slopes(const Mapping& face, const PointTable* nu) const {
  const Tabulation& table = face.set().basis(degree_);
  const int d = face.dimension();
  Matrix along = Matrix::Zero(face.size(), modes_.rows());
  for (int q = 0; q < face.size(); ++q) {
    const Point direction = nu != nullptr ? diffuse(*nu, q, face.normal(q), d) : face.normal(q);
    for (int a = 0; a < d; ++a)
      along.row(q) += dot(face.inverse_jacobian(q)[a], direction) * table.gradient[a].row(q);
  }
  return product(along, modes_);
}

void CutCell::adjust(const Mapping& face, PointTable& nu, PointTable& equivalent) const {
  const Matrix plain = slopes(face, nullptr);
  const Matrix fluxes = slopes(face, &nu);
  equivalent.resize(face.size(), 1);
  for (int q = 0; q < face.size(); ++q) {
    const double normal = diffusion_along(nu, q, face.normal(q), face.dimension());
    equivalent(q, 0) = 0;
    if (normal <= 0) continue;
    // The largest square of the flux here for a unit of energy, over that with this ν throughout.
    const double excess = (fluxes.row(q).transpose().array().square() / energies_.array()).sum() /
                          (normal * plain.row(q).squaredNorm());
    const double kept = std::min(1.0, most_excess_ / excess);
    for (int entry = 0; entry < nu.width(); ++entry) nu(q, entry) *= kept;
    equivalent(q, 0) = factor_ * kept * normal * std::max(1.0, kept * excess);
  }
}

std::vector<TraceBound> trace_bounds(const Space& space, const Problem& problem,
                                     const RuleDegrees& rules, Revision revision) {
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

    double least_scale = std::abs(mapping.determinant(0));
    double skew = is_tensor(cell.shape) && diffusion.width() > 1 ? mesh.dimension : 1;
    for (int q = 0; q < (cell.affine ? 1 : mapping.size()); ++q) {
      const double scale = std::abs(mapping.determinant(q));
      least_scale = std::min(least_scale, scale);
      if (is_tensor(cell.shape)) skew = std::max(skew, skewness(mapping, q));
      const Tensor& inverse = mapping.inverse_jacobian(q);
      for (std::size_t f = 0; f < reference.faces.size(); ++f) {
        const Point& n = reference.faces[f].normal;
        Point normal{};
        for (int i = 0; i < 3; ++i)
          normal[i] = dot(n, {inverse[0][i], inverse[1][i], inverse[2][i]});
        bound.face[f] = std::max(bound.face[f], std::sqrt(dot(normal, normal)) * scale);
      }
    }
    const double constant =
        skew * radial_factor(mesh, cell) * reference_constant(cell, space.degree());
    for (std::size_t f = 0; f < reference.faces.size(); ++f) {
      bound.face[f] *= constant * reference_cell(reference.faces[f].shape).measure /
                       (least_scale * reference.measure);
    }
  }
  if (revision >= Revision::rough_data) find_cut_cells(space, problem, rules, bounds);
  return bounds;
}

}  // namespace vmsdg
