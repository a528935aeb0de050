#pragma once

#include <string>

namespace vmsdg {

/// A quantity of -monitor_quantity. Its value need not be finite.
struct NamedValue {
  std::string name;
  double value = 0;
};

}  // namespace vmsdg
