#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "monitors/probes.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "quantities/functional.hpp"

namespace vmsdg {
namespace {

/// On a face or a vertex, the mean over the cells that meet there.
class PointValue final : public Functional {
 public:
  PointValue(const Field& field, std::vector<Field> coordinates)
      : formula_(field), coordinates_(coordinates.begin(), coordinates.end()) {}

  double value(const Viewpoint& view) override {
    double sum = 0;
    const bool found = sample(view, [&](const Sampler& sampler, double share) {
      sum += share * sampler.evaluate(sampler.formula().value())[0];
    });
    return found ? sum_over(view.mesh().comm, sum) : std::numeric_limits<double>::quiet_NaN();
  }

  void add_derivative(const Viewpoint& view, double factor, Linearisation& sum) override {
    sample(view, [&](const Sampler& sampler, double share) {
      sum.add(sampler, sampler.formula().partials(sampler.formula().value()),
              Vector::Constant(1, factor * share));
    });
  }

 private:
  /// In each owned cell that holds the point. Returns whether any rank has one.
  bool sample(const Viewpoint& view, const std::function<void(const Sampler&, double)>& visit) {
    const Mesh& mesh = view.mesh();
    const double time = view.time();
    Point point{};
    for (std::size_t a = 0; a < coordinates_.size(); ++a) {
      const PointFormula* coordinate = coordinates_[a].at(time);
      if (coordinate == nullptr) return false;
      coordinate->value().tape.run({.count = 1}, &point[a]);
    }
    // Each refinement has more cells.
    if (!found_ || point != point_ || mesh.global_cells != cells_ || &mesh != mesh_) {
      found_.emplace(mesh, std::span<const Point>(&point, 1));
      point_ = point, cells_ = mesh.global_cells, mesh_ = &mesh;
    }
    PointFormula* formula = formula_.at(time);
    if (formula == nullptr || found_->sharers[0] == 0) return false;
    Sampler sampler = view.sampler(*formula);
    collectively(mesh.comm, [&] {
      for (const LocatedPoints::Place& place : found_->places) {
        const PointSet set(mesh.cells[place.cell].shape, {{place.reference}, {1}});
        sampler.enter({{place.cell}});
        sampler.sample(set, found_->sharers[0] > 1);
        visit(sampler, 1.0 / found_->sharers[0]);
      }
    });
    return true;
  }

  FormulaInTime formula_;
  std::vector<FormulaInTime> coordinates_;
  std::optional<LocatedPoints> found_;
  Point point_{};
  std::int64_t cells_ = 0;
  const Mesh* mesh_ = nullptr;
};

}  // namespace

std::unique_ptr<Functional> make_point_value(const Field& field, std::vector<Field> coordinates,
                                             const Mesh& mesh, bool to_be_refined) {
  if (std::ranges::any_of(coordinates, &Field::uses_time))
    return std::make_unique<PointValue>(field, std::move(coordinates));
  std::vector<double> numbers;
  for (const Field& coordinate : coordinates) numbers.push_back(coordinate.constant().value());
  const std::vector<Point> point = points_of(numbers, mesh.dimension, "at");
  const LocatedPoints found(mesh, point);
  const std::string subject =
      fmt::format("{}: the point {}", field.origin(), point_text(point[0], mesh.dimension));
  if (found.sharers[0] == 0)
    throw InputError(subject + " lies outside the mesh; give a point inside it or on its boundary");
  if (found.outside[0] > LocatedPoints::silent_tolerance) {
    warn(Concern::monitors, subject + " lies just outside the mesh, so its value is " +
                                (to_be_refined ? "taken on the boundary" : "extrapolated"));
  }
  if (to_be_refined) {
    const Findings discarded;
    numbers = Probes(mesh, numbers).moved_inside(mesh, numbers);
  }
  return std::make_unique<PointValue>(field, std::vector<Field>(numbers.begin(), numbers.end()));
}

}  // namespace vmsdg
