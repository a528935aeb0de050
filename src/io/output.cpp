#include "io/output.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "io/views/formats.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// By dimension: the most subdivisions that are honoured, as a cell's points grow like their power.
constexpr std::array most_subdivisions{0, OutputSettings::most_subdivisions, 128, 24};
/// VTK evaluates no higher order reliably, and evenly spaced points interpolate badly beyond it.
constexpr int highest_lagrange_order = 10;

/// The lowest order that holds both the solutions and the geometry.
int exact_order(std::span<const Results> unknowns) {
  const Mesh& mesh = unknowns[0].mesh();
  int order = 0;
  for (const Results& results : unknowns)
    order = std::max(order, results.solution->space().degree());
  for (const Cell& cell : mesh.cells) order = std::max<int>(order, cell.order);
  return max_over(mesh.comm, order);
}

/// The fine scales are mostly of the next degree, and may vanish at the solution's own nodes.
int order_of_fine_scales(std::span<const Results> unknowns) {
  int order = 0;
  for (const Results& results : unknowns) {
    if (!results.point_arrays.empty())
      order = std::max(order, results.solution->space().degree() + 1);
  }
  return order;
}

/// Straight lines between the points should look smooth, so a coarse mesh gets more of them.
int smooth_subdivisions(std::span<const Results> unknowns) {
  const Mesh& mesh = unknowns[0].mesh();
  constexpr std::array across_mesh{0, 512, 96, 16};
  constexpr std::array across_cell{0, 64, 16, 6};
  const int d = mesh.dimension;
  const double cells_across = std::pow(static_cast<double>(mesh.global_cells), 1.0 / d);
  const auto wanted = static_cast<int>(std::lround(across_mesh[d] / cells_across));
  return std::max(exact_order(unknowns), std::min(wanted, across_cell[d]));
}

void refuse_files_among_frames(const std::filesystem::path& path, const OutputSettings& settings) {
  std::vector<NamedPath> files = settings.inputs;
  files.insert(files.end(), settings.others.begin(), settings.others.end());
  for (const std::filesystem::path& other : settings.paths) files.push_back({"-output", other});
  for (const NamedPath& file : files) {
    if (!is_frame_of(path, file.path)) continue;
    throw InputError(
        fmt::format("-output_every: a frame of '{}' would replace '{}' of {}. Choose another name",
                    path.string(), file.path.string(), file.option));
  }
}

/// The tables of fine scales become one for each unknown.
std::vector<NamedPath> other_files(const OutputSettings& settings) {
  std::vector<NamedPath> files;
  for (const NamedPath& file : settings.others) {
    if (settings.unknowns.empty() ||
        !is_one_of(file.option, {"-monitor_faces", "-monitor_cells"})) {
      files.push_back(file);
      continue;
    }
    for (const std::string& unknown : settings.unknowns)
      files.push_back({file.option, path_for_unknown(file.path, unknown)});
  }
  return files;
}

void refuse_names_of_arrays(const OutputSettings& settings) {
  const bool tabulates =
      std::ranges::count(settings.others, "-monitor_values", &NamedPath::option) > 0;
  for (const std::string& name : settings.unknowns) {
    const bool in_views =
        !settings.paths.empty() && is_one_of(name, {"cell", "group", "points", "pieces"});
    if (!in_views && (!tabulates || name != "distance")) continue;
    throw InputError(fmt::format("-unknowns: {} writes an array {} of its own. Rename that unknown",
                                 in_views ? "-output" : "-monitor_values", in_quotes(name)));
  }
}

}  // namespace

std::string path_for_unknown(const std::filesystem::path& path, const std::string& unknown) {
  if (unknown.empty()) return path.string();
  return (path.parent_path() /
          fmt::format("{}_{}{}", path.stem().string(), unknown, path.extension().string()))
      .string();
}

