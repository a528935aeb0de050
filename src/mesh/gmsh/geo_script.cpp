#include "mesh/gmsh/geo_script.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "base/encoding.hpp"
#include "base/words.hpp"
#include "mesh/gmsh/cad_units.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// The names in a script and in those that it includes, outside comments and strings.
struct ScriptNames {
  std::set<std::string> used;
  std::set<std::string> assigned;
  bool complete = true;  ///< false if a file's or a variable's name is computed
  std::set<std::filesystem::path> files;
  bool has_meshed = false;
  ScriptTraits traits;

  void note_word(const std::string& word, std::string_view rest) {
    const bool is_number = std::isdigit(static_cast<unsigned char>(word[0])) != 0;
    if (word == "Mesh") {
      has_meshed = has_meshed || !(rest.starts_with('.') || rest.starts_with(';'));
    } else if (has_meshed && !is_number && word != "Save") {
      traits.works_on_its_mesh = true;
    }
    if (word == "Include" && !rest.starts_with('"')) traits.works_on_its_mesh = true;
  }

  void note_file(const std::filesystem::path& file) {
    if (geometry_format(file).value_or(GeometryFormat::script) != GeometryFormat::script) {
      traits.imports.push_back(file);
    }
  }

  void scan(const std::filesystem::path& path) {
    std::error_code ignored;
    if (!files.insert(std::filesystem::weakly_canonical(path, ignored)).second) return;
    const std::string text = decode_text(file_bytes(path));
    std::string_view rest = text;
    const auto take_through = [&](std::size_t from, std::string_view end) {
      const std::string_view inside = rest.substr(from, rest.find(end, from) - from);
      rest.remove_prefix(std::min(rest.size(), from + inside.size() + end.size()));
      return inside;
    };
    while (!rest.empty()) {
      if (rest.starts_with("//")) {
        take_through(2, "\n");
      } else if (rest.starts_with("/*")) {
        take_through(2, "*/");
      } else if (rest[0] == '"' || rest[0] == '\'') {
        note_file(path.parent_path() / take_through(1, rest.substr(0, 1)));
      } else if (is_name_character(rest[0])) {
        const std::string name(rest.begin(), std::ranges::find_if_not(rest, is_name_character));
        const bool is_option = rest.data() > text.data() && *(rest.data() - 1) == '.';
        rest = trimmed(rest.substr(name.size()));
        if (!is_option) note_word(name, rest);
        used.insert(name);
        if (rest.starts_with('=') && !rest.starts_with("==")) assigned.insert(name);
        if (rest.starts_with('~') || (name == "Include" && !rest.starts_with('"')))
          complete = false;
        if ((name == "Include" || name == "Merge") && rest.starts_with('"')) {
          const std::filesystem::path file = path.parent_path() / take_through(1, "\"");
          if (name == "Include" || file.extension() == ".geo") scan(file);
          note_file(file);
        }
      } else {
        rest.remove_prefix(1);
      }
    }
  }
};

void require_used(const std::filesystem::path& path, const std::vector<GeoParameter>& parameters) {
  if (parameters.empty()) return;
  ScriptNames names;
  names.scan(path);
  for (const GeoParameter& parameter : parameters) {
    if (names.used.contains(parameter.name) || !names.complete) continue;
    std::vector<std::string> known(names.assigned.begin(), names.assigned.end());
    std::erase_if(known, [](const std::string& name) { return name.starts_with("MeshSize"); });
    throw InputError(fmt::format(
        "-mesh_param: {} does not use {}. {}", path.string(), in_quotes(parameter.name),
        known.empty() ? "Declare it there with DefineConstant" : "It sets " + listed(known)));
  }
}

/// Gmsh's strings have no escapes.
std::string geo_string(const std::filesystem::path& path) {
  const std::string text = std::filesystem::absolute(path);
  const char quote = text.find('"') == std::string::npos ? '"' : '\'';
  if (text.find(quote) != std::string::npos || text.find_first_of("\r\n") != std::string::npos) {
    throw InputError(fmt::format(
        "-mesh: Gmsh cannot take the quotes or line break in {}. Rename it", in_quotes(text)));
  }
  return quote + text + quote;
}

}  // namespace

ScriptTraits script_traits(const std::filesystem::path& path) {
  ScriptNames names;
  names.scan(path);
  for (const char* name : {"OCCTargetUnit", "OCCScaling", "ScalingFactor", "Dilate", "Affine"}) {
    if (names.used.contains(name)) names.traits.sets_units = true;
  }
  return names.traits;
}

std::string geo_wrapper(const std::filesystem::path& path,
                        const std::vector<GeoParameter>& parameters,
                        const std::filesystem::path& overridden) {
  require_used(path, parameters);
  std::string script;
  for (const auto& [name, value] : parameters) script += fmt::format("{} = {:.17e}; ", name, value);
  // Gmsh cannot read UTF-16, or the line ends of old Macs. The text keeps its line numbers.
  const std::string bytes = file_bytes(path);
  const bool foreign =
      bytes.find('\0') != std::string::npos || bytes.find('\n') == std::string::npos;
  script += foreign && bytes != decode_text(bytes) ? decode_text(bytes)
                                                   : "Include " + geo_string(path) + ";";
  for (const auto& [name, value] : parameters) {
    script +=
        fmt::format("\nIf (Exists({0})) If ({0} != {1:.17e}) Printf(\"{0}\") > {2}; EndIf EndIf",
                    name, value, geo_string(overridden));
  }
  return script + "\n";
}

}  // namespace vmsdg
