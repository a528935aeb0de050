#include "mesh/gmsh/msh.hpp"

#include <fmt/format.h>

#include <limits>
#include <set>

#include "base/encoding.hpp"
#include "mesh/gmsh/gmsh_data.hpp"
#include "mesh/gmsh/msh_scanner.hpp"
#include "mesh/gmsh/msh_views.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

constexpr std::array entity_kinds{"Point", "Curve", "Surface", "Volume"};

class MshReader {
 public:
  MshReader(std::string_view bytes, const std::string& source, std::optional<std::string> view)
      : in_(bytes, source), view_(std::move(view)) {
    data_.source = source;
  }

  GmshData read() {
    if (in_.at_end()) throw InputError(data_.source + " is empty. Save the mesh again");
    while (!in_.at_end()) read_section(in_.word());
    if (version_ == 0) refuse_foreign_file("");
    if (!has_elements_ && !data_.points.empty()) {
      throw InputError(data_.source +
                       " has no $Elements section: it is truncated. Copy or save it again");
    }
    assign_memberships();
    check_partitions();
    if (partitions_ == 0) note_empty_entities();
    return std::move(data_);
  }

 private:
  using Entity = std::pair<int, int>;  ///< dimension and number

  [[noreturn]] void refuse_foreign_file(std::string_view first_word) const {
    if (first_word == "$NOD" || first_word == "$NOE") refuse_old_format(1);
    std::string what =
        "is not a Gmsh mesh: it does not start with $MeshFormat. Open it in Gmsh "
        "and export it as a .msh in format 4.1 or 2.2; name a script .geo";
    if (first_word.starts_with('(')) {
      what =
          "is an ANSYS Fluent mesh, not a Gmsh mesh. If meshio wrote it, write it again with "
          "file_format=\"gmsh22\"; else convert it with `vmsdg-convert IN.msh OUT.msh` "
          "(tools/convert)";
    }
    if (first_word.starts_with("\x1f\x8b")) what = "is compressed. Unpack it with gunzip";
    throw InputError(data_.source + " " + what);
  }

  [[noreturn]] void refuse_old_format(double version) const {
    in_.refuse(fmt::format(
        "Gmsh's format {} cannot be read. Convert it with `gmsh IN.msh -save -o OUT.msh`",
        version));
  }

  void read_section(std::string_view name) {
    if (version_ == 0 && name != "$MeshFormat" && name != "$Comments") refuse_foreign_file(name);
    if (!name.starts_with('$') || name.starts_with("$End")) {
      in_.fail(fmt::format("expected the start of a section but found \"{}\"", excerpt(name)));
    }
    if (view_ && read_view(in_, name, *view_, data_)) return;
    const bool modern = version_ == 4;
    if (name == "$MeshFormat") {
      in_.enter(name, false);
      read_format();
    } else if (name == "$PhysicalNames") {
      in_.enter(name, false);
      read_names();
    } else if (modern && (name == "$Entities" || name == "$PartitionedEntities")) {
      in_.enter(name, true);
      read_entities(name != "$Entities");
    } else if (name == "$Nodes" || (!modern && name == "$ParametricNodes")) {
      in_.enter(name, modern);
      modern ? read_node_blocks() : read_node_list(name != "$Nodes");
    } else if (name == "$Elements") {
      in_.enter(name, modern);
      modern ? read_element_blocks() : read_element_list();
      has_elements_ = true;
    } else if (name == "$Periodic") {
      in_.enter(name, modern);
      read_periodic();
    } else {
      in_.enter(name, false);
      in_.skip_section();
      return;
    }
    in_.leave();
  }

