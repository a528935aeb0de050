#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "mesh/points.hpp"

namespace vmsdg {

/// Finds, among many boxes, those that meet another.
class BoxTree {
 public:
  BoxTree(std::size_t count, const std::function<points::Bounds(std::size_t)>& box_of);

  /// Calls `visit` with the number of each box that meets `region`, and of a few near ones, until
  /// it returns false.
  template <class Visit>
  void search(const points::Bounds& region, const Visit& visit) const {
    search_where([&](const points::Bounds& box) { return box.meets(region); }, visit);
  }
  /// The same for the boxes that are `wanted`, as any box around them must be too.
  template <class Wanted, class Visit>
  void search_where(const Wanted& wanted, const Visit& visit) const {
    for (std::size_t at = 0; at < nodes_.size();) {
      const Node& node = nodes_[at];
      const bool meets = wanted(node.box);
      for (std::size_t i = node.first; meets && node.after == at + 1 && i < node.end; ++i) {
        if (!visit(order_[i])) return;
      }
      at = meets ? at + 1 : node.after;
    }
  }

 private:
  /// Its descendants follow it, up to `after`.
  struct Node {
    points::Bounds box;
    std::size_t first, end, after;
  };
  struct Item {
    Point centre;
    std::size_t number;
  };

  points::Bounds build(std::vector<Item>& items, std::size_t first, std::size_t end,
                       const std::function<points::Bounds(std::size_t)>& box_of);

  std::vector<Node> nodes_;
  std::vector<std::size_t> order_;
};

}  // namespace vmsdg
