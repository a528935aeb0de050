// Reads an array of a .msh file, and evaluates it and its derivatives at a few points.
// Also needs: src/mesh/fields/msh_field.cpp src/formula/derived_fields.cpp

#include <cstdint>

#include "mesh/fields/field_inputs.hpp"
#include "petsc/error.hpp"
#include "start_petsc.hpp"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    const auto field = std::make_shared<vmsdg::FieldData>(
        vmsdg::parse_msh_field({reinterpret_cast<const char*>(data), size}, "fuzz", "k"));
    const std::array x{0.0, 0.3, 1.0, -40.0};
    const std::array z{0.0, 0.0, 1.0, 0.0};
    std::array<double, 4> values{};
    for (const auto& named : vmsdg::inputs_of({{"k", field}})) {
      named.second->evaluate({.count = x.size(), .position = {x.data(), x.data(), z.data()}},
                             values.data());
      named.second->fault_at({2, 0, 0});
    }
  } catch (const vmsdg::InputError&) {
    return 0;
  }
  return 0;
}
