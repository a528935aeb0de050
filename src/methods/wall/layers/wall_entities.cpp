#include "methods/wall/layers/wall_entities.hpp"

#include <algorithm>
#include <tuple>
#include <unordered_map>

#include "discretization/face_fluxes.hpp"
#include "mesh/axis.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/faces.hpp"
#include "mesh/mapping.hpp"
#include "mesh/points.hpp"
#include "methods/wall/layers/growth.hpp"
#include "methods/wall/layers/vertex_sides.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// Of the way to the middle of a wall's face. It is just above round-off, as the data may hold a
/// thin layer.
constexpr double data_step = 1e-11;

/// A face as one of its cells sees it, the same on all ranks. An internal boundary has two.
struct SidedFace {
  SidedFace() = default;
  SidedFace(const Mesh& mesh, int local_cell, int number)
      : cell(local_cell < mesh.owned ? Owner{rank_of(mesh.comm), local_cell}
                                     : mesh.ghost_owners[local_cell - mesh.owned]),
        face(number) {}
  bool operator==(const SidedFace&) const = default;

  Owner cell;
  int face = 0;
};

/// A Dirichlet face at one of its vertices.
struct WallCorner {
  std::int64_t vertex;
  std::int64_t side;  ///< see VertexSides
  SidedFace face;
  Point position;
  Point normal;
  Point inset;  ///< see WallEntity
  int region, material;
  int seam = 0;  ///< see WallOutlet
  std::optional<double> age;
};

using CornersByVertex = std::unordered_map<std::int64_t, std::vector<WallCorner>>;

/// Walls part at a kink of about 45°.
bool is_same_wall(const Point& normal, const Point& other) {
  constexpr double kink_cosine = 0.7;
  return points::dot(normal, other) > kink_cosine;
}

std::vector<WallFaceAt> own_wall_faces(const Mesh& mesh, const Problem& problem) {
  std::vector<WallFaceAt> faces;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const auto links = mesh.cells[cell].links();
    for (int f = 0; f < std::ssize(links); ++f) {
      if (links[f].on_boundary() && !lies_on_axis(mesh, mesh.cells[cell], f) &&
          problem.boundaries[links[f].region].kind == BoundaryCondition::Kind::dirichlet)
        faces.push_back({cell, f});
    }
  }
  return faces;
}

std::vector<WallCorner> own_wall_corners(const Mesh& mesh, const Problem& problem,
                                         const VertexSides& sides) {
  const std::vector<WallFaceAt> faces = own_wall_faces(mesh, problem);
  const std::vector<FaceAges> ages = layer_ages(mesh, problem, faces);
  std::vector<WallCorner> corners;
  std::map<std::pair<Shape, int>, PointSet> vertex_sets;
  Mapping mapping;
  for (std::size_t n = 0; n < faces.size(); ++n) {
    const Cell& cell = mesh.cells[faces[n].cell];
    const int f = faces[n].face;
    const ReferenceCell& reference = reference_cell(cell.shape);
    const auto set =
        vertex_sets.try_emplace({cell.shape, f}, cell.shape, Rule{reference.vertices, {}}, f);
    mapping.map(mesh, cell, set.first->second);
    const std::vector<int>& vertices = reference.faces[f].vertices;
    Point middle{};
    for (const int v : vertices)
      points::add_scaled(middle, 1 / static_cast<double>(vertices.size()), mapping.position(v));
    for (std::size_t i = 0; i < vertices.size(); ++i) {
      const int v = vertices[i];
      corners.push_back({.vertex = cell.vertices[v],
                         .side = sides.at(faces[n].cell, v),
                         .face = {mesh, faces[n].cell, f},
                         .position = mapping.position(v),
                         .normal = mapping.normal(v),
                         .inset = points::scaled(sides.divided() ? data_step : 0,
                                                 points::minus(middle, mapping.position(v))),
                         .region = cell.faces[f].region,
                         .material = cell.region,
                         .age = ages[n] ? std::optional((*ages[n])[i]) : std::nullopt});
    }
  }
  return corners;
}

