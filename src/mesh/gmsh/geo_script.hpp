#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace vmsdg {

struct GeoParameter {
  std::string name;
  double value = 0;
};

/// What the text of a script and of those that it includes shows.
struct ScriptTraits {
  bool works_on_its_mesh = false;              ///< may do more than save it after its Mesh command
  bool sets_units = false;                     ///< converts or scales what it imports
  std::vector<std::filesystem::path> imports;  ///< the files of shapes that it names
};

ScriptTraits script_traits(const std::filesystem::path& path);

/// A script that sets the parameters, runs the .geo file without the .opt file that Gmsh would run
/// beside it, and writes to the file `overridden` the name of a parameter that did not keep its
/// value. Refuses a parameter that the file does not use.
std::string geo_wrapper(const std::filesystem::path& path,
                        const std::vector<GeoParameter>& parameters,
                        const std::filesystem::path& overridden);

}  // namespace vmsdg