  void read_format() {
    const double version = in_.real();
    const int major = version == 4.1 ? 4 : (version >= 2 && version < 3 ? 2 : 0);
    if (major == 0 && version >= 1 && version <= 4) refuse_old_format(version);
    if (major == 0) in_.fail(fmt::format("format {} cannot be read", version));
    // Appended views repeat the header.
    if (version_ == 0) version_ = major;
    data_.repeats_cells = version_ == 2;
    counts_partitions_ = version >= 2.2;
    const int binary = in_.integer();
    const int size_bytes = in_.integer();
    if (binary == 0) return;
    if (binary != 1 || (size_bytes != 8 && (size_bytes != 4 || major == 2))) {
      in_.fail(fmt::format("file type {} with data size {} is unknown", binary, size_bytes));
    }
    in_.start_binary(size_bytes);
  }

  void read_names() {
    for (auto left = in_.count(); left > 0; --left) {
      Group& group = data_.names.emplace_back();
      // Format 2.0 gives no dimension.
      const int first = physical_number();
      const bool has_dimension = !in_.comes_next("\"");
      group.dimension = has_dimension ? first : -1;
      group.number = has_dimension ? physical_number() : first;
      group.name = in_.name();
    }
  }

  /// A minus sign only reverses the elements.
  int physical_number() {
    const int number = in_.integer();
    if (number == std::numeric_limits<int>::min()) in_.fail("a physical number is too large");
    return std::abs(number);
  }

  void skip_reals(std::int64_t count) {
    for (; count > 0; --count) in_.real();
  }
  void skip_integers(std::int64_t count) {
    for (; count > 0; --count) in_.integer();
  }

  void read_entities(bool partitioned) {
    if (partitioned) {
      partitions_ = in_.size();
      for (auto left = in_.count(); left > 0; --left) {
        ghost_entities_.insert(in_.integer());
        in_.integer();
      }
    }
    const std::array counts{in_.count(), in_.count(), in_.count(), in_.count()};
    for (int dimension = 0; dimension < 4; ++dimension) {
      for (auto left = counts[dimension]; left > 0; --left) read_entity(dimension, partitioned);
    }
  }

  void read_entity(int dimension, bool partitioned) {
    const Entity entity{dimension, in_.integer()};
    bool between_partitions = false;
    if (partitioned) {
      between_partitions = in_.integer() != dimension;
      in_.integer();
      const auto owners = in_.count();
      if (owners == 1) {
        partition_of_[entity] = in_.integer();
      } else {
        skip_integers(owners);
      }
    }
    skip_reals(dimension == 0 ? 3 : 6);
    const auto count = in_.count();
    if (count > static_cast<std::int64_t>(max_groups_per_element)) {
      in_.refuse(fmt::format("{} {} is in {} physical groups, and the limit is {}. Use fewer",
                             entity_kinds[dimension], entity.second, count,
                             max_groups_per_element));
    }
    Region groups(count);
    for (int& group : groups) group = physical_number();
    // Such an entity repeats the groups of the cells around it.
    if (between_partitions) groups.clear();
    memberships_[entity] = data_.memberships.number_of(groups);
    if (dimension > 0) skip_integers(in_.count());
  }

  void read_point() {
    data_.points.push_back({in_.coordinate(), in_.coordinate(), in_.coordinate()});
  }

  void read_node_list(bool parametric) {
    auto left = in_.count();
    in_.continue_in_binary();
    for (; left > 0; --left) {
      data_.node_numbers.push_back(in_.short_size());
      read_point();
      if (parametric) {
        const int dimension = in_.integer();
        in_.integer();
        skip_reals(dimension == 3 ? 0 : dimension);
      }
      in_.expect_end_of_line();
    }
  }

  /// The head of $Nodes and $Elements in format 4: the numbers of blocks and of items.
  std::array<std::int64_t, 2> read_totals() {
    const std::array totals{in_.count(), in_.count()};
    in_.size();
    in_.size();
    return totals;
  }

