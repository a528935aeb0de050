#pragma once

#include <string>
#include <vector>

#include "mesh/mapping.hpp"
#include "models/volume/volume_model.hpp"

namespace vmsdg {

inline Field test_field(const std::string& formula) { return read_field({}, "-test", formula); }

/// A problem on one skewed cell with flux faces, for testing a volumetric model alone.
struct SingleCell {
  Mesh mesh;
  Problem problem;
  VolumeSetting setting;

  /// A negative `stretch` mirrors the cell.
  SingleCell(Shape shape, int degree, double stretch = 0.5) {
    const int dimension = reference_cell(shape).dimension;
    mesh.comm = MPI_COMM_SELF;
    mesh.dimension = dimension;
    mesh.owned = 1;
    mesh.global_cells = 1;
    mesh.global_vertices = max_vertices;
    Cell& cell = mesh.cells.emplace_back();
    cell.shape = shape;
    for (int i = 0; i < max_vertices; ++i) cell.vertices[i] = i;
    for (const auto& [x, y, z] : lagrange_nodes(shape, 1)) {
      mesh.nodes.push_back({stretch * x + 0.1 * y - 0.05 * z,
                            dimension > 1 ? 0.1 * x + 0.4 * y + 0.1 * z : 0,
                            dimension > 2 ? 0.05 * x + 0.6 * z : 0});
    }
    problem.materials.emplace_back();
    problem.boundaries.emplace_back();
    setting = {.mesh = &mesh,
               .problem = &problem,
               .degree = degree,
               .face_rule_degree = 2 * degree + 2,
               .data_rule_degree = 2 * degree + 4};
  }
  SingleCell(const SingleCell&) = delete;
  SingleCell& operator=(const SingleCell&) = delete;

  /// Takes as many entries of the velocity as there are dimensions.
  void set_equation(const std::vector<std::string>& velocity, const std::string& diffusion,
                    const std::string& reaction, const std::string& source) {
    Material& material = problem.materials[0] = {};
    for (int i = 0; i < mesh.dimension && !velocity.empty(); ++i) {
      material.velocity.push_back(test_field(velocity[i]));
    }
    material.diffusion = {test_field(diffusion)};
    material.reaction = test_field(reaction);
    material.source = test_field(source);
  }

  Mapping mapped(const PointSet& points) const {
    Mapping mapping;
    mapping.map(mesh, mesh.cells[0], points);
    return mapping;
  }
};

}  // namespace vmsdg
