#include "methods/wall/layers/growth.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <unordered_map>

#include "mesh/mapping.hpp"
#include "mesh/points.hpp"
#include "methods/wall/layers/point_values.hpp"
#include "methods/wall/layers/vertex_sides.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// A flow that enters at a larger sine carries no layer along.
constexpr double entering_sine = 0.05;
/// The shear is measured over this share of the way to the cell's centroid.
constexpr double shear_depth = 0.05;
/// The data are read this far inside a face, since they may jump on its edge.
constexpr double data_inset = 1e-6;
/// A jump of this share of the data's range starts a new layer.
constexpr double starting_jump = 1e-3;
/// The steps between two vertices. One would be exact in a uniform flow.
constexpr int marching_steps = 4;
/// A smaller share in a layer's balance, or in a direction, is round-off.
constexpr double negligible_share = 1e-9;

/// The layer of one face at one of its vertices.
struct LayerStation {
  std::int64_t vertex = -1;
  std::int64_t side = 0;  ///< see VertexSides
  double data = 0;
  double speed = 0, shear = 0;
};

/// The streamline that reaches a vertex through one face, from between two others.
struct LayerStep {
  LayerStation end;
  std::array<LayerStation, 2> starts;
  std::array<double, 2> shares{};
  double length = 0;
  double diffusion = 0, outflow = 0, reaction = 0;
};

/// Each vertex of a face just inside it, and then a little into the cell.
PointSet station_points(Shape shape, int face) {
  const ReferenceCell& reference = reference_cell(shape);
  const ReferenceFace& side = reference.faces[face];
  Rule rule;
  for (const auto& [share, goal] :
       {std::pair{data_inset, face_to_cell(shape, face, reference_centroid(side.shape))},
        std::pair{shear_depth, reference_centroid(shape)}}) {
    for (const int v : side.vertices) {
      points::add_scaled(rule.points.emplace_back(reference.vertices[v]), share,
                         points::minus(goal, reference.vertices[v]));
    }
  }
  return {shape, std::move(rule), face};
}

/// The shares of two edges in a direction, by least squares. In 2-D both are the same edge.
std::array<double, 2> in_edges(const Point& direction, const std::array<Point, 2>& edges,
                               bool planar) {
  const double first = points::dot(edges[0], edges[0]);
  const double mixed = points::dot(edges[0], edges[1]);
  const double second = points::dot(edges[1], edges[1]);
  const std::array along{points::dot(edges[0], direction), points::dot(edges[1], direction)};
  if (planar) return {along[0] / first, 0};
  const double area = first * second - mixed * mixed;
  return {(second * along[0] - mixed * along[1]) / area,
          (first * along[1] - mixed * along[0]) / area};
}

