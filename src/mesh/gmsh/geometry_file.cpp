#include "mesh/gmsh/geometry_file.hpp"

#include <fmt/format.h>

#include <csignal>
#include <cstring>

#include "base/encoding.hpp"
#include "base/words.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/frame.hpp"
#include "mesh/gmsh/gmsh_elements.hpp"
#include "mesh/mapping.hpp"
#include "mesh/points.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

constexpr double cells_of_a_small_mesh = 5e5;
/// Gmsh numbers no hexahedra, prisms or pyramids above it.
constexpr int highest_order_of_solids = 9;
/// The value of Mesh.Algorithm for BAMG, which asks for sizes in a way that we cannot overhear.
constexpr int anisotropic_algorithm = 7;

/// Gmsh makes about 2.3 triangles or 4.6 tetrahedra of size 1 in a unit square or cube.
double cells_in(double measure, double size, int dimension) {
  return std::array{1, 2, 4}[dimension - 1] * measure / std::pow(size, dimension);
}

/// Roughly: from the edges at each cell's first vertex.
double rough_measure(SerialMesh mesh) {
  move_into_frame(mesh);
  double measure = 0;
  Mapping mapping;
  for (const Cell& cell : mesh.cells) {
    mapping.map(mesh, cell, cell_points(cell.shape, 1));
    measure += mapping.weight(0);
  }
  return measure;
}

bool has_tangled_curved_cell(SerialMesh mesh) {
  move_into_frame(mesh);
  settle_cells(mesh);
  Mesh straight;
  straight.dimension = mesh.dimension;
  return std::ranges::any_of(mesh.cells, [&](const Cell& cell) {
    if (cell.order == 1) return false;
    // A very thin cell is turned inside out nearly everywhere, and so looks mirrored.
    const auto vertices = vertex_positions(mesh, cell);
    straight.nodes.resize(basis_size(cell.shape, 1));
    for (int v = 0; v < std::ssize(straight.nodes); ++v) {
      straight.nodes[vertex_node(cell.shape, 1, v)] = vertices[v];
    }
    const Handedness curved = handedness(mesh, cell);
    const Handedness chords =
        handedness(straight, {.shape = cell.shape, .diameter = cell.diameter});
    return curved == Handedness::tangled || (curved != chords && chords != Handedness::flat);
  });
}

/// The first message after this mark in Gmsh's log that is `wanted`, or nothing.
std::string first_logged(std::string_view log, std::string_view mark,
                         bool (*wanted)(std::string_view)) {
  for (auto start = log.find(mark); start != std::string_view::npos; start = log.find(mark)) {
    log.remove_prefix(start + mark.size());
    const std::string_view message = log.substr(0, log.find_first_of("\n\x1b"));
    if (wanted(message)) return std::string(message);
  }
  return "";
}

/// Whether a warning of Gmsh's means that the mesh is not the one of the script.
bool is_grave(std::string_view warning) {
  return std::ranges::any_of(
      std::array{"Unknown entity", "Unknown factory", "should be embedded"},
      [&](const char* words) { return warning.find(words) != warning.npos; });
}

void require_writable_order(const GmshSdk& gmsh, int order, const std::string& source) {
  if (order <= highest_order_of_solids) return;
  for (const int code : gmsh.element_types(3)) {
    const GmshType* type = gmsh_type(code);
    if (type == nullptr || type->shape == Shape::tetrahedron) continue;
    throw InputError(fmt::format(
        "{}: Gmsh has no {} of order {}: the limit is {}, and 10 for tetrahedra. Lower -mesh_order",
        source, reference_cell(type->shape).name, order, highest_order_of_solids));
  }
}

}  // namespace

GeometryFile::GeometryFile(Geometry geometry) : geometry_(std::move(geometry)) {
  if (geometry_.format == GeometryFormat::script) {
    traits_ = script_traits(geometry_.path);
    scratch_.write("run.geo",
                   geo_wrapper(geometry_.path, geometry_.parameters, scratch_ / "overridden"));
  } else if (!geometry_.parameters.empty()) {
    throw InputError(
        fmt::format("-mesh_param is for a .geo file, and {} has no parameters. Leave it out",
                    geometry_.path.string()));
  }
  if (geometry_.format != GeometryFormat::script) traits_.imports = {geometry_.path};
  outcome_ = run(Job::mesh_if_small);
}

