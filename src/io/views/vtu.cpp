#include <fmt/format.h>

#include <bit>
#include <utility>

#include "io/files/atomic_file.hpp"
#include "io/views/formats.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// VTK_LAGRANGE_CURVE and its kin, by Shape.
constexpr std::array<std::uint8_t, shape_count> vtk_lagrange_type{0, 68, 69, 70, 71, 72, 73, 0};
/// VTK_LINE and its kin, for the shapes of linear_pieces().
constexpr std::array<std::uint8_t, shape_count> vtk_linear_type{0, 3, 5, 9, 10, 12, 0, 0};

/// The binary arrays at the end of a file, each with the ranks' parts in turn.
class AppendedData {
 public:
  explicit AppendedData(MPI_Comm comm) : comm_(comm) {}

  /// The array's XML element. `values` must live until write().
  template <class T>
  std::string add(const std::string& name, const std::vector<T>& values, int components = 1) {
    const std::string_view bytes(reinterpret_cast<const char*>(values.data()),
                                 values.size() * sizeof(T));
    const std::uint64_t total = sum_over(comm_, bytes.size());
    arrays_.push_back({total, bytes});
    const char* kind = std::is_floating_point_v<T> ? "Float" : std::is_signed_v<T> ? "Int" : "UInt";
    return fmt::format(
        "<DataArray type=\"{}{}\" Name=\"{}\"{} format=\"appended\" offset=\"{}\"/>\n", kind,
        8 * sizeof(T), xml_text(name),
        components == 1 ? "" : fmt::format(" NumberOfComponents=\"{}\"", components),
        std::exchange(size_, size_ + sizeof(total) + total));
  }

  void write(AtomicFile& file) const {
    file.append_once("<AppendedData encoding=\"raw\">\n_");
    for (const auto& [total, own_bytes] : arrays_) {
      file.append_once({reinterpret_cast<const char*>(&total), sizeof(total)});
      file.append(own_bytes);
    }
    file.append_once("\n</AppendedData>\n");
  }

 private:
  struct Array {
    std::uint64_t total;
    std::string_view own_bytes;
  };
  MPI_Comm comm_;
  std::uint64_t size_ = 0;
  std::vector<Array> arrays_;
};

struct VtkCells {
  std::vector<std::int64_t> connectivity;
  std::vector<std::int64_t> offsets;
  std::vector<std::uint8_t> types;
};

VtkCells vtk_cells(const Samples& samples, const PiecesByShape& pieces) {
  const Mesh& mesh = *samples.mesh;
  const std::int64_t points_before = sum_before(mesh.comm, samples.points());
  VtkCells cells;
  std::int64_t end = 0;
  for (int c = 0; c < mesh.owned; ++c) {
    const Pieces& own = pieces.of(c);
    const auto& types = samples.graded[c] ? vtk_linear_type : vtk_lagrange_type;
    for (const int point : own.points) {
      cells.connectivity.push_back(points_before + samples.first_point[c] + point);
    }
    for (int piece = 0; piece < own.count(); ++piece) {
      cells.offsets.push_back(end += own.size);
      cells.types.push_back(types[static_cast<int>(own.shape)]);
    }
  }
  const std::int64_t entries_before = sum_before(mesh.comm, end);
  for (std::int64_t& offset : cells.offsets) offset += entries_before;
  return cells;
}

/// Each named group's number and dimension, as meshio keeps them for a Gmsh file.
std::string vtk_group_names(const Mesh& mesh) {
  std::string arrays;
  for (const Group& group : mesh.groups) {
    if (group.name.empty() || group.dimension != mesh.dimension) continue;
    arrays += fmt::format(
        "<DataArray type=\"Int32\" Name=\"{}\" NumberOfTuples=\"2\" format=\"ascii\">{} {}"
        "</DataArray>\n",
        xml_text(group.name), group.number, group.dimension);
  }
  return arrays.empty() ? "" : "<FieldData>\n" + arrays + "</FieldData>\n";
}

}  // namespace

void write_vtu(const std::filesystem::path& path, const Samples& samples) {
  const Mesh& mesh = *samples.mesh;
  const PiecesByShape pieces(samples, lagrange_pieces);
  const VtkCells cells = vtk_cells(samples, pieces);
  std::vector<NamedValues<std::int64_t>> labels;
  for (const auto& [name, values] : samples.cell_labels) {
    labels.push_back({name, pieces.spread<std::int64_t>(values)});
  }
  std::vector<NamedValues<double>> cell_arrays;
  for (const auto& [name, values] : samples.cell_arrays) {
    cell_arrays.push_back({name, pieces.spread<double>(values)});
  }

  // The XML is built from its end, so that its offsets fall. meshio rewrites the offsets as it
  // goes, and where they rise it may mistake a rewritten one for the next.
  AppendedData data(mesh.comm);
  std::string xml = "</Piece>\n</UnstructuredGrid>\n";
  const auto prepend = [&](const std::string& text) { xml.insert(0, text); };
  const auto prepend_all = [&](const auto& arrays, int components = 1) {
    for (auto array = arrays.rbegin(); array != arrays.rend(); ++array) {
      prepend(data.add(array->name, array->values, components));
    }
  };
  prepend("</CellData>\n");
  prepend_all(cell_arrays);
  prepend_all(labels);
  prepend("</PointData>\n<CellData>\n");
  prepend_all(samples.fluxes, 3);
  prepend_all(samples.point_arrays);
  prepend(fmt::format("</Cells>\n<PointData Scalars=\"{}\">\n", samples.point_arrays[0].name));
  prepend(data.add("types", cells.types));
  prepend(data.add("offsets", cells.offsets));
  prepend(data.add("connectivity", cells.connectivity));
  prepend("</Points>\n<Cells>\n");
  prepend(data.add("Points", samples.positions, 3));
  const std::int64_t point_count = sum_over(mesh.comm, samples.points());
  const std::int64_t cell_count = sum_over(mesh.comm, pieces.count);
  // Version 1.0 is the last that meshio reads. It also fixes the order of a hexahedron's points.
  prepend(fmt::format("<?xml version=\"1.0\"?>\n<!-- vmsdg " VMSDG_VERSION " -->\n"
                      "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"{}Endian\" "
                      "header_type=\"UInt64\">\n<UnstructuredGrid>\n{}"
                      "<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n<Points>\n",
                      std::endian::native == std::endian::little ? "Little" : "Big",
                      vtk_group_names(mesh), point_count, cell_count));

  AtomicFile file(mesh.comm, path);
  file.append_once(xml);
  data.write(file);
  file.append_once("</VTKFile>\n");
  file.commit();
}

}  // namespace vmsdg
