#pragma once

#include <optional>

#include "mesh/box_tree.hpp"
#include "mesh/mesh.hpp"

namespace vmsdg {

/// A cell size that is wanted along a path.
struct SizeWish {
  Point from, to;
  double width;         ///< of the path
  double bits;          ///< log₂ of the volume
  double dilation = 1;  ///< of the size, from the start of the path to its end
};

/// The smallest cells that any rank wants in each place of this rank's part of a mesh. A path that
/// leaves through a periodic face comes back through its partner.
class SizeField {
 public:
  SizeField(const Mesh& mesh, std::span<const SizeWish> wishes);  ///< collective

  /// The least SizeWish::bits in a box; infinite if there is none.
  double bits_in(const points::Bounds& box) const;

  struct Spot {
    points::Bounds box;
    double bits;
  };

 private:
  std::vector<Spot> spots_;
  std::optional<BoxTree> tree_;
};

}  // namespace vmsdg
