#include "solver/time/step_lengths.hpp"

#include <catch2/catch.hpp>

#include "solver/time/events.hpp"
#include "support/box_form.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

TEST_CASE("frames come at the multiples, once each, and the last is the end") {
  std::vector<double> frames{0};
  while (frames.back() < 0.95) frames.push_back(next_frame(frames.back(), 0.1, 0.95));
  REQUIRE(frames.size() == 11);
  CHECK(frames[3] == Approx(0.3));
  CHECK(frames.back() == 0.95);
  // Three tenths fall short of 0.3 or pass it, by rounding.
  CHECK(next_frame(0.2, 0.1, 0.3) == 0.3);
  CHECK(next_frame(0.2, std::nullopt, 7) == 7);
}

TEST_CASE("steps land on a stop, and leave no sliver") {
  CHECK(step_towards_stop(1, 5, true) == 1);
  CHECK(step_towards_stop(1, 0.3, true) == 0.3);
  CHECK(step_towards_stop(1, 1 + 1e-9, false) == 1 + 1e-9);
  CHECK(step_towards_stop(1, 1.25, true) == 0.625);
  CHECK(step_towards_stop(1, 1.25, false) == 1);
}

TEST_CASE("a step that was cut short does not shorten the next, unless it did badly") {
  CHECK(next_wanted_step(1, 0.01, 0.1) == 1);
  CHECK(next_wanted_step(1, 0.01, 0.005) == 0.005);
  CHECK(next_wanted_step(1, 1, 0.8) == 0.8);
  CHECK(next_wanted_step(1, 1, 3) == 3);
}

TEST_CASE("a step ends at a jump in the data") {
  const Mesh mesh = box({.shape = Shape::segment, .bricks = 2});
  const TimeEvents events(problem_for(mesh, "-ts_max_time 10 -bc_dirichlet 0 -pde_source t>3.7"), 0,
                          10);
  CHECK(events.longest_step(0, 2, 0) == 2);
  CHECK(events.longest_step(4, 5, 0) == 5);
  CHECK(2 + events.longest_step(2, 5, 0) == Approx(3.7).margin(1e-7));
}
