// The solutions lie in the space at every time, so all of the error is that of the steps.

#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "support/meshes.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

const std::string moving_parabola =
    "-dm_plex_dim 1 -dm_plex_box_faces 2 -pde_exact (1+x^2)*exp(sin(2*t)) -pde_velocity 0.2 "
    "-pde_diffusion 1e-3 -pde_reaction 1 -ts_max_time 1 ";

double order_in_time(const std::string& words) {
  const auto error = [&](int steps) {
    const Report report =
        solve(split(fmt::format("{} -ts_adapt_type none -ts_dt {}", words, 1.0 / steps)));
    CHECK(report.time.value().steps == steps);
    return report.errors.value().l2;
  };
  return std::log2(error(80) / error(160));
}

}  // namespace

TEST_CASE("each kind of method has its order in time", "[parallel]") {
  const auto [method, order] = GENERATE(
      table<std::string, double>({{"euler", 1},
                                  {"ssp", 2},
                                  {"rk -ts_rk_type 3bs", 3},
                                  {"rk -ts_rk_type 4", 4},
                                  {"beuler", 1},
                                  {"cn", 2},
                                  {"theta", 2},
                                  {"alpha", 2},
                                  {"bdf -ts_bdf_order 2", 2},
                                  {"arkimex -ts_arkimex_type 3", 3},
                                  {"arkimex -ts_arkimex_type 4 -ts_arkimex_fully_implicit", 4}}));
  const std::string terms =
      GENERATE("", "-pde_capacity 2+x*sin(t) -pde_velocity 0.2+0.1*t ",
               "-pde_flux u^2/20 -pde_diffusion 1e-4*(1+u^2) -pde_reaction u/2 ");
  CAPTURE(method, terms);
  CHECK(order_in_time(moving_parabola + terms + "-ts_type " + method) == Approx(order).margin(0.2));
}

TEST_CASE("Rosenbrock methods have their order, with data that use t too") {
  CHECK(order_in_time(moving_parabola + "-ts_type rosw") == Approx(3).margin(0.2));
}

TEST_CASE("every shape and every consistent method steps to a solution of its space",
          "[parallel]") {
  const auto check_exact = [](Shape shape, const std::string& more) {
    const int dimension = reference_cell(shape).dimension;
    const std::string velocity =
        std::string("1,0.5,-1").substr(0, std::array{1, 5, 8}[dimension - 1]);
    for (const std::string terms : {"", "-pde_diffusion 1+u/4 -pde_reaction u"}) {
      CAPTURE(reference_cell(shape).name, more, terms);
      const Report report =
          solve(mesh_option({.shape = shape, .bricks = dimension == 3 ? 1 : 3, .shuffled = true}) +
                split(fmt::format("-pde_exact (1+x-y/2+z)*(1+t) -pde_velocity {} -pde_capacity 2+x "

                                  "-ts_type beuler -ts_dt 0.25 -ts_max_time 0.5 {} {}",
                                  velocity, terms, more)));
      CHECK(report.errors.value().max < 1e-7);
      CHECK(report.balance.value().storage > 1);
      CHECK(report.balance->unmet < 1e-7);
    }
  };
  for (const Shape shape : all_shapes) check_exact(shape, "");
  for (const std::string method : {"nipg", "baumann_oden", "br1", "br2", "brezzi97", "ldg"})
    check_exact(Shape::triangle, "-dg_method " + method);
}

TEST_CASE("the superpenalty methods follow a decaying mode") {
  for (const std::string method : {"babuska_zlamal", "brezzi00"}) {
    const Report report = solve(
        split("-dm_plex_box_faces 6,6 -pde_exact sin(pi*x)*sin(pi*y)*exp(-t) -pde_diffusion 1+u^2 "
              "-ts_max_time 0.3 -dg_method " +
              method));
    CHECK(report.errors.value().l2 < 3e-3);
  }
}
