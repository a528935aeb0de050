// The local Green's function model in 1-D. The local problem is solved with continuous elements of
// high degree on a few pieces of the cell, which shrink towards each end that has a layer.

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "mesh/axis.hpp"
#include "mesh/mapping.hpp"
#include "models/volume/green.hpp"
#include "models/volume/tau.hpp"

namespace vmsdg {
namespace {

/// The degree of a piece over p: enough for round-off where it spans ten decay lengths.
constexpr int extra_line_degree = 12;
/// Thinner layers cannot be told from the cell's end in doubles, and are widened to this.
constexpr double least_layer_width = 1e-14;

/// The k for which 2⁻ᵏ spans five to ten decay lengths of a layer at the end where `outflow`
/// leaves.
int layer_level(double outflow, double diffusion, double reaction) {
  const double root = std::sqrt(outflow * outflow + 4 * diffusion * std::max(reaction, 0.0));
  const double rate = std::min((outflow + root) / (2 * diffusion), 1 / least_layer_width);
  return rate > 10 ? static_cast<int>(std::ceil(std::log2(rate / 10))) : 0;
}

/// The ends of the pieces. Over the four at an end of the cell, its layer falls by e⁻⁴⁰ or more.
std::vector<double> graded_breaks(std::array<int, 2> levels) {
  std::set<double> breaks{0, 1};
  for (int end = 0; end < 2; ++end) {
    for (int k = levels[end]; k > std::max(levels[end] - 4, 0); --k) {
      breaks.insert(end == 0 ? std::ldexp(1, -k) : 1 - std::ldexp(1, -k));
    }
  }
  return {breaks.begin(), breaks.end()};
}

/// A point of the cell, by its piece and its place in that piece, which keeps its digits.
struct PiecePoint {
  int piece;
  double place;
};

/// Continuous piecewise polynomials: the hats of the cell's two ends, the other hats, the bubbles.
Tabulation tabulate_pieces(const std::vector<double>& breaks, int degree,
                           const std::vector<PiecePoint>& points) {
  const auto pieces = static_cast<int>(breaks.size()) - 1;
  Tabulation table;
  Matrix& value =
      table.value.setZero(static_cast<Eigen::Index>(points.size()), pieces * degree + 1);
  Matrix& slope = table.gradient[0] = value;
  for (Eigen::Index q = 0; q < value.rows(); ++q) {
    const auto [piece, place] = points[q];
    const double length = breaks[piece + 1] - breaks[piece];
    const int left = piece == 0 ? 0 : piece + 1;
    const int right = piece == pieces - 1 ? 1 : piece + 2;
    value(q, left) = 1 - place;
    value(q, right) = place;
    slope(q, left) = -1 / length;
    slope(q, right) = 1 / length;
    // The bubbles are the integrals of the Legendre polynomials.
    const double x = 2 * place - 1;
    double before = 1;
    double legendre = x;
    for (int k = 1; k < degree; ++k) {
      const double next = ((2 * k + 1) * x * legendre - k * before) / (k + 1);
      const int bubble = pieces + piece * (degree - 1) + k;
      value(q, bubble) = (next - before) / (4 * k + 2);
      slope(q, bubble) = legendre / length;
      before = std::exchange(legendre, next);
    }
  }
  return table;
}

/// The local space for one pair of layer levels, on a composite rule.
struct GradedSpace {
  std::vector<double> breaks;
  PointSet points;
  Tabulation fine;
  Matrix moments;  ///< the values of the polynomials of degree p − 2
};

GradedSpace make_graded_space(std::array<int, 2> levels, int degree, int data_rule_degree) {
  const std::vector<double> breaks = graded_breaks(levels);
  const int fine_degree = degree + extra_line_degree;
  const Rule& gauss = cell_rule(Shape::segment, std::max(2 * fine_degree + 2, data_rule_degree));
  Rule rule;
  std::vector<PiecePoint> places;
  for (int piece = 0; piece + 1 < std::ssize(breaks); ++piece) {
    const double length = breaks[piece + 1] - breaks[piece];
    for (int q = 0; q < gauss.size(); ++q) {
      places.push_back({piece, gauss.points[q][0]});
      rule.points.push_back({breaks[piece] + length * gauss.points[q][0], 0, 0});
      rule.weights.push_back(length * gauss.weights[q]);
    }
  }
  const Matrix polynomials = tabulate_orthonormal(Shape::segment, degree, rule.points).value;
  return {breaks, PointSet(Shape::segment, std::move(rule)),
          tabulate_pieces(breaks, fine_degree, places), polynomials.leftCols(degree - 1)};
}

/// The coefficients at some points, as those of the same equation on the reference segment.
struct LineCoefficients {
  Vector velocity;
  Vector diffusion;
  Vector reaction;
};

class LineGreenModel final : public VolumeModel {
 public:
  LineGreenModel(const VolumeSetting& setting, const Problem& whole)
      : setting_(setting), whole_(&whole) {}

