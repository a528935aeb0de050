#include "mesh/coordinate_bisection.hpp"

#include <petscsys.h>

#include <catch2/catch.hpp>

#include "petsc/parallel.hpp"

using namespace vmsdg;

TEST_CASE("Coordinate bisection cuts evenly, and alike on any ranks", "[parallel][sanitize]") {
  const int count = GENERATE(0, 2, 96);
  const int parts = GENERATE(1, 3, 4, 7);
  CAPTURE(count, parts);
  // Rows of 32 around the origin, whose equal coordinates only the numbers tell apart.
  std::vector<PlacedCell> all;
  std::vector<PlacedCell> own;
  for (int n = 0; n < count; ++n) {
    const auto [row, column] = std::div(n, 32);
    all.push_back({{column - 10.0, -1.0 * row, 0}, n, n});
    if (n % size_of(PETSC_COMM_WORLD) == rank_of(PETSC_COMM_WORLD))
      own.push_back({all[n].centre, n, static_cast<int>(own.size())});
  }
  const std::vector<int> whole = bisect_coordinates(PETSC_COMM_SELF, all, parts);
  const std::vector<int> shared = bisect_coordinates(PETSC_COMM_WORLD, own, parts);
  for (const PlacedCell& cell : own) CHECK(shared[cell.cell] == whole[cell.number]);
  for (int part = 0; part < parts; ++part)
    CHECK(std::abs(std::ranges::count(whole, part) * parts - count) < parts);
  for (int n = 0; count == 96 && parts == 4 && n < count; ++n) CHECK(whole[n] == n % 32 / 8);
}

TEST_CASE("Coordinate bisection keeps cells of one centre and number together",
          "[parallel][sanitize]") {
  const int parts = GENERATE(2, 3, 7);
  const int size = GENERATE(1, 5, 9, 100);
  CAPTURE(parts, size);
  constexpr int count = 100;
  std::vector<PlacedCell> all;
  std::vector<PlacedCell> own;
  for (int n = 0; n < count; ++n) {
    const int group = n / size;
    all.push_back({{1.0 * (group % 3), 0, 0}, group, n});
    if (n % size_of(PETSC_COMM_WORLD) == rank_of(PETSC_COMM_WORLD))
      own.push_back({all[n].centre, group, static_cast<int>(own.size())});
  }
  const std::vector<int> whole = bisect_coordinates(PETSC_COMM_SELF, all, parts);
  const std::vector<int> shared = bisect_coordinates(PETSC_COMM_WORLD, own, parts);
  for (const PlacedCell& cell : own) CHECK(shared[cell.cell] == whole[cell.number * size]);
  for (int part = 0; part < parts; ++part)
    CHECK(std::abs(std::ranges::count(whole, part) - count / parts) <= size);
}
