#include "mesh/geometry_file.hpp"

#include <fmt/core.h>
#include <gmsh.h>
#include <unistd.h>

#include <charconv>
#include <fstream>

#include "mesh/gmsh_model.hpp"
#include "mesh/points.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

double gmsh_number(const std::string& option) {
  double value = 0;
  gmsh::option::getNumber(option, value);
  return value;
}

bool has_gmsh_elements(int dimension) {
  std::vector<int> codes;
  gmsh::model::mesh::getElementTypes(codes, dimension);
  return !codes.empty();
}

/// A file in a new private folder, both removed with this object.
class ScratchScript {
 public:
  explicit ScratchScript(const std::string& text) {
    std::error_code error;
    for (const auto& place : {std::filesystem::temp_directory_path(error),
                              std::filesystem::path("/tmp"), std::filesystem::path(".")}) {
      std::string name = place / "vmsdg-XXXXXX";
      if (mkdtemp(name.data()) == nullptr) continue;
      folder_ = name;
      if (std::ofstream(path()) << text << std::flush) return;
      std::filesystem::remove_all(folder_, error);
    }
    throw std::runtime_error("cannot write a temporary file; set TMPDIR to a writable folder");
  }
  ScratchScript(const ScratchScript&) = delete;
  ScratchScript& operator=(const ScratchScript&) = delete;
  ~ScratchScript() {
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }
  std::filesystem::path path() const { return folder_ / "run.geo"; }

 private:
  std::filesystem::path folder_;
};

bool in_identifier(char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_'; }

}  // namespace

MeshingOptions MeshingOptions::from(const Options& options) {
  MeshingOptions meshing{options.real("-mesh_size"), options.integer("-mesh_order", 1, 10), {}};
  if (meshing.size && !(*meshing.size > 0 && std::isfinite(*meshing.size))) {
    throw InputError(fmt::format("-mesh_size: {} is not a positive length.", *meshing.size));
  }
  if (!options.has("-mesh_param")) return meshing;
  for (const std::string& entry : split_list(options.text("-mesh_param").value_or(""))) {
    std::string pair = entry;
    std::erase(pair, ' ');
    const std::string name = pair.substr(0, pair.find('='));
    double value = 0;
    const char* end = pair.data() + pair.size();
    const auto parsed =
        std::from_chars(pair.data() + std::min(name.size() + 1, pair.size()), end, value);
    if (name.empty() || !std::ranges::all_of(name, in_identifier) || parsed.ec != std::errc{} ||
        parsed.ptr != end || !std::isfinite(value)) {
      throw InputError(
          fmt::format("-mesh_param: \"{}\" is not NAME=NUMBER, such as r=0.5.", entry));
    }
    meshing.parameters.emplace_back(name, value);
  }
  return meshing;
}

GeometryFile::Session::Session(const std::string&) {
  gmsh::initialize(0, nullptr, false);
  gmsh::option::setNumber("General.Terminal", 0);
  // An exception would end the process if it were thrown in one of Gmsh's parallel regions.
  gmsh::option::setNumber("General.AbortOnError", 1);
  gmsh::option::setNumber("General.NumThreads", 1);
}

GeometryFile::Session::~Session() {
  gmsh::clear();
  gmsh::finalize();
}

void GeometryFile::call(const std::function<void()>& body) {
  std::string error;
  gmsh::logger::start();
  try {
    body();
  } catch (const InputError&) {
    gmsh::logger::stop();
    throw;
  } catch (const std::string& text) {
    error = text;
  } catch (const std::exception& exception) {
    error = exception.what();
  } catch (...) {
    error = "an unknown error";
  }
  std::vector<std::string> log;
  gmsh::logger::get(log);
  gmsh::logger::stop();
  const auto first =
      std::ranges::find_if(log, [](auto& line) { return line.starts_with("Error: "); });
  if (first != log.end()) error = first->substr(7);
  if (!error.empty()) {
    throw InputError(
        fmt::format("{}: Gmsh reports: {}. Open the file in Gmsh to mend it.", source_, error));
  }
}

void GeometryFile::run_script(const std::filesystem::path& path) {
  std::string text;
  for (const auto& [name, value] : options_.parameters)
    text += fmt::format("{} = {};\n", name, value);
  text += fmt::format("Include \"{}\";\n", std::filesystem::absolute(path).string());
  const ScratchScript script(text);
  call([&] { gmsh::open(script.path()); });
}

GeometryFile::GeometryFile(const std::filesystem::path& path, GeometryFormat format,
                           MeshingOptions options)
    : source_(path), options_(std::move(options)), session_(source_) {
  if (format == GeometryFormat::script) {
    run_script(path);
  } else {
    call([&] {
      gmsh::vectorpair shapes;
      gmsh::model::occ::importShapes(path, shapes, true,
                                     format == GeometryFormat::step ? "step" : "brep");
      gmsh::model::occ::synchronize();
    });
  }
  dimension_ = gmsh::model::getDimension();
  if (dimension_ < 1) throw InputError(source_ + " defines no curve, surface or volume to mesh.");
  meshed_ = has_gmsh_elements(dimension_) && !options_.size;
  apply_size();
}

void GeometryFile::apply_size() {
  if (!options_.size) return;
  gmsh::option::setNumber("Mesh.MeshSizeMax", *options_.size);
  gmsh::option::setNumber("Mesh.MeshSizeMin",
                          std::min(gmsh_number("Mesh.MeshSizeMin"), *options_.size));
}

ShapeCounts GeometryFile::least_cells() { return {}; }

SerialMesh GeometryFile::mesh() {
  GmshData data;
  call([&] {
    if (options_.order) gmsh::option::setNumber("Mesh.ElementOrder", *options_.order);
    if (!meshed_) gmsh::model::mesh::generate(dimension_);
  });
  call([&] { data = extract_gmsh_mesh(source_, dimension_); });
  return assemble_mesh(std::move(data));
}

}  // namespace vmsdg
