#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "io/files/hdf5_file.hpp"
#include "io/views/samples.hpp"

namespace vmsdg {

/// The layout of the tables under /view in one file. The frames of a series may differ in it.
struct XdmfGrid {
  Hdf5Writer::Table pieces, points;
  std::vector<Hdf5Writer::Table> on_points, on_cells;

  /// What tells viewers of them in a file of this name, at a time or in a steady run.
  std::string text(const Mesh& mesh, const std::string& file_name,
                   std::optional<double> time) const;
};

/// Adds the samples to a file as linear cells under /view. They must live until it is written.
/// Collective.
XdmfGrid add_view(Hdf5Writer& file, const Samples& samples);

/// That of a file which was written earlier. Does not communicate, and throws Damage.
XdmfGrid read_view_layout(const std::filesystem::path& h5);

/// The text of an .xdmf with one grid, or with a series of them.
std::string xdmf_file(const std::string& grids, bool series = false);

}  // namespace vmsdg
