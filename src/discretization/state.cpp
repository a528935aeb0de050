#include "discretization/state.hpp"

#include <algorithm>
#include <cmath>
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

}  // namespace

DiscreteInput::DiscreteInput(std::shared_ptr<const DiscreteFunction> u)
    : u_(std::move(u)), least_(std::numeric_limits<double>::max()), most_(-least_) {
  for (const double value : u_->owned())
    least_ = std::min(least_, value), most_ = std::max(most_, value);
  least_ = min_over(u_->space().mesh().comm, least_);
  most_ = max_over(u_->space().mesh().comm, most_);
}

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

State::State(std::shared_ptr<const DiscreteFunction> u, const Problem& problem)
    : DiscreteInput(std::move(u)), boundaries_(problem.boundaries) {
  const Mesh& mesh = function().space().mesh();
  for (const Material& law : problem.materials) {
    solubilities_.push_back(law.solubility);
    std::vector<Field>& entries = diffusions_.emplace_back();
    for (std::size_t i = 0; i < law.diffusion.size(); i += mesh.dimension + 1) {
      if (law.diffusion[i].uses_state()) entries.push_back(law.diffusion[i]);
    }
  }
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
  Vector other = beyond(*points.mapping);
  if (other.size() == 0) return;
  Eigen::Map<Vector> result(values, other.size());
  if (const FaceLink& link = *link_of(*points.mapping); !link.on_boundary()) {
    const std::vector<Cell>& cells = function().space().mesh().cells;
    const double here = solubilities_[cells[points.mapping->cell()].region];
    const double there = solubilities_[cells[link.neighbour].region];
    if (here != there) other = 2 * here / (here + there) * (result + other) - result;
  }
  // Of the range of u. A jump that holds a front back soon grows beyond this.
  constexpr double least_jump = 0.02;
  const bool jumps = (other - result).lpNorm<Eigen::Infinity>() > least_jump * range();
  result = (result + other) / 2;
  if (jumps) let_fronts_pass(*points.mapping, 2 * (other - result).cwiseAbs(), values);
}

void State::evaluate_sides(const Points& points, double* own, double* other) const {
  DiscreteInput::evaluate(points, own);
  const Vector far = beyond(*points.mapping);
  std::copy_n(far.size() > 0 ? far.data() : own, points.count, other);
}

const FaceLink* State::link_of(const Mapping& face) const {
  const Mesh& mesh = function().space().mesh();
  if (face.cell() < mesh.owned) return &mesh.cells[face.cell()].faces[face.set().face()];
  const auto found = ghost_links_.find({face.cell(), face.set().face()});
  return found == ghost_links_.end() ? nullptr : &found->second;
}

Vector State::beyond(const Mapping& face) const {
  const Mesh& mesh = function().space().mesh();
  const PointSet& set = face.set();
  const FaceLink* const found = link_of(face);
  if (found == nullptr) return {};
  const FaceLink& link = *found;
  if (link.on_boundary()) {
    const BoundaryCondition& condition = boundaries_[link.region];
    if (condition.kind != BoundaryCondition::Kind::dirichlet) return {};
    return face.evaluate_continuous(condition.value);
  }
  const auto& rule = set.face_rule();
  if (!rule) return {};
  // A set that is turned has the order of the cell beyond.
  const PointSet& points = face_points(mesh.cells[link.neighbour].shape, link.neighbour_face,
                                       rule->degree, rule->orientation != 0 ? 0 : link.orientation);
  return points.basis(function().space().degree()).value.lazyProduct(function().on(link.neighbour));
}

void State::let_fronts_pass(const Mapping& face, const Vector& jumps, double* values) const {
  constexpr double blocking_share = 0.25;
  constexpr int samples = 9;
  const auto& entries = diffusions_[function().space().mesh().cells[face.cell()].region];
  if (entries.empty()) return;
  const Eigen::Map<Vector> means(values, jumps.size());
  const auto offset = [](Eigen::Index k) { return static_cast<double>(k) / (samples - 1) - 0.5; };
  Matrix nu = Matrix::Zero(jumps.size(), samples);
  Vector entry_values(jumps.size());
  Points at = face.points_inside();
  for (int k = 0; k < samples; ++k) {
    const Vector states = means + offset(k) * jumps;
    at.state = states.data();
    for (const Field& entry : entries) {
      entry.try_evaluate(at, {entry_values.data(), at.count});
      nu.col(k) += entry_values;
    }
  }
  for (int q = 0; q < jumps.size(); ++q) {
    const double average = nu.row(q).mean();
    const bool blocks = nu(q, samples / 2) < blocking_share * average;
    if (!blocks || !std::isfinite(average)) continue;
    Eigen::Index chosen = 0;
    nu.row(q).maxCoeff(&chosen);
    for (int k = 0; k < samples; ++k) {
      if (nu(q, k) >= average && nu(q, k) < nu(q, chosen)) chosen = k;
    }
    values[q] += offset(chosen) * jumps[q];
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
        if (condition.kind == BoundaryCondition::Kind::flux || condition.value.uses_solution())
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
