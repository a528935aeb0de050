#pragma once

#include <optional>
#include <string_view>

namespace vmsdg {

/// A number as any locale writes it, such as 1,234.5, 1.234,5, 1'234.5 or 1 234,5.
struct WrittenNumber {
  double value = 0;
  /// The decimal mark that it shows or implies, or zero.
  char decimal_mark = 0;
  /// For one such as 1,234: its value if that mark parts the thousands instead.
  std::optional<double> if_grouped{};
};

std::optional<WrittenNumber> written_number(std::string_view cell);

}  // namespace vmsdg
