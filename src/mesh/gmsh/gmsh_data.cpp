#include "mesh/gmsh/gmsh_data.hpp"

#include <fmt/format.h>

#include <numeric>
#include <set>

#include "mesh/faces.hpp"
#include "mesh/gmsh/inner_nodes.hpp"
#include "mesh/gmsh/wall_layers.hpp"
#include "mesh/points.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// Gmsh's own tolerance for points that coincide, as a share of the model's size.
constexpr double same_place = 1e-8;

/// Finds a node by its number. Puts the nodes in the order of their numbers first.
class NodeFinder {
 public:
  explicit NodeFinder(GmshData& data) : numbers_(data.node_numbers) {
    if (!std::ranges::is_sorted(numbers_)) {
      std::vector<std::pair<std::int64_t, Point>> nodes;
      for (std::size_t i = 0; i < numbers_.size(); ++i) {
        nodes.emplace_back(numbers_[i], data.points[i]);
      }
      std::ranges::stable_sort(nodes, {}, [](const auto& node) { return node.first; });
      for (std::size_t i = 0; i < nodes.size(); ++i) {
        std::tie(data.node_numbers[i], data.points[i]) = nodes[i];
      }
    }
    const double tolerance = same_place * points::length(points::bounds_of(data.points).size());
    for (std::size_t i = 1; i < numbers_.size(); ++i) {
      if (numbers_[i] == numbers_[i - 1] &&
          points::distance(data.points[i], data.points[i - 1]) > tolerance) {
        throw InputError(fmt::format("{}: node {} is listed at two places. Save the mesh again",
                                     data.source, numbers_[i]));
      }
      gapless_ = gapless_ && numbers_[i] - 1 == numbers_[i - 1];
    }
  }

  /// -1 if there is none.
  std::int64_t place_of(std::int64_t number) const {
    if (numbers_.empty() || number < numbers_.front() || number > numbers_.back()) return -1;
    if (gapless_) return number - numbers_.front();
    const auto found = std::ranges::lower_bound(numbers_, number);
    return *found == number ? found - numbers_.begin() : -1;
  }

 private:
  const std::vector<std::int64_t>& numbers_;
  bool gapless_ = true;
};

}  // namespace

int GmshData::dimension() const {
  int highest = 0;
  for (const ElementBlock& block : blocks) {
    if (!block.numbers.empty()) highest = std::max(highest, block.type->dimension());
  }
  return highest;
}

void resolve_nodes(GmshData& data) {
  const NodeFinder finder(data);
  for (ElementBlock& block : data.blocks) {
    for (std::size_t i = 0; i < block.nodes.size(); ++i) {
      const std::int64_t place = finder.place_of(block.nodes[i]);
      if (place < 0) {
        throw InputError(fmt::format(
            "{}: element {} uses node {}, which the file does not have. Save the mesh again",
            data.source, block.numbers[i / block.type->nodes.size()], block.nodes[i]));
      }
      block.nodes[i] = place;
    }
  }
  // Gmsh also lists the pairs of nodes that it did not save.
  for (auto& pair : data.periodic_nodes)
    pair = {finder.place_of(pair[0]), finder.place_of(pair[1])};
  std::erase_if(data.periodic_nodes, [](const auto& pair) { return pair[0] < 0 || pair[1] < 0; });
}

