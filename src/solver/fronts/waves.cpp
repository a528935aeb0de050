#include "solver/fronts/waves.hpp"

#include <cmath>

#include "mesh/points.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

/// The viscosity of upwinding, over the speed and the distance of the nodes.
constexpr double upwind_viscosity = 0.5;
/// ν acts across the faces too, and so is worth this much of a viscosity within cells.
constexpr double worth_of_diffusion = 3;
/// The shares of the path of F′ that are a detour, at which the viscosity begins and is whole.
constexpr double least_detour = 2e-3;
constexpr double clear_detour = 0.05;

}  // namespace

Waves::Waves(const Problem& given, double time, const ValueRange& range)
    : problem_(at_time({given.materials, {}, {}}, time)) {
  for (int i = 0; i <= intervals; ++i) states_[i] = range.low + range.width() * i / intervals;
  const auto is_placed = [](const Field& field) {
    return field.uses_position() || field.uses_inputs();
  };
  for (const Law& law : problem_.materials) {
    varies_.push_back(std::ranges::any_of(law.flux, is_placed) ||
                      std::ranges::any_of(law.velocity, is_placed) ||
                      std::ranges::any_of(law.diffusion, is_placed));
  }
}

Waves::Samples Waves::sample(const Field& field, const Mapping& centre) const {
  std::array<Samples, 3> position{};
  Points points{.count = states_.size(),
                .state = states_.data(),
                .cell = centre.cell(),
                .mesh = &centre.mesh()};
  for (int i = 0; i < 3; ++i) {
    position[i].fill(centre.points().position[i][0]);
    points.position[i] = position[i].data();
  }
  Samples values{};
  field.try_evaluate(points, values);
  return values;
}

/// F·n is convex or concave for every n if F′ moves straight on as u grows.
void Waves::survey(const Law& law, const Mapping& centre) {
  const int d = centre.dimension();
  std::array<Samples, 3> flux{};
  std::array<Samples, 3> flow{};
  std::array<Samples, 9> diffusion{};
  for (int i = 0; i < d; ++i) {
    flux[i] = sample(vector_entry(law.flux, i), centre);
    flow[i] = sample(vector_entry(law.velocity, i), centre);
  }
  for (std::size_t entry = 0; entry < law.diffusion.size(); ++entry)
    diffusion[entry] = sample(law.diffusion[entry], centre);
  velocities_.clear();
  diffusions_.clear();
  double path = 0;
  double fastest = 0;
  for (int k = 0; k < intervals; ++k) {
    Point a{};
    for (int i = 0; i < d; ++i)
      a[i] = flow[i][k] + (flux[i][k + 1] - flux[i][k]) / (states_[k + 1] - states_[k]);
    const double speed = points::length(a);
    if (!std::isfinite(speed)) continue;
    double along = law.diffusion.size() == 1 ? diffusion[0][k] : 0;
    for (int entry = 0; law.diffusion.size() > 1 && speed > 0 && entry < d * d; ++entry)
      along += a[entry / d] / speed * diffusion[entry][k] * a[entry % d] / speed;
    if (!velocities_.empty()) path += points::distance(a, velocities_.back());
    fastest = std::max(fastest, speed);
    velocities_.push_back(a);
    diffusions_.push_back(along > 0 ? along : 0);
  }
  concavity_ = 0;
  if (path == 0) return;
  // The path of a linear F is round-off.
  const double detour = (path - points::distance(velocities_.front(), velocities_.back())) /
                        std::max(path, 1e-2 * fastest);
  concavity_ = std::clamp((detour - least_detour) / clear_detour, 0.0, 1.0);
}

double Waves::needed_damping(const Mapping& centre, int region, const Matrix& inverse_metric,
                             int degree) {
  if (std::exchange(surveyed_, region) != region || varies_[region])
    survey(problem_.materials[region], centre);
  if (concavity_ == 0) return 0;
  const int d = centre.dimension();
  double damping = 0;
  for (std::size_t k = 0; k < velocities_.size(); ++k) {
    const Point& a = velocities_[k];
    Point pulled{};
    for (int i = 0; i < d; ++i) pulled[i] = points::dot(centre.inverse_jacobian(0)[i], a);
    double square = 0;  // of the rate at which it crosses the cell
    for (int i = 0; i < d; ++i) {
      for (int j = 0; j < d; ++j) square += pulled[i] * inverse_metric(i, j) * pulled[j];
    }
    if (square == 0) continue;
    damping =
        std::max(damping, upwind_viscosity * std::sqrt(square) / degree -
                              worth_of_diffusion * diffusions_[k] * square / points::dot(a, a));
  }
  return concavity_ * damping;
}

}  // namespace vmsdg
