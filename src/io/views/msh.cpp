#include <fmt/format.h>
#include <fmt/ranges.h>

#include <map>

#include "io/files/atomic_file.hpp"
#include "io/views/formats.hpp"
#include "io/views/msh_elements.hpp"

namespace vmsdg {
namespace {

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

/// Numbers the `count` listings of a rank's elements. A cell keeps its own where Gmsh allows that.
class ElementNumbers {
 public:
  ElementNumbers(const Mesh& mesh, const MshElements& elements, std::int64_t count) {
    std::int64_t lowest = 1;
    std::int64_t highest = 0;
    for (const MshElement& element : elements.list) {
      lowest = std::min(lowest, element.number.value_or(1));
      highest = std::max(highest, element.number.value_or(0));
    }
    // Format 2.2 has numbers of 32 bits.
    kept_ = all_ranks(mesh.comm, lowest > 0 && highest < std::int64_t{1} << 30U);
    last_ = kept_ ? max_over(mesh.comm, highest) : 0;
    last_ += sum_before(mesh.comm, count - (kept_ ? mesh.owned : 0));
  }

  std::int64_t next(std::optional<std::int64_t> own) { return kept_ && own ? *own : ++last_; }

 private:
  bool kept_ = false;
  std::int64_t last_ = 0;
};

auto nodes_of(const MshElement& element, const MshNodes::Listing& listing) {
  return fmt::join(std::span(listing.numbers).subspan(element.first_node, element.nodes), " ");
}

/// Rank 0's `head`, and then each rank's lines.
void add_section(AtomicFile& file, std::string_view name, std::string_view head,
                 const std::string& lines) {
  file.append_once(fmt::format("${}\n{}\n", name, head));
  file.append(lines);
  file.append_once(fmt::format("$End{}\n", name));
}

/// An element is listed once for each of its groups.
void write_format_2(AtomicFile& file, const Mesh& mesh, const MshElements& elements,
                    const MshNodes::Listing& listing) {
  file.append_once("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + physical_names(mesh));
  std::string lines;
  for (const auto& [number, x] : listing.nodes)
    fmt::format_to(std::back_inserter(lines), "{} {} {} {}\n", number, x[0], x[1], x[2]);
  add_section(file, "Nodes", std::to_string(sum_over(mesh.comm, std::ssize(listing.nodes))), lines);

  const auto listings = [](const MshElement& element) {
    return std::max<std::int64_t>(std::ssize(*element.groups), 1);
  };
  std::int64_t count = 0;
  for (const MshElement& element : elements.list) count += listings(element);
  ElementNumbers numbers(mesh, elements, count);
  lines.clear();
  for (const MshElement& element : elements.list) {
    for (int i = 0; i < listings(element); ++i) {
      fmt::format_to(std::back_inserter(lines), "{} {} 2 {} {} {}\n",
                     numbers.next(i == 0 ? element.number : std::nullopt), element.code,
                     element.groups->empty() ? 0 : mesh.groups[(*element.groups)[i]].number,
                     element.entity, nodes_of(element, listing));
    }
  }
  add_section(file, "Elements", std::to_string(sum_over(mesh.comm, count)), lines);
}

/// The entities of cells, or of faces, that any rank has.
std::vector<int> used_entities(const Mesh& mesh, const MshElements& elements, bool of_cells) {
  std::vector<int> uses(of_cells ? mesh.cell_regions.size() + 1 : 3 * mesh.face_regions.size());
  for (const MshElement& element : elements.list) {
    if (element.number.has_value() == of_cells) uses[element.entity] = 1;
  }
  if (!of_cells) {
    for (const int entity : elements.periodic_entities) uses[entity] = 1;
  }
  std::vector<int> used;
  for (int entity = 1; entity < std::ssize(uses); ++entity) {
    if (any_rank(mesh.comm, uses[entity] != 0)) used.push_back(entity);
  }
  return used;
}

/// Their boxes are left at zero, as Gmsh measures them itself.
std::string entities_section(const Mesh& mesh, const std::vector<int>& of_faces,
                             const std::vector<int>& of_cells) {
  // Where there are groups, Gmsh saves only their elements. So the other cells get one.
  int spare = 0;
  for (const Group& group : mesh.groups) {
    if (group.dimension >= mesh.dimension - 1) spare = std::max(spare, group.number + 1);
  }
  std::array<std::size_t, 4> counts{};
  std::string lines;
  const auto add = [&](int dimension, int entity, const Region& groups) {
    std::vector<int> numbers;
    for (const int group : groups) numbers.push_back(mesh.groups[group].number);
    if (numbers.empty() && dimension == mesh.dimension && spare > 0) numbers.push_back(spare);
    numbers.insert(numbers.begin(), static_cast<int>(numbers.size()));
    lines += fmt::format("{} 0 0 0 {}{}{}\n", entity, dimension > 0 ? "0 0 0 " : "",
                         fmt::join(numbers, " "), dimension > 0 ? " 0" : "");
    ++counts[dimension];
  };
  for (const int entity : of_faces)
    add(mesh.dimension - 1, entity, mesh.face_regions[entity % mesh.face_regions.size()]);
  for (const int entity : of_cells) add(mesh.dimension, entity, mesh.cell_regions[entity - 1]);
  return fmt::format("$Entities\n{}\n{}$EndEntities\n", fmt::join(counts, " "), lines);
}

/// For a periodic mesh, as Gmsh does not read the pairs of format 2.2. Each rank has its own
/// blocks.
void write_format_4(AtomicFile& file, const Mesh& mesh, const MshElements& elements,
                    const MshNodes::Listing& listing) {
  const std::vector<int> of_faces = used_entities(mesh, elements, false);
  const std::vector<int> of_cells = used_entities(mesh, elements, true);
  file.append_once("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n" + physical_names(mesh) +
                   entities_section(mesh, of_faces, of_cells));
  std::string lines;
  const auto out = std::back_inserter(lines);
  if (!listing.nodes.empty())
    fmt::format_to(out, "{} {} 0 {}\n", mesh.dimension, of_cells[0], listing.nodes.size());
  for (const auto& [number, x] : listing.nodes) fmt::format_to(out, "{}\n", number);
  for (const auto& [number, x] : listing.nodes) fmt::format_to(out, "{}\n", fmt::join(x, " "));
  const int node_blocks = sum_over(mesh.comm, listing.nodes.empty() ? 0 : 1);
  const std::int64_t nodes = sum_over(mesh.comm, std::ssize(listing.nodes));
  add_section(file, "Nodes", fmt::format("{0} {1} 1 {1}", node_blocks, nodes), lines);

  std::map<std::array<int, 3>, std::vector<const MshElement*>> blocks;
  for (const MshElement& element : elements.list) {
    const int dimension = element.number ? mesh.dimension : mesh.dimension - 1;
    blocks[{dimension, element.entity, element.code}].push_back(&element);
  }
  ElementNumbers numbers(mesh, elements, std::ssize(elements.list));
  std::int64_t lowest = std::numeric_limits<std::int64_t>::max();
  std::int64_t highest = 0;
  lines.clear();
  for (const auto& [head, block] : blocks) {
    fmt::format_to(out, "{} {}\n", fmt::join(head, " "), block.size());
    for (const MshElement* element : block) {
      const std::int64_t number = numbers.next(element->number);
      lowest = std::min(lowest, number);
      highest = std::max(highest, number);
      fmt::format_to(out, "{} {}\n", number, nodes_of(*element, listing));
    }
  }
  const std::array<std::int64_t, 4> totals{
      sum_over(mesh.comm, std::ssize(blocks)), sum_over(mesh.comm, std::ssize(elements.list)),
      min_over(mesh.comm, lowest), max_over(mesh.comm, highest)};
  add_section(file, "Elements", fmt::format("{}", fmt::join(totals, " ")), lines);

  lines.clear();
  for (const auto& [copy, first] : listing.pairs) fmt::format_to(out, "{} {}\n", copy, first);
  // One link holds all pairs, without a transformation.
  add_section(
      file, "Periodic",
      fmt::format("1\n{} {}\n0\n{}", mesh.dimension - 1, fmt::join(elements.periodic_entities, " "),
                  sum_over(mesh.comm, std::ssize(listing.pairs))),
      lines);
}

}  // namespace

void write_msh(const std::filesystem::path& path, const Mesh& mesh) {
  int order = 1;
  for (const Cell& cell : mesh.cells) order = std::max<int>(order, cell.order);
  order = max_over(mesh.comm, order);
  MshNodes nodes(mesh, order);
  const MshElements elements = gather_elements(mesh, order, nodes);
  const MshNodes::Listing listing = nodes.list();
  AtomicFile file(mesh.comm, path);
  (mesh.periodic ? write_format_4 : write_format_2)(file, mesh, elements, listing);
  file.commit();
}

}  // namespace vmsdg