/// The vertices at which a wall may meet this rank's cells: those on its boundary or its ghosts.
std::vector<std::int64_t> exposed_vertices(const Mesh& mesh) {
  std::vector<std::int64_t> vertices;
  for (int number = 0; number < std::ssize(mesh.cells); ++number) {
    const Cell& cell = mesh.cells[number];
    for (int f = 0; f < std::ssize(cell.links()); ++f) {
      if (number < mesh.owned && !cell.faces[f].on_boundary()) continue;
      const FaceVertices face(cell, f);
      vertices.insert(vertices.end(), face.span().begin(), face.span().end());
    }
  }
  std::ranges::sort(vertices);
  vertices.erase(std::unique(vertices.begin(), vertices.end()), vertices.end());
  return vertices;
}

CornersByVertex by_vertex(const std::vector<std::vector<WallCorner>>& parcels) {
  CornersByVertex corners;
  for (const std::vector<WallCorner>& parcel : parcels) {
    for (const WallCorner& corner : parcel) corners[corner.vertex].push_back(corner);
  }
  // An order that does not depend on the ranks, nor on their numbers for the vertices.
  for (auto& [vertex, list] : corners) {
    std::ranges::sort(list, {}, [](const WallCorner& c) {
      return std::tie(c.region, c.normal, c.inset, c.material);
    });
  }
  return corners;
}

/// The interior groups between materials, by their vertices and each material, on those vertices'
/// hosts.
std::map<std::pair<std::int64_t, int>, int> hosted_seams(const Mesh& mesh) {
  struct SeamCorner {
    std::int64_t vertex;
    int material, region;
  };
  const int ranks = size_of(mesh.comm);
  std::vector<std::vector<SeamCorner>> told(ranks);
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (int f = 0; f < std::ssize(cell.links()); ++f) {
      const FaceLink& link = cell.faces[f];
      if (link.on_boundary() || !is_in_interior_group(mesh, cell, f) ||
          mesh.cells[link.neighbour].region == cell.region)
        continue;
      const FaceVertices face(cell, f);
      for (const std::int64_t vertex : face.span())
        told[vertex % ranks].push_back({vertex, cell.region, link.region});
    }
  }
  std::map<std::pair<std::int64_t, int>, int> seams;
  for (const std::vector<SeamCorner>& parcel : vmsdg::exchange(mesh.comm, told)) {
    for (const SeamCorner& corner : parcel) {
      int& seam = seams[{corner.vertex, corner.material}];
      seam = std::max(seam, corner.region);
    }
  }
  return seams;
}

/// A vertex has any number of faces, so each has a host that collects them and hands them out.
CornersByVertex share_wall_corners(const Mesh& mesh, const Problem& problem,
                                   const VertexSides& sides) {
  const int ranks = size_of(mesh.comm);
  std::vector<std::vector<WallCorner>> told(ranks);
  for (const WallCorner& corner : own_wall_corners(mesh, problem, sides))
    told[corner.vertex % ranks].push_back(corner);
  CornersByVertex hosted = by_vertex(vmsdg::exchange(mesh.comm, told));
  for (const auto& [place, seam] : hosted_seams(mesh)) {
    const auto found = hosted.find(place.first);
    if (found == hosted.end()) continue;
    for (WallCorner& corner : found->second) {
      if (corner.material == place.second) corner.seam = seam;
    }
  }

  std::vector<std::vector<std::int64_t>> asked(ranks);
  for (const std::int64_t vertex : exposed_vertices(mesh)) asked[vertex % ranks].push_back(vertex);
  asked = vmsdg::exchange(mesh.comm, asked);
  std::vector<std::vector<WallCorner>> answers(ranks);
  for (int rank = 0; rank < ranks; ++rank) {
    for (const std::int64_t vertex : asked[rank]) {
      const auto found = hosted.find(vertex);
      if (found == hosted.end()) continue;
      answers[rank].insert(answers[rank].end(), found->second.begin(), found->second.end());
    }
  }
  return by_vertex(vmsdg::exchange(mesh.comm, answers));
}

