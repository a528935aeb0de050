// Writes the layout of docs/output.md, which reader.cpp reads.

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "io/files/hdf5_file.hpp"
#include "io/saved/saved_fields.hpp"
#include "io/saved/saved_forest.hpp"
#include "io/saved/saved_run.hpp"
#include "io/saved/saved_tables.hpp"
#include "io/saved/saved_totals.hpp"
#include "io/saved/saved_unknowns.hpp"
#include "io/views/formats.hpp"
#include "io/views/xdmf.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

std::vector<double> flatten_points(std::span<const Point> points, int dimension) {
  std::vector<double> coordinates;
  for (const Point& point : points) {
    coordinates.insert(coordinates.end(), point.begin(), point.begin() + dimension);
  }
  return coordinates;
}

/// One row for each group of each region.
std::vector<std::int32_t> region_members(const std::vector<Region>& regions) {
  std::vector<std::int32_t> rows;
  for (std::size_t region = 0; region < regions.size(); ++region) {
    for (const int group : regions[region]) {
      rows.insert(rows.end(), {static_cast<std::int32_t>(region), group});
    }
  }
  return rows;
}

void save_groups(Hdf5Writer& file, const Mesh& mesh) {
  std::vector<std::int32_t> keys;
  std::vector<std::string> names;
  for (const Group& group : mesh.groups) {
    keys.insert(keys.end(), {group.dimension, group.number});
    names.push_back(group.name);
  }
  file.add_once("/mesh/groups", keys, 2);
  file.add_once("/mesh/group_names", names);
  file.add_once("/mesh/cell_regions", region_members(mesh.cell_regions), 2);
  file.set("/mesh/cell_regions", "count", std::ssize(mesh.cell_regions));
  file.add_once("/mesh/face_regions", region_members(mesh.face_regions), 2);
  file.set("/mesh/face_regions", "count", std::ssize(mesh.face_regions));
}

/// `of(cell, i)` for each owned cell and each of `width` columns.
template <class T, class Of>
void save_by_cell(Hdf5Writer& file, const Mesh& mesh, const std::string& name, int width, Of of) {
  std::vector<T> values;
  values.reserve(static_cast<std::size_t>(mesh.owned) * std::max(width, 1));
  for (int c = 0; c < mesh.owned; ++c) {
    for (int i = 0; i < std::max(width, 1); ++i) {
      values.push_back(static_cast<T>(of(mesh.cells[c], i)));
    }
  }
  file.add(name, std::move(values), width);
}

void save_cells(Hdf5Writer& file, const Mesh& mesh) {
  const auto column = [&]<class T>(const char* name, T, auto member) {
    save_by_cell<T>(file, mesh, name, 0, [&](const Cell& cell, int) { return cell.*member; });
  };
  column("/mesh/cells/shape", std::uint8_t{}, &Cell::shape);
  column("/mesh/cells/order", std::uint8_t{}, &Cell::order);
  column("/mesh/cells/affine", std::uint8_t{}, &Cell::affine);
  column("/mesh/cells/region", std::int32_t{}, &Cell::region);
  column("/mesh/cells/number", std::int64_t{}, &Cell::number);
  column("/mesh/cells/diameter", double{}, &Cell::diameter);

  int most_vertices = 0;
  std::vector<double> nodes;
  for (int c = 0; c < mesh.owned; ++c) {
    most_vertices = std::max(most_vertices, basis_size(mesh.cells[c].shape, 1));
    for (const Point& node : mesh.nodes_of(mesh.cells[c])) {
      for (int a = 0; a < mesh.dimension; ++a) nodes.push_back(node[a]);
    }
  }
  file.add("/mesh/nodes", std::move(nodes), mesh.dimension);
  save_by_cell<std::int64_t>(file, mesh, "/mesh/cells/vertices", max_over(mesh.comm, most_vertices),
                             [](const Cell& cell, int v) {
                               return v < basis_size(cell.shape, 1) ? cell.vertices[v] : -1;
                             });
}

