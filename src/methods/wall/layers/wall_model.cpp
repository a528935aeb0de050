#include "methods/wall/layers/wall_model.hpp"

#include <algorithm>
#include <cmath>

#include "methods/wall/layers/wall_data.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// A brick has no more. The tip of a cone may, and the sets of walls double with each.
constexpr std::size_t most_walls = 6;
/// The tables are made anew once they fill this.
constexpr std::size_t most_table_bytes = std::size_t{256} << 20U;

/// Where a layer ends. Solids have many points, and so stop at about exp(−13) for degree 2.
int reach_of_layers(int dimension, int rule_degree) {
  return rule_degree + (dimension == 3 ? 8 : 18);
}

/// Where layers meet in a solid, two or three axes are graded. Such cells are few, so they may err
/// by about exp(−8) for degree 2, which takes a fifth of the points.
int reach_in_solid_corners(int degree) { return degree + 6; }

/// From this θ across a cell, what a layer adds by an edge or a vertex is too small to need more
/// points.
constexpr double slight_layer = 50;

Grading grading_of(const Layer& layer) {
  Grading grading(layer.entity.wall, layer.least, layer.most);
  if (layer.entity.face < 0 && layer.least > slight_layer) grading.spread = 0;
  return grading;
}

/// Functions that are steep along the walls need more points on all axes.
/// In the plane, where at most two layers meet, the usual rule is enough.
int degrees_for_shallow_layers(const WallCell* cell) {
  constexpr double per_doubling = 4;
  constexpr double most = 24;
  if (cell == nullptr || !cell->steep_along_walls() ||
      reference_cell(cell->wall_projection->shape).dimension < 3)
    return 0;
  const double degrees = std::min(per_doubling * std::log2(cell->shallow_variation()), most);
  // Two degrees are a point. Round-off must not decide it for a round ratio, or ranks would differ.
  return 2 * static_cast<int>(degrees / 2 + 0.71);
}

/// Adds a cell's layers as one of its faces sees them. Vertex i of the rule's frame is the face's
/// vertex number symmetry[i].
void add_face_gradings(const WallCell* cell, int face, int orientation, GradedRule& rule) {
  if (cell == nullptr) return;
  const std::vector<int>& vertices =
      reference_cell(cell->wall_projection->shape).faces[face].vertices;
  const std::vector<int>& symmetry = face_symmetries(rule.shape)[orientation];
  for (const Layer& layer : cell->layers) {
    VertexMask wall = 0;
    for (std::size_t i = 0; i < vertices.size(); ++i)
      wall |= has_bit(layer.entity.wall, vertices[symmetry[i]]) ? 1U << i : 0;
    if (wall == 0 && layer.least >= rule.reach) continue;
    Grading grading = grading_of(layer);
    grading.wall = wall;
    // Both cells mostly have the same layer, which then counts once.
    const auto twin = std::ranges::find(rule.layers, wall, &Grading::wall);
    if (twin == rule.layers.end()) {
      rule.layers.push_back(grading);
    } else {
      twin->least_step = std::min(twin->least_step, grading.least_step);
      twin->most_step = std::max(twin->most_step, grading.most_step);
      twin->spread = std::max(twin->spread, grading.spread);
    }
  }
}

int inverse_orientation(Shape face, int orientation) {
  const auto& symmetries = face_symmetries(face);
  std::vector<int> inverse = symmetries[orientation];
  for (int i = 0; i < std::ssize(inverse); ++i) inverse[symmetries[orientation][i]] = i;
  return static_cast<int>(std::ranges::find(symmetries, inverse) - symmetries.begin());
}

}  // namespace

