#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

namespace vmsdg {

enum class GeometryFormat : std::uint8_t { script, step, iges, brep };

/// By the file's extension.
std::optional<GeometryFormat> geometry_format(const std::filesystem::path& path);

struct LengthUnit {
  std::string name;  ///< in the plural
  double millimetres = 1;
};

/// The unit that a STEP or IGES file declares, unless it is the millimetre, to which Gmsh converts
/// all others.
std::optional<LengthUnit> converted_unit(const std::filesystem::path& path);

}  // namespace vmsdg