/// Adds the steps through a mapped face. Returns its stations, or none if it carries no layer
/// along.
std::vector<LayerStation> survey_face(const Mesh& mesh, const Problem& problem,
                                      const VertexSides& sides, const Mapping& mapping,
                                      std::vector<LayerStep>& steps) {
  const Cell& cell = mesh.cells[mapping.cell()];
  const Material& material = problem.materials[cell.region];
  const int face = mapping.set().face();
  const int count = mapping.size() / 2;
  std::vector<Point> positions(mapping.size());
  std::vector<Point> normals(mapping.size());
  for (int q = 0; q < mapping.size(); ++q) {
    positions[q] = mapping.position(q);
    normals[q] = mapping.normal(q % count);
  }
  const std::vector<Point> velocities = velocities_at(material, mapping);
  const auto on_wall = std::span(positions).first(count);
  const Vector data = values_at(
      mesh, mapping.cell(), problem.boundaries[cell.faces[face].region].value, on_wall, normals);
  LayerStep step{
      .end = {},
      .starts = {},
      .diffusion = normal_diffusions(mesh, mapping.cell(), material, on_wall, normals).mean(),
      .reaction = values_at(mesh, mapping.cell(), material.reaction, on_wall).mean()};

  std::vector<LayerStation> stations;
  std::vector<Point> flows;
  double speed = 0;
  for (int i = 0; i < count; ++i) {
    const Point& n = normals[i];
    Point& flow = flows.emplace_back(velocities[count + i]);
    points::add_scaled(flow, -points::dot(flow, n), n);
    const double slip = points::length(points::cross(velocities[i], n));
    const double depth = points::dot(points::minus(positions[i], positions[count + i]), n);
    const int v = reference_cell(cell.shape).faces[face].vertices[i];
    stations.push_back({cell.vertices[v], sides.at(mapping.cell(), v), data[i], slip,
                        depth > 0 ? std::max(points::length(flow) - slip, 0.0) / depth : 0});
    step.outflow += points::dot(velocities[i], n) / count;
    speed += points::length(flow) / count;
  }
  if (!(step.diffusion > 0) || speed == 0 || step.outflow < -entering_sine * speed) return {};

  for (int i = 0; i < count; ++i) {
    const std::array beside{(i + 1) % count, (i + count - 1) % count};
    const std::array edges{points::minus(positions[i], positions[beside[0]]),
                           points::minus(positions[i], positions[beside[1]])};
    step.shares = in_edges(flows[i], edges, count == 2);
    const double sum = step.shares[0] + step.shares[1];
    if (!(sum > 0) || std::min(step.shares[0], step.shares[1]) < -entering_sine * sum) continue;
    // A vertex that is not upstream would close a loop.
    for (int k = 0; k < 2; ++k) {
      if (step.shares[k] < entering_sine * sum / 2 || points::dot(edges[k], flows[i]) <= 0)
        step.shares[k] = 0;
    }
    const double kept = step.shares[0] + step.shares[1];
    step.length = 0;
    for (int k = 0; k < 2; ++k) {
      step.shares[k] /= kept;
      step.starts[k] = stations[beside[k]];
      step.length += step.shares[k] * points::dot(edges[k], flows[i]) / points::length(flows[i]);
    }
    step.end = stations[i];
    if (step.length > 0) steps.push_back(step);
  }
  return stations;
}

/// δ at the end of a step, by a rule that is exact in a uniform flow and stable where a_n or c
/// dominates.
double march(const LayerStep& step, double width, double widest) {
  const auto carried = [&](double share, double delta) {
    const auto at = [&](double LayerStation::*member) {
      return std::lerp(
          step.shares[0] * step.starts[0].*member + step.shares[1] * step.starts[1].*member,
          step.end.*member, share);
    };
    return std::array{at(&LayerStation::speed) * delta,
                      7.0 / 6 * at(&LayerStation::shear) * delta * delta};
  };
  for (double n = 0; n < marching_steps; ++n) {
    const auto before = carried(n / marching_steps, width);
    const auto after = carried((n + 1) / marching_steps, 1);
    const auto too_wide = [&](double delta) {
      const double gain = (after[0] + after[1] * delta) * delta - before[0] - before[1];
      return 0.75 * gain * (width + delta) * marching_steps / step.length +
                 (step.outflow + step.reaction * delta) * delta >
             step.diffusion;
    };
    std::array bounds{1e-20 * widest, widest};
    for (int halving = 0; halving < 48; ++halving) {
      const double middle = std::sqrt(bounds[0] * bounds[1]);
      bounds[too_wide(middle) ? 1 : 0] = middle;
    }
    width = bounds[1];
  }
  return width;
}

/// The steps of all walls, each solved once those upstream of it are.
class LayerMarch {
 public:
  LayerMarch(std::vector<LayerStep> steps, double extent)
      : steps_(std::move(steps)), widths_(steps_.size(), -1) {
    double lowest = std::numeric_limits<double>::max();
    double highest = -lowest;
    for (int s = 0; s < std::ssize(steps_); ++s) {
      by_vertex_[steps_[s].end.vertex].push_back(s);
      lowest = std::min(lowest, steps_[s].end.data);
      highest = std::max(highest, steps_[s].end.data);
    }
    jump_ = starting_jump * (highest - lowest) + data_inset * std::max(highest, -lowest);
    std::vector<int> waiting(steps_.size());
    std::vector<std::vector<int>> downstream(steps_.size());
    std::vector<int> ready;
    for (int s = 0; s < std::ssize(steps_); ++s) {
      for (int k = 0; k < 2 && steps_[s].length > 0; ++k) {
        for (const int before :
             steps_[s].shares[k] > 0 ? arriving(steps_[s].starts[k]) : std::vector<int>()) {
          downstream[before].push_back(s);
          ++waiting[s];
        }
      }
      if (waiting[s] == 0) ready.push_back(s);
    }
    while (!ready.empty()) {
      const int s = ready.back();
      ready.pop_back();
      widths_[s] = march(steps_[s], starting_width(steps_[s]), extent);
      for (const int next : downstream[s]) {
        if (--waiting[next] == 0) ready.push_back(next);
      }
    }
  }

