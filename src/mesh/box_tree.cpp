#include "mesh/box_tree.hpp"

#include <span>

namespace vmsdg {

BoxTree::BoxTree(std::size_t count, const std::function<points::Bounds(std::size_t)>& box_of) {
  std::vector<Item> items(count);
  for (std::size_t i = 0; i < count; ++i) items[i] = {box_of(i).centre(), i};
  if (count > 0) build(items, 0, count, box_of);
  order_.reserve(count);
  for (const Item& item : items) order_.push_back(item.number);
}

/// Halves the items across the widest spread of their centres.
points::Bounds BoxTree::build(std::vector<Item>& items, std::size_t first, std::size_t end,
                              const std::function<points::Bounds(std::size_t)>& box_of) {
  constexpr std::size_t leaf_size = 6;
  const std::span<Item> own = std::span(items).subspan(first, end - first);
  const std::size_t place = nodes_.size();
  nodes_.emplace_back();
  points::Bounds box;
  if (own.size() <= leaf_size) {
    for (const Item& item : own) box.include(box_of(item.number));
  } else {
    points::Bounds centres;
    for (const Item& item : own) centres.include(item.centre);
    const Point spread = centres.size();
    const auto axis = std::ranges::max_element(spread) - spread.begin();
    std::ranges::nth_element(own, own.begin() + std::ssize(own) / 2, {},
                             [axis](const Item& item) { return item.centre[axis]; });
    box = build(items, first, first + own.size() / 2, box_of);
    box.include(build(items, first + own.size() / 2, end, box_of));
  }
  nodes_[place] = {box, first, end, nodes_.size()};
  return box;
}

}  // namespace vmsdg
