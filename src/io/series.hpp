#pragma once

#include <mpi.h>

#include <filesystem>
#include <functional>
#include <span>
#include <string>

namespace vmsdg {

// The files of -output_every. u.vtu has the frames u_0000.vtu, u_0001.vtu, … and the index u.pvd.

std::filesystem::path frame_path(const std::filesystem::path& path, std::size_t frame);
bool is_frame_of(const std::filesystem::path& path, const std::filesystem::path& other);
std::filesystem::path pvd_beside(std::filesystem::path vtu);

/// Joins entry(file name, time) of the frames that exist; those from before a restart may not.
std::string list_frames(const std::filesystem::path& path, std::span<const double> times,
                        const std::function<std::string(const std::string&, double)>& entry);

/// Collective.
void write_pvd(MPI_Comm comm, const std::filesystem::path& vtu, std::span<const double> times);

/// Makes `path` a second name of a frame at one stroke. False where the file system cannot.
/// Collective.
bool link_to_frame(MPI_Comm comm, const std::filesystem::path& frame,
                   const std::filesystem::path& path);

}  // namespace vmsdg
