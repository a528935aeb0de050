#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace vmsdg {

/// A call of integral(), maximum(), minimum(), at() or outflow() in a quantity's formula.
struct FunctionalCall {
  std::string name;  ///< in lower case
  std::size_t start = 0, end = 0;
  std::string text{};     ///< as typed, for messages
  std::string formula{};  ///< the E; outflow() has none
  std::string group{};    ///< may be empty
  std::vector<std::string> coordinates{};
  std::string unknown{};  ///< of outflow(), if it names one
};

/// Takes them from the text alone, as a group's name need be no formula. Refuses one that lacks an
/// argument or holds another. Only `in_system` does outflow() name an unknown after its last comma.
std::vector<FunctionalCall> calls_in(std::string_view formula, const std::string& origin,
                                     bool in_system = false);

}  // namespace vmsdg
