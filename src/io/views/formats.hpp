#pragma once

#include <filesystem>

#include "io/views/samples.hpp"

namespace vmsdg {

// Each is collective, and replaces an earlier file only by a whole one.

/// The samples must have three coordinates.
void write_vtu(const std::filesystem::path& path, const Samples& samples);

void write_csv(const std::filesystem::path& path, const Samples& samples);

/// The mesh alone, in Gmsh's format 2.2, with its groups, curved cells and periodic pairs.
void write_msh(const std::filesystem::path& path, const Mesh& mesh);

inline std::filesystem::path xdmf_beside(std::filesystem::path h5) {
  return h5.replace_extension(".xdmf");
}

}  // namespace vmsdg