GeometryFile::Outcome GeometryFile::work(const GmshSdk& gmsh, Job job,
                                         const std::optional<Sizing>& sizing) const {
  std::function<void()> impose = [&] { sizing.value_or(Sizing{}).apply(gmsh); };
  if (sizing) gmsh.before_sizing(impose);
  if (geometry_.format == GeometryFormat::script) {
    gmsh.run_script(scratch_ / "run.geo");
  } else {
    gmsh.import_shapes(geometry_.path,
                       std::array{"", "step", "iges", "brep"}[static_cast<int>(geometry_.format)]);
  }
  Outcome outcome{.dimension = gmsh.dimension(), .scaling = gmsh.option("Mesh.ScalingFactor")};
  const int dimension = outcome.dimension;
  if (dimension < 1 || std::filesystem::exists(scratch_ / "overridden")) return outcome;
  Point box = gmsh.model_size();
  std::ranges::sort(box, std::greater{});
  outcome.box_measure = box[0] * (dimension > 1 ? box[1] : 1) * (dimension > 2 ? box[2] : 1);
  outcome.size =
      geometry_.size.value_or(gmsh.option("Mesh.MeshSizeMax") * gmsh.option("Mesh.MeshSizeFactor"));

  if (job == Job::coarse_trial) {
    Sizing{box[0] / 10, box[0] / 10}.apply(gmsh);
    gmsh.set_option("Mesh.ElementOrder", 1);
    gmsh.clear_mesh();
    gmsh.generate(dimension);
  } else {
    const bool needs_sizing = geometry_.size && !sizing;
    if (job == Job::mesh_if_small && (needs_sizing || gmsh.element_types(dimension).empty()) &&
        cells_in(outcome.box_measure, outcome.size, dimension) > cells_of_a_small_mesh) {
      return outcome;
    }
    const bool had_cells = !gmsh.element_types(dimension).empty();
    if (needs_sizing) {
      // To clear the script's mesh and make another would lose what it did to the first.
      outcome.run_again = traits_.works_on_its_mesh && gmsh.node_count() > 0;
      if (outcome.run_again && gmsh.option("Mesh.Algorithm") == anisotropic_algorithm) {
        throw InputError(fmt::format(
            "-mesh_size cannot reach the Mesh command of {}, which uses BAMG and goes on after it. "
            "Give the size a name there with DefineConstant, and set it with -mesh_param",
            geometry_.path.string()));
      }
      outcome.sizing = find_sizing(gmsh, outcome.size);
      if (outcome.run_again) return outcome;
    } else if (sizing) {
      outcome.sizing = *sizing;
    }
    if (geometry_.size) outcome.sizing.apply(gmsh);
    finish_mesh(gmsh, job);
    if (had_cells && gmsh.element_types(dimension).empty()) {
      throw InputError(fmt::format(
          "-mesh_size: {} reads a finished mesh, with no geometry to mesh again. Leave it out; "
          "-dm_refine makes any mesh finer",
          geometry_.path.string()));
    }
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

void GeometryFile::finish_mesh(const GmshSdk& gmsh, Job job) const {
  const int dimension = gmsh.dimension();
  const bool untangle = job == Job::untangled_mesh;
  const int order = geometry_.order.value_or(static_cast<int>(gmsh.option("Mesh.ElementOrder")));
  if (const std::vector<int> types = gmsh.element_types(dimension); !types.empty()) {
    // The script has meshed by itself. RefineMesh leaves straight cells, whatever order it asks
    // for.
    const GmshType* type = gmsh_type(types[0]);
    if (geometry_.order || (order > 1 && type != nullptr && type->order == 1)) {
      require_writable_order(gmsh, order, geometry_.path);
      gmsh.set_order(order);
    }
    if (untangle) gmsh.optimise_curved_cells();
    return;
  }
  if (order > highest_order_of_solids && dimension == 3) {
    gmsh.set_option("Mesh.ElementOrder", 1);
    gmsh.generate(dimension);
    require_writable_order(gmsh, order, geometry_.path);
  }
  gmsh.set_option("Mesh.ElementOrder", order);
  if (untangle) gmsh.set_option("Mesh.HighOrderOptimize", 1);
  gmsh.generate(dimension);
}

GeometryFile::Outcome GeometryFile::run(Job job, const std::optional<Sizing>& sizing) const {
  for (const char* name : {"outcome", "refusal", "error", "unavailable"})
    std::filesystem::remove(scratch_ / name);
  const auto in_child = [&] {
    const char* failure = "unavailable";
    try {
      const GmshSdk gmsh;
      failure = "error";
      const Outcome outcome = work(gmsh, job, sizing);
      scratch_.write("outcome", {reinterpret_cast<const char*>(&outcome), sizeof outcome});
    } catch (const InputError& refusal) {
      scratch_.write("refusal", refusal.what());
    } catch (const std::exception& error) {
      scratch_.write(failure, error.what());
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
  return outcome.run_again ? run(job, outcome.sizing) : outcome;
}

void GeometryFile::refuse_failure(std::optional<int> signal) const {
  const std::string source = geometry_.path;
  if (const std::string why = scratch_.read("unavailable"); !why.empty()) {
    throw std::runtime_error(fmt::format("cannot start Gmsh to mesh {}: {}", source, why));
  }
  if (const std::string why = scratch_.read("refusal"); !why.empty()) throw InputError(why);
  // Later errors follow from the first.
  std::string error = first_logged(scratch_.read("log"), "Error   : ", [](std::string_view text) {
    return !is_harmless_gmsh_error(text);
  });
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

SerialMesh GeometryFile::read_result(ThinLayers layers) const {
  return parse_msh(scratch_.read("mesh.msh"), geometry_.path, layers);
}

ShapeCounts GeometryFile::least_cells() const {
  ShapeCounts counts{};
  if (outcome_.meshed) return counts;
  double measure = 0;
  try {
    run(Job::coarse_trial);
    measure = rough_measure(read_result()) / std::pow(std::abs(outcome_.scaling), dimension());
  } catch (const InputError&) {
    measure = 1e-3 * outcome_.box_measure;  // fine details may not mesh coarsely
  }
  counts[static_cast<int>(simplex_of(dimension()))] =
      std::floor(cells_in(measure, outcome_.size, dimension()));
  return counts;
}

/// Curving a coarse mesh often turns a few cells inside out, which Gmsh mends only if asked,
/// and not in thin layers.
void GeometryFile::untangle(SerialMesh& mesh) const {
  if (mesh.cells[0].order == 1 || !has_tangled_curved_cell(mesh)) return;
  if (SerialMesh layered = read_result(ThinLayers::follow_walls);
      !has_tangled_curved_cell(layered)) {
    mesh = std::move(layered);
    return;
  }
  try {
    run(Job::untangled_mesh);
    mesh = read_result();
    mesh.warnings.push_back(
        mesh.source + ": some curved cells were tangled, so Gmsh's optimiser moved their nodes");
  } catch (const InputError&) {
    return;  // the checks will name a tangled cell of the first mesh
  }
}

void GeometryFile::warn_of_missed_size(SerialMesh& mesh) const {
  double longest = 0;
  for (const Cell& cell : mesh.cells) {
    const Point* nodes = &mesh.nodes[cell.first_node];
    longest = std::max(longest, points::length(points::minus(nodes[cell.order], nodes[0])));
  }
  longest /= std::abs(outcome_.scaling);
  // Gmsh meets a size only roughly. One that moves no node on a curve may have had no effect.
  const double slack = outcome_.sizing.moves_curves ? 3 : 1.5;
  if (longest > slack * outcome_.size || longest < outcome_.size / slack) {
    mesh.warnings.push_back(fmt::format(
        "-mesh_size is {}, but the longest edges of {} are about {:.3g}: its shape, size fields or "
        "{} commands decide",
        outcome_.size, mesh.source, longest,
        traits_.works_on_its_mesh ? "Transfinite or RefineMesh" : "Transfinite"));
  }
}

SerialMesh GeometryFile::mesh() {
  if (!outcome_.meshed) outcome_ = run(Job::mesh);
  const std::string warning =
      decode_text(first_logged(scratch_.read("log"), "Warning : ", is_grave));
  SerialMesh mesh = read_result();
  untangle(mesh);
  if (!warning.empty())
    mesh.warnings.push_back(fmt::format("{}: Gmsh warns: {}", mesh.source, warning));
  if (geometry_.size) warn_of_missed_size(mesh);
  return mesh;
}

std::optional<std::string> GeometryFile::unit_warning() const {
  if (traits_.sets_units) return std::nullopt;
  for (const std::filesystem::path& file : traits_.imports) {
    const std::optional<LengthUnit> unit = converted_unit(file);
    if (!unit) continue;
    return fmt::format(
        "{0} is drawn in {1}, but is read in millimetres, so every length is {2:g} times its "
        "number there. Add -mesh_scale {3:.12g} to solve in {1}, or -mesh_scale 1 for millimetres",
        file.string(), unit->name, unit->millimetres, 1 / unit->millimetres);
  }
  return std::nullopt;
}

}  // namespace vmsdg
