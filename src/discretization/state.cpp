#include "discretization/state.hpp"

#include <algorithm>
#include <limits>

#include "mesh/mapping.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

/// A formula for each region of cells.
class RegionalInput final : public Input {
 public:
  RegionalInput(const Mesh& mesh, std::vector<Field> fields, double typical)
      : mesh_(&mesh), fields_(std::move(fields)), typical_(typical) {}

  void evaluate(const Points& points, double* values) const override {
    const int cell = points.mapping != nullptr ? points.mapping->cell() : points.cell;
    fields_[mesh_->cells[cell].region].evaluate(points, {values, points.count});
  }
  double typical() const override { return typical_; }

 private:
  const Mesh* mesh_;
  std::vector<Field> fields_;
  double typical_;
};

double middle_value(const DiscreteFunction& u) {
  double least = std::numeric_limits<double>::max();
  double most = -least;
  for (const double value : u.owned()) least = std::min(least, value), most = std::max(most, value);
  MPI_Comm comm = u.space().mesh().comm;
  // Off the middle, where a range that is symmetric would have zero.
  return 0.4 * min_over(comm, least) + 0.6 * max_over(comm, most);
}

}  // namespace

DiscreteInput::DiscreteInput(std::shared_ptr<const DiscreteFunction> u)
    : u_(std::move(u)), typical_(middle_value(*u_)) {}

void DiscreteInput::evaluate(const Points& points, double* values) const {
  Eigen::Map<Vector> result(values, static_cast<Eigen::Index>(points.count));
  const int degree = u_->space().degree();
  if (const Mapping* mapping = points.mapping) {
    result.noalias() = mapping->set().basis(degree).value.lazyProduct(u_->on(mapping->cell()));
    return;
  }
  const Mesh& mesh = u_->space().mesh();
  const Cell& cell = mesh.cells[points.cell];
  std::vector<Point> references;
  for (std::size_t q = 0; q < points.count; ++q) {
    const Point x = mesh.frame.from_world(
        {points.position[0][q], points.position[1][q], points.position[2][q]});
    references.push_back(reference_point(mesh, cell, x).value_or(reference_centroid(cell.shape)));
  }
  result.noalias() = tabulate(cell.shape, degree, references).value * u_->on(points.cell);
}

State::State(std::shared_ptr<const DiscreteFunction> u, std::vector<BoundaryCondition> boundaries)
    : DiscreteInput(std::move(u)), boundaries_(std::move(boundaries)) {
  const Mesh& mesh = function().space().mesh();
  for (int cell = 0; mesh.owned < std::ssize(mesh.cells) && cell < mesh.owned; ++cell) {
    for (std::uint8_t face = 0; const FaceLink& link : mesh.cells[cell].links()) {
      if (link.neighbour >= mesh.owned)
        ghost_links_[{link.neighbour, link.neighbour_face}] = {.neighbour = cell,
                                                               .neighbour_face = face};
      ++face;
    }
  }
}

void State::evaluate(const Points& points, double* values) const {
  DiscreteInput::evaluate(points, values);
  if (points.mapping == nullptr || points.mapping->set().face() < 0) return;
  const Mesh& mesh = function().space().mesh();
  const PointSet& set = points.mapping->set();
  const int cell = points.mapping->cell();
  Eigen::Map<Vector> result(values, set.size());
  FaceLink link = mesh.cells[cell].faces[set.face()];
  if (cell >= mesh.owned) {
    const auto found = ghost_links_.find({cell, set.face()});
    if (found == ghost_links_.end()) return;
    link = found->second;
  }
  if (link.on_boundary()) {
    const BoundaryCondition& condition = boundaries_[link.region];
    if (condition.kind == BoundaryCondition::Kind::dirichlet)
      result = (result + points.mapping->evaluate_continuous(condition.value)) / 2;
  } else if (const auto& rule = set.face_rule()) {
    // A set that is turned has the order of the cell beyond.
    const PointSet& beyond =
        face_points(mesh.cells[link.neighbour].shape, link.neighbour_face, rule->degree,
                    rule->orientation != 0 ? 0 : link.orientation);
    result.noalias() +=
        beyond.basis(function().space().degree()).value.lazyProduct(function().on(link.neighbour));
    result /= 2;
  }
}

std::optional<double> mean_boundary_value(const Mesh& mesh, const Problem& problem) {
  if (problem.mean) return problem.mean;
  double integral = 0;
  double measure = 0;
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      for (int f = 0; f < std::ssize(cell.links()); ++f) {
        if (!cell.faces[f].on_boundary()) continue;
        const BoundaryCondition& condition = problem.boundaries[cell.faces[f].region];
        if (condition.kind == BoundaryCondition::Kind::flux || condition.value.uses_state())
          continue;
        mapping.map(mesh, cell, face_points(cell.shape, f, 3));
        integral += mapping.weights().dot(mapping.evaluate_continuous(condition.value));
        measure += mapping.weights().sum();
      }
    }
  });
  measure = sum_over(mesh.comm, measure);
  integral = sum_over(mesh.comm, integral);
  return measure > 0 ? std::optional(integral / measure) : std::nullopt;
}

Problem initial_linearisation(const Mesh& mesh, const Problem& given, double time) {
  Problem problem = at_time(given, time);
  if (!dependence_of(problem).nonlinear()) return problem;
  const double mean = mean_boundary_value(mesh, problem).value_or(0);
  std::vector<Field> guesses;
  for (const Material& material : problem.materials)
    guesses.push_back(material.initial.value_or(Field(mean)));
  return with_state(linearised(std::move(problem)),
                    std::make_shared<RegionalInput>(mesh, std::move(guesses), mean));
}

}  // namespace vmsdg
