#pragma once

#include <mpi.h>

#include <filesystem>
#include <map>
#include <span>
#include <string>

#include "io/views/xdmf.hpp"

namespace vmsdg {

// The files of -output_every. u.vtu has the frames u_0000.vtu, u_0001.vtu, … and the index u.pvd.

std::filesystem::path frame_path(const std::filesystem::path& path, std::size_t frame);
bool is_frame_of(const std::filesystem::path& path, const std::filesystem::path& other);
std::filesystem::path pvd_beside(std::filesystem::path vtu);

/// Collective.
void write_pvd(MPI_Comm comm, const std::filesystem::path& vtu, std::span<const double> times);

/// The index of a series of .h5 files.
class XdmfSeries {
 public:
  /// `newest` is the grid of the last frame. Collective.
  void write(const Mesh& mesh, const std::filesystem::path& h5, std::span<const double> times,
             const XdmfGrid& newest);

 private:
  std::map<std::filesystem::path, std::string> grids_;  ///< of each frame so far, on rank 0
};

/// Makes `path` a second name of a frame at one stroke. False where the file system cannot.
/// Collective.
bool link_to_frame(MPI_Comm comm, const std::filesystem::path& frame,
                   const std::filesystem::path& path);

}  // namespace vmsdg