  void read_node_blocks() {
    auto [blocks, left] = read_totals();
    for (; blocks > 0; --blocks) {
      const int dimension = in_.integer();
      in_.integer();
      const bool parametric = in_.integer() != 0;
      const auto count = in_.count();
      for (auto i = count; i > 0; --i) data_.node_numbers.push_back(in_.size());
      for (auto i = count; i > 0; --i) {
        read_point();
        if (parametric) skip_reals(dimension);
        in_.expect_end_of_line();
      }
      left -= count;
    }
    if (left != 0) in_.fail("the number of nodes is not the one that $Nodes declares");
  }

  const GmshType& read_type() {
    const int code = in_.integer();
    const GmshType* type = gmsh_type(code);
    if (type == nullptr) {
      in_.fail(
          fmt::format("element type {} is not a point, segment, triangle, quadrilateral, "
                      "tetrahedron, hexahedron, prism or pyramid",
                      code));
    }
    return *type;
  }

  /// Text gives each element its type and number of tags; binary gives them to runs of elements.
  void read_element_list() {
    auto left = in_.count();
    in_.continue_in_binary();
    while (left > 0) {
      const std::int64_t number = in_.binary() ? 0 : in_.size();
      const GmshType& type = read_type();
      const std::int64_t run = in_.binary() ? in_.short_size() : 1;
      const std::int64_t tags = in_.short_size();
      if (run > left) in_.fail("there are more elements than $Elements declares");
      for (auto i = run; i > 0; --i) {
        read_listed_element(type, in_.binary() ? in_.short_size() : number, tags);
      }
      left -= run;
    }
  }

  /// From format 2.2 on: how many partitions, the owner, and the negatives of those with a ghost.
  void read_partition_tags(std::int64_t tags) {
    std::int64_t count = 1;
    if (tags > 0 && counts_partitions_) {
      count = in_.integer();
      --tags;
    }
    for (std::int64_t i = 0; i < tags; ++i) {
      const int partition = in_.integer();
      if (i >= count) continue;
      if (i == 0 && partition > 0) present_partitions_.insert(partition);
      partitions_ = std::max(partitions_, std::abs(std::int64_t{partition}));
    }
  }

  void read_listed_element(const GmshType& type, std::int64_t number, std::int64_t tags) {
    const int physical = tags > 0 ? physical_number() : 0;
    const std::int64_t entity = tags > 1 ? in_.integer() : 0;
    read_partition_tags(tags - 2);
    const auto [entry, is_new] = listed_blocks_.try_emplace({&type, physical}, data_.blocks.size());
    if (is_new) {
      const int membership = physical == 0 ? 0 : data_.memberships.number_of({physical});
      data_.blocks.push_back({&type, membership, {}, {}, {}});
    }
    ElementBlock& block = data_.blocks[entry->second];
    block.numbers.push_back(number);
    block.entities.push_back(entity);
    for (auto n = type.nodes.size(); n > 0; --n) block.nodes.push_back(in_.short_size());
    in_.expect_end_of_line();
  }

  void read_element_blocks() {
    auto [blocks, left] = read_totals();
    for (; blocks > 0; --blocks) {
      const Entity entity{in_.integer(), in_.integer()};
      ElementBlock block{&read_type(), 0, {}, {}, {}};
      const auto count = in_.count();
      for (auto i = count; i > 0; --i) {
        block.numbers.push_back(in_.size());
        for (auto n = block.type->nodes.size(); n > 0; --n) block.nodes.push_back(in_.size());
        in_.expect_end_of_line();
      }
      block.entities.assign(block.numbers.size(), entity.second);
      left -= count;
      // A ghost entity repeats the cells along the edge of a partition.
      if (ghost_entities_.contains(entity.second) && !memberships_.contains(entity)) continue;
      data_.blocks.push_back(std::move(block));
      block_entities_.push_back(entity);
    }
    if (left != 0) in_.fail("the number of elements is not the one that $Elements declares");
  }

