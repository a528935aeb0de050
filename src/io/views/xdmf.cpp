#include "io/views/xdmf.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <limits>
#include <sstream>

#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

using Table = Hdf5Writer::Table;

struct XdmfTopology {
  const char* name;
  int number;  ///< within a mixed topology
};

/// By Shape.
constexpr std::array<XdmfTopology, 6> xdmf_topologies{{{"Polyvertex", 1},
                                                       {"Polyline", 2},
                                                       {"Triangle", 4},
                                                       {"Quadrilateral", 5},
                                                       {"Tetrahedron", 6},
                                                       {"Hexahedron", 9}}};

/// The pieces of any shape if all are of one kind, else null.
const Pieces* only_kind(const PiecesByShape& all) {
  const Pieces* kind = nullptr;
  for (const Pieces& pieces : all.pieces) {
    if (pieces.count() == 0) continue;
    if (kind != nullptr && kind->shape != pieces.shape) return nullptr;
    kind = &pieces;
  }
  return kind;
}

template <class Index>
Table add_pieces(Hdf5Writer& file, const Samples& samples, const PiecesByShape& all) {
  const Mesh& mesh = *samples.mesh;
  const Pieces* kind = only_kind(all);
  const std::int64_t points_before = sum_before(mesh.comm, samples.points());
  std::size_t size = kind == nullptr ? all.count : 0;
  for (int c = 0; c < mesh.owned; ++c) size += all.of(c).points.size();

  std::vector<Index> entries(size);
  auto entry = entries.begin();
  for (int c = 0; c < mesh.owned; ++c) {
    const Pieces& pieces = all.of(c);
    const std::int64_t first = points_before + samples.first_point[c];
    for (auto point = pieces.points.begin(); point != pieces.points.end();) {
      if (kind == nullptr) *entry++ = xdmf_topologies[static_cast<int>(pieces.shape)].number;
      for (int i = 0; i < pieces.size; ++i) *entry++ = static_cast<Index>(first + *point++);
    }
  }
  return file.add("/view/pieces", std::move(entries), kind == nullptr ? 0 : kind->size);
}

bool fits_int32(MPI_Comm comm, std::int64_t value) {
  return all_ranks(comm, std::abs(value) <= std::numeric_limits<std::int32_t>::max());
}

/// The named groups of cells, in the form that meshio reads.
std::string xdmf_group_names(const Mesh& mesh) {
  std::string maps;
  for (const Group& group : mesh.groups) {
    if (group.name.empty() || group.dimension != mesh.dimension) continue;
    maps += fmt::format(R"(<map key="{}" dim="{}">{}</map>)", xml_text(group.name), group.dimension,
                        group.number);
  }
  if (maps.empty()) return "";
  return fmt::format("      <Information Name=\"groups\" Value=\"\">{}</Information>\n",
                     xml_text("<main>" + maps + "</main>"));
}

}  // namespace

XdmfGrid add_view(Hdf5Writer& file, const Samples& samples) {
  constexpr char name_mark = 0;  // XML cannot hold it
  const Mesh& mesh = *samples.mesh;
  const auto element = [&](const char* tag, const std::string& attributes, const Table& table) {
    return fmt::format(
        "      <{0} {1}>\n        <DataItem Format=\"HDF\" NumberType=\"{2}\" Precision=\"{3}\" "
        "Dimensions=\"{4}{5}\">{6}</DataItem>\n      </{0}>\n",
        tag, attributes, table.entry == Entry::float64 ? "Float" : "Int", table.entry_size,
        table.rows, table.width == 0 ? "" : fmt::format(" {}", table.width),
        name_mark + xml_text(":" + table.name));
  };
  const auto attribute = [&](const std::string& name, const char* centre, const Table& table) {
    return element("Attribute",
                   fmt::format(R"(Name="{}" AttributeType="{}" Center="{}")", xml_text(name),
                               table.width > 1 ? "Vector" : "Scalar", centre),
                   table);
  };

  const PiecesByShape pieces(samples, linear_pieces);
  const Pieces* kind = only_kind(pieces);
  std::string topology = R"(TopologyType="Mixed")";
  if (kind != nullptr) {
    topology = fmt::format(R"(TopologyType="{}" NodesPerElement="{}")",
                           xdmf_topologies[static_cast<int>(kind->shape)].name, kind->size);
  }
  topology += fmt::format(R"( NumberOfElements="{}")", sum_over(mesh.comm, pieces.count));
  std::string grid = element("Topology", topology,
                             fits_int32(mesh.comm, sum_over(mesh.comm, samples.points()))
                                 ? add_pieces<std::int32_t>(file, samples, pieces)
                                 : add_pieces<std::int64_t>(file, samples, pieces));
  grid += element("Geometry",
                  samples.coordinates == 2 ? R"(GeometryType="XY")" : R"(GeometryType="XYZ")",
                  file.add_view("/view/points", samples.positions.data(), samples.positions.size(),
                                samples.coordinates));
  for (const auto& [name, values] : samples.point_arrays) {
    grid += attribute(name, "Node", file.add_view("/view/" + name, values.data(), values.size()));
    file.set("/view/" + name, "on", "points");
  }
  grid += attribute("flux", "Node",
                    file.add_view("/view/flux", samples.flux.data(), samples.flux.size(), 3));
  file.set("/view/flux", "on", "points");
  for (const auto& [name, values] : samples.cell_labels) {
    const bool small = fits_int32(mesh.comm, values.empty() ? 0 : std::ranges::max(values));
    grid += attribute(name, "Cell",
                      small ? file.add("/view/" + name, pieces.spread<std::int32_t>(values))
                            : file.add("/view/" + name, pieces.spread<std::int64_t>(values)));
  }
  for (const auto& [name, values] : samples.cell_arrays) {
    grid += attribute(name, "Cell", file.add("/view/" + name, pieces.spread<double>(values)));
  }
  std::vector<std::string> parts;
  std::istringstream text(grid + xdmf_group_names(mesh));
  for (std::string part; std::getline(text, part, name_mark);) parts.push_back(part);
  return [parts](const std::string& file_name, std::optional<double> time) {
    return fmt::format("    <Grid Name=\"vmsdg\" GridType=\"Uniform\">\n{}{}    </Grid>\n",
                       time ? fmt::format("      <Time Value=\"{}\"/>\n", *time) : "",
                       fmt::join(parts, xml_text(file_name)));
  };
}

std::string xdmf_file(const std::string& grids, bool series) {
  const char* collection =
      R"(<Grid Name="series" GridType="Collection" CollectionType="Temporal">)";
  return fmt::format(
      "<?xml version=\"1.0\"?>\n<Xdmf Version=\"3.0\">\n  <Domain>\n{}  </Domain>\n</Xdmf>\n",
      series ? fmt::format("   {}\n{}   </Grid>\n", collection, grids) : grids);
}

}  // namespace vmsdg
