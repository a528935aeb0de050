// Reads a table of points, for a mesh of any dimension.

#include <cmath>
#include <cstdint>
#include <cstdlib>

#include "io/point_file.hpp"
#include "petsc/error.hpp"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  for (int dimension = 1; dimension <= 3; ++dimension) {
    try {
      const vmsdg::PointFile file =
          vmsdg::parse_point_file({reinterpret_cast<const char*>(data), size}, "fuzz", dimension);
      for (const vmsdg::Point& point : file.points) {
        if (!std::isfinite(point[dimension - 1])) std::abort();
      }
    } catch (const vmsdg::InputError&) {
      continue;
    }
  }
  return 0;
}