  void read_periodic() {
    for (auto links = in_.count(); links > 0; --links) {
      skip_integers(3);
      if (version_ == 4) {
        skip_reals(in_.count());
      } else if (in_.accept("Affine")) {
        skip_reals(16);
      }
      for (auto left = in_.count(); left > 0; --left) {
        data_.periodic_nodes.push_back({in_.size(), in_.size()});
      }
    }
  }

  /// In format 4 an element has the groups of its entity.
  void assign_memberships() {
    for (std::size_t b = 0; b < block_entities_.size(); ++b) {
      const Entity& entity = block_entities_[b];
      data_.blocks[b].membership = memberships_[entity];
      if (partition_of_.contains(entity)) present_partitions_.insert(partition_of_[entity]);
    }
  }

  /// Format 2 does not say how many partitions there are, and before 2.2 other programs put
  /// anything in their tag. Then only Gmsh's name for the file is proof.
  void check_partitions() {
    const auto present = std::ssize(present_partitions_);
    if (present == 0) return;
    const char* advice = "Save the mesh as one file, without Mesh.PartitionSplitMeshFiles";
    const int first = *present_partitions_.begin();
    const bool named_so = data_.source.ends_with(fmt::format("_{}.msh", first)) ||
                          data_.source.ends_with(fmt::format("_{:06}", first));
    if (present == 1 && ((counts_partitions_ && partitions_ > 1) || (version_ == 2 && named_so))) {
      throw InputError(fmt::format("{} holds only one of the {}partitions of a mesh. {}",
                                   data_.source,
                                   version_ == 4 ? fmt::format("{} ", partitions_) : "", advice));
    }
    if (counts_partitions_ && (present < partitions_ || (version_ == 2 && present == 1))) {
      data_.warnings.push_back(
          fmt::format("{} is partitioned, and with elements of only {} partition{} it may be a "
                      "part of a mesh. {}",
                      data_.source, present, present == 1 ? "" : "s", advice));
    }
  }

  /// Format 4 lists the model's entities even if their elements were not saved.
  void note_empty_entities() {
    if (memberships_.empty()) return;
    const int dimension = memberships_.rbegin()->first.first;
    if (dimension < 1 || dimension > 3) return;
    for (const Entity& entity : block_entities_) memberships_.erase(entity);
    const auto first = memberships_.lower_bound({dimension, std::numeric_limits<int>::min()});
    if (first == memberships_.end()) return;
    const auto more = std::distance(first, memberships_.end()) - 1;
    data_.warnings.push_back(fmt::format(
        "{}: {} {}{} no cells. If that is part of the domain, mesh it and put it in a physical "
        "group: Gmsh saves only the elements of groups",
        data_.source, entity_kinds[dimension], first->first.second,
        more > 0 ? fmt::format(" and {} more have", more) : " has"));
  }

  MshScanner in_;
  std::optional<std::string> view_;
  GmshData data_;
  int version_ = 0;
  bool has_elements_ = false;
  bool counts_partitions_ = false;
  std::int64_t partitions_ = 0;  ///< in format 2, the highest that is named
  std::set<int> present_partitions_;
  std::map<Entity, int> memberships_;
  std::map<Entity, int> partition_of_;
  std::set<int> ghost_entities_;
  std::vector<Entity> block_entities_;
  std::map<std::pair<const GmshType*, int>, std::size_t> listed_blocks_;
};

}  // namespace

GmshData scan_msh(std::string_view bytes, const std::string& source,
                  std::optional<std::string> view) {
  std::string decoded;
  if (bytes.substr(0, 4).find('\0') != std::string_view::npos) {  // UTF-16 or UTF-32
    decoded = decode_text(bytes);
    bytes = decoded;
  }
  while (bytes.starts_with("\xEF\xBB\xBF")) bytes.remove_prefix(3);
  return MshReader(bytes, source, std::move(view)).read();
}

SerialMesh parse_msh(std::string_view bytes, const std::string& source, ThinLayers layers) {
  return assemble_mesh(scan_msh(bytes, source), layers);
}

}  // namespace vmsdg
