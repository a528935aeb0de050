#include "io/views/xdmf.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>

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

/// Pieces of one kind have a row each, whose width tells the kind.
std::string xdmf_topology(int dimension, std::int64_t width) {
  for (std::size_t s = 0; s < xdmf_topologies.size(); ++s) {
    const ReferenceCell& piece = reference_cell(static_cast<Shape>(s));
    if (piece.dimension == dimension && std::ssize(piece.vertices) == width)
      return fmt::format(R"(TopologyType="{}" NodesPerElement="{}")", xdmf_topologies[s].name,
                         width);
  }
  return R"(TopologyType="Mixed")";
}

/// So that a grid does not keep the rows alive.
Table layout_of(const Table& table) {
  return {table.name, table.entry, table.entry_size, table.width, table.rows};
}

}  // namespace

std::string XdmfGrid::text(const Mesh& mesh, const std::string& file_name,
                           std::optional<double> time) const {
  std::string grid = time ? fmt::format("      <Time Value=\"{}\"/>\n", *time) : "";
  const auto add = [&](const char* tag, const std::string& attributes, const Table& table) {
    grid += fmt::format(
        "      <{0} {1}>\n        <DataItem Format=\"HDF\" NumberType=\"{2}\" Precision=\"{3}\" "
        "Dimensions=\"{4}{5}\">{6}</DataItem>\n      </{0}>\n",
        tag, attributes, table.entry == Entry::float64 ? "Float" : "Int", table.entry_size,
        table.rows, table.width == 0 ? "" : fmt::format(" {}", table.width),
        xml_text(file_name + ":" + table.name));
  };
  const auto add_attribute = [&](const char* centre, const Table& table) {
    add("Attribute",
        fmt::format(R"(Name="{}" AttributeType="{}" Center="{}")",
                    xml_text(table.name.substr(table.name.rfind('/') + 1)),
                    table.width > 1 ? "Vector" : "Scalar", centre),
        table);
  };
  add("Topology",
      fmt::format(R"({} NumberOfElements="{}")", xdmf_topology(mesh.dimension, pieces.width),
                  on_cells.at(0).rows),
      pieces);
  add("Geometry", points.width == 2 ? R"(GeometryType="XY")" : R"(GeometryType="XYZ")", points);
  for (const Table& table : on_points) add_attribute("Node", table);
  for (const Table& table : on_cells) add_attribute("Cell", table);
  return fmt::format("    <Grid Name=\"vmsdg\" GridType=\"Uniform\">\n{}{}    </Grid>\n", grid,
                     xdmf_group_names(mesh));
}

XdmfGrid add_view(Hdf5Writer& file, const Samples& samples) {
  const Mesh& mesh = *samples.mesh;
  const PiecesByShape pieces(samples, linear_pieces);
  XdmfGrid grid;
  grid.pieces = layout_of(fits_int32(mesh.comm, sum_over(mesh.comm, samples.points()))
                              ? add_pieces<std::int32_t>(file, samples, pieces)
                              : add_pieces<std::int64_t>(file, samples, pieces));
  grid.points = layout_of(file.add_view("/view/points", samples.positions.data(),
                                        samples.positions.size(), samples.coordinates));
  const auto add_on_points = [&](const std::string& name, const std::vector<double>& values,
                                 int width) {
    grid.on_points.push_back(
        layout_of(file.add_view("/view/" + name, values.data(), values.size(), width)));
    file.set("/view/" + name, "on", "points");
  };
  const auto add_on_cells = [&](const std::string& name, auto values) {
    grid.on_cells.push_back(layout_of(file.add("/view/" + name, std::move(values))));
  };
  for (const auto& [name, values] : samples.point_arrays) add_on_points(name, values, 0);
  for (const auto& [name, values] : samples.fluxes) add_on_points(name, values, 3);
  for (const auto& [name, values] : samples.cell_labels) {
    if (fits_int32(mesh.comm, values.empty() ? 0 : std::ranges::max(values)))
      add_on_cells(name, pieces.spread<std::int32_t>(values));
    else
      add_on_cells(name, pieces.spread<std::int64_t>(values));
  }
  for (const auto& [name, values] : samples.cell_arrays)
    add_on_cells(name, pieces.spread<double>(values));
  return grid;
}

XdmfGrid read_view_layout(const std::filesystem::path& h5) {
  const Hdf5Reader file(h5);
  XdmfGrid grid;
  for (const Table& table : file.tables("/view")) {
    if (table.name == "/view/pieces")
      grid.pieces = table;
    else if (table.name == "/view/points")
      grid.points = table;
    else
      (file.has(table.name, "on") ? grid.on_points : grid.on_cells).push_back(table);
  }
  require_valid(grid.pieces.rows > 0 && grid.points.rows > 0 && !grid.on_cells.empty(), "/view");
  // Viewers show the first.
  const auto names =
      file.has("/unknowns") ? file.read_texts("/unknowns/names") : std::vector<std::string>{"u"};
  require_valid(!names.empty(), "/unknowns/names");
  std::ranges::stable_partition(
      grid.on_points, [&](const Table& table) { return table.name == "/view/" + names[0]; });
  return grid;
}

std::string xdmf_file(const std::string& grids, bool series) {
  const char* collection =
      R"(<Grid Name="series" GridType="Collection" CollectionType="Temporal">)";
  return fmt::format(
      "<?xml version=\"1.0\"?>\n<Xdmf Version=\"3.0\">\n  <Domain>\n{}  </Domain>\n</Xdmf>\n",
      series ? fmt::format("   {}\n{}   </Grid>\n", collection, grids) : grids);
}

}  // namespace vmsdg
