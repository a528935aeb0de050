#pragma once

#include <algorithm>
#include <map>

#include "mesh/mesh.hpp"

namespace vmsdg {

/// Gives each distinct set of groups a number. The empty set has 0.
class RegionTable {
 public:
  int number_of(Region groups) {
    std::ranges::sort(groups);
    groups.erase(std::unique(groups.begin(), groups.end()), groups.end());
    const auto [entry, is_new] = numbers_.try_emplace(groups, static_cast<int>(regions_.size()));
    if (is_new) regions_.push_back(groups);
    return entry->second;
  }
  int united(int first, int second) {
    if (first == 0 || first == second) return second;
    Region both = regions_[first];
    both.insert(both.end(), regions_[second].begin(), regions_[second].end());
    return number_of(std::move(both));
  }
  const std::vector<Region>& regions() const { return regions_; }

 private:
  std::vector<Region> regions_{Region{}};
  std::map<Region, int> numbers_{{Region{}, 0}};
};

}  // namespace vmsdg