  bool close(int index, CellClosure& closure) override {
    const Cell& cell = setting_.mesh->cells[index];
    if (material_of(cell).velocity.empty()) return false;
    const auto local = solve(cell);
    if (!local || local->coefficients.velocity.isZero(0)) return false;

    // (L*w, u′) is the weak form of (w, L u′), less ⟨a·n w + ν ∇w·n, u′⟩.
    const GradedSpace& space = *local->space;
    const int size = setting_.degree + 1;
    const Tabulation& coarse = space.points.basis(setting_.degree);
    Matrix form = weak_form(space, local->coefficients, coarse, space.fine);
    // With F that would hold −(w, u′ ∂F′/∂x), which does not conserve. So it is taken by parts.
    const std::optional<Field>& divergence = whole_->materials[cell.region].divergence;
    const bool by_parts = divergence && !material_of(cell).divergence;
    if (by_parts) {
      const Vector carried = local->coefficients.velocity.cwiseProduct(
          Eigen::Map<const Vector>(space.points.weights().data(), space.points.size()));
      const Vector compressed = mapping_.evaluate(*divergence).cwiseProduct(mapping_.weights());
      form -= integrate(coarse.value, carried, space.fine.gradient[0]) +
              integrate(coarse.gradient[0], carried, space.fine.value) +
              integrate(coarse.value, compressed, space.fine.value);
    }
    const Matrix term = product(form, local->response);
    const double weight = setting_.green_weight.value_or(1);
    closure.own = weight * term.leftCols(size);
    closure.boundary = weight * term.middleCols(size, 2);
    closure.load = weight * term.col(size + 2);
    for (int face = 0; face < 2; ++face) {
      const PointSet& end = face_points(cell.shape, face, setting_.face_rule_degree);
      const Tabulation& test = end.basis(setting_.degree);
      const LineCoefficients at = transport_at(cell, end);
      const double normal = face == 0 ? -1 : 1;
      const double velocity = by_parts ? 0 : at.velocity[0];
      closure.boundary.col(face) -=
          weight * normal *
          (velocity * test.value + at.diffusion[0] * test.gradient[0]).transpose();
      if (normal * at.velocity[0] < 0 && weight == 1) {
        penalise_inflow_value(setting_, cell, at.velocity[0], at.diffusion[0], closure);
      }
    }
    return true;
  }

  Vector fine_scales(int index, const Eigen::Ref<const Vector>& coarse,
                     const Vector& boundary_values, const PointSet& points) override {
    const auto local = solve(setting_.mesh->cells[index]);
    if (!local) return Vector::Zero(points.size());
    const std::vector<double>& breaks = local->space->breaks;
    std::vector<PiecePoint> places;
    for (const Point& point : points.points()) {
      const auto after = std::upper_bound(breaks.begin() + 1, breaks.end() - 1, point[0]);
      places.push_back({static_cast<int>(after - breaks.begin()) - 1,
                        (point[0] - after[-1]) / (after[0] - after[-1])});
    }
    Vector data(coarse.size() + 3);
    data << coarse, boundary_values, 1;
    return product(tabulate_pieces(breaks, setting_.degree + extra_line_degree, places).value,
                   product(local->response, data));
  }

 private:
  struct LocalSolution {
    const GradedSpace* space;
    LineCoefficients coefficients;
    Matrix response;  ///< u′ for each entry of ū, for each end value, and for the source
  };

  const Material& material_of(const Cell& cell) const {
    return setting_.problem->materials[cell.region];
  }

  const GradedSpace& space_for(std::array<int, 2> levels) {
    auto found = spaces_.find(levels);
    if (found == spaces_.end()) {
      GradedSpace space = make_graded_space(levels, setting_.degree, setting_.data_rule_degree);
      found = spaces_.emplace(levels, std::move(space)).first;
    }
    return found->second;
  }