class WallEntityFinder {
 public:
  WallEntityFinder(const Mesh& mesh, int number, const CornersByVertex& corners,
                   const VertexSides& sides)
      : cell_(mesh.cells[number]) {
    const Cell& cell = cell_;
    const ReferenceCell& reference = reference_cell(cell.shape);
    const auto positions = vertex_positions(mesh, cell);
    for (int v = 0; v < std::ssize(reference.vertices); ++v) {
      const auto found = corners.find(cell.vertices[v]);
      if (found == corners.end()) continue;
      // A periodic vertex lies in several places, where the walls may face differently.
      for (const WallCorner& corner : found->second) {
        if (corner.side == sides.at(number, v) &&
            points::length(points::minus(corner.position, positions[v])) < 1e-6 * cell.diameter)
          at_[v].emplace_back(v, &corner);
      }
    }
    for (int f = 0; f < std::ssize(reference.faces); ++f) add_face({mesh, number, f});
    for (const ReferenceFace& face : reference.faces) {
      for (std::size_t i = 0; reference.dimension == 3 && i < face.vertices.size(); ++i)
        add_edge(face.vertices[i], face.vertices[(i + 1) % face.vertices.size()]);
    }
    for (int v = 0; v < std::ssize(reference.vertices); ++v) add_walls(1U << v, at_[v]);
  }

  std::vector<WallEntity> take() { return std::move(entities_); }

 private:
  /// With the cell's number for the vertex of each.
  using Corners = std::vector<std::pair<int, const WallCorner*>>;

  void add_face(const SidedFace& key) {
    Corners own;
    for (const int v : reference_cell(cell_.shape).faces[key.face].vertices) {
      const auto found =
          std::ranges::find_if(at_[v], [&](const auto& c) { return c.second->face == key; });
      if (found == at_[v].end()) return;
      own.push_back(*found);
    }
    add(own, key.face);
  }

  void add_edge(int from, int to) {
    Corners along;
    for (const auto& first : at_[from]) {
      for (const auto& second : at_[to]) {
        if (first.second->face == second.second->face) along.insert(along.end(), {first, second});
      }
    }
    add_walls(1U << from | 1U << to, along);
  }

  /// One entity for each wall among these faces, unless the cell already meets that wall there.
  void add_walls(VertexMask part, const Corners& corners) {
    for (const auto& corner : corners) {
      const Point& normal = corner.second->normal;
      const auto covers = [&](const WallEntity& known) {
        return (known.wall & part) == part && is_same_wall(known.normal, normal);
      };
      if (std::ranges::any_of(entities_, covers)) continue;
      Corners same = corners;
      std::erase_if(same, [&](const auto& other) {
        return other.second->face != corner.second->face &&
               !is_same_wall(other.second->normal, normal);
      });
      add(same, -1);
    }
  }

  void add(const Corners& corners, int face) {
    const WallCorner& first = *corners[0].second;
    const auto alike = std::ranges::find(
        corners, cell_.region, [](const auto& corner) { return corner.second->material; });
    const WallCorner& outlet = alike != corners.end() ? *alike->second : first;
    WallEntity entity{.face = face,
                      .region = first.region,
                      .outlet = {outlet.region, outlet.material, outlet.seam},
                      .inset = face < 0 ? first.inset : Point{}};
    entity.ages.emplace().fill(0);
    for (const auto& [v, corner] : corners) {
      entity.wall |= 1U << v;
      points::add_scaled(entity.normal, 1, corner->normal);
      if (!corner->age) entity.ages.reset();
      const auto count = std::ranges::count(corners, v, &Corners::value_type::first);
      if (entity.ages) (*entity.ages)[v] += *corner->age / static_cast<double>(count);
    }
    entity.normal = points::scaled(1 / points::length(entity.normal), entity.normal);
    entities_.push_back(entity);
  }

  const Cell& cell_;
  std::array<Corners, max_vertices> at_;
  std::vector<WallEntity> entities_;
};

}  // namespace

std::map<int, std::vector<WallEntity>> find_wall_entities(const Mesh& mesh,
                                                          const Problem& problem) {
  const VertexSides sides(mesh, problem, VertexSides::Divider::jumps);
  const CornersByVertex corners = share_wall_corners(mesh, problem, sides);
  std::vector<bool> on_wall(mesh.global_vertices);
  for (const auto& [vertex, list] : corners) on_wall[vertex] = true;
  std::map<int, std::vector<WallEntity>> entities;
  for (int number = 0; number < std::ssize(mesh.cells); ++number) {
    const Cell& cell = mesh.cells[number];
    const std::span vertices(cell.vertices.data(), reference_cell(cell.shape).vertices.size());
    if (std::ranges::none_of(vertices, [&](std::int64_t v) { return on_wall[v]; })) continue;
    std::vector<WallEntity> found = WallEntityFinder(mesh, number, corners, sides).take();
    if (!found.empty()) entities.emplace(number, std::move(found));
  }
  return entities;
}

}  // namespace vmsdg
