#include "adapt/layers/profile_errors.hpp"

#include <bit>
#include <cmath>

#include "adapt/layers/layered_scales.hpp"
#include "petsc/parallel.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

/// They vanish at the wall's edges, and find about this much of the true profile.
constexpr double share_of_bubbles = 0.8;

/// The face on which a layer lies, or −1.
int face_of(const Cell& cell, const Grading& layer) {
  const ReferenceCell& reference = reference_cell(cell.shape);
  if (!is_simplex(cell.shape) || std::popcount(layer.wall) != reference.dimension) return -1;
  for (int face = 0; const ReferenceFace& side : reference.faces) {
    if (std::ranges::all_of(side.vertices, [&](int v) { return has_bit(layer.wall, v); }))
      return face;
    ++face;
  }
  return -1;
}

double middle_rate(const Grading& layer) { return std::sqrt(layer.least() * layer.most()); }

/// exp(−z t)
Vector decay_of(const Matrix& t, double z) {
  constexpr double vanished = 50;  // subnormal products are slow
  return (-(z * t.col(0).array()).min(vanished)).exp();
}

/// The functions b θ exp(−θ) and b θ² exp(−θ) at mapped points, where b is the product of the
/// weights of the wall's vertices. A layer whose width varies has those of its extremes too.
struct LayerBubbles {
  LayerBubbles(const Mapping& points, const Grading& layer);

  Matrix t;                  ///< the weight of the other vertex, with its derivatives
  std::vector<Matrix> jets;  ///< likewise
};

LayerBubbles::LayerBubbles(const Mapping& points, const Grading& layer) {
  constexpr double wide_range = 5;
  const int d = points.dimension();
  const auto times = [d](const Matrix& f, const Matrix& g) {
    Matrix both = f.col(0).asDiagonal() * g;
    both.rightCols(d) += g.col(0).asDiagonal() * f.rightCols(d);
    return both;
  };
  Matrix bubble;
  for (int v = 0; v <= d; ++v) {
    const int node = vertex_node(points.mapped_cell().shape, 1, v);
    Matrix weight = with_gradient(points, 1, Vector::Unit(d + 1, node));
    if (!has_bit(layer.wall, v))
      t = std::move(weight);
    else
      bubble = bubble.size() == 0 ? weight : times(bubble, weight);
  }
  const auto add = [&](double z) {
    const Vector decay = decay_of(t, z);
    Matrix e = decay.asDiagonal() * t * -z;
    e.col(0) = decay;
    jets.push_back(times(times(bubble, z * t), e));
  };
  add(middle_rate(layer));
  jets.push_back(times(jets[0], middle_rate(layer) * t));
  if (layer.most() < wide_range * layer.least()) return;
  add(layer.least());
  add(layer.most());
}

/// A tangent's coefficients at mapped points.
struct LawAtPoints {
  LawAtPoints(const Law& tangent, const Mapping& points, const Vector& state) {
    nu.sample(tangent.diffusion, points, state.data());
    velocity.sample(tangent.velocity, points, state.data());
    losses.sample(std::array{tangent.reaction, tangent.source}, points, state.data());
  }

  /// What a test function's value and derivatives multiply, for a function with this jet.
  Matrix applied(const Matrix& jet, const Vector& reaction) const {
    const auto d = static_cast<int>(jet.cols()) - 1;
    Matrix image(jet.rows(), jet.cols());
    for (int q = 0; q < jet.rows(); ++q) {
      const Point slope = slope_of(jet, q);
      const Point flux = diffuse(nu, q, slope, d);
      image(q, 0) = dot(vector_at(velocity, q), slope) + reaction[q] * jet(q, 0);
      for (int i = 0; i < d; ++i) image(q, 1 + i) = flux[i];
    }
    return image;
  }

  /// ν λ² of the layer exp(−z t).
  Vector stiffness(const Matrix& t, double z) const {
    Vector values(t.rows());
    for (int q = 0; q < t.rows(); ++q) {
      const Point rise = points::scaled(z, slope_of(t, q));
      values[q] = dot(rise, diffuse(nu, q, rise, static_cast<int>(t.cols()) - 1));
    }
    return values;
  }

  /// The reaction with which that solves the equation across the wall. Beyond c, it stands for what
  /// the flow along the wall carries away.
  Vector renewal(const Matrix& t, double z) const {
    Vector rates = stiffness(t, z);
    for (int q = 0; q < t.rows(); ++q) {
      const double pressed = z * dot(slope_of(t, q), vector_at(velocity, q));
      rates[q] = std::max({rates[q] + pressed, losses(q, 0), 0.0});
    }
    return rates;
  }

  static Point slope_of(const Matrix& jet, int q) {
    Point slope{};
    for (int i = 1; i < jet.cols(); ++i) slope[i - 1] = jet(q, i);
    return slope;
  }

  PointTable nu, velocity;
  PointTable losses;  ///< c and f
};

