#pragma once

#include <string>

#include "io/files/hdf5_file.hpp"
#include "io/views/samples.hpp"

namespace vmsdg {

/// Adds the samples to a file as linear cells under /view, and returns the XDMF text that tells
/// viewers of them. `samples` must live until the file is written. Collective.
std::string add_view(Hdf5Writer& file, const std::string& file_name, const Samples& samples);

}  // namespace vmsdg
