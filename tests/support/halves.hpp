#pragma once

#include <catch2/catch.hpp>

#include "support/meshes.hpp"
#include "support/solve.hpp"

namespace vmsdg::test {

/// Puts the cells `near` and `far` on either side of the faces `seam`, which lie at this x.
inline void divide_at(double seam, SerialMesh& mesh) {
  const int first = static_cast<int>(mesh.groups.size());
  mesh.groups.insert(mesh.groups.end(), {{mesh.dimension, 21, "near"},
                                         {mesh.dimension, 22, "far"},
                                         {mesh.dimension - 1, 23, "seam"}});
  mesh.cell_regions = {{first}, {first + 1}};
  mesh.face_regions.push_back({first + 2});
  for (Cell& cell : mesh.cells) {
    const auto x_of = [&](int v) {
      return mesh.nodes[cell.first_node + vertex_node(cell.shape, 1, v)][0];
    };
    const ReferenceCell& reference = reference_cell(cell.shape);
    cell.region = 0;
    for (int v = 0; v < std::ssize(reference.vertices); ++v) cell.region |= x_of(v) > seam ? 1 : 0;
    for (int f = 0; f < std::ssize(reference.faces); ++f) {
      if (std::ranges::all_of(reference.faces[f].vertices, [&](int v) { return x_of(v) == seam; }))
        cell.faces[f].region = static_cast<int>(mesh.face_regions.size()) - 1;
    }
  }
}

/// The unit box, divided at x = ½.
inline Words halves(Shape shape, int bricks = 2) {
  SerialMesh mesh = serial_box({.shape = shape, .bricks = bricks});
  divide_at(0.5, mesh);
  return mesh_option(mesh);
}

/// The same, with the resistances ½ and 2 between u = 10 and u = 0.
inline Words halved_box(Shape shape, int bricks = 2) {
  return halves(shape, bricks) +
         split("-pde_diffusion_far 0.25 -bc_dirichlet_left 10 -bc_dirichlet_right 0");
}

inline double out_of(const Report& report, const std::string& material) {
  const auto found = std::ranges::find(report.interior_flux, material, &InteriorFlux::material);
  REQUIRE(found != report.interior_flux.end());
  return found->flux;
}

inline double flux_through(const Report& report, const std::string& group) {
  const auto found = std::ranges::find(report.boundary_flux, group, &GroupFlux::group);
  REQUIRE(found != report.boundary_flux.end());
  return found->flux;
}

}  // namespace vmsdg::test
