#pragma once

#include "mesh/serial_mesh.hpp"

namespace vmsdg {

/// A box of equal bricks, each one cell or cut into cells of another shape in the same way.
struct Box {
  Shape shape = Shape::triangle;
  std::array<std::int64_t, 3> bricks{1, 1, 1};  ///< 1 past the dimension
  Point lower{0, 0, 0};
  Point upper{1, 1, 1};
  std::array<bool, 3> periodic{};

  ShapeCounts cell_counts() const;
};

/// The sides are groups with the numbers of PETSc's "Face Sets". Cells are numbered from 0.
SerialMesh box_mesh(const Box& box);

}  // namespace vmsdg