namespace {

/// Replaces the last cell's vertices by all its nodes.
void curve_last_cell(SerialMesh& mesh, const GmshType& type, std::span<const std::int64_t> nodes,
                     std::span<const Point> positions) {
  std::vector<Point> given(nodes.size());
  for (std::size_t n = 0; n < nodes.size(); ++n) given[n] = positions[nodes[n]];
  Cell& cell = mesh.cells.back();
  cell.order = static_cast<std::uint8_t>(type.order);
  mesh.nodes.resize(cell.first_node);
  for (const auto& weights : gmsh_to_lagrange(type).colwise())
    mesh.nodes.push_back(points::interpolated(given, weights));
  for (int v = 0; v < basis_size(type.shape, 1); ++v)
    mesh.nodes[cell.first_node + vertex_node(type.shape, type.order, v)] = given[v];
}

void add_cells(SerialMesh& mesh, const GmshData& data) {
  std::size_t cells = 0;
  std::size_t nodes = 0;
  for (const ElementBlock& block : data.blocks) {
    if (block.type->dimension() != mesh.dimension) continue;
    cells += block.numbers.size();
    nodes += block.numbers.size() * basis_size(block.type->shape, block.type->order);
  }
  mesh.cells.reserve(cells);
  mesh.nodes.reserve(nodes);
  for (const ElementBlock& block : data.blocks) {
    if (block.type->dimension() != mesh.dimension) continue;
    for (std::size_t e = 0; e < block.numbers.size(); ++e) {
      const auto element = block.nodes_of(e);
      Cell& cell = mesh.add_cell(block.type->shape, element, data.points);
      cell.number = block.numbers[e];
      cell.region = block.membership;
      if (block.type->order > 1) curve_last_cell(mesh, *block.type, element, data.points);
    }
  }
}

/// Cells are in the order of their elements, and `first_node` tells which ones were merged away.
std::vector<std::int64_t> cell_entities(const SerialMesh& mesh, const GmshData& data) {
  std::vector<std::int64_t> entities;
  std::size_t first_node = 0;
  for (const ElementBlock& block : data.blocks) {
    if (block.type->dimension() != mesh.dimension) continue;
    const int nodes = basis_size(block.type->shape, block.type->order);
    for (const std::int64_t entity : block.entities) {
      if (entities.size() == mesh.cells.size()) break;
      if (mesh.cells[entities.size()].first_node == first_node) entities.push_back(entity);
      first_node += nodes;
    }
  }
  return entities;
}

int united_membership(GmshData& data, int first, int second) {
  const int both = data.memberships.united(first, second);
  if (data.memberships.regions()[both].size() > max_groups_per_element) {
    throw InputError(fmt::format("{}: an element is in more than {} physical groups. Use fewer",
                                 data.source, max_groups_per_element));
  }
  return both;
}

/// Makes one cell of those that differ only in their group.
void merge_repeated_cells(SerialMesh& mesh, GmshData& data) {
  const auto differs = [&](const Cell& cell) { return cell.region != mesh.cells[0].region; };
  if (std::ranges::none_of(mesh.cells, differs)) return;
  std::vector<std::pair<std::array<std::int64_t, max_vertices>, std::size_t>> keys;
  keys.reserve(mesh.cells.size());
  for (const Cell& cell : mesh.cells) {
    auto& key = keys.emplace_back(cell.vertices, keys.size()).first;
    std::ranges::sort(key);
  }
  std::sort(keys.begin(), keys.end());
  for (std::size_t first = 0, i = 1; i < keys.size(); ++i) {
    Cell& kept = mesh.cells[keys[first].second];
    Cell& repeat = mesh.cells[keys[i].second];
    if (keys[i].first != keys[first].first || repeat.shape != kept.shape ||
        repeat.region == kept.region) {
      first = i;
      continue;
    }
    kept.region = united_membership(data, kept.region, repeat.region);
    kept.number = std::min(kept.number, repeat.number);
    repeat.shape = Shape::point;
  }
  std::erase_if(mesh.cells, [](const Cell& cell) { return cell.shape == Shape::point; });
}

void group_faces(SerialMesh& mesh, GmshData& data) {
  struct Marked {
    FaceKey key;
    int membership;
    std::int64_t number;
    bool found = false;
  };
  std::vector<Marked> faces;
  std::vector<bool> is_marked(data.points.size());
  for (const ElementBlock& block : data.blocks) {
    if (block.type->dimension() != mesh.dimension - 1 || block.membership == 0) continue;
    for (std::size_t e = 0; e < block.numbers.size(); ++e) {
      const auto vertices = block.vertices_of(e);
      faces.push_back({face_key(vertices), block.membership, block.numbers[e]});
      for (const std::int64_t vertex : vertices) is_marked[vertex] = true;
    }
  }
  if (faces.empty()) return;
  std::ranges::sort(faces, {}, &Marked::key);
  std::size_t last = 0;
  for (std::size_t i = 1; i < faces.size(); ++i) {
    if (faces[i].key == faces[last].key) {
      faces[last].membership = united_membership(data, faces[last].membership, faces[i].membership);
    } else {
      faces[++last] = faces[i];
    }
  }
  faces.resize(last + 1);

  for (Cell& cell : mesh.cells) {
    const auto& sides = reference_cell(cell.shape).faces;
    for (int f = 0; f < std::ssize(sides); ++f) {
      const auto marked = [&](int v) -> bool { return is_marked[cell.vertices[v]]; };
      if (!std::ranges::all_of(sides[f].vertices, marked)) continue;
      const FaceKey key = face_key(FaceVertices(cell, f).span());
      const auto face = std::ranges::lower_bound(faces, key, {}, &Marked::key);
      if (face == faces.end() || face->key != key) continue;
      cell.faces[f].region = face->membership;
      face->found = true;
    }
  }
  for (const Marked& face : faces) {
    if (face.found) continue;
    const auto count = std::ranges::count_if(face.key, [](std::int64_t v) { return v >= 0; });
    Point centre{};
    for (const std::int64_t vertex : std::span(face.key).first(count)) {
      points::add_scaled(centre, 1.0 / static_cast<double>(count), data.points[vertex]);
    }
    mesh.strays.push_back({face.number, centre, data.memberships.regions()[face.membership]});
  }
}

/// Turns the memberships that cells and faces hold into the mesh's groups and regions.
void name_groups(SerialMesh& mesh, const GmshData& data) {
  const std::vector<Region>& memberships = data.memberships.regions();
  std::array<std::vector<int>, 2> regions;  // of cells, of faces; by membership
  for (auto& used : regions) used.resize(memberships.size());
  for (const Cell& cell : mesh.cells) {
    regions[0][cell.region] = 1;
    for (const FaceLink& face : cell.faces) regions[1][face.region] = 1;
  }
  std::map<std::pair<int, int>, int> places;  // by dimension and number
  for (int kind = 0; kind < 2; ++kind) {
    const int dimension = mesh.dimension - kind;
    std::set<int> numbers;
    for (std::size_t m = 0; m < memberships.size(); ++m) {
      if (regions[kind][m] != 0) numbers.insert(memberships[m].begin(), memberships[m].end());
    }
    for (const int number : numbers) {
      places[{dimension, number}] = static_cast<int>(mesh.groups.size());
      mesh.groups.push_back({dimension, number, ""});
    }
    RegionTable table;
    for (std::size_t m = 0; m < memberships.size(); ++m) {
      if (regions[kind][m] == 0) continue;
      Region region;
      for (const int number : memberships[m]) region.push_back(places[{dimension, number}]);
      regions[kind][m] = table.number_of(region);
    }
    (kind == 0 ? mesh.cell_regions : mesh.face_regions) = table.regions();
  }
  for (Cell& cell : mesh.cells) {
    cell.region = regions[0][cell.region];
    for (FaceLink& face : cell.faces) face.region = regions[1][face.region];
  }

  // Groups that hold neither cells nor faces are kept, to tell the user who names one why not.
  const auto place_of = [&](int dimension, int number) {
    const auto [entry, is_new] = places.try_emplace({dimension, number}, mesh.groups.size());
    if (is_new) mesh.groups.push_back({dimension, number, ""});
    return entry->second;
  };
  for (StrayElement& stray : mesh.strays) {
    for (int& group : stray.groups) group = place_of(mesh.dimension - 1, group);
  }
  for (const ElementBlock& block : data.blocks) {
    if (block.type->dimension() >= mesh.dimension - 1) continue;
    for (const int number : memberships[block.membership])
      place_of(block.type->dimension(), number);
  }

  const Group* empty = nullptr;
  for (const Group& named : data.names) {
    if (named.dimension < 0) {
      for (int dimension = 0; dimension <= mesh.dimension; ++dimension) {
        const auto place = places.find({dimension, named.number});
        if (place != places.end()) mesh.groups[place->second].name = named.name;
      }
    } else if (const auto place = places.find({named.dimension, named.number});
               place != places.end()) {
      mesh.groups[place->second].name = named.name;
    } else if (empty == nullptr && named.dimension >= mesh.dimension - 1) {
      empty = &named;
    }
  }
  if (empty != nullptr) {
    mesh.warnings.push_back(fmt::format(
        "{}: the physical group \"{}\" has no elements{}", mesh.source, empty->label(),
        data.repeats_cells ? ". Format 2.2 loses groups with Mesh.SaveAll; format 4.1 keeps them"
                           : ""));
  }
}

}  // namespace

SerialMesh assemble_mesh(GmshData data, ThinLayers layers) {
  SerialMesh mesh;
  mesh.source = data.source;
  mesh.warnings = data.warnings;
  mesh.dimension = data.dimension();
  if (mesh.dimension == 0) {
    throw InputError(fmt::format(
        "{} has no cells. Mesh the model before you save it, and put the domain in a physical "
        "group: where there are groups, Gmsh saves only their elements",
        data.source));
  }
  resolve_nodes(data);
  if (layers == ThinLayers::follow_walls) curve_wall_layers(data, mesh.dimension);
  add_cells(mesh, data);
  if (data.repeats_cells) merge_repeated_cells(mesh, data);
  group_faces(mesh, data);
  name_groups(mesh, data);
  mesh.periodic_pairs = std::move(data.periodic_nodes);
  smooth_inner_nodes(mesh, cell_entities(mesh, data));
  return mesh;
}

}  // namespace vmsdg
