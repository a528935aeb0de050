#include "integration/box_rule.hpp"

#include <algorithm>
#include <cmath>

#include "integration/feature_search.hpp"

namespace vmsdg {
namespace {

/// Of the allowance: the rough boxes that are followed at once, so that a vain search costs little.
constexpr double open_share_of_work = 1.0 / 40;
constexpr double fewest_open = 4, most_open_boxes = 600;
/// A piece of a nested rule costs as much as this many points of a box.
constexpr double points_in_piece = 30;

using AxisMatrices = std::array<Matrix, 3>;

/// Applies a matrix along each axis of the arrays in the columns, whose first axis is the fastest.
Matrix along_box(const AxisMatrices& matrices, int dimension, Matrix arrays) {
  const Eigen::Index columns = arrays.cols();
  std::array<Eigen::Index, 3> sizes{1, 1, 1};
  for (int a = 0; a < dimension; ++a) sizes[a] = matrices[a].cols();
  // The longest arrays then have the longest inner loops.
  const bool grows = matrices[0].rows() > matrices[0].cols();
  for (int step = 0; step < dimension; ++step) {
    const int axis = grows ? step : dimension - 1 - step;
    const Matrix& matrix = matrices[axis];
    sizes[axis] = matrix.rows();
    const Eigen::Index inner = axis == 0 ? 1 : axis == 1 ? sizes[0] : sizes[0] * sizes[1];
    Matrix next = Matrix::Zero(sizes[0] * sizes[1] * sizes[2], columns);
    const double* from = arrays.data();
    for (double* block = next.data(); block < next.data() + next.size();
         block += inner * matrix.rows()) {
      for (Eigen::Index j = 0; j < matrix.cols(); ++j, from += inner) {
        for (Eigen::Index i = 0; i < matrix.rows(); ++i) {
          const double factor = matrix(i, j);
#pragma omp simd
          for (Eigen::Index k = 0; k < inner; ++k) block[i * inner + k] += factor * from[k];
        }
      }
    }
    arrays = std::move(next);
  }
  return arrays;
}

class BoxRule {
 public:
  BoxRule(const Mesh& mesh, Place place, const Integrand& integrand, const CubeMap& whole,
          int points)
      : integrand_(&integrand),
        place_(place),
        whole_(&whole),
        channels_(mesh, place, integrand),
        gauss_(&cell_rule(Shape::segment, 2 * points - 1)) {
    const int order = mesh.cells[place.cell].order;
    Matrix bernstein(points, order + 1);
    for (int q = 0; q < points; ++q) {
      const double t = gauss_->points[q][0];
      double binomial = 1;
      for (int j = 0; j <= order; ++j) {
        bernstein(q, j) = binomial * std::pow(t, j) * std::pow(1 - t, order - j);
        binomial *= (order - j) / (j + 1.0);
      }
    }
    bernstein_.fill(bernstein);
    AxisMatrices weights;
    weights.fill(Eigen::Map<const Matrix>(gauss_->weights.data(), points, 1));
    weights_ = along_box(weights, whole.dimension(), Matrix::Ones(1, 1));
    series_ = Eigen::Map<const Matrix>(channels_.series.data(), channels_.width,
                                       std::ssize(channels_.series) / channels_.width)
                  .transpose();
  }

  void add(const FeatureSearch::Piece& box, Integrals& sums) {
    const int dimension = whole_->dimension();
    const int tests = integrand_->moment_degree + 1;
    AxisMatrices to_points;
    AxisMatrices to_moments;
    Matrix legendre(std::max(channels_.grid, tests), gauss_->size());
    double volume = 1;
    part_ = *whole_;
    for (int a = 0; a < dimension; ++a) {
      const double length = box.to[a] - box.from[a];
      volume *= length;
      part_.narrow(a, box.from[a], box.to[a]);
      for (int q = 0; q < gauss_->size(); ++q) {
        legendre_at(box.from[a] + length * gauss_->points[q][0],
                    {legendre.col(q).data(), static_cast<std::size_t>(legendre.rows())});
      }
      to_points[a] = legendre.topRows(channels_.grid).transpose();
      to_moments[a] = legendre.topRows(tests);
    }
    const Matrix values = weighted_functions(
        *integrand_, place_, positions(), along_box(to_points, dimension, series_),
        {weights_.data(), static_cast<std::size_t>(weights_.size())});
    const Matrix moments = along_box(to_moments, dimension, values);
    sums.moments.resize(moments.size());
    Eigen::Map<Matrix>(sums.moments.data(), moments.cols(), moments.rows()) +=
        volume * moments.transpose();
    for (Eigen::Index k = 0; k < values.cols(); ++k) {
      const double size = volume * values.col(k).cwiseAbs().sum();
      sums.sizes[k] += size;
      if (box.open) sums.errors[k] += size;
    }
  }

 private:
  /// Differences from the first corner keep their digits in a tiny box.
  Matrix positions() const {
    const auto corners = part_.hull().corners;
    Matrix offsets(corners.size(), 3);
    for (Eigen::Index n = 0; n < offsets.rows(); ++n) {
      for (int i = 0; i < 3; ++i) offsets(n, i) = corners[n][i] - corners[0][i];
    }
    Matrix found = along_box(bernstein_, part_.dimension(), std::move(offsets));
    for (int i = 0; i < 3; ++i) found.col(i).array() += corners[0][i];
    return found;
  }

  const Integrand* integrand_;
  Place place_;
  const CubeMap* whole_;
  Channels channels_;
  const Rule* gauss_;
  AxisMatrices bernstein_;
  Matrix weights_, series_;
  CubeMap part_;
};

}  // namespace

std::optional<Integrals> integrate_in_boxes(const Mesh& mesh, Place place,
                                            const Integrand& integrand, const TypicalSizes& typical,
                                            double allowance) {
  const int dimension = mesh.dimension - (place.face < 0 ? 0 : 1);
  if (dimension == 1) return {};
  CubeMap whole;
  whole.map(mesh, place, integrand.inside);
  const bool solid = dimension == 3;
  const double tolerance = integrand.cancels   ? 1e-11
                           : integrand.hurried ? 1e-4
                           : solid             ? 1e-6
                                               : 1e-10;
  FeatureSearch search(integrand.fields, typical.fields, tolerance);
  search.focus_on(whole);
  if (search.may_meet_jumps()) return {};
  const auto& boxes =
      search.divide(whole, static_cast<std::size_t>(std::clamp(open_share_of_work * allowance,
                                                               fewest_open, most_open_boxes)));
  const int points = FeatureSearch::gauss_points - (solid ? 2 : 0) + integrand.degree / 2;
  const double work = search.work() + static_cast<double>(boxes.size()) *
                                          std::pow(points, dimension) / points_in_piece;
  if (search.gave_up() || work > work_limit(allowance)) return {};

  const std::vector<double> zeros(typical.functions.size());
  Integrals sums{{}, zeros, zeros, work};
  BoxRule rule(mesh, place, integrand, whole, points);
  for (const FeatureSearch::Piece& box : boxes) rule.add(box, sums);
  return sums;
}

}  // namespace vmsdg