OutputFiles::OutputFiles(MPI_Comm comm, OutputSettings settings) : settings_(std::move(settings)) {
  refuse_names_of_arrays(settings_);
  settings_.others = other_files(settings_);
  std::vector<NamedPath> outputs;
  for (const std::filesystem::path& path : paths()) {
    const std::string extension = extension_of(path);
    if (extension != ".h5" && extension != ".vtu" && extension != ".csv" && extension != ".msh") {
      throw InputError(
          fmt::format("-output: '{}' names no format. End it in .h5 (which has an "
                      ".xdmf beside it), .vtu or .csv, or in .msh for the mesh alone",
                      path.string()));
    }
    outputs.push_back({"-output", path});
    if (settings_.series && extension == ".vtu") outputs.push_back({"-output", pvd_beside(path)});
    if (settings_.series) refuse_files_among_frames(path, settings_);
    if (extension != ".h5") continue;
    outputs.push_back({"-output", xdmf_beside(path)});
    if (path.filename().string().find(':') != std::string::npos) {
      warn(Concern::output,
           fmt::format("-output: viewers cannot open the .xdmf of '{}', as its name has a colon",
                       path.string()));
    }
  }
  outputs.insert(outputs.end(), settings_.others.begin(), settings_.others.end());
  check_outputs(comm, outputs, settings_.inputs);
  for (const NamedPath& viewer : settings_.viewers) {
    outputs.push_back(viewer);
    check_outputs(comm, outputs, settings_.inputs);
    outputs.pop_back();
  }
}

std::vector<std::filesystem::path> OutputFiles::write(std::span<const Results> unknowns,
                                                      bool as_frame) {
  const LogEvent event("Output");
  const Mesh& mesh = unknowns[0].mesh();
  const int chosen = std::min(settings_.subdivisions, most_subdivisions[mesh.dimension]);
  if (chosen < settings_.subdivisions) {
    warn(Concern::output,
         fmt::format("-output_subdivisions: a cell in {}-D gets at most {}, not {}", mesh.dimension,
                     chosen, settings_.subdivisions));
  }
  const int subdivisions = chosen > 0 ? chosen : smooth_subdivisions(unknowns);

  XdmfGrid grid;
  const auto write_one = [&](const std::filesystem::path& path) {
    const std::string extension = extension_of(path);
    if (extension == ".vtu") {
      const int fine = order_of_fine_scales(unknowns);
      const int wanted = std::min(chosen > 0 ? chosen : fine, highest_lagrange_order);
      write_vtu(path, take_samples(unknowns, std::max(wanted, exact_order(unknowns)), 3));
    } else if (extension == ".msh") {
      write_msh(path, mesh);
    } else if (extension == ".csv") {
      write_csv(path, take_samples(unknowns, subdivisions, varying_coordinates(mesh),
                                   settings_.flux_in_tables ? SampledFluxes::diffusive
                                                            : SampledFluxes::none));
    } else {
      const bool in_xy_plane = varying_coordinates(mesh) < 3 && mesh.frame.origin[2] == 0;
      grid = write_h5(path, take_samples(unknowns, subdivisions, in_xy_plane ? 2 : 3), unknowns,
                      settings_.options, !settings_.series);
    }
  };
  // The index comes last, so that it never names a frame that is not there.
  const auto write_frame = [&](const std::filesystem::path& path) {
    const std::vector<double>& times = unknowns[0].time->frames;
    const std::filesystem::path frame = frame_path(path, times.size() - 1);
    write_one(frame);
    if (!link_to_frame(mesh.comm, frame, path)) write_one(path);
    if (extension_of(path) == ".vtu") write_pvd(mesh.comm, path, times);
    if (extension_of(path) == ".h5") xdmf_.write(mesh, path, times, grid);
  };
  std::vector<std::filesystem::path> written;
  for (const std::filesystem::path& path : paths()) {
    const bool framed = as_frame && extension_of(path) != ".msh";
    if (try_to_write([&] { framed ? write_frame(path) : write_one(path); }))
      written.push_back(path);
  }
  return written;
}

}  // namespace vmsdg
