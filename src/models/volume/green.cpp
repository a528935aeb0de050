// The local Green's function model in 2-D and 3-D, for a SIMD batch of cells at a time. The local
// operator has the cell's mean coefficients, so it is a combination of reference matrices and is
// always coercive. The residual that drives it has the true ones, which keeps the model consistent.

#include "models/volume/green.hpp"

#include <algorithm>
#include <numeric>

#include "base/simd_lanes.hpp"
#include "models/volume/green_reference.hpp"
#include "models/volume/green_samples.hpp"
#include "models/volume/layer_cells.hpp"

namespace vmsdg {
namespace {

using Lanes = BatchMatrix::Entry;

/// The local problems of up to a vector's worth of cells of one shape and region:
///     matrix u′ = sides (−ū, 1, boundary values).
class GreenBatch {
 public:
  GreenBatch(Shape shape, const VolumeSetting& setting)
      : mesh_(*setting.mesh),
        problem_(*setting.problem),
        reference_(shape, setting),
        fixed_weight_(setting.green_weight),
        coarse_size_(basis_size(shape, setting.degree)) {
    cells_.fill(-1);
  }

  /// Here and below, `cells` are the one that is asked for and those that are likely to follow.
  bool close(std::span<const int> cells, CellClosure& closure) {
    const int lane = lane_of(cells);
    if (weight_[lane] == 0) return false;
    if (!eliminated_) eliminate();
    const auto all_of = [](auto& matrix) { return std::span(matrix.data(), matrix.size()); };
    closure.own.resize(coarse_size_, coarse_size_);
    closure.load.resize(coarse_size_);
    closure.boundary.resize(coarse_size_, reference_.boundary_points);
    term_.extract(lane, 0, all_of(closure.own));
    term_.extract(lane, coarse_size_, all_of(closure.load));
    term_.extract(lane, coarse_size_ + 1, all_of(closure.boundary));
    closure.own = -closure.own;
    return true;
  }

  Vector fine_scales(std::span<const int> cells, const Eigen::Ref<const Vector>& coarse,
                     const Vector& boundary_values, const PointSet& points) {
    const int lane = lane_of(cells);
    if (inviscid_[lane]) return Vector::Zero(points.size());
    if (points.points() != output_points_) {
      output_points_ = points.points();
      output_values_ = reference_.fine_values(output_points_);
    }
    Vector data(sides_.cols());
    data << -coarse, 1, boundary_values;
    return product(output_values_,
                   solve_dense(matrix_.of_lane(lane), product(sides_.of_lane(lane), data)));
  }

 private:
  /// Starts a new batch with the first cell and the next ones like it, unless the present one has
  /// it.
  int lane_of(std::span<const int> wanted) {
    const int cell = wanted[0];
    const auto* found = std::ranges::find(cells_, cell);
    if (found != cells_.end()) return static_cast<int>(found - cells_.data());
    const Cell& first = mesh_.cells[cell];
    std::array<int, lanes<double>> cells{};
    cells.fill(cell);
    const std::size_t end = std::min<std::size_t>(wanted.size(), 8 * cells.size());
    for (std::size_t next = 1, lane = 1; next < end && lane < cells.size(); ++next) {
      const Cell& other = mesh_.cells[wanted[next]];
      if (other.shape == first.shape && other.region == first.region) cells[lane++] = wanted[next];
    }
    cells_.fill(-1);
    at_.sample(mesh_, problem_.materials[first.region], cells, *reference_.points);
    average();
    assemble_residual();
    assemble_operator();
    cells_ = cells;
    eliminated_ = false;
    return 0;
  }

  Lanes mean_of(const BatchMatrix& values, int column) const {
    if (values.rows() == 1) return values(0, column);
    const std::vector<double>& weights = reference_.points->weights();
    Lanes sum{};
    for (Eigen::Index q = 0; q < values.rows(); ++q) sum += weights[q] * values(q, column);
    return sum / reference_cell(reference_.shape).measure;
  }

