#include "mesh/gmsh/geometry_file.hpp"

#include <fmt/format.h>

#include <csignal>
#include <cstring>

#include "base/encoding.hpp"
#include "base/words.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/frame.hpp"
#include "mesh/gmsh/gmsh_sdk.hpp"
#include "mesh/gmsh/msh.hpp"
#include "mesh/points.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

constexpr double cells_of_a_small_mesh = 5e5;
constexpr double unlimited_size = 1e22;

/// Gmsh makes about 2.3 triangles or 4.6 tetrahedra of size 1 in a unit square or cube.
double cells_in(double measure, double size, int dimension) {
  return std::array{1, 2, 4}[dimension - 1] * measure / std::pow(size, dimension);
}

void set_size_range(const GmshSdk& gmsh, double least, double largest) {
  gmsh.set_option("Mesh.MeshSizeMin", least / gmsh.option("Mesh.MeshSizeFactor"));
  gmsh.set_option("Mesh.MeshSizeMax", largest / gmsh.option("Mesh.MeshSizeFactor"));
}

/// No cell is to be larger than `size`. Finer sizes at points are kept as a grading, unless they
/// would leave `size` without effect.
void impose_size(const GmshSdk& gmsh, double size) {
  const double least =
      std::min(gmsh.option("Mesh.MeshSizeMin") * gmsh.option("Mesh.MeshSizeFactor"), size);
  const auto nodes_on_curves = [&](double largest) {
    set_size_range(gmsh, least, largest);
    gmsh.clear_mesh();
    gmsh.generate(1);
    return gmsh.node_count();
  };
  const std::size_t without = nodes_on_curves(unlimited_size);
  if (nodes_on_curves(size) == without) gmsh.set_option("Mesh.MeshSizeFromPoints", 0);
  gmsh.clear_mesh();
}

/// Roughly: from the edges at each cell's first vertex.
double rough_measure(const SerialMesh& mesh) {
  double measure = 0;
  for (const Cell& cell : mesh.cells) {
    const auto node = [&](int v) {
      return mesh.nodes[cell.first_node + vertex_node(cell.shape, cell.order, v)];
    };
    const int skip = is_tensor(cell.shape) || cell.shape == Shape::pyramid ? 1 : 0;
    Point span = points::minus(node(1), node(0));
    if (mesh.dimension > 1) span = points::cross(span, points::minus(node(2 + skip), node(0)));
    if (mesh.dimension > 2)
      span = {points::dot(span, points::minus(node(3 + skip), node(0))), 0, 0};
    measure += reference_cell(cell.shape).measure * points::length(span);
  }
  return measure;
}

bool has_tangled_curved_cell(SerialMesh serial) {
  move_into_frame(serial);
  Mesh mesh;
  mesh.dimension = serial.dimension;
  mesh.frame = serial.frame.value_or(Frame{});
  mesh.cells = std::move(serial.cells);
  mesh.nodes = std::move(serial.nodes);
  settle_cells(mesh);
  return std::ranges::any_of(mesh.cells, [&](const Cell& cell) {
    return cell.order > 1 && handedness(mesh, cell) == Handedness::tangled;
  });
}

std::string first_logged_error(std::string_view log) {
  constexpr std::string_view mark = "Error   : ";
  const std::size_t start = log.find(mark);
  if (start == std::string_view::npos) return "";
  log.remove_prefix(start + mark.size());
  const std::string_view error = log.substr(0, log.find_first_of("\n\x1b"));
  return is_harmless_gmsh_error(error) ? first_logged_error(log) : std::string(error);
}

}  // namespace

GeometryFile::GeometryFile(Geometry geometry) : geometry_(std::move(geometry)) {
  if (geometry_.format == GeometryFormat::script) {
    scratch_.write("run.geo",
                   geo_wrapper(geometry_.path, geometry_.parameters, scratch_ / "overridden"));
  } else if (!geometry_.parameters.empty()) {
    throw InputError(
        fmt::format("-mesh_param is for a .geo file, and {} has no parameters. Leave it out",
                    geometry_.path.string()));
  }
  outcome_ = run(Job::mesh_if_small);
}

GeometryFile::Outcome GeometryFile::work(const GmshSdk& gmsh, Job job) const {
  if (geometry_.format == GeometryFormat::script) {
    gmsh.run_script(scratch_ / "run.geo");
  } else {
    gmsh.import_shapes(geometry_.path, geometry_.format == GeometryFormat::step ? "step" : "brep");
  }
  Outcome outcome{.dimension = gmsh.dimension()};
  const int dimension = outcome.dimension;
  if (dimension < 1 || std::filesystem::exists(scratch_ / "overridden")) return outcome;
  Point box = gmsh.model_size();
  std::ranges::sort(box, std::greater{});
  outcome.box_measure = box[0] * (dimension > 1 ? box[1] : 1) * (dimension > 2 ? box[2] : 1);
  outcome.size =
      geometry_.size.value_or(gmsh.option("Mesh.MeshSizeMax") * gmsh.option("Mesh.MeshSizeFactor"));

  if (job == Job::coarse_trial) {
    set_size_range(gmsh, box[0] / 10, box[0] / 10);
    gmsh.set_option("Mesh.ElementOrder", 1);
    gmsh.clear_mesh();
    gmsh.generate(dimension);
  } else if (!geometry_.size && gmsh.has_elements(dimension)) {  // the script meshes by itself
    if (geometry_.order) gmsh.set_order(*geometry_.order);
  } else {
    const double most = cells_in(outcome.box_measure, outcome.size, dimension);
    if (job == Job::mesh_if_small && most > cells_of_a_small_mesh) return outcome;
    if (geometry_.size) impose_size(gmsh, *geometry_.size);
    if (geometry_.order) gmsh.set_option("Mesh.ElementOrder", *geometry_.order);
    if (job == Job::untangled_mesh) gmsh.set_option("Mesh.HighOrderOptimize", 1);
    gmsh.generate(dimension);
  }
  if (!gmsh.has_groups(dimension)) gmsh.set_option("Mesh.SaveAll", 1);
  gmsh.set_option("Mesh.Format", 1);
  gmsh.set_option("Mesh.MshFileVersion", 4.1);
  gmsh.set_option("Mesh.Binary", 1);
  gmsh.set_option("Mesh.PartitionSplitMeshFiles", 0);
  gmsh.write(scratch_ / "mesh.msh");
  outcome.meshed = true;
  return outcome;
}

