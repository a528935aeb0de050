#include <fmt/format.h>
#include <fmt/ranges.h>

#include <map>

#include "io/files/atomic_file.hpp"
#include "io/views/formats.hpp"
#include "io/views/msh_nodes.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/periodic_face.hpp"

namespace vmsdg {
namespace {

/// A cell or a face, with its nodes' handles from `first_node` on.
struct MshElement {
  std::optional<std::int64_t> number;  ///< a cell's own
  int code = 0;
  int entity = 0;
  const Region* groups = nullptr;
  std::size_t first_node = 0;
  std::size_t nodes = 0;
};

/// Gmsh's nodes of a cell, or of one of its faces, in the cell's coordinates.
struct MshPattern {
  int code = 0;
  PointSet points;
};

MshPattern make_pattern(Shape shape, int order, int face, bool mirrored) {
  const int code = gmsh_code(shape_of(shape, face), order);
  Rule rule{reference_nodes(*gmsh_type(code)), {}};
  for (Point& x : rule.points) {
    if (face >= 0) x = face_to_cell(shape, face, x);
    if (mirrored) x = reflected(shape, x);
  }
  return {code, {shape, std::move(rule)}};
}

std::vector<MshElement> gather_elements(const Mesh& mesh, int order, MshNodes& nodes) {
  std::map<std::tuple<Shape, int, bool>, MshPattern> patterns;
  std::vector<MshElement> elements;
  Mapping mapping;
  for (int c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    const auto vertices = vertex_positions(mesh, cell);
    const auto add = [&](int face, bool mirrored, MshElement element) {
      const std::tuple key(cell.shape, face, mirrored);
      if (!patterns.contains(key))
        patterns.emplace(key, make_pattern(cell.shape, order, face, mirrored));
      const auto& [code, points] = patterns.at(key);
      mapping.map(mesh, cell, points);
      const std::vector<Point>& corners = reference_cell(cell.shape).vertices;
      for (int n = 0; n < points.size(); ++n) {
        // Vertices keep all their digits.
        const auto corner = std::ranges::find(corners, points.points()[n]);
        const Point x =
            corner != corners.end() ? vertices[corner - corners.begin()] : mapping.position(n);
        const std::size_t handle = nodes.add(c, points.points()[n], mesh.frame.to_world(x));
        if (n == 0) element.first_node = handle;
      }
      element.code = code;
      element.nodes = points.size();
      elements.push_back(element);
    };
    mapping.map(mesh, cell, cell_points(cell.shape, 1));
    add(-1, mapping.determinant(0) < 0,
        {.number = cell.number,
         .entity = cell.region + 1,
         .groups = &mesh.cell_regions[cell.region]});
    for (int f = 0; f < std::ssize(cell.links()); ++f) {
      const FaceLink& link = cell.faces[f];
      if (link.region == 0) continue;
      if (link.beyond() < 0 || cell.number < mesh.cells[link.beyond()].number ||
          (mesh.periodic && is_periodic_face(mesh, cell, f)))
        add(f, false,
            {.number = {}, .entity = link.region, .groups = &mesh.face_regions[link.region]});
    }
  }
  return elements;
}

std::string physical_names(const Mesh& mesh) {
  std::string lines;
  int count = 0;
  for (const Group& group : mesh.groups) {
    if (group.name.empty() || group.dimension < mesh.dimension - 1) continue;
    lines += fmt::format("{} {} \"{}\"\n", group.dimension, group.number, group.name);
    ++count;
  }
  return count == 0 ? "" : fmt::format("$PhysicalNames\n{}\n{}$EndPhysicalNames\n", count, lines);
}

/// The lines of $Elements, and their number. An element is listed once for each of its groups, and
/// the first listing of a cell keeps its number where Gmsh allows that.
std::pair<std::string, std::int64_t> element_lines(const Mesh& mesh,
                                                   const std::vector<MshElement>& elements,
                                                   const std::vector<std::int64_t>& node_numbers) {
  const auto listings = [](const MshElement& element) {
    return std::max<std::int64_t>(std::ssize(*element.groups), 1);
  };
  std::int64_t count = 0;
  std::int64_t lowest = 1;
  std::int64_t highest = 0;
  for (const MshElement& element : elements) {
    count += listings(element);
    lowest = std::min(lowest, element.number.value_or(1));
    highest = std::max(highest, element.number.value_or(0));
  }
  // Format 2.2 has numbers of 32 bits.
  const bool kept = all_ranks(mesh.comm, lowest > 0 && highest < std::int64_t{1} << 30U);
  std::int64_t next = kept ? max_over(mesh.comm, highest) : 0;
  next += sum_before(mesh.comm, count - (kept ? mesh.owned : 0));
  std::string lines;
  for (const MshElement& element : elements) {
    for (int i = 0; i < listings(element); ++i) {
      fmt::format_to(
          std::back_inserter(lines), "{} {} 2 {} {} {}\n",
          kept && i == 0 && element.number ? *element.number : ++next, element.code,
          element.groups->empty() ? 0 : mesh.groups[(*element.groups)[i]].number, element.entity,
          fmt::join(std::span(node_numbers).subspan(element.first_node, element.nodes), " "));
    }
  }
  return {std::move(lines), count};
}

}  // namespace

void write_msh(const std::filesystem::path& path, const Mesh& mesh) {
  int order = 1;
  for (const Cell& cell : mesh.cells) order = std::max<int>(order, cell.order);
  order = max_over(mesh.comm, order);
  MshNodes nodes(mesh, order);
  const std::vector<MshElement> elements = gather_elements(mesh, order, nodes);
  const MshNodes::Listing listing = nodes.list();

  AtomicFile file(mesh.comm, path);
  const auto add_section = [&](std::string_view name, std::string_view head,
                               const std::string& lines, std::int64_t count) {
    file.append_once(fmt::format("${}\n{}{}\n", name, head, sum_over(mesh.comm, count)));
    file.append(lines);
    file.append_once(fmt::format("$End{}\n", name));
  };
  file.append_once("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + physical_names(mesh));
  std::string lines;
  for (const auto& [number, x] : listing.nodes)
    fmt::format_to(std::back_inserter(lines), "{} {} {} {}\n", number, x[0], x[1], x[2]);
  add_section("Nodes", "", lines, std::ssize(listing.nodes));
  const auto [listed, count] = element_lines(mesh, elements, listing.numbers);
  add_section("Elements", "", listed, count);
  if (mesh.periodic) {
    lines.clear();
    for (const auto& [copy, first] : listing.pairs) lines += fmt::format("{} {}\n", copy, first);
    add_section("Periodic", fmt::format("1\n{} 1 1\n", mesh.dimension - 1), lines,
                std::ssize(listing.pairs));
  }
  file.commit();
}

}  // namespace vmsdg
