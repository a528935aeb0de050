#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>

#include "mesh/fields/field_data.hpp"

namespace vmsdg {

/// A field that varies in time. Its frames stay in their files until they are needed.
struct FieldSeries {
  std::filesystem::path index;  ///< the .xdmf, from the root
  std::string array;
  std::vector<double> times;            ///< rising
  std::vector<std::int64_t> checksums;  ///< of each frame's solution, to notice a change
  /// Where else a saved run may find the index: from the folder of its own file.
  std::filesystem::path relative_index{};
  /// Reads a frame, and does not communicate. Empty until a saved run has opened its series again.
  std::function<FieldData(std::size_t)> read{};
};

}  // namespace vmsdg