void save_faces(Hdf5Writer& file, const Mesh& mesh) {
  int width = 0;
  for (int c = 0; c < mesh.owned; ++c)
    width = std::max(width, static_cast<int>(mesh.cells[c].links().size()));
  width = max_over(mesh.comm, width);
  const auto table = [&]<class T>(const char* name, T, auto of) {
    save_by_cell<T>(file, mesh, name, width, [&](const Cell& cell, int face) {
      return std::invoke(of, face < std::ssize(cell.links()) ? cell.faces[face] : FaceLink{});
    });
  };

  const std::int64_t first_row = sum_before(mesh.comm, mesh.owned);
  std::vector<std::int64_t> first_rows(size_of(mesh.comm));
  MPI_Allgather(&first_row, 1, MPI_INT64_T, first_rows.data(), 1, MPI_INT64_T, mesh.comm);
  table("/mesh/faces/neighbour", std::int64_t{}, [&](const FaceLink& link) -> std::int64_t {
    if (link.beyond() < 0) return -1;
    if (link.beyond() < mesh.owned) return first_row + link.beyond();
    const Owner& owner = mesh.ghost_owners[link.beyond() - mesh.owned];
    return first_rows[owner.rank] + owner.cell;
  });
  table("/mesh/faces/neighbour_face", std::uint8_t{}, &FaceLink::neighbour_face);
  table("/mesh/faces/orientation", std::uint8_t{}, &FaceLink::orientation);
  table("/mesh/faces/region", std::int32_t{}, &FaceLink::region);
}

/// The nodes that give the coefficients and /mesh/nodes their meaning, for other programs.
void save_reference_nodes(Hdf5Writer& file, const Mesh& mesh, const std::set<int>& degrees) {
  std::array<int, shape_count> orders{};
  for (int c = 0; c < mesh.owned; ++c) {
    int& order = orders[static_cast<int>(mesh.cells[c].shape)];
    order = std::max<int>(order, mesh.cells[c].order);
  }
  for (int s = 0; s < shape_count; ++s) {
    const auto shape = static_cast<Shape>(s);
    const int order = max_over(mesh.comm, orders[s]);
    for (int n = 1; order > 0 && n <= std::max(order, *degrees.rbegin()); ++n) {
      if (n > order && !degrees.contains(n)) continue;
      file.add_once(fmt::format("/reference/{}/{}", reference_cell(shape).name, n),
                    flatten_points(lagrange_nodes(shape, n), mesh.dimension), mesh.dimension);
    }
  }
}

/// At the nodes of degree p + 1, which with Piola's map hold it exactly.
void save_total_flux(Hdf5Writer& file, const std::string& group, const Mesh& order,
                     const Space& space, const PointArray& flux) {
  const Mesh& mesh = space.mesh();
  std::vector<double> values;
  Mapping mapping;
  for (int row = 0; row < mesh.owned; ++row) {
    const int c = same_cell(order, row, mesh);
    mapping.map(mesh, mesh.cells[c], node_points(mesh.cells[c].shape, space.degree() + 1));
    const Vector part = flux.sample(c, mapping);
    values.insert(values.end(), part.begin(), part.end());
  }
  file.add(group + "/total_flux", std::move(values), 3);
  file.set(group, "flux_radial_power", std::int64_t{mesh.radial_power});
}

void save_coefficients(Hdf5Writer& file, const std::string& name, const Mesh& order,
                       const DiscreteFunction& u) {
  const Mesh& mesh = u.space().mesh();
  if (&mesh == &order) {
    file.add_view(name, u.owned().data(), u.owned().size());
    return;
  }
  std::vector<double> values;
  values.reserve(u.owned().size());
  for (int row = 0; row < mesh.owned; ++row) {
    const auto part = u.on(same_cell(order, row, mesh));
    values.insert(values.end(), part.begin(), part.end());
  }
  file.add(name, std::move(values));
}

