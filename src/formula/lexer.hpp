#pragma once

#include <cstddef>
#include <string_view>

namespace vmsdg {

struct FormulaToken {
  enum class Kind { end, number, name, symbol };
  Kind kind = Kind::end;
  std::string_view text;  ///< a symbol has its plain spelling: ^ for **, - for a typeset minus
  std::size_t start = 0;  ///< in bytes
  std::size_t end = 0;
};

/// The first token at or after byte `from`. Any character that starts nothing else is a symbol.
FormulaToken token_at(std::string_view formula, std::size_t from);

}  // namespace vmsdg
