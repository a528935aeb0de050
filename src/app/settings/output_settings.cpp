#include "app/settings/output_settings.hpp"

#include "options/reader.hpp"

namespace vmsdg {

OutputSettings read_output_settings(const Options& options) {
  OutputSettings settings;
  settings.subdivisions =
      options.integer("-output_subdivisions", 1, OutputSettings::most_subdivisions).value_or(0);
  for (const std::string& name : split_list(options.text("-output").value_or(""))) {
    settings.paths.push_back(resolve_path({.name = "-output", .value = name, .folder = {}}));
  }
  for (const char* name : {"-report", "-monitor_faces", "-monitor_cells"}) {
    if (const auto path = options.text(name)) settings.others.push_back({name, *path});
  }
  for (const char* name : {"-mesh", "-load", "-dm_plex_filename"}) {
    if (const auto path = options.input_path(name)) settings.inputs.push_back({name, *path});
  }
  for (const auto& file : options.files) settings.inputs.push_back({"-options_file", file});
  for (const Option& option : options.all())
    settings.options.push_back({option.name, option.value});
  return settings;
}

}  // namespace vmsdg