  void average() {
    for (int a = 0; a < mesh_.dimension; ++a) velocity_[a] = mean_of(at_.velocity, a);
    for (int k = 0; k < at_.diffusion.cols(); ++k) diffusion_[k] = mean_of(at_.diffusion, k);
    reaction_ = positive_part(mean_of(at_.reaction, 0));
  }

  /// (φ, L w) and (φ, f), the leading columns of the right sides.
  void assemble_residual() {
    const int dimension = mesh_.dimension;
    const Tabulation& coarse = reference_.points->basis(reference_.degree);
    const Eigen::Index count = coarse.value.rows();
    sides_.set_zero(reference_.moments.rows(), coarse_size_ + 1 + reference_.boundary_points);

    // The values at the points of Σ_α factors[α] ∂_α w + last w, for each w.
    const auto combine = [&](const std::array<const Lanes*, 3>& factors, const Lanes* last) {
      const int z = dimension - 1;
      for (int j = 0; j < coarse_size_; ++j) {
        const std::array slope{&coarse.gradient[0](0, j), &coarse.gradient[1](0, j),
                               &coarse.gradient[z](0, j)};
        const double* value = &coarse.value(0, j);
        Lanes* to = pointwise_.col(j);
        for (Eigen::Index q = 0; q < count; ++q) {
          Lanes sum = factors[0][q] * slope[0][q] + factors[1][q] * slope[1][q];
          if (dimension == 3) sum += factors[2][q] * slope[2][q];
          to[q] = last == nullptr ? -sum : sum + last[q] * value[q];
        }
      }
    };
    std::array<const Lanes*, 3> factors{};
    pointwise_.resize(count, coarse_size_ + 1);
    for (int a = 0; a < dimension; ++a) factors[a] = at_.velocity.col(a);
    combine(factors, at_.reaction.col(0));
    std::copy_n(at_.source.col(0), count, pointwise_.col(coarse_size_));
    add_product(reference_.moments, pointwise_, sides_);

    if (at_.diffusion.rows() == 1) {
      Lanes negated[6];
      for (int k = 0; k < 6; ++k) negated[k] = -diffusion_[k];
      add_combination(reference_.curvature_terms, negated, sides_);
      return;
    }
    pointwise_.resize(count, coarse_size_);
    for (int a = 0; a < dimension; ++a) {
      for (int b = 0; b < dimension; ++b) factors[b] = at_.diffusion.col(axis_pair(a, b));
      combine(factors, nullptr);
      add_product(reference_.derivative_moments[a], pointwise_, sides_);
    }
  }

  /// The matrix, the columns of the boundary values, and the weight of the term.
  void assemble_operator() {
    const int dimension = mesh_.dimension;
    const ReferenceCell& cell = reference_cell(reference_.shape);
    Lanes factors[3 + 6 + 1 + max_faces];
    Lanes* factor = std::copy_n(velocity_, dimension, factors);
    factor = std::copy_n(diffusion_, at_.diffusion.cols(), factor);
    Lanes& mass = *factor++ = reaction_;

    Lanes advective{};  // Σ |a·n| |F|
    Lanes diffusive{};  // Σ ν |F|² / |K|
    Eigen::Index column = coarse_size_ + 1;
    for (std::size_t face = 0; face < cell.faces.size(); ++face) {
      const Point& normal = cell.faces[face].normal;
      const double area = reference_cell(cell.faces[face].shape).measure;
      Lanes outflow{};
      Lanes fluxes[4] = {};
      for (int a = 0; a < dimension; ++a) {
        outflow += velocity_[a] * normal[a];
        for (int b = 0; b < dimension; ++b) fluxes[a] += diffusion_[axis_pair(a, b)] * normal[b];
        diffusive += fluxes[a] * (normal[a] * area * area / cell.measure);
      }
      fluxes[dimension] = *factor++ = positive_part(-outflow);
      advective += 2 * area * fluxes[dimension];
      add_combination(reference_.boundary_terms[face], fluxes, sides_, column);
      column += reference_.boundary_terms[face][0].cols();
    }

    for (int lane = 0; lane < lanes<double>; ++lane) {
      inviscid_[lane] = diffusive[lane] <= 0;
      if (inviscid_[lane]) mass[lane] = 1;  // any regular matrix, since its result is not used
      const double peclet = inviscid_[lane] ? 0 : dimension * advective[lane] / diffusive[lane];
      weight_[lane] = fixed_weight_ && peclet > 0
                          ? *fixed_weight_
                          : layer_weight(reference_.shape, reference_.degree, peclet);
    }
    matrix_.set_zero(sides_.rows(), sides_.rows());
    add_combination(reference_.operator_terms, factors, matrix_);
  }

