// Reads the layout of docs/output.md. Each rank takes a run of rows, then fetches its ghosts.

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <fstream>
#include <limits>
#include <utility>

#include "io/files/hdf5_file.hpp"
#include "io/saved/saved_fields.hpp"
#include "io/saved/saved_forest.hpp"
#include "io/saved/saved_run.hpp"
#include "io/saved/saved_tables.hpp"
#include "io/saved/saved_totals.hpp"
#include "io/saved/saved_unknowns.hpp"
#include "mesh/periodic_face.hpp"
#include "mesh/serial_mesh.hpp"
#include "mesh/transfer.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

class RunReader {
 public:
  RunReader(MPI_Comm comm, const char* option, std::filesystem::path path)
      : option_(option), path_(std::move(path)) {
    mesh_.comm = comm;
  }

  SavedRun read(bool with_forest) {
    step([&] {
      open();
      read_header();
      read_groups();
      read_cells();
      read_faces();
    });
    verify_checksums();
    step([&] { check_cells(); });
    const auto order = [](const Cell& cell) { return cell.order; };
    const std::vector<double> nodes = read_by_node("/mesh/nodes", mesh_.dimension, order);
    for (std::size_t i = 0; i < places_.size(); ++i) {
      SavedUnknown& unknown = run_.unknowns[i];
      unknown.coefficients = read_by_node(places_[i].group + "/coefficients", 1,
                                          [&](const Cell&) { return unknown.degree; });
    }
    mesh_.nodes.resize(nodes.size() / mesh_.dimension);
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      mesh_.nodes[i / mesh_.dimension][i % mesh_.dimension] = nodes[i];
    }
    link_faces();
    step([&] { check_links(); });
    mesh_.periodic = any_rank(mesh_.comm, mesh_.periodic);
    if (with_forest) read_forest();
    return std::move(run_);
  }

 private:
  /// Work without communication, whose failure all ranks share.
  void step(const std::function<void()>& work) const {
    collectively(mesh_.comm, [&] {
      try {
        work();
      } catch (const Damage& damage) {
        refuse(fmt::format("is damaged: {}. Use another copy, or solve again", damage.what()));
      }
    });
  }

  [[noreturn]] void refuse(const std::string& cause) const {
    throw InputError(fmt::format("{}: '{}' {}", option_, path_.string(), cause));
  }

  void open() {
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(path_, ignored) || !std::ifstream(path_)) {
      refuse("is not a file that can be read. Check its name and its permissions");
    }
    const char* advice = "Name a file that `-output FILE.h5` wrote";
    if (!Hdf5Reader::is_hdf5(path_)) {
      refuse(fmt::format("is not an HDF5 file, or is damaged. {}", advice));
    }
    file_ = std::make_unique<Hdf5Reader>(path_);
    if (!file_->has("/", "program") || file_->text("/", "program") != "vmsdg") {
      refuse(fmt::format("is HDF5, but not a run that vmsdg saved. {}", advice));
    }
    const std::int64_t format = file_->integer("/", "format");
    if (format > saved_format) {
      refuse(fmt::format("has format {}, which is newer than this vmsdg " VMSDG_VERSION
                         " and its format {}. Open it with a newer release",
                         format, saved_format));
    }
    require_valid(format >= 1 && (format >= 3) == file_->has("/unknowns"), "the format number");
  }

  int integer_within(const std::string& object, const char* name, int lowest,
                     std::int64_t highest) const {
    const std::int64_t value = file_->integer(object, name);
    require_valid(lowest <= value && value <= highest, object);
    return static_cast<int>(value);
  }

  void read_header() {
    run_.version = file_->text("/", "version");
    run_.functions = file_->read_texts("/functions");
    const std::vector<std::string> words = file_->read_texts("/options", 2);
    for (std::size_t i = 0; i < words.size(); i += 2) {
      const bool for_older_releases =
          words[i] == "-mesh_axisymmetric" && words[i + 1].starts_with("a sphere");
      if (!for_older_releases) run_.options.push_back({words[i], words[i + 1]});
    }

    read_unknowns();
    read_revision();
    if (file_->has("/time")) read_time();
    if (file_->has("/fields")) run_.fields = read_saved_fields(*file_);
    if (file_->has("/tables")) run_.tables = read_saved_tables(*file_);
    mesh_.source = path_.string();
    mesh_.dimension = integer_within("/mesh", "dimension", 1, 3);
    mesh_.global_vertices = file_->integer("/mesh", "vertices");
    mesh_.h = file_->real("/mesh", "h");
    mesh_.extent = file_->real("/mesh", "extent");
    require_valid(mesh_.h > 0 && mesh_.extent > 0, "/mesh");
    const auto frame = file_->read<double>("/mesh/frame", 3);
    require_valid(frame.size() == 12 && all_finite(frame), "/mesh/frame");
    for (int i = 0; i < 3; ++i) {
      mesh_.frame.origin[i] = frame[i];
      for (int a = 0; a < 3; ++a) mesh_.frame.axes[a][i] = frame[3 * (a + 1) + i];
    }
  }

  void read_unknowns() {
    places_ = unknowns_in(*file_);
    std::string names;
    for (const UnknownInFile& place : places_) {
      run_.unknowns.push_back(
          {place.name, integer_within(place.group, "degree", 1, highest_saved_degree)});
      names += (names.empty() ? "" : ",") + place.name;
    }
    // The run's equations will come from its options.
    for (auto [option, value] : run_.options) {
      if (names.empty() || option != "-unknowns") continue;
      std::erase_if(value, [](unsigned char letter) { return std::isspace(letter) != 0; });
      require_valid(value == names, "/unknowns/names");
    }
  }

  /// Files from before the attribute show their age by what else they lack.
  void read_revision() {
    using enum Revision;
    if (const std::string& group = places_[0].group; file_->has(group, "revision")) {
      const int number = integer_within(group, "revision", 0, std::numeric_limits<int>::max());
      run_.oldest_revision = run_.newest_revision =
          static_cast<Revision>(std::min(number, static_cast<int>(newest)));
    } else if (!file_->has("/view")) {
      run_.oldest_revision = first, run_.newest_revision = weighted_beta;
    } else if (file_->has("/view/flux")) {
      run_.oldest_revision = run_.newest_revision = weighted_beta;
    } else {
      run_.oldest_revision = file_->integer("/", "format") == 1 ? first : rough_data;
      run_.newest_revision = rough_data;
    }
  }

  void read_time() {
    const auto now = file_->read<double>("/time/now");
    auto frames = file_->read<double>("/time/frames");
    require_valid(
        now.size() == 2 && all_finite(now) && now[0] >= 0 && now[1] >= 0 && all_finite(frames),
        "/time");
    run_.time = {now[0], now[1], std::move(frames)};
    for (const UnknownInFile& place : places_)
      run_.time->totals.push_back(read_totals(*file_, place.totals));
  }

  std::vector<Region> read_regions(const char* name) {
    const auto members = file_->read<std::int32_t>(name, 2);
    std::vector<Region> regions(integer_within(name, "count", 1, std::ssize(members) + 2));
    for (std::size_t i = 0; i < members.size(); i += 2) {
      require_valid(static_cast<std::size_t>(members[i]) < regions.size() &&
                        static_cast<std::size_t>(members[i + 1]) < mesh_.groups.size(),
                    name);
      regions[members[i]].push_back(members[i + 1]);
    }
    return regions;
  }

  void read_groups() {
    const auto keys = file_->read<std::int32_t>("/mesh/groups", 2);
    const auto names = file_->read_texts("/mesh/group_names");
    require_valid(keys.size() == 2 * names.size(), "/mesh/group_names");
    for (std::size_t g = 0; g < names.size(); ++g) {
      mesh_.groups.push_back({keys[2 * g], keys[2 * g + 1], names[g]});
    }
    mesh_.cell_regions = read_regions("/mesh/cell_regions");
    mesh_.face_regions = read_regions("/mesh/face_regions");
  }

  std::int64_t first_row_of(int rank) const {
    const int ranks = size_of(mesh_.comm);
    return mesh_.global_cells / ranks * rank +
           std::min<std::int64_t>(mesh_.global_cells % ranks, rank);
  }

  /// Hands `take` each owned cell's number, a column and the entry, of a table by cell.
  template <class T>
  void read_by_cell(const char* name, std::int64_t width,
                    const std::function<void(int, int, T)>& take) {
    const auto values =
        file_->read_part<T>(name, mesh_.global_cells, width, first_row_, mesh_.owned);
    for (int c = 0; c < mesh_.owned; ++c) {
      for (int i = 0; i < width; ++i) take(c, i, values[c * width + i]);
    }
  }

  template <class T, class Member>
  void read_column(const char* name, Member Cell::*member) {
    read_by_cell<T>(
        name, 1, [&](int c, int, T value) { mesh_.cells[c].*member = static_cast<Member>(value); });
  }

  void read_cells() {
    mesh_.global_cells = file_->extent("/mesh/cells/shape").first;
    require_valid(mesh_.global_cells > 0, "/mesh/cells/shape");
    require_valid(mesh_.global_vertices <= max_vertices * mesh_.global_cells, "/mesh");
    first_row_ = first_row_of(rank_of(mesh_.comm));
    const std::int64_t owned = first_row_of(rank_of(mesh_.comm) + 1) - first_row_;
    if (owned > std::numeric_limits<std::int32_t>::max() / 2) {
      refuse("has too many cells for so few ranks. Use more");
    }
    mesh_.owned = static_cast<std::int32_t>(owned);
    vertex_columns_ = file_->extent("/mesh/cells/vertices").second;
    require_valid(vertex_columns_ <= max_vertices, "/mesh/cells/vertices");

    mesh_.cells.resize(owned);
    read_column<std::uint8_t>("/mesh/cells/shape", &Cell::shape);
    read_column<std::uint8_t>("/mesh/cells/order", &Cell::order);
    read_column<std::uint8_t>("/mesh/cells/affine", &Cell::affine);
    read_column<std::int32_t>("/mesh/cells/region", &Cell::region);
    read_column<std::int64_t>("/mesh/cells/number", &Cell::number);
    read_column<double>("/mesh/cells/diameter", &Cell::diameter);
    read_by_cell<std::int64_t>("/mesh/cells/vertices", vertex_columns_,
                               [&](int c, int v, std::int64_t vertex) {
                                 mesh_.cells[c].vertices[v] = std::max<std::int64_t>(vertex, 0);
                               });
  }

  void read_faces() {
    face_columns_ = file_->extent("/mesh/faces/neighbour").second;
    require_valid(face_columns_ <= max_faces, "/mesh/faces/neighbour");
    neighbour_rows_ = file_->read_part<std::int64_t>("/mesh/faces/neighbour", mesh_.global_cells,
                                                     face_columns_, first_row_, mesh_.owned);
    const auto table = [&]<class T>(const char* name, T FaceLink::*member) {
      read_by_cell<T>(name, face_columns_,
                      [&](int c, int f, T value) { mesh_.cells[c].faces[f].*member = value; });
    };
    table("/mesh/faces/neighbour_face", &FaceLink::neighbour_face);
    table("/mesh/faces/orientation", &FaceLink::orientation);
    table("/mesh/faces/region", &FaceLink::region);
  }

  void verify_checksums() const {
    auto checksums = file_->checksums();
    for (auto& [name, checksum] : checksums) {
      MPI_Allreduce(MPI_IN_PLACE, &checksum.found, 1, MPI_UINT64_T, MPI_SUM, mesh_.comm);
    }
    step([&] {
      for (const auto& [name, checksum] : checksums) Hdf5Reader::verify(name, checksum);
    });
  }

  /// Another program may have written the file, checksums and all.
  void check_cells() {
    std::size_t nodes = 0;
    for (Cell& cell : mesh_.cells) {
      require_valid(static_cast<int>(cell.shape) < shape_count, "/mesh/cells/shape");
      const ReferenceCell& reference = reference_cell(cell.shape);
      require_valid(reference.dimension == mesh_.dimension &&
                        std::ssize(reference.vertices) <= vertex_columns_ &&
                        std::ssize(reference.faces) <= face_columns_,
                    "/mesh/cells/shape");
      require_valid(cell.order >= 1 && cell.order <= highest_saved_degree, "/mesh/cells/order");
      require_valid(static_cast<std::size_t>(cell.region) < mesh_.cell_regions.size(),
                    "/mesh/cells/region");
      require_valid(cell.diameter > 0 && std::isfinite(cell.diameter), "/mesh/cells/diameter");
      require_valid(std::ranges::max(cell.vertices) < mesh_.global_vertices,
                    "/mesh/cells/vertices");
      for (const FaceLink& link : cell.faces) {
        require_valid(static_cast<std::size_t>(link.region) < mesh_.face_regions.size(),
                      "/mesh/faces/region");
      }
      cell.first_node = std::exchange(nodes, nodes + basis_size(cell.shape, cell.order));
    }
    for (const std::int64_t row : neighbour_rows_) {
      require_valid(row >= -1 && row < mesh_.global_cells, "/mesh/faces/neighbour");
    }
  }

  /// The owned cells' part of a table that has a row for each of their nodes of some degree.
  std::vector<double> read_by_node(const std::string& name, int width,
                                   const std::function<int(const Cell&)>& degree) {
    std::int64_t count = 0;
    for (const Cell& cell : mesh_.cells) count += basis_size(cell.shape, degree(cell));
    const std::int64_t first = sum_before(mesh_.comm, count);
    const std::int64_t rows = sum_over(mesh_.comm, count);
    std::vector<double> values;
    step([&] { values = file_->read_part<double>(name, rows, width, first, count); });
    verify_checksums();
    step([&] { require_valid(all_finite(values), name); });
    return values;
  }

  void link_faces() {
    std::vector<std::int64_t> first_rows(size_of(mesh_.comm));
    for (int rank = 0; rank < std::ssize(first_rows); ++rank) first_rows[rank] = first_row_of(rank);
    std::vector<RemoteNeighbour> remote;
    for (int c = 0; c < mesh_.owned; ++c) {
      for (int f = 0; f < std::ssize(mesh_.cells[c].links()); ++f) {
        const std::int64_t row = neighbour_rows_[c * face_columns_ + f];
        if (row < 0) continue;
        const auto rank =
            static_cast<int>(std::ranges::upper_bound(first_rows, row) - first_rows.begin() - 1);
        const auto cell = static_cast<std::int32_t>(row - first_rows[rank]);
        mesh_.cells[c].faces[f].neighbour = cell;
        if (first_rows[rank] != first_row_) remote.push_back({c, f, {rank, cell}});
      }
    }
    add_ghosts(mesh_, std::move(remote));
  }

  void check_links() {
    for (const Cell& cell : std::span(mesh_.cells).first(mesh_.owned)) {
      const std::vector<ReferenceFace>& faces = reference_cell(cell.shape).faces;
      for (int f = 0; f < std::ssize(faces); ++f) {
        const FaceLink& link = cell.faces[f];
        if (link.on_boundary()) continue;
        const auto& others = reference_cell(mesh_.cells[link.neighbour].shape).faces;
        require_valid(link.neighbour_face < others.size() &&
                          others[link.neighbour_face].shape == faces[f].shape,
                      "/mesh/faces/neighbour_face");
        require_valid(link.orientation < face_symmetries(faces[f].shape).size(),
                      "/mesh/faces/orientation");
        mesh_.periodic |= is_periodic_face(mesh_, cell, f);
      }
    }
  }

  void read_forest() {
    bool has_forest = false;
    step([&] { has_forest = file_->has("/forest"); });
    if (!has_forest) return;
    run_.forest = std::make_shared<const Forest>(
        read_saved_forest(*file_, mesh_, [&](const std::function<void()>& work) {
          step(work);
          verify_checksums();
        }));
  }

  const char* option_;
  std::filesystem::path path_;
  std::unique_ptr<Hdf5Reader> file_;
  std::vector<UnknownInFile> places_;
  SavedRun run_;
  Mesh& mesh_ = run_.mesh;
  std::int64_t first_row_ = 0;
  std::int64_t vertex_columns_ = 0;
  std::int64_t face_columns_ = 0;
  std::vector<std::int64_t> neighbour_rows_;
};

}  // namespace

SavedRun load_run(MPI_Comm comm, const std::filesystem::path& path, const char* option,
                  bool with_forest) {
  return RunReader(comm, option, path).read(with_forest);
}

SerialMesh read_saved_mesh(const std::filesystem::path& path) {
  SerialMesh serial;
  static_cast<Mesh&>(serial) = RunReader(MPI_COMM_SELF, "-mesh", path).read(false).mesh;
  serial.has_frame = true;
  for (Cell& cell : serial.cells) {
    for (FaceLink& link : cell.faces) link = {.region = link.region};
  }
  return serial;
}

}  // namespace vmsdg
