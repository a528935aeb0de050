#include "app/settings/field_settings.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "formula/parser.hpp"
#include "io/saved/saved_fields.hpp"
#include "io/saved/saved_series.hpp"
#include "mesh/load/source.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

FieldData read_one_field(const FieldSource& source) {
  const std::string extension = extension_of(source.path);
  if (extension == ".h5") return saved_array(source.path, source.array);
  if (extension == ".xdmf") return indexed_array(source.path, source.array);
  if (extension == ".pvd") {
    throw InputError(fmt::format(
        "-pde_field: '{}' lists files for viewers. Save the series with -output NAME.h5, and give "
        "NAME.xdmf",
        source.path.string()));
  }
  if (extension != ".msh") {
    throw InputError(fmt::format(
        "-pde_field: '{}' is not a .msh, a saved .h5 or its .xdmf. Convert another format, such "
        "as .vtu or .exo, with `vmsdg-convert IN OUT.msh` (tools/convert)",
        source.path.string()));
  }
  const std::string bytes = read_input_file("-pde_field", source.path);
  try {
    return parse_msh_field(bytes, source.path.string(), source.array);
  } catch (const InputError& error) {
    throw InputError(fmt::format("-pde_field: {}", error.what()));
  }
}

}  // namespace

std::vector<FieldSource> field_sources(const Options& options) {
  std::vector<FieldSource> sources;
  for (const auto& [name, text] : options.parameters("-pde_field")) {
    if (!is_free_name(name)) {
      throw InputError(
          fmt::format("-pde_field: {} cannot name a field. Use letters, digits and _, start with a "
                      "letter, and avoid x, y, z, nx, ny, nz and pi",
                      in_quotes(name)));
    }
    const auto [file, array] = split_array_name(text);
    sources.push_back({name, file, array});
  }
  return sources;
}

Fields read_fields(MPI_Comm comm, const Options& options) {
  Fields fields;
  for (const FieldSource& source : field_sources(options)) {
    collectively(comm, [&] {
      FieldData field = read_one_field(source);
      if (field.series && !options.has("-ts_max_time")) {
        throw InputError(
            fmt::format("-pde_field: '{}' is a series in time, and this run is steady. Name the "
                        ".h5 of one frame, or give -ts_max_time",
                        source.path.string()));
      }
      // An array on the run's own mesh is scaled with it.
      std::error_code ignored;
      const bool own = equivalent(source.path, options.input_path("-mesh").value_or(""), ignored);
      const double scale = own ? options.real("-mesh_scale").value_or(1) : 1;
      for (FieldData::Block& block : field.blocks) {
        for (double& x : block.nodes) x *= scale;
      }
      fields[source.name] = std::make_shared<FieldData>(std::move(field));
    });
  }
  return fields;
}

}  // namespace vmsdg