/// A formula may refuse ū + u′ where that just leaves its range. The method has taken it at ū.
LawAtPoints law_at(const Law& tangent, const Mapping& points, const Vector& whole,
                   const Vector& coarse) {
  try {
    return {tangent, points, whole};
  } catch (const StateError&) {
    return {tangent, points, coarse};
  }
}

}  // namespace

ProfileErrors::ProfileErrors(const Problem& problem, const EnrichedSolution& whole,
                             const InTime& in_time)
    : whole_(&whole) {
  const Mesh& mesh = whole.unknowns().space().mesh();
  l2_squares_ = h1_squares_ = heights_ = std::vector<double>(mesh.owned);
  outflows_.resize(mesh.face_regions.size());
  const Problem tangent = linearised(problem);
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.owned; ++cell)
      correct(cell, tangent.materials[mesh.cells[cell].region], in_time);
  });
  for (double& outflow : outflows_) outflow = sum_over(mesh.comm, outflow);
}

void ProfileErrors::correct(int cell, const Law& tangent, const InTime& in_time) {
  const Cell& c = unknowns().space().mesh().cells[cell];
  std::vector<Grading> on_faces = layers(cell);
  std::erase_if(on_faces, [&](const Grading& layer) { return face_of(c, layer) < 0; });
  if (on_faces.empty()) return;
  Mapping points;
  const auto [coarse, sum] = whole_->resolve(cell, points);
  const Vector weights = points.weights();
  const auto integral = [&](const Matrix& test, const Matrix& image) {
    return weights.dot(test.cwiseProduct(image).rowwise().sum());
  };
  const LawAtPoints law = law_at(tangent, points, sum.col(0), coarse.col(0));
  Matrix residual = -law.applied(sum, law.losses.column(0, points.size()));
  residual.col(0) += law.losses.column(1, points.size());

  const double layer_height = (sum.col(0) - coarse.col(0)).cwiseAbs().maxCoeff();
  for (const Grading& layer : on_faces) {
    const LayerBubbles bubbles(points, layer);
    const Vector renewal = law.renewal(bubbles.t, middle_rate(layer));
    Matrix rest = residual;
    if (in_time) {
      const double z = middle_rate(layer);
      const ModelledLayer own{face_of(c, layer), z, decay_of(bubbles.t, z),
                              law.stiffness(bubbles.t, z).mean()};
      const auto [storage, lag] = in_time(points, own);
      rest.col(0) -= storage;
      const Vector squares = lag * lag * weights.cwiseProduct(own.values.cwiseAbs2());
      l2_squares_[cell] += squares.sum();
      h1_squares_[cell] +=
          z * z * squares.dot(bubbles.t.rightCols(points.dimension()).rowwise().squaredNorm());
    }
    const auto count = std::ssize(bubbles.jets);
    Matrix matrix(count, count);
    Vector load(count);
    for (int j = 0; j < count; ++j) {
      load[j] = integral(bubbles.jets[j], rest);
      const Matrix image = law.applied(bubbles.jets[j], renewal);
      for (int i = 0; i < count; ++i) matrix(i, j) = integral(bubbles.jets[i], image);
    }
    if (!(matrix.diagonal().minCoeff() > 0)) continue;  // on the axis, or without diffusion
    const Vector amplitudes = solve_dense(matrix, load);
    corrections_.emplace(cell, Correction{layer, amplitudes / share_of_bubbles});
    // The scheme conserves, so an outflow errs only in the second order: by the energy that is
    // missed, over the layer's height.
    const double height = std::max(layer_height, amplitudes.cwiseAbs().maxCoeff());
    if (height > 0)
      outflows_[c.faces[face_of(c, layer)].region] += std::abs(amplitudes.dot(load)) / height;
  }
  const Matrix error = missed(cell, points);
  l2_squares_[cell] += weights.dot(error.col(0).cwiseAbs2());
  h1_squares_[cell] += weights.dot(error.rightCols(points.dimension()).rowwise().squaredNorm());
  heights_[cell] = error.col(0).cwiseAbs().maxCoeff();
}

Matrix ProfileErrors::missed(int cell, const Mapping& points) const {
  Matrix sum = Matrix::Zero(points.size(), 1 + points.dimension());
  for (auto [next, end] = corrections_.equal_range(cell); next != end; ++next) {
    const LayerBubbles bubbles(points, next->second.layer);
    for (int k = 0; const Matrix& jet : bubbles.jets) sum += next->second.amplitudes[k++] * jet;
  }
  return sum;
}

Matrix ProfileErrors::fine_scales(int cell, const Mapping& points) const {
  return whole_->fine_scales(cell, points) + missed(cell, points);
}

std::array<Matrix, 2> ProfileErrors::resolve(int cell, Mapping& mapping) const {
  std::array<Matrix, 2> both = whole_->resolve(cell, mapping);
  both[1] += missed(cell, mapping);
  return both;
}

std::array<double, 2> ProfileErrors::extremes(int cell) const {
  Mapping mapping;
  const Vector values = resolve(cell, mapping)[1].col(0);
  return {values.minCoeff(), values.maxCoeff()};
}

}  // namespace vmsdg