  /// a and ν alone. Leaves mapping_ on these points.
  LineCoefficients transport_at(const Cell& cell, const PointSet& points) {
    const Material& material = material_of(cell);
    mapping_.map(*setting_.mesh, cell, points);
    LineCoefficients at;
    at.velocity = mapping_.evaluate(vector_entry(material.velocity, 0));
    at.diffusion = mapping_.evaluate(material.diffusion[0]);
    if (mapping_.determinant(0) < 0) at.velocity = -at.velocity;
    for (int q = 0; q < points.size(); ++q) {
      const double length = std::abs(mapping_.determinant(q));
      // 1, or that of a cylinder or a sphere.
      const double area = mapping_.scale(q) / (points.face() < 0 ? length : 1);
      at.velocity[q] *= area;
      at.diffusion[q] *= area / length;
    }
    return at;
  }

  LineCoefficients coefficients_at(const Cell& cell, const PointSet& points) {
    LineCoefficients at = transport_at(cell, points);
    at.reaction = mapping_.evaluate(material_of(cell).reaction);
    for (int q = 0; q < points.size(); ++q) at.reaction[q] *= mapping_.scale(q);
    return at;
  }

  /// (w, a u_x + c u) + (w_x, ν u_x).
  static Matrix weak_form(const GradedSpace& space, const LineCoefficients& at,
                          const Tabulation& test, const Tabulation& trial) {
    const Eigen::Map<const Vector> weights(space.points.weights().data(), space.points.size());
    const Matrix transport =
        at.velocity.asDiagonal() * trial.gradient[0] + at.reaction.asDiagonal() * trial.value;
    return integrate(test.value, weights, transport) +
           integrate(test.gradient[0], weights.cwiseProduct(at.diffusion), trial.gradient[0]);
  }

  /// Nothing where ν = 0.
  std::optional<LocalSolution> solve(const Cell& cell) {
    LineCoefficients at = coefficients_at(cell, space_for({0, 0}).points);
    if (at.diffusion.isZero(0)) return std::nullopt;
    const double scale = (at.velocity.cwiseAbs() + at.diffusion).maxCoeff();
    const double least = least_layer_width * scale;
    const auto level = [&](Eigen::Index q, double normal) {
      return layer_level(normal * at.velocity[q], std::max(at.diffusion[q], least), at.reaction[q]);
    };
    const GradedSpace& space = space_for({level(0, -1), level(at.velocity.size() - 1, 1)});
    if (space.breaks.size() > 2) at = coefficients_at(cell, space.points);
    at.diffusion = at.diffusion.cwiseMax(least);

    // The unknowns are u′ and λ. The rows of the two end hats set their values.
    const Vector weights = mapping_.weights();
    const Eigen::Index fine = space.fine.value.cols();
    const Eigen::Index moments = space.moments.cols();
    const int size = setting_.degree + 1;
    Matrix matrix = Matrix::Zero(fine + moments, fine + moments);
    matrix.topLeftCorner(fine, fine) = weak_form(space, at, space.fine, space.fine) / scale;
    matrix.bottomLeftCorner(moments, fine) =
        integrate(space.moments, weights / weights.sum(), space.fine.value);
    matrix.topRightCorner(fine, moments) = matrix.bottomLeftCorner(moments, fine).transpose();
    Matrix sides = Matrix::Zero(fine + moments, size + 3);
    sides.topLeftCorner(fine, size) =
        weak_form(space, at, space.fine, space.points.basis(setting_.degree)) / -scale;
    sides.topRightCorner(fine, 1) =
        integrate(space.fine.value, weights / scale, mapping_.evaluate(material_of(cell).source));
    matrix.topRows(2).setIdentity();
    sides.topRows(2).setZero();
    // At the centre no condition holds, and u′ = 0 only tells it from ū.
    for (int end = 0; end < 2; ++end)
      sides(end, size + end) = lies_on_axis(*setting_.mesh, cell, end) ? 0 : 1;
    return LocalSolution{&space, std::move(at), solve_dense(matrix, sides).topRows(fine)};
  }

  VolumeSetting setting_;
  const Problem* whole_;
  Mapping mapping_;
  std::map<std::array<int, 2>, GradedSpace> spaces_;
};

}  // namespace

std::unique_ptr<VolumeModel> make_line_green_model(const VolumeSetting& setting,
                                                   const Problem& whole) {
  return std::make_unique<LineGreenModel>(setting, whole);
}

}  // namespace vmsdg
