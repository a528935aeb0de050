#pragma once

#include <map>
#include <optional>

#include "mesh/gmsh/gmsh_elements.hpp"
#include "mesh/gmsh/msh.hpp"
#include "mesh/region_table.hpp"
#include "mesh/serial_mesh.hpp"

namespace vmsdg {

inline constexpr std::size_t max_groups_per_element = 256;

/// Elements of one type that are in the same physical groups.
struct ElementBlock {
  const GmshType* type = nullptr;
  int membership = 0;  ///< into GmshData::memberships
  std::vector<std::int64_t> numbers;
  std::vector<std::int64_t> nodes;     ///< one element after another
  std::vector<std::int64_t> entities;  ///< of each element, or 0 if the file does not say

  std::span<const std::int64_t> nodes_of(std::size_t element) const {
    return std::span(nodes).subspan(element * type->nodes.size(), type->nodes.size());
  }
  auto vertices_of(std::size_t element) const {
    return nodes_of(element).first(basis_size(type->shape, 1));
  }
};

/// The functions that the values of an $ElementNodeData multiply in one shape of cell. Function i
/// is Σ_j factors(i, j) Π_a ξ_a^powers(j, a), in Gmsh's reference coordinates.
struct GmshBasis {
  Matrix factors, powers;
};
using InterpolationScheme = std::map<Shape, GmshBasis>;

/// An array on nodes or elements, at one time step.
struct GmshView {
  enum class Kind : std::uint8_t { nodes, elements, element_nodes };
  std::string name;
  Kind kind;
  int step;
  double time;
  int components;
  std::string scheme;  ///< its name; empty if the values are those at the nodes
  std::vector<std::int64_t> numbers{};
  std::vector<std::size_t> starts{0};  ///< of each number's values, and their end
  std::vector<double> values{};
};

/// A mesh in Gmsh's terms, from a file or from the SDK.
struct GmshData {
  std::string source;
  std::vector<std::int64_t> node_numbers;
  std::vector<Point> points;
  std::vector<ElementBlock> blocks;
  RegionTable memberships;   ///< sets of physical numbers
  std::vector<Group> names;  ///< with the dimension -1 if the file gives none
  std::vector<std::array<std::int64_t, 2>> periodic_nodes;
  bool repeats_cells = false;  ///< format 2 lists an element once for each of its groups
  std::vector<std::string> warnings;
  std::vector<std::string> view_names;
  std::optional<GmshView> view;
  std::map<std::string, InterpolationScheme> schemes;

  int dimension() const;  ///< the highest of any element
};

/// The contents of a .msh file, with the last step of the `view` of that name, or of any if it is
/// empty. Without one, views are skipped.
GmshData scan_msh(std::string_view bytes, const std::string& source,
                  std::optional<std::string> view = {});

/// Sorts the nodes by their numbers, and replaces those in the elements by places in `points`.
void resolve_nodes(GmshData& data);

/// Elements of the highest dimension become cells, and those one lower give faces their groups.
SerialMesh assemble_mesh(GmshData data, ThinLayers layers);

}  // namespace vmsdg
