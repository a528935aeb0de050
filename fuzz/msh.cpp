// Reads a .msh file and puts it through the checks that every mesh gets.

#include "mesh/gmsh/msh.hpp"

#include <cstdint>
#include <cstdlib>

#include "mesh/checks/checks.hpp"
#include "petsc/error.hpp"
#include "start_petsc.hpp"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    vmsdg::SerialMesh serial =
        vmsdg::parse_msh({reinterpret_cast<const char*>(data), size}, "fuzz");
    serial.join_periodic = size % 2 == 0;
    std::vector<std::string> warnings;
    const vmsdg::Mesh mesh = vmsdg::checked_mesh(std::move(serial), warnings);
    for (const vmsdg::Cell& cell : mesh.cells) {
      if (!(cell.diameter > 0)) std::abort();
    }
  } catch (const vmsdg::InputError&) {
    return 0;
  }
  return 0;
}
