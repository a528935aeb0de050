#include "io/saved/saved_fields.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/words.hpp"
#include "io/saved/saved_run.hpp"
#include "io/saved/saved_series.hpp"
#include "io/saved/saved_unknowns.hpp"
#include "mesh/fields/field_series.hpp"
#include "mesh/fields/raster.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// The field's components at the nodes of this degree, one cell after another.
void add_nodal_values(const SavedRun& run, const std::string& group, int degree,
                      const std::vector<double>& values, FieldData& field) {
  auto next = values.begin();
  for (const Cell& cell : run.mesh.cells) {
    FieldData::Block& block = field.block_for(cell.shape, cell.order, degree);
    for (const Point& node : run.mesh.nodes_of(cell)) {
      const Point x = run.mesh.frame.to_world(node);
      block.nodes.insert(block.nodes.end(), x.begin(), x.end());
    }
    const int count = field.components * basis_size(cell.shape, degree);
    require_valid(values.end() - next >= count, group);
    const auto first = std::exchange(next, next + count);
    block.values.insert(block.values.end(), first, next);
  }
}

void mark_as_flux(const Hdf5Reader& file, const std::string& group, FieldData& field) {
  const std::int64_t power = file.integer(group, "flux_radial_power");
  require_valid(power >= 0 && power <= 2 && field.components == 3, group);
  for (FieldData::Block& block : field.blocks) {
    require_valid(block.degree > 0 && block.shape != Shape::pyramid, group);
    block.is_flux = true;
    block.radial_power = static_cast<int>(power);
  }
}

/// On the linear pieces that viewers draw.
void add_view_array(Hdf5Reader& file, const std::string& name, const Mesh& mesh, FieldData& field) {
  const std::size_t axes = file.extent("/view/points").second;
  const std::size_t corners = file.extent("/view/pieces").second;
  const std::size_t width = file.extent("/view/" + name).second;
  const auto places = file.read<double>("/view/points", static_cast<std::int64_t>(axes));
  const auto pieces = file.read<std::int32_t>("/view/pieces", static_cast<std::int64_t>(corners));
  const auto values = file.read<double>("/view/" + name, static_cast<std::int64_t>(width));
  require_valid((axes == 2 || axes == 3) && (width == 1 || width == 3) && !pieces.empty() &&
                    values.size() / width == places.size() / axes,
                "/view");
  field.components = static_cast<int>(width);
  constexpr std::array by_xdmf_number{
      Shape::point,         Shape::point,       Shape::segment, Shape::point, Shape::triangle,
      Shape::quadrilateral, Shape::tetrahedron, Shape::point,   Shape::point, Shape::hexahedron};
  for (std::size_t at = 0; at < pieces.size();) {
    // A table of one column is a mixed topology, in which each piece starts with its kind.
    const std::size_t number = corners == 1 ? pieces[at++]
                               : corners == 2
                                   ? 2
                                   : corners + (mesh.dimension == 3 && corners == 4 ? 2 : 1);
    const Shape shape = number < by_xdmf_number.size() ? by_xdmf_number[number] : Shape::point;
    const std::size_t size = basis_size(shape, 1);
    require_valid(shape != Shape::point && at + size <= pieces.size(), "/view/pieces");
    FieldData::Block& block = field.block_for(shape, 1, 1);
    const std::size_t first = block.nodes.size() / 3;
    block.nodes.resize(3 * (first + size));
    block.values.resize(width * (first + size));
    for (int v = 0; v < static_cast<int>(size); ++v) {
      const std::size_t point = pieces[at++];
      require_valid(point < places.size() / axes, "/view/pieces");
      const std::size_t node = first + vertex_node(shape, 1, v);
      std::copy_n(&places[axes * point], axes, &block.nodes[3 * node]);
      std::copy_n(&values[width * point], width, &block.values[width * node]);
    }
  }
}

void save_raster(Hdf5Writer& file, const std::string& group, const FieldData& field) {
  const Raster& raster = *field.raster;
  std::vector<double> axes;
  for (const Raster::Axis& axis : raster.axes)
    axes.insert(axes.end(), {axis.lower, axis.upper, static_cast<double>(axis.cells)});
  file.add_once(group + "/axes", axes, 3);
  file.add_once(group + "/values", raster.values, field.components);
  file.set(group, "degree", std::int64_t{raster.degree});
}

