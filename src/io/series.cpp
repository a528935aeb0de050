#include "io/series.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "io/files/atomic_file.hpp"
#include "io/files/quoting.hpp"
#include "io/views/formats.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// Joins the entries of the frames that exist; those from before a restart may not.
std::string list_frames(
    const std::filesystem::path& path, std::span<const double> times,
    const std::function<std::string(const std::filesystem::path&, double)>& entry) {
  std::string list;
  for (std::size_t frame = 0; frame < times.size(); ++frame) {
    std::error_code ignored;
    const std::filesystem::path file = frame_path(path, frame);
    if (exists(file, ignored)) list += entry(file, times[frame]);
  }
  return list;
}

}  // namespace

std::filesystem::path frame_path(const std::filesystem::path& path, std::size_t frame) {
  return path.parent_path() /
         fmt::format("{}_{:04}{}", path.stem().string(), frame, path.extension().string());
}

bool is_frame_of(const std::filesystem::path& path, const std::filesystem::path& other) {
  const std::string stem = other.stem().string();
  const std::string digits = stem.substr(stem.find_last_not_of("0123456789") + 1);
  if (digits.empty() || digits.size() > 9) return false;
  std::error_code ignored;
  return weakly_canonical(absolute(frame_path(path, std::stoul(digits)), ignored), ignored) ==
         weakly_canonical(absolute(other, ignored), ignored);
}

std::filesystem::path pvd_beside(std::filesystem::path vtu) {
  return vtu.replace_extension(".pvd");
}

void write_pvd(MPI_Comm comm, const std::filesystem::path& vtu, std::span<const double> times) {
  const auto entry = [](const std::filesystem::path& file, double time) {
    return fmt::format("    <DataSet timestep=\"{}\" file=\"{}\"/>\n", time,
                       xml_text(file.filename().string()));
  };
  write_text(comm, pvd_beside(vtu),
             fmt::format("<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n"
                         "  <Collection>\n{}  </Collection>\n</VTKFile>\n",
                         rank_of(comm) == 0 ? list_frames(vtu, times, entry) : ""));
}

void XdmfSeries::write(const Mesh& mesh, const std::filesystem::path& h5,
                       std::span<const double> times, const XdmfGrid& newest) {
  const auto entry = [&](const std::filesystem::path& file, double time) {
    const auto [known, is_new] = grids_.try_emplace(file);
    if (!is_new) return known->second;
    try {
      known->second = (time == times.back() ? newest : read_view_layout(file))
                          .text(mesh, file.filename().string(), time);
    } catch (const Damage& damage) {
      warn(Concern::output, fmt::format("the .xdmf leaves out the frame '{}', which is damaged: {}",
                                        file.string(), damage.what()));
    }
    return known->second;
  };
  write_text(mesh.comm, xdmf_beside(h5),
             xdmf_file(rank_of(mesh.comm) == 0 ? list_frames(h5, times, entry) : "", true));
}

bool link_to_frame(MPI_Comm comm, const std::filesystem::path& frame,
                   const std::filesystem::path& path) {
  std::error_code error;
  if (rank_of(comm) == 0) {
    // A link or a device of that name must be written through, and not replaced.
    const std::filesystem::file_status status = symlink_status(path, error);
    if (exists(status) && !is_regular_file(status)) return all_ranks(comm, false);
    const std::filesystem::path draft = path.string() + ".partial";
    remove(draft, error);
    create_hard_link(frame, draft, error);
    if (!error) rename(draft, path, error);
  }
  return all_ranks(comm, !error);
}

}  // namespace vmsdg
