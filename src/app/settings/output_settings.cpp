#include "app/settings/output_settings.hpp"

#include <fmt/format.h>

#include "app/settings/field_settings.hpp"
#include "app/settings/table_settings.hpp"
#include "app/settings/time_settings.hpp"
#include "base/words.hpp"
#include "io/series.hpp"
#include "options/reader.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// A name may hold blanks, so "a.vtu b.csv" would pass for one.
void require_one_file(const std::string& option, const std::filesystem::path& path) {
  std::error_code ignored;
  const bool folder_exists = is_directory(path.parent_path(), ignored);
  const std::string name = lower_case((folder_exists ? path.filename() : path).string());
  for (const std::string extension : {".h5", ".xdmf", ".vtu", ".csv", ".json"}) {
    for (const char separator : {' ', ';', ','}) {
      if (name.find(extension + separator) == std::string::npos) continue;
      throw InputError(fmt::format(
          "{}: {} looks like more than one file. {}", option, in_quotes(path.string()),
          option == "-output" ? "Put a comma between the names" : "This option takes one"));
    }
  }
}

/// The file of a PETSc option such as -ksp_view ascii:FILE:FORMAT.
std::optional<std::string> viewers_file(const Option& option) {
  const std::size_t colon = option.value.find(':');
  const bool views = option.name.find("_view") != std::string::npos ||
                     option.name.find("_monitor") != std::string::npos ||
                     option.name.ends_with("_converged_reason");
  if (!views || is_own_option(option.name) || colon == std::string::npos ||
      !is_one_of(option.value.substr(0, colon), {"", "ascii", "binary", "hdf5", "vtk"})) {
    return std::nullopt;
  }
  const std::string rest = option.value.substr(colon + 1);
  const std::string file = rest.substr(0, rest.find(':'));
  // PETSc has names for the streams, and fills in variables itself.
  if (is_one_of(file, {"", "stdout", "stderr"}) || file.find_first_of("$~") != std::string::npos) {
    return std::nullopt;
  }
  return file;
}

}  // namespace

OutputSettings read_output_settings(const Options& options) {
  OutputSettings settings;
  settings.subdivisions =
      options.integer("-output_subdivisions", 1, OutputSettings::most_subdivisions).value_or(0);
  for (const std::string& name : split_list(options.text("-output").value_or(""))) {
    settings.paths.push_back(resolve_path({.name = "-output", .value = name, .folder = {}}));
    require_one_file("-output", settings.paths.back());
  }
  for (const char* name :
       {"-report", "-monitor_faces", "-monitor_cells", "-monitor_history", "-monitor_values"}) {
    if (const auto path = options.text(name)) settings.others.push_back({name, *path});
  }
  settings.flux_in_tables = options.flag("-output_flux");
  settings.unknowns = split_list(options.text("-unknowns").value_or(""));
  settings.series = options.has("-output_every");
  for (const auto& [option, path] : settings.others) require_one_file(option, path);
  for (const char* name : {"-mesh", "-load", "-dm_plex_filename", "-monitor_points"}) {
    if (const auto path = options.input_path(name)) settings.inputs.push_back({name, *path});
  }
  if (const auto path = file_of_times(options))
    settings.inputs.push_back({"-monitor_times", *path});
  for (const FieldSource& field : field_sources(options)) {
    // A saved run holds all but a series.
    if (!options.has("-restart") || extension_of(field.path) == ".xdmf")
      settings.inputs.push_back({"-pde_field", field.path});
  }
  for (const TableSource& table : table_sources(options))
    settings.inputs.push_back({"-pde_table", table.path});
  // A run may save over the file that it goes on from, but nothing else may take that name.
  const auto is_resumed = [&](const std::filesystem::path& path) {
    std::error_code ignored;
    const auto resumed = *options.input_path("-restart");
    return extension_of(path) == ".h5" &&
           (equivalent(path, resumed, ignored) || (settings.series && is_frame_of(path, resumed)));
  };
  if (options.has("-restart") && std::ranges::none_of(settings.paths, is_resumed))
    settings.inputs.push_back({"-restart", *options.input_path("-restart")});
  for (const auto& file : options.files) settings.inputs.push_back({"-options_file", file});
  for (const Option& option : options.all()) {
    settings.options.push_back({option.name, option.value});
    if (const auto file = viewers_file(option)) settings.viewers.push_back({option.name, *file});
  }
  return settings;
}

}  // namespace vmsdg
