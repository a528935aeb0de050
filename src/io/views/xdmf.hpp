#pragma once

#include <functional>
#include <optional>
#include <string>

#include "io/files/hdf5_file.hpp"
#include "io/views/samples.hpp"

namespace vmsdg {

/// What tells viewers of the samples in a file of this name, at a time or in a steady run.
using XdmfGrid =
    std::function<std::string(const std::string& file_name, std::optional<double> time)>;

/// Adds the samples to a file as linear cells under /view. They must live until it is written.
/// Collective.
XdmfGrid add_view(Hdf5Writer& file, const Samples& samples);

/// The text of an .xdmf with one grid, or with a series of them.
std::string xdmf_file(const std::string& grids, bool series = false);

}  // namespace vmsdg
