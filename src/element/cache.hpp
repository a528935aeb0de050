#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "element/shape.hpp"

namespace vmsdg {

/// Values under small integer keys, made on first use and never moved.
template <class Value>
class Cache {
 public:
  template <class Make>
  const Value& get(std::size_t key, const Make& make) {
    if (key < values_.size() && values_[key]) return *values_[key];
    auto value = std::make_unique<Value>(make());
    if (key >= values_.size()) values_.resize(key + 1);
    values_[key] = std::move(value);
    return *values_[key];
  }

 private:
  std::vector<std::unique_ptr<Value>> values_;
};

inline std::size_t cache_key(Shape shape, int number) {
  return static_cast<std::size_t>(number) * shape_count + static_cast<std::size_t>(shape);
}

inline constexpr int max_orientations = 8;

}  // namespace vmsdg
