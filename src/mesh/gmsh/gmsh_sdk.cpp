#include "mesh/gmsh/gmsh_sdk.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <cstdlib>
#include <mutex>
#include <span>
#include <stdexcept>
#include <utility>

extern "C" {
#include <gmshc.h>
}

// The header checks each call's types; the function itself is looked up by its name.
#define VMSDG_GMSH(function, ...) call<decltype(function)>(#function __VA_OPT__(, ) __VA_ARGS__)

namespace vmsdg {
namespace {

/// An array that Gmsh allocates.
template <class T>
struct GmshArray {
  explicit GmshArray(T* owned = nullptr) : data(owned) {}
  GmshArray(const GmshArray&) = delete;
  GmshArray& operator=(const GmshArray&) = delete;
  ~GmshArray() { std::free(data); }
  T* data;
  std::size_t size = 0;
};

void* load_gmsh_library() {
#if defined(VMSDG_GMSH_LIBRARY)
  if (void* library = dlopen(VMSDG_GMSH_LIBRARY, RTLD_LAZY)) return library;
#endif
  const std::string name =
      fmt::format("libgmsh.so.{}.{}", GMSH_API_VERSION_MAJOR, GMSH_API_VERSION_MINOR);
  if (void* library = dlopen(name.c_str(), RTLD_LAZY)) return library;
  throw std::runtime_error(
      fmt::format("{}. Install the Gmsh library, or add its folder to LD_LIBRARY_PATH", dlerror()));
}

double notice_sizing(int dimension, int tag, double /*x*/, double /*y*/, double /*z*/, double size,
                     void* action) {
  static std::mutex one_thread;
  thread_local std::pair last{-1, -1};
  if (std::exchange(last, {dimension, tag}) != std::pair{dimension, tag}) {
    const std::lock_guard lock(one_thread);
    (*static_cast<std::function<void()>*>(action))();
  }
  return size;
}

[[maybe_unused]] double notice_sizing(int dimension, int tag, double x, double y, double z,
                                      void* action) {
  return notice_sizing(dimension, tag, x, y, z, unlimited_mesh_size, action);
}

/// Becomes whichever of the two this release of Gmsh takes. Neither changes the size.
struct SizeCallback {
  template <class Function>
  operator Function*() const {  // NOLINT(google-explicit-constructor)
    return notice_sizing;
  }
};

}  // namespace

bool is_harmless_gmsh_error(std::string_view message) {
  return message.find("FaceClosureFull not implemented for prisms") != std::string_view::npos;
}

template <class Function, class... Arguments>
auto GmshSdk::call(const char* name, Arguments... arguments) const {
  auto* function = reinterpret_cast<Function*>(dlsym(library_, name));
  if (function == nullptr) throw std::runtime_error(fmt::format("the library lacks {}", name));
  int status = 0;
  int result = 0;
  if constexpr (!std::is_invocable_v<Function, Arguments..., int*>) {
    function(arguments..., 0, &status);  // later releases of gmshInitialize take `run` too
  } else if constexpr (std::is_void_v<decltype(function(arguments..., &status))>) {
    function(arguments..., &status);
  } else {
    result = function(arguments..., &status);
  }
  if (status != 0) throw std::runtime_error(fmt::format("{} failed", name));
  return result;
}

GmshSdk::GmshSdk() : library_(load_gmsh_library()) {
  VMSDG_GMSH(gmshInitialize, 0, nullptr, 0);
  set_option("General.Terminal", 1);
  set_option("General.Verbosity", 2);
  // Stop meshing at an error. An exception would not get out of Gmsh's parallel regions.
  set_option("General.AbortOnError", 1);
  VMSDG_GMSH(gmshLoggerStart);
}

void GmshSdk::throw_logged_error() const {
  GmshArray<char> error;
  VMSDG_GMSH(gmshLoggerGetLastError, &error.data);
  if (error.data == nullptr || *error.data == 0) return;
  if (!is_harmless_gmsh_error(error.data)) throw std::runtime_error(error.data);
  // It may hide an earlier one.
  GmshArray<char*> log;
  VMSDG_GMSH(gmshLoggerGet, &log.data, &log.size);
  for (char* text : std::span(log.data, log.size)) {
    const GmshArray<char> owner(text);
    const std::string_view line = text;
    if (line.starts_with("Error") && !is_harmless_gmsh_error(line)) throw std::runtime_error(text);
  }
}

double GmshSdk::option(const char* name) const {
  double value = 0;
  VMSDG_GMSH(gmshOptionGetNumber, name, &value);
  return value;
}

void GmshSdk::set_option(const char* name, double value) const {
  VMSDG_GMSH(gmshOptionSetNumber, name, value);
}

void GmshSdk::run_script(const std::string& path) const {
  VMSDG_GMSH(gmshMerge, path.c_str());
  throw_logged_error();
}

void GmshSdk::import_shapes(const std::string& path, const char* format) const {
  GmshArray<int> shapes;
  VMSDG_GMSH(gmshModelOccImportShapes, path.c_str(), &shapes.data, &shapes.size, 1, format);
  VMSDG_GMSH(gmshModelOccSynchronize);
  throw_logged_error();
}

int GmshSdk::dimension() const { return VMSDG_GMSH(gmshModelGetDimension); }

Point GmshSdk::model_size() const {
  std::array<double, 6> box{};
  VMSDG_GMSH(gmshModelGetBoundingBox, -1, -1, box.data(), &box[1], &box[2], &box[3], &box[4],
             &box[5]);
  return {box[3] - box[0], box[4] - box[1], box[5] - box[2]};
}

bool GmshSdk::has_groups(int dimension) const {
  GmshArray<int> groups;
  VMSDG_GMSH(gmshModelGetPhysicalGroups, &groups.data, &groups.size, dimension);
  return groups.size > 0;
}

std::vector<int> GmshSdk::element_types(int dimension) const {
  GmshArray<int> types;
  VMSDG_GMSH(gmshModelMeshGetElementTypes, &types.data, &types.size, dimension, -1);
  return {types.data, types.data + types.size};
}

std::size_t GmshSdk::node_count() const { return static_cast<std::size_t>(option("Mesh.NbNodes")); }

void GmshSdk::clear_mesh() const { VMSDG_GMSH(gmshModelMeshClear, nullptr, std::size_t{0}); }

void GmshSdk::generate(int dimension) const {
  VMSDG_GMSH(gmshModelMeshGenerate, dimension);
  throw_logged_error();
}

void GmshSdk::set_order(int order) const {
  VMSDG_GMSH(gmshModelMeshSetOrder, order);
  throw_logged_error();
}

void GmshSdk::optimise_curved_cells() const {
  VMSDG_GMSH(gmshModelMeshOptimize, "HighOrder", 0, 1, nullptr, std::size_t{0});
  throw_logged_error();
}

void GmshSdk::before_sizing(std::function<void()>& action) const {
  VMSDG_GMSH(gmshModelMeshSetSizeCallback, SizeCallback{}, static_cast<void*>(&action));
}

void GmshSdk::write(const std::string& path) const {
  VMSDG_GMSH(gmshWrite, path.c_str());
  throw_logged_error();
}

}  // namespace vmsdg