GeometryFile::Outcome GeometryFile::run(Job job) const {
  for (const char* name : {"outcome", "error", "unavailable"})
    std::filesystem::remove(scratch_ / name);
  const auto in_child = [&] {
    const char* blame = "unavailable";
    try {
      const GmshSdk gmsh;
      blame = "error";
      const Outcome outcome = work(gmsh, job);
      scratch_.write("outcome", {reinterpret_cast<const char*>(&outcome), sizeof outcome});
    } catch (const std::exception& error) {
      scratch_.write(blame, error.what());
    }
  };
  const std::optional<int> signal = run_isolated(in_child, scratch_ / "log");
  const std::string bytes = scratch_.read("outcome");
  Outcome outcome;
  if (bytes.size() != sizeof outcome) refuse_failure(signal);
  std::memcpy(&outcome, bytes.data(), sizeof outcome);

  const std::string overridden(trimmed(scratch_.read("overridden")));
  if (!overridden.empty()) {
    throw InputError(fmt::format(
        "-mesh_param: {0} sets {1} itself, which overrides your value. Declare it there as "
        "DefineConstant[{1} = ...];",
        geometry_.path.string(), overridden));
  }
  if (outcome.dimension < 1) {
    throw InputError(geometry_.path.string() +
                     " holds no curve, surface or volume. Check it in Gmsh");
  }
  return outcome;
}

void GeometryFile::refuse_failure(std::optional<int> signal) const {
  const std::string source = geometry_.path;
  if (const std::string why = scratch_.read("unavailable"); !why.empty()) {
    throw std::runtime_error(fmt::format("cannot start Gmsh to mesh {}: {}", source, why));
  }
  // Later errors follow from the first.
  std::string error = first_logged_error(scratch_.read("log"));
  if (error.empty()) error = scratch_.read("error");
  for (const auto& script : {scratch_ / "run.geo", std::filesystem::absolute(geometry_.path)}) {
    const std::string place = fmt::format("'{}', ", script.string());
    if (error.starts_with(place)) error.erase(0, place.size());
  }
  if (!error.empty()) {
    throw InputError(fmt::format("{}: Gmsh reports: {}. Open the file in Gmsh to mend it", source,
                                 decode_text(error)));
  }
  if (!signal) {
    throw InputError(source + " ends Gmsh before it is meshed. Remove its Exit command");
  }
  throw InputError(fmt::format(
      "{}: Gmsh {}", source,
      *signal == SIGKILL ? "was killed, perhaps for want of memory. Try a larger -mesh_size"
                         : "crashed on this file, which may be damaged. Check it in Gmsh"));
}

SerialMesh GeometryFile::read_result() const {
  return parse_msh(scratch_.read("mesh.msh"), geometry_.path);
}

ShapeCounts GeometryFile::least_cells() const {
  ShapeCounts counts{};
  if (outcome_.meshed) return counts;
  double measure = 0;
  try {
    run(Job::coarse_trial);
    measure = rough_measure(read_result());
  } catch (const InputError&) {
    measure = 1e-3 * outcome_.box_measure;  // fine details may not mesh coarsely
  }
  const Shape simplex =
      std::array{Shape::segment, Shape::triangle, Shape::tetrahedron}[dimension() - 1];
  counts[static_cast<int>(simplex)] = std::floor(cells_in(measure, outcome_.size, dimension()));
  return counts;
}

/// Curving a coarse mesh often turns a few cells inside out, which Gmsh mends only if asked.
void GeometryFile::untangle(SerialMesh& mesh) const {
  if (mesh.cells[0].order == 1 || !has_tangled_curved_cell(mesh)) return;
  try {
    run(Job::untangled_mesh);
    mesh = read_result();
    mesh.warnings.push_back(
        mesh.source + ": some curved cells were tangled, so Gmsh's optimiser moved their nodes");
  } catch (const InputError&) {
    return;  // the checks will name a tangled cell of the first mesh
  }
}

SerialMesh GeometryFile::mesh() {
  if (!outcome_.meshed) outcome_ = run(Job::mesh);
  SerialMesh mesh = read_result();
  untangle(mesh);
  if (!geometry_.size) return mesh;
  double longest = 0;
  for (const Cell& cell : mesh.cells) {
    const Point* nodes = &mesh.nodes[cell.first_node];
    longest = std::max(longest, points::length(points::minus(nodes[cell.order], nodes[0])));
  }
  if (longest > 3 * *geometry_.size || longest < *geometry_.size / 3) {
    mesh.warnings.push_back(fmt::format(
        "-mesh_size is {}, but the longest edges of {} are about {:.3g}: its shape, size fields or "
        "Transfinite commands decide",
        *geometry_.size, mesh.source, longest));
  }
  return mesh;
}

}  // namespace vmsdg