WallModel::WallModel(const Mesh& mesh, const Problem& problem, const Scheme& scheme,
                     int rule_degree, int data_rule_degree)
    : mesh_(&mesh),
      degree_(scheme.degree),
      rule_degree_(rule_degree),
      places_(mesh.cells.size(), -1) {
  const LogEvent event("DGWallLayers");
  thread_local std::map<int, std::weak_ptr<Cache>> caches;
  cache_ = caches[degree_].lock();
  if (!cache_) caches[degree_] = cache_ = std::make_shared<Cache>();
  const auto entities = find_wall_entities(mesh, problem);
  collectively(mesh.comm, [&] {
    LayerFinder finder(mesh, problem, scheme);
    WallData data(mesh, problem, data_rule_degree);
    for (const auto& [number, touching] : entities) {
      const Cell& cell = mesh.cells[number];
      WallCell found;
      for (const WallEntity& entity : touching) {
        auto layer = finder.find(cell, entity);
        if (layer && found.layers.size() < most_walls) found.layers.push_back(std::move(*layer));
      }
      while (!found.layers.empty() && found.data.empty()) {
        found.wall_projection = &wall_projection(cell.shape, found.layers);
        try {
          found.data = data.of(cell, found);
        } catch (const InputError&) {
          // Data may be singular on an edge or a vertex, where the plain scheme never asks for
          // them.
          if (found.layers.back().entity.face >= 0) throw;
          found.layers.pop_back();
        }
      }
      if (found.layers.empty()) continue;
      places_[number] = static_cast<int>(cells_.size());
      cells_.push_back(std::move(found));
    }
  });
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const auto has_layers = [&](const FaceLink& link) {
      return !link.on_boundary() && places_[link.neighbour] >= 0;
    };
    count_ += places_[cell] >= 0 ? 1 : 0;
    if (places_[cell] >= 0 || std::ranges::any_of(mesh.cells[cell].links(), has_layers))
      band_.push_back(cell);
  }
  count_ = sum_over(mesh.comm, count_);
}

const WallProjection& WallModel::wall_projection(Shape shape,
                                                 const std::vector<Layer>& layers) const {
  std::vector<VertexMask> walls;
  for (const Layer& layer : layers) walls.push_back(layer.entity.wall);
  return cache_->projections.try_emplace({shape, walls}, shape, degree_, walls).first->second;
}

GradedRule WallModel::rule_for(Shape shape, bool whole, int further_degrees) const {
  return {shape,
          {},
          rule_degree_ + further_degrees,
          reach_of_layers(mesh_->dimension, rule_degree_),
          whole};
}

WallModel::Table WallModel::table(int cell, const GradedRule& rule, int face,
                                  int orientation) const {
  const Shape shape = mesh_->cells[cell].shape;
  const WallProjection* projection =
      layers(cell) != nullptr ? layers(cell)->wall_projection : &wall_projection(shape, {});
  if (cache_->table_bytes > most_table_bytes) {
    cache_->tables.clear();
    cache_->table_bytes = 0;
  }
  Table& table = cache_->tables[{projection, face, orientation, rule}];
  if (table) return table;
  Rule points = rule.make();
  for (Point& point : points.points) {
    if (face >= 0) point = face_to_cell(shape, face, point, orientation);
  }
  table = std::make_shared<FootTable>(projection->tabulate_at(std::move(points), face));
  cache_->table_bytes += table->bytes();
  return table;
}

WallModel::Table WallModel::in_cell(int cell, bool whole, int further_degrees) const {
  GradedRule rule = rule_for(mesh_->cells[cell].shape, whole,
                             further_degrees + degrees_for_shallow_layers(layers(cell)));
  for (const Layer& layer : layers(cell)->layers) rule.layers.push_back(grading_of(layer));
  if (mesh_->dimension == 3 && rule.layers.size() > 1) rule.reach = reach_in_solid_corners(degree_);
  return table(cell, rule, -1, 0);
}

std::array<WallModel::Table, 2> WallModel::on_face(int cell, int face, bool whole) const {
  const Cell& c = mesh_->cells[cell];
  const FaceLink& link = c.faces[face];
  const WallCell* beyond = link.on_boundary() ? nullptr : layers(link.neighbour);
  GradedRule rule = rule_for(
      reference_cell(c.shape).faces[face].shape, whole,
      std::max(degrees_for_shallow_layers(layers(cell)), degrees_for_shallow_layers(beyond)));
  // The rule is not symmetric, so both cells make it in the frame of the one that comes first.
  std::array<int, 2> orientations{0, link.orientation};
  if (!link.on_boundary() && link.orientation != 0 &&
      std::pair<std::int64_t, int>(mesh_->cells[link.neighbour].number, link.neighbour_face) <
          std::pair(c.number, face)) {
    orientations = {inverse_orientation(rule.shape, link.orientation), 0};
  }
  add_face_gradings(layers(cell), face, orientations[0], rule);
  add_face_gradings(beyond, link.neighbour_face, orientations[1], rule);
  if (rule.layers.empty() && !whole) return {};
  std::ranges::sort(rule.layers);
  return {table(cell, rule, face, orientations[0]),
          link.on_boundary() ? nullptr
                             : table(link.neighbour, rule, link.neighbour_face, orientations[1])};
}

}  // namespace vmsdg