FieldData read_raster(Hdf5Reader& file, const std::string& group, std::string origin) {
  const std::int64_t degree = file.integer(group, "degree");
  const std::int64_t components = file.extent(group + "/values").second;
  const auto axes = file.read<double>(group + "/axes", 3);
  require_valid((degree == 0 || degree == 1) && (components <= 3 || components == 9) &&
                    !axes.empty() && axes.size() <= 9 && all_finite(axes),
                group);
  Raster raster{{}, static_cast<int>(degree), file.read<double>(group + "/values", components)};
  auto size = static_cast<double>(components);
  for (std::size_t i = 0; i < axes.size(); i += 3) {
    const double cells = axes[i + 2];
    require_valid(axes[i] < axes[i + 1] && cells >= 1 && cells < 1e15 && cells == std::floor(cells),
                  group);
    raster.axes.push_back({axes[i], axes[i + 1], static_cast<std::size_t>(cells)});
    size *= cells + raster.degree;
  }
  require_valid(size == static_cast<double>(raster.values.size()) && all_finite(raster.values),
                group);
  return {.origin = std::move(origin),
          .components = static_cast<int>(components),
          .raster = std::make_shared<Raster>(std::move(raster))};
}

/// None if the file is anything else.
std::optional<FieldData> lone_raster(const std::filesystem::path& path) {
  if (!Hdf5Reader::is_hdf5(path)) return std::nullopt;
  Hdf5Reader file(path);
  if (!file.has("/raster")) return std::nullopt;
  FieldData field = read_raster(file, "/raster", "");
  std::vector<std::size_t> counts;
  for (const Raster::Axis& axis : field.raster->axes) counts.push_back(axis.cells);
  field.origin = fmt::format("a raster of {} cells", fmt::join(counts, " by "));
  return field;
}

void add_total_flux(Hdf5Reader& file, const SavedRun& run, const UnknownInFile& place, int degree,
                    FieldData& field) {
  const std::string table = place.group + "/total_flux";
  if (!file.has(table)) {
    throw InputError(fmt::format("-pde_field: {} has no array {}: {}. See docs/flux.md",
                                 run.mesh.source, in_quotes(array_name(place.name, "total_flux")),
                                 file.has(place.group, "no_total_flux")
                                     ? file.text(place.group, "no_total_flux")
                                     : "an earlier release wrote it"));
  }
  const auto values = file.read<double>(table, 3);
  require_valid(all_finite(values), table);
  field.components = 3;
  add_nodal_values(run, place.group, degree + 1, values, field);
  mark_as_flux(file, place.group, field);
}

FieldData array_of_run(const std::filesystem::path& path, std::string name) {
  const SavedRun run = load_run(MPI_COMM_SELF, path, "-pde_field", false);
  Hdf5Reader file(path);
  const std::vector<UnknownInFile> places = unknowns_in(file);
  if (name.empty() && places.size() == 1) name = array_name(places[0].name, "u");
  FieldData field{fmt::format("the array {} of {}", in_quotes(name), path.string())};
  const std::string when = run.time ? fmt::format(" at t = {:.9g}", run.time->time) : "";
  std::vector<std::string> names;
  const auto is_wanted = [&](const std::string& array) {
    names.push_back(in_quotes(array));
    return array == name;
  };
  for (std::size_t i = 0; i < places.size(); ++i) {
    if (!is_wanted(array_name(places[i].name, "u"))) continue;
    field.origin += when;
    add_nodal_values(run, places[i].group, run.unknowns[i].degree, run.unknowns[i].coefficients,
                     field);
    return field;
  }
  for (const auto& [own, data] : run.fields) {
    if (!is_wanted(own)) continue;
    if (!data->series) return {field.origin, data->components, data->blocks, data->raster};
    throw InputError(fmt::format("-pde_field: {} does not hold {}, which varies in time. Name {}",
                                 path.string(), in_quotes(name), data->series->index.string()));
  }
  field.origin += when;
  for (std::size_t i = 0; i < places.size(); ++i) {
    const std::string flux = array_name(places[i].name, "total_flux");
    if (flux == name) {
      add_total_flux(file, run, places[i], run.unknowns[i].degree, field);
      return field;
    }
    if (file.has(places[i].group + "/total_flux")) names.push_back(in_quotes(flux));
    for (const char* array : {"flux", "u_fine", "u_model"}) {
      const std::string drawn = array_name(places[i].name, array);
      if (!file.has("/view/" + drawn) || !is_wanted(drawn)) continue;
      add_view_array(file, name, run.mesh, field);
      return field;
    }
  }
  if (name.empty()) {
    throw InputError(
        fmt::format("-pde_field: {} holds several unknowns. Name an array after a colon, as in "
                    ":{}. Its arrays are {}",
                    path.string(), places[0].name, listed(names)));
  }
  throw InputError(fmt::format("-pde_field: {} has no array {}. Its arrays are {}", path.string(),
                               in_quotes(name), listed(names)));
}

}  // namespace

