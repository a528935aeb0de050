#pragma once

#include <filesystem>

#include "mesh/serial_mesh.hpp"

namespace vmsdg::test {

inline constexpr std::array all_shapes{Shape::segment,     Shape::triangle,   Shape::quadrilateral,
                                       Shape::tetrahedron, Shape::hexahedron, Shape::prism,
                                       Shape::pyramid};

/// The unit box with `bricks` bricks along each axis. Its sides are the groups left, right, bottom,
/// top, and in 3-D front and back.
struct BoxSpec {
  Shape shape = Shape::triangle;
  int bricks = 2;
  double distortion = 0;  ///< inner vertices move by up to this part of a brick; 0.15 is safe
  bool shuffled = false;  ///< as by shuffle()
  unsigned seed = 1;
};

SerialMesh serial_box(const BoxSpec& spec);

/// Renumbers the vertices and cells of a straight mesh, and rotates or mirrors each cell.
void shuffle(SerialMesh& mesh, unsigned seed);

/// Checks, distributes and flattens a mesh on all ranks. `words` are options, such as -dm_refine.
Mesh distributed(SerialMesh mesh, const std::vector<std::string>& words = {});

/// distributed(serial_box(spec)): `box({.shape = Shape::prism, .distortion = 0.15})`.
Mesh box(const BoxSpec& spec);

/// The mesh of these options, on all ranks.
Mesh load_mesh(const std::vector<std::string>& words);

/// A straight mesh with its groups, as the text of a .msh file in format 2.2.
std::string msh_text(const SerialMesh& mesh);

/// Writes msh_text() on rank 0, and waits for it. Collective.
void write_msh(const SerialMesh& mesh, const std::filesystem::path& path);

}  // namespace vmsdg::test
