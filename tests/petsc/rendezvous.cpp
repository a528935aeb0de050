#include "petsc/rendezvous.hpp"

#include <petscsys.h>

#include <catch2/catch.hpp>
#include <functional>

using namespace vmsdg;

TEST_CASE("Ranks agree on what they hold in common", "[parallel]") {
  const std::int64_t rank = rank_of(PETSC_COMM_WORLD);
  const std::int64_t ranks = size_of(PETSC_COMM_WORLD);
  // One key that all hold, twice, and one of each rank's own.
  const Rendezvous meeting(PETSC_COMM_WORLD, {{99, 1}, {rank, 7}, {99, 1}}, 100);
  REQUIRE(meeting.count() == ranks + 1);
  REQUIRE(meeting.numbers() == std::vector{ranks, rank, ranks});
  REQUIRE(meeting.largest(std::vector{rank, -rank, -rank}) ==
          std::vector{ranks - 1, -rank, ranks - 1});
  REQUIRE(meeting.combine(std::vector<std::int64_t>{1, 5, 2}, std::plus{}) ==
          std::vector<std::int64_t>{3 * ranks, 5, 3 * ranks});
}
