#pragma once

#include <filesystem>
#include <optional>
#include <vector>

namespace vmsdg {

/// A grid of an .xdmf.
struct IndexedFrame {
  std::filesystem::path file;  ///< the .h5 of its tables
  std::optional<double> time;  ///< none for a single run
};

/// The grids that the .xdmf of -pde_field lists: one without a time, or any with rising times. Does
/// not communicate.
std::vector<IndexedFrame> read_series_index(const std::filesystem::path& xdmf);

}  // namespace vmsdg