void save_fields(Hdf5Writer& file, const std::filesystem::path& path, const Fields& fields) {
  std::vector<std::string> names;
  for (const auto& [name, data] : fields) {
    const std::string group = fmt::format("/fields/{}", names.size() / 2);
    names.insert(names.end(), {name, data->origin});
    if (data->series) save_series(file, path, group, *data->series);
    if (data->raster) save_raster(file, group, *data);
    if (data->blocks.empty()) continue;
    std::vector<std::int32_t> kinds;
    for (const FieldData::Block& block : data->blocks) {
      file.add_once(fmt::format("{}/nodes_{}", group, kinds.size() / 4), block.nodes, 3);
      file.add_once(fmt::format("{}/values_{}", group, kinds.size() / 4), block.values,
                    data->components);
      kinds.insert(kinds.end(), {static_cast<std::int32_t>(block.shape), block.order, block.degree,
                                 data->components});
    }
    file.add_once(group + "/blocks", kinds, 4);
    if (data->flux_degree())
      file.set(group, "flux_radial_power", std::int64_t{data->blocks[0].radial_power});
  }
  file.add_once("/fields/names", names, 2);
}

Fields read_saved_fields(Hdf5Reader& file) {
  constexpr int highest_degree = 21;  // of a total flux
  Fields fields;
  const std::vector<std::string> names = file.read_texts("/fields/names", 2);
  for (std::size_t i = 0; i < names.size(); i += 2) {
    const std::string group = fmt::format("/fields/{}", i / 2);
    if (file.has(group + "/series")) {
      fields[names[i]] = std::make_shared<FieldData>(
          FieldData{.origin = names[i + 1],
                    .series = std::make_shared<FieldSeries>(read_saved_series(file, group))});
      continue;
    }
    if (file.has(group + "/axes")) {
      fields[names[i]] = std::make_shared<FieldData>(read_raster(file, group, names[i + 1]));
      continue;
    }
    const auto kinds = file.read<std::int32_t>(group + "/blocks", 4);
    require_valid(!kinds.empty() && (kinds[3] == 9 || (kinds[3] >= 1 && kinds[3] <= 3)), group);
    FieldData field{names[i + 1], kinds[3]};
    for (std::size_t b = 0; b < kinds.size() / 4; ++b) {
      const std::int32_t* kind = &kinds[4 * b];
      require_valid(kind[0] > 0 && kind[0] < shape_count && kind[1] >= 1 &&
                        kind[1] <= highest_degree && kind[2] >= 0 && kind[2] <= highest_degree,
                    group);
      const FieldData::Block& block = field.blocks.emplace_back(FieldData::Block{
          static_cast<Shape>(kind[0]), kind[1], kind[2],
          file.read<double>(fmt::format("{}/nodes_{}", group, b), 3),
          file.read<double>(fmt::format("{}/values_{}", group, b), field.components)});
      const std::size_t cells = block.nodes.size() / 3 / basis_size(block.shape, block.order);
      require_valid(cells > 0 && all_finite(block.nodes) && all_finite(block.values) &&
                        block.values.size() ==
                            cells * field.components * basis_size(block.shape, block.degree),
                    group);
    }
    if (file.has(group, "flux_radial_power")) mark_as_flux(file, group, field);
    fields[names[i]] = std::make_shared<FieldData>(std::move(field));
  }
  return fields;
}

FieldData saved_array(const std::filesystem::path& path, const std::string& array) {
  try {
    if (auto raster = lone_raster(path)) return std::move(*raster);
    return array_of_run(path, array);
  } catch (const Damage& damage) {
    throw InputError(fmt::format("-pde_field: '{}' is damaged: {}", path.string(), damage.what()));
  }
}

}  // namespace vmsdg
