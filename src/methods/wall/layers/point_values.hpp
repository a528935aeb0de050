#pragma once

#include <span>

#include "mesh/mapping.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// A field at points in the mesh's frame, in or near a cell, with a normal for each if it is
/// boundary data.
Vector values_at(const Mesh& mesh, int cell, const Field& field, std::span<const Point> positions,
                 std::span<const Point> normals = {});

/// n·νn at each point.
Vector normal_diffusions(const Mesh& mesh, int cell, const Material& material,
                         std::span<const Point> positions, std::span<const Point> normals);

std::vector<Point> velocities_at(const Material& material, const Mapping& mapping);

}  // namespace vmsdg
