#pragma once

#include <algorithm>
#include <cstddef>

namespace vmsdg {

/// Asks for the start of an array ahead of its use; the hardware follows on from there.
template <class Item>
void prefetch(const Item* first, std::size_t count) {
  const auto* bytes = reinterpret_cast<const char*>(first);
  const std::size_t length = std::min<std::size_t>(count * sizeof(Item), 8192);
#pragma GCC unroll 4
  for (std::size_t i = 0; i < length; i += 64) __builtin_prefetch(bytes + i);
  asm volatile("");  // without a side effect, GCC drops the whole function
}

}  // namespace vmsdg
