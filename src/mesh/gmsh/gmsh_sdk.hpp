#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "element/shape.hpp"

namespace vmsdg {

/// Gmsh's way to say that a size is not limited.
inline constexpr double unlimited_mesh_size = 1e22;

/// Gmsh 4.15 logs an error about prisms above order 2, although it meshes them rightly.
bool is_harmless_gmsh_error(std::string_view message);

/// The calls of the Gmsh SDK that we need. The library is loaded on demand, because it and its
/// dependencies would cost every rank of every run about 45 MB and 0.1 s. Failures are
/// std::runtime_errors. Meant for a process of its own: Gmsh is never finalised.
class GmshSdk {
 public:
  GmshSdk();

  double option(const char* name) const;
  void set_option(const char* name, double value) const;

  void run_script(const std::string& path) const;
  /// `format` is "step", "iges" or "brep". The file is never taken for a script.
  void import_shapes(const std::string& path, const char* format) const;

  int dimension() const;
  Point model_size() const;
  bool has_groups(int dimension) const;
  std::vector<int> element_types(int dimension) const;
  std::size_t node_count() const;

  void clear_mesh() const;
  void generate(int dimension) const;
  void set_order(int order) const;
  void optimise_curved_cells() const;
  /// Calls `action` whenever Gmsh starts to size the cells of another point, curve, surface or
  /// volume, also within a script. It may set options, and must outlive all meshing.
  void before_sizing(std::function<void()>& action) const;
  void write(const std::string& path) const;

 private:
  template <class Function, class... Arguments>
  auto call(const char* name, Arguments... arguments) const;
  /// Gmsh only logs many of its errors.
  void throw_logged_error() const;

  void* library_ = nullptr;
};

}  // namespace vmsdg
