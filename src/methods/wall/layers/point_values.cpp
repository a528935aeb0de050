#include "methods/wall/layers/point_values.hpp"

namespace vmsdg {

Vector values_at(const Mesh& mesh, int cell, const Field& field, std::span<const Point> positions,
                 std::span<const Point> normals) {
  const Eigen::Index count = std::ssize(positions);
  if (const auto constant = field.constant()) return Vector::Constant(count, *constant);
  Matrix world(count, 6);
  for (Eigen::Index q = 0; q < count; ++q) {
    const Point x = mesh.frame.to_world(positions[q]);
    const Point n = normals.empty() ? Point{} : mesh.frame.direction_to_world(normals[q]);
    world.row(q) << x[0], x[1], x[2], n[0], n[1], n[2];
  }
  Points points{.count = positions.size(), .cell = cell};
  for (int i = 0; i < 3; ++i) {
    points.position[i] = world.col(i).data();
    if (!normals.empty()) points.normal[i] = world.col(3 + i).data();
  }
  Vector values(count);
  field.evaluate(points, {values.data(), positions.size()});
  return values;
}

Vector normal_diffusions(const Mesh& mesh, int cell, const Material& material,
                         std::span<const Point> positions, std::span<const Point> normals) {
  if (material.diffusion.size() == 1)
    return values_at(mesh, cell, material.diffusion[0], positions);
  Vector nu = Vector::Zero(std::ssize(positions));
  for (int entry = 0; entry < std::ssize(material.diffusion); ++entry) {
    const Vector values = values_at(mesh, cell, material.diffusion[entry], positions);
    for (int q = 0; q < nu.size(); ++q)
      nu[q] += normals[q][entry / mesh.dimension] * values[q] * normals[q][entry % mesh.dimension];
  }
  return nu;
}

std::vector<Point> velocities_at(const Material& material, const Mapping& mapping) {
  std::vector<Point> velocities(mapping.size());
  for (int i = 0; i < std::ssize(material.velocity); ++i) {
    const Vector component = mapping.evaluate(material.velocity[i]);
    for (int q = 0; q < mapping.size(); ++q) velocities[q][i] = component[q];
  }
  return velocities;
}

}  // namespace vmsdg