  /// None in or behind a loop.
  std::optional<double> age(const LayerStation& station) const {
    const std::vector<int> steps = arriving(station);
    double growth = 0;
    for (const int s : steps) {
      const LayerStep& step = steps_[s];
      const double width = widths_[s];
      if (width < 0) return std::nullopt;
      const double rest = step.diffusion - (step.outflow + step.reaction * width) * width;
      growth += std::max(rest, negligible_share * step.diffusion) / (width * width);
    }
    return steps.empty() ? 0 : static_cast<double>(steps.size()) / growth;
  }

 private:
  std::vector<int> arriving(const LayerStation& station) const {
    const auto found = by_vertex_.find(station.vertex);
    std::vector<int> steps = found != by_vertex_.end() ? found->second : std::vector<int>();
    std::erase_if(steps, [&](int s) {
      return steps_[s].end.side != station.side ||
             std::abs(steps_[s].end.data - station.data) > jump_;
    });
    return steps;
  }

  double starting_width(const LayerStep& step) const {
    double square = 0;
    for (int k = 0; k < 2; ++k) {
      const std::vector<int> before = arriving(step.starts[k]);
      for (const int s : before)
        square += step.shares[k] * widths_[s] * widths_[s] / static_cast<double>(before.size());
    }
    return std::sqrt(square);
  }

  std::vector<LayerStep> steps_;
  std::vector<double> widths_;  ///< negative until known
  std::unordered_map<std::int64_t, std::vector<int>> by_vertex_;
  double jump_ = 0;
};

}  // namespace

std::vector<FaceAges> layer_ages(const Mesh& mesh, const Problem& problem,
                                 const std::vector<WallFaceAt>& faces) {
  std::vector<LayerStep> steps;
  std::vector<std::vector<LayerStation>> stations(faces.size());
  const VertexSides sides(mesh, problem, VertexSides::Divider::sheets);
  collectively(mesh.comm, [&] {
    std::map<std::pair<Shape, int>, PointSet> sets;
    Mapping mapping;
    for (std::size_t n = 0; n < faces.size() && mesh.dimension > 1; ++n) {
      const Cell& cell = mesh.cells[faces[n].cell];
      if (problem.materials[cell.region].velocity.empty()) continue;
      const std::pair key(cell.shape, faces[n].face);
      if (!sets.contains(key)) sets.emplace(key, station_points(cell.shape, faces[n].face));
      mapping.map(mesh, cell, sets.at(key));
      stations[n] = survey_face(mesh, problem, sides, mapping, steps);
    }
  });
  // A layer may cross every rank in turn. The walls are small beside the mesh, so each marches all.
  std::vector<LayerStep> all;
  for (const auto& part : vmsdg::exchange(mesh.comm, std::vector(size_of(mesh.comm), steps)))
    all.insert(all.end(), part.begin(), part.end());
  const LayerMarch marched(std::move(all), mesh.extent);

  std::vector<FaceAges> ages(faces.size());
  for (std::size_t n = 0; n < faces.size(); ++n) {
    if (!stations[n].empty()) ages[n].emplace();
    for (std::size_t i = 0; i < stations[n].size() && ages[n]; ++i) {
      const auto age = marched.age(stations[n][i]);
      if (age)
        (*ages[n])[i] = *age;
      else
        ages[n].reset();
    }
  }
  return ages;
}

}  // namespace vmsdg