/// All in the order of the first one's cells.
void save_unknowns(Hdf5Writer& file, std::span<const Results> unknowns) {
  const Results& first = unknowns[0];
  std::vector<std::string> names;
  std::set<int> degrees;
  for (std::size_t i = 0; i < unknowns.size(); ++i) {
    const Results& results = unknowns[i];
    const Space& space = results.solution->space();
    const auto [name, group, totals] = UnknownInFile(results.name, i);
    names.push_back(name);
    degrees.insert(space.degree());
    if (const auto flux = results.total_flux ? results.total_flux() : std::nullopt) {
      degrees.insert(space.degree() + 1);
      save_total_flux(file, group, first.mesh(), space, *flux);
    } else if (results.why_no_total_flux) {
      file.set(group, "no_total_flux", results.why_no_total_flux());
    }
    save_coefficients(file, group + "/coefficients", first.mesh(), *results.solution);
    file.set(group, "degree", std::int64_t{space.degree()});
    file.set(group, "revision", static_cast<std::int64_t>(first.revision));
    if (!first.time || i >= first.time->totals.size()) continue;
    if (const auto& own = first.time->totals[i]) save_totals(file, totals, *own);
  }
  if (!first.name.empty()) file.add_once("/unknowns/names", names);
  save_reference_nodes(file, first.mesh(), degrees);
}

/// The earliest that holds the run, so that earlier releases open what they can.
std::int64_t format_for(const Results& first) {
  if (!first.name.empty()) return 3;
  const bool plain =
      !first.time && first.fields.empty() && first.tables.empty() && first.mesh().radial_power == 0;
  return plain ? 1 : 2;
}

void save_mesh(Hdf5Writer& file, const Mesh& mesh) {
  const auto& [origin, axes] = mesh.frame;
  file.add_once("/mesh/frame", flatten_points(std::array{origin, axes[0], axes[1], axes[2]}, 3), 3);
  file.add_once("/mesh/source", std::vector{mesh.source});
  file.set("/mesh", "dimension", std::int64_t{mesh.dimension});
  file.set("/mesh", "vertices", mesh.global_vertices);
  file.set("/mesh", "h", mesh.h);
  file.set("/mesh", "extent", mesh.extent);
  save_groups(file, mesh);
  save_cells(file, mesh);
  save_faces(file, mesh);
}

}  // namespace

XdmfGrid write_h5(const std::filesystem::path& path, const Samples& samples,
                  std::span<const Results> unknowns, const std::vector<SavedOption>& options,
                  bool describes) {
  const Results& results = unknowns[0];
  const Mesh& mesh = results.mesh();
  Hdf5Writer content(mesh.comm);
  content.set("/", "program", "vmsdg");
  content.set("/", "format", format_for(results));
  if (!results.fields.empty()) save_fields(content, path, results.fields);
  if (!results.tables.empty()) save_tables(content, results.tables);
  if (const auto& time = results.time) {
    content.add_once("/time/now", std::vector{time->time, time->step});
    content.add_once("/time/frames", time->frames);
  }
  content.set("/", "version", VMSDG_VERSION);
  content.set("/", "ranks", std::int64_t{size_of(mesh.comm)});
  std::vector<std::string> words;
  for (const SavedOption& option : options) words.insert(words.end(), {option.name, option.value});
  // Releases without spheres would take one for a slab. This makes them refuse the file.
  if (mesh.radial_power == 2)
    words.insert(words.end(), {"-mesh_axisymmetric", "a sphere, for a newer release"});
  content.add_once("/options", words, 2);
  content.add_once("/functions", results.functions);

  save_mesh(content, mesh);
  if (results.forest) save_forest(content, *results.forest, mesh);
  save_unknowns(content, unknowns);
  XdmfGrid grid = add_view(content, samples);

  AtomicFile h5(mesh.comm, path);
  std::optional<AtomicFile> xdmf;
  if (describes)
    xdmf.emplace(mesh.comm, xdmf_beside(path))
        .append_once(xdmf_file(grid.text(mesh, path.filename().string(), {})));
  content.write(h5);
  h5.commit();
  if (xdmf) xdmf->commit();
  return grid;
}

}  // namespace vmsdg
