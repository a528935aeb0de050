#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

namespace vmsdg {

inline constexpr std::size_t cache_line = 64;

/// Asks for the start of an array ahead of its use; the hardware follows on from there.
template <class Item>
void prefetch(const Item* first, std::size_t count) {
  const auto* bytes = reinterpret_cast<const char*>(first);
  const std::size_t length = std::min<std::size_t>(count * sizeof(Item), 8192);
#pragma GCC unroll 4
  for (std::size_t i = 0; i < length; i += cache_line) __builtin_prefetch(bytes + i);
  asm volatile("");  // without a side effect, GCC drops the whole function
}

/// Arrays that are soon needed, asked for in portions between the steps of a kernel. Of the
/// hundreds of lines of a batch, a core takes only a few dozen requests at once.
class Lookahead {
 public:
  template <class Item>
  void add(const Item* first, std::size_t count) {
    const std::size_t lines =
        std::min((count * sizeof(Item) + cache_line - 1) / cache_line, longest_array);
    if (lines == 0 || end_ - begin_ == arrays_.size()) return;
    arrays_[end_++ % arrays_.size()] = {reinterpret_cast<const char*>(first), lines};
    waiting_ += lines;
  }

  /// Shares what is waiting among the next few calls of ask().
  void spread() { portion_ = (waiting_ + portions - 1) / portions; }

  void ask() {
    std::size_t left = std::min(portion_, waiting_);
    waiting_ -= left;
    while (left > 0) {
      Array& array = arrays_[begin_ % arrays_.size()];
      const std::size_t lines = std::min(left, array.lines);
      left -= lines;
      array.lines -= lines;
#pragma GCC unroll 2
      for (std::size_t i = 0; i < lines; ++i) __builtin_prefetch(array.next + i * cache_line);
      if (array.lines == 0)
        ++begin_;
      else
        array.next += lines * cache_line;
    }
  }

 private:
  static constexpr std::size_t portions = 8;
  static constexpr std::size_t longest_array = 512;  ///< in lines: more would push the first out

  struct Array {
    const char* next;
    std::size_t lines;
  };
  std::array<Array, 32> arrays_{};
  std::size_t begin_ = 0, end_ = 0, waiting_ = 0, portion_ = 0;
};

}  // namespace vmsdg
