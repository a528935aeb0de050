// Reads a table of -pde_table by several choices of its column, and looks values up in it.
// Also needs: src/formula/derived_fields.cpp

#include <cstdint>
#include <cstdlib>

#include "formula/lookup_table.hpp"
#include "io/table_file.hpp"
#include "petsc/error.hpp"

namespace {

void check_rows(const vmsdg::TableFile& rows) {
  const vmsdg::LookupTable table("fuzz", rows.arguments, rows.values);
  for (std::size_t i = 0; i < rows.arguments.size(); ++i) {
    const vmsdg::Enclosure range = table.over(rows.arguments[i / 2], rows.arguments[i]);
    const double value = rows.values[i];
    if (table(rows.arguments[i]) != value || value < range.low || value > range.high) std::abort();
  }
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  for (const char* column : {"", "3", "power"}) {
    try {
      check_rows(vmsdg::parse_table_file(bytes, "fuzz", column));
    } catch (const vmsdg::InputError&) {
      continue;
    }
  }
  try {
    if (vmsdg::parse_first_column(bytes, "fuzz").empty()) std::abort();
  } catch (const vmsdg::InputError&) {
    return 0;
  }
  return 0;
}
