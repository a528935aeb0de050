#include "io/series.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "io/files/atomic_file.hpp"
#include "io/files/quoting.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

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

std::string list_frames(const std::filesystem::path& path, std::span<const double> times,
                        const std::function<std::string(const std::string&, double)>& entry) {
  std::string list;
  for (std::size_t frame = 0; frame < times.size(); ++frame) {
    std::error_code ignored;
    const std::filesystem::path file = frame_path(path, frame);
    if (exists(file, ignored)) list += entry(file.filename().string(), times[frame]);
  }
  return list;
}

void write_pvd(MPI_Comm comm, const std::filesystem::path& vtu, std::span<const double> times) {
  const auto entry = [](const std::string& name, double time) {
    return fmt::format("    <DataSet timestep=\"{}\" file=\"{}\"/>\n", time, xml_text(name));
  };
  write_text(comm, pvd_beside(vtu),
             fmt::format("<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n"
                         "  <Collection>\n{}  </Collection>\n</VTKFile>\n",
                         rank_of(comm) == 0 ? list_frames(vtu, times, entry) : ""));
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