  /// The term for each column of the right sides, by one adjoint solve for each test function.
  void eliminate() {
    Lanes factors[3];
    for (int a = 0; a < 3; ++a) factors[a] = weight_ * velocity_[a];
    adjoint_.set_zero(coarse_size_, matrix_.rows());
    add_combination(reference_.test_terms, factors, adjoint_);
    factorised_ = matrix_;
    divide_right(adjoint_, factorised_);
    term_.set_zero(coarse_size_, sides_.cols());
    add_product(adjoint_, sides_, term_);
    eliminated_ = true;
  }

  Lanes velocity_[3] = {};  ///< this and the next two are means over the cell
  Lanes diffusion_[6] = {};
  Lanes reaction_{};
  Lanes weight_{};
  const Mesh& mesh_;
  const Problem& problem_;
  GreenReference reference_;
  PulledBackCoefficients at_;
  BatchMatrix pointwise_, matrix_, sides_, factorised_, adjoint_, term_;
  std::vector<Point> output_points_;
  Matrix output_values_;
  std::optional<double> fixed_weight_;
  int coarse_size_;
  std::array<int, lanes<double>> cells_{};
  std::array<bool, lanes<double>> inviscid_{};
  bool eliminated_ = false;
};

class GreenModel final : public VolumeModel {
 public:
  explicit GreenModel(const VolumeSetting& setting)
      : setting_(setting), all_cells_(setting.mesh->owned) {
    std::iota(all_cells_.begin(), all_cells_.end(), 0);
    closed_cells_ =
        setting.green_weight ? all_cells_ : outflow_layer_cells(*setting.mesh, *setting.problem);
    std::erase_if(closed_cells_, [&](int cell) {
      return setting.problem->materials[setting.mesh->cells[cell].region].velocity.empty();
    });
  }

  bool close(int cell, CellClosure& closure) override {
    const auto found = std::ranges::lower_bound(closed_cells_, cell);
    if (found == closed_cells_.end() || *found != cell) return false;
    return batch_for(cell).close({found, closed_cells_.end()}, closure);
  }

  Vector fine_scales(int cell, const Eigen::Ref<const Vector>& coarse,
                     const Vector& boundary_values, const PointSet& points) override {
    return batch_for(cell).fine_scales(std::span(all_cells_).subspan(cell), coarse, boundary_values,
                                       points);
  }

 private:
  GreenBatch& batch_for(int cell) {
    const Shape shape = setting_.mesh->cells[cell].shape;
    auto& batch = batches_[static_cast<int>(shape)];
    if (!batch) batch = std::make_unique<GreenBatch>(shape, setting_);
    return *batch;
  }

  VolumeSetting setting_;
  std::vector<int> all_cells_;
  std::vector<int> closed_cells_;  ///< those that may have a term
  std::array<std::unique_ptr<GreenBatch>, shape_count> batches_;
};

}  // namespace

double layer_weight(Shape shape, int degree, double peclet) {
  if (peclet == 0) return 0;
  const auto square = [](double x) { return x * x; };
  // A resolved layer needs no model.
  const double onset = 1 / (1 + square(square(1.3 / peclet)));
  if (is_simplex(shape)) {
    // At high Péclet numbers the whole term cancels the upwind flux that fixes ū at the inflow.
    return onset * (0.8 + 0.2 / (1 + square(peclet / (100 * degree * degree))));
  }
  // Here a thin layer pollutes less than the error of the polynomial local solution does.
  return onset * (degree == 1 ? 0.4 : 0.8) / (1 + square(peclet / (50 * degree)));
}

std::unique_ptr<VolumeModel> make_green_model(const VolumeSetting& setting) {
  return std::make_unique<GreenModel>(setting);
}

}  // namespace vmsdg
