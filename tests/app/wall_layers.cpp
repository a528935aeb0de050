#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <filesystem>
#include <numbers>

#include "petsc/parallel.hpp"
#include "support/halves.hpp"
#include "support/meshes.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

namespace vmsdg::test {
namespace {

Report with_layers(const Words& words, MPI_Comm comm = PETSC_COMM_WORLD) {
  return solve(words + split("-vms_boundary layer"), {}, comm);
}

bool warns_of(const Report& report, const std::string& words) {
  return std::ranges::any_of(report.warnings,
                             [&](auto& text) { return text.find(words) != text.npos; });
}

/// Layers on every wall through which the flow leaves a box of this shape.
Words corner_problem(Shape shape, double nu) {
  const int d = reference_cell(shape).dimension;
  return split(
      fmt::format("-pde_param nu={} -pde_diffusion nu -pde_velocity 1{}{} -pde_exact "
                  "(1+x*y+z)*(1-exp((x-1)/nu)){}{}",
                  nu, d > 1 ? ",0.8" : "", d > 2 ? ",0.6" : "",
                  d > 1 ? "*(1-exp(0.8*(y-1)/nu))" : "", d > 2 ? "*(1-exp(0.6*(z-1)/nu))" : ""));
}

}  // namespace

TEST_CASE("a polynomial and a wall's layer are solved exactly on every shape") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const double nu = GENERATE(0.01, 1e-5);
  const int d = reference_cell(shape).dimension;
  CAPTURE(reference_cell(shape).name, nu);
  const Report report = with_layers(
      mesh_option({.shape = shape, .distortion = is_simplex(shape) ? 0.15 : 0, .shuffled = true}) +
      split(fmt::format(
          "-pde_param nu={} -pde_diffusion nu -pde_velocity {} -pde_exact x+y*z-exp((x-1)/nu) "
          "-bc_flux nu*(nx+ny*z+nz*y) -bc_dirichlet_left y*z -bc_dirichlet_right y*z",
          nu, std::string("1,0,0").substr(0, 2 * d - 1))));
  const double tolerance = d == 3 ? 1e-5 : 1e-8;
  CHECK(report.with_model->errors->l2 < tolerance);
  CHECK(flux_through(report, "right") == Approx(1 - nu + (d == 3 ? 0.25 : 0)).epsilon(tolerance));
}

TEST_CASE("layers that meet in a corner are found, the same on any ranks", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  CAPTURE(reference_cell(shape).name);
  const int d = reference_cell(shape).dimension;
  const Words words =
      mesh_option({.shape = shape, .bricks = d == 3 ? 2 : 4, .distortion = 0.1, .shuffled = true}) +
      corner_problem(shape, 0.01);
  const Report report = with_layers(words);
  CHECK(report.with_model->errors->l2 < report.errors->l2 / 10);
  CHECK(report.balance->unmet < 1e-11);
  if (size_of(PETSC_COMM_WORLD) == 1) return;
  const Report alone = with_layers(words, PETSC_COMM_SELF);
  CHECK(report.with_model->errors->l2 ==
        Approx(alone.with_model->errors->l2).epsilon(1e-8).margin(1e-14));
  CHECK(flux_through(report, "right") == Approx(flux_through(alone, "right")).epsilon(1e-9));
}

TEST_CASE("with wall layers the coarse scales are the projection of the solution") {
  const Words box =
      split("-dm_plex_box_faces 6,6 -dm_plex_simplex 1 -dg_degree 3 -pde_param nu=0.003");
  const Words exact = split("-pde_exact (1+sin(2*x+y))*(1-exp((x-1)/nu))*(1-exp(0.6*(y-1)/nu))");
  const double best = solve(box + exact + split("-pde_diffusion 0 -pde_reaction 1")).errors->l2;
  const std::string scheme = GENERATE("", "-dg_method nipg", "-dg_flux central");
  CAPTURE(scheme);
  const Report report =
      with_layers(box + exact + split("-pde_diffusion nu -pde_velocity 1,0.6 " + scheme));
  CHECK(report.errors->l2 == Approx(best).epsilon(1e-3));
  CHECK(report.with_model->errors->l2 < best / 40);
  CHECK(report.with_model->min > -0.01);
}

TEST_CASE("the wall model changes nothing without diffusion or without a layer to find") {
  const std::string nu = GENERATE("0", "1e-14", "1");
  const Words words = split(
      "-dm_plex_box_faces 4,4 -pde_velocity 1,0.6 -pde_source 1 -bc_dirichlet 0 -pde_diffusion " +
      nu);
  const Report plain = solve(words);
  const Report report = with_layers(words);
  CHECK(report.solution->integral == Approx(plain.solution->integral).epsilon(1e-13));
  CHECK(report.with_model->max == Approx(plain.solution->max).epsilon(1e-13));
  CHECK(flux_through(report, "right") == Approx(flux_through(plain, "right")).epsilon(1e-13));
}

TEST_CASE("wall layers are stable at every Peclet number and degree") {
  const int degree = GENERATE(1, 4, 8);
  const double nu = GENERATE(0.2, 0.03, 1e-3, 1e-6, 1e-9);
  CAPTURE(degree, nu);
  const Words words = mesh_option({.bricks = 3, .distortion = 0.15}) +
                      corner_problem(Shape::triangle, nu) +
                      split(fmt::format("-dg_degree {}", degree));
  const Report report = with_layers(words);
  CHECK(report.with_model->errors->l2 < 1.1 * report.errors->l2);
  CHECK(report.with_model->max < 2.2);
  CHECK(report.with_model->min > -0.1);
}

TEST_CASE("wall layers follow a reaction, a tensor, a curved wall and a periodic mesh",
          "[parallel]") {
  const std::string problem = GENERATE(
      // The data of each wall hold the layer of the next.
      "-dm_plex_box_faces 5,5 -dm_plex_simplex 1 -pde_diffusion 1e-4 -pde_reaction 1 "
      "-pde_exact (1+x*y)*(1-exp(-100*x))*(1-exp(-100*y))",
      "-dm_plex_box_faces 5,5 -pde_diffusion 0.002,0.001,0.001,0.004 -pde_velocity 1+y,0.3*y*(1-y) "
      "-pde_exact (1+y)*(1-exp((1+y)*(x-1)/0.002))",
      "-mesh " VMSDG_SOURCE_DIR
      "/tests/data/half_ring.geo -mesh_order 3 -dg_degree 3 -pde_diffusion 0.002 "
      "-pde_velocity x,y -pde_exact (2+x)*(1-exp((x^2+y^2-2)/0.004))",
      "-dm_plex_box_faces 4,8 -dm_plex_box_bd none,periodic -dg_degree 3 -pde_diffusion 0.002 "
      "-pde_velocity 1,0.5 -pde_exact (2+sin(2*pi*y))*(1-exp((x-1)/0.002))");
  CAPTURE(problem);
  const Report report = with_layers(split(problem));
  CHECK(report.with_model->errors->l2 < report.errors->l2 / 20);
  CHECK(report.balance->unmet < 1e-10);
}

TEST_CASE("the domain conserves with wall layers beside other faces and a velocity that jumps") {
  const std::string more =
      GENERATE("-pde_velocity 1+x,0.4 -pde_reaction 1+y -bc_robin_top 2,1 -bc_flux_bottom 0.1",
               "-pde_velocity x<0.5?1:2,0.4");
  const std::string nu = GENERATE("0.05", "1e-3");
  CAPTURE(more, nu);
  const Report report =
      with_layers(mesh_option({.bricks = 4}) +
                  split("-pde_source 1 -bc_dirichlet y -pde_diffusion " + nu + " " + more));
  double outflow = 0;
  for (const GroupFlux& group : report.boundary_flux) outflow += group.flux;
  CHECK(outflow == Approx(1 - report.balance->sink).epsilon(1e-10));
}

TEST_CASE("with wall layers the fluxes and the balance are those of the nonlinear law",
          "[parallel]") {
  // Burgers' layer u = tanh((1 − x)/2ν) carries ½ everywhere, however wide it is.
  const std::string nu = GENERATE("0.02", "1e-3");
  const std::string mesh = GENERATE("-dm_plex_dim 1 -dm_plex_box_faces 4 -pde_flux u^2/2",
                                    "-dm_plex_box_faces 4,3 -pde_flux u^2/2,0");
  const std::string time = GENERATE("", "-ts_max_time 30 -ts_type beuler -ts_dt 2");
  CAPTURE(nu, mesh, time);
  const Report report = with_layers(
      split(mesh + " -dg_degree 3 -pde_initial 1 -bc_dirichlet_left 1 -bc_dirichlet_right 0 " +
            time + " -pde_diffusion " + nu));
  CHECK(flux_through(report, "left") == Approx(-0.5).epsilon(1e-3));
  CHECK(flux_through(report, "right") == Approx(0.5).epsilon(1e-2));
  CHECK(report.balance->source == 0);
  CHECK(report.balance->sink == Approx(0).margin(5e-3));
}

TEST_CASE("with wall layers a source in u and the storage stay apart in the balance",
          "[parallel]") {
  const std::string line =
      "-dm_plex_dim 1 -dm_plex_box_faces 4 -pde_velocity 1 -pde_diffusion 1e-3 ";
  const Report rising = with_layers(split(line + "-pde_capacity 1+x -pde_exact t -ts_max_time 1"));
  CHECK(flux_through(rising, "right") == Approx(1).epsilon(1e-5));
  CHECK(rising.balance->source == Approx(1.5).epsilon(1e-9));
  CHECK(rising.balance->storage == Approx(1.5).epsilon(1e-5));
  CHECK(rising.warnings.empty());

  const Report fed =
      with_layers(split(line + "-pde_source 5-u^2 -pde_reaction u/4 -bc_dirichlet 2"));
  CHECK(flux_through(fed, "right") == Approx(2).epsilon(1e-8));
  CHECK(fed.balance->source == Approx(1).epsilon(1e-8));
  CHECK(fed.balance->sink == Approx(1).epsilon(1e-8));
}

TEST_CASE("the flux through a wall along the flow follows boundary-layer theory", "[parallel]") {
  constexpr double nu = 1e-6;
  const std::string cells = GENERATE("8,8 -dm_plex_simplex 0", "8,8 -dm_plex_simplex 1");
  const auto heat = [&](const std::string& speed, const std::string& wall) {
    const Report report =
        with_layers(split(fmt::format("-dm_plex_box_faces {} -pde_diffusion {} -pde_velocity {},0 "
                                      "-bc_flux 0 -bc_dirichlet_left 0 -bc_dirichlet_bottom {}",
                                      cells, nu, speed, wall)));
    CHECK(warns_of(report, "flux through 'bottom'"));
    return -flux_through(report, "bottom");
  };
  CAPTURE(cells);
  CHECK(heat("1", "1") == Approx(2 * std::sqrt(nu / std::numbers::pi)).epsilon(0.05));
  CHECK(heat("1", "x>0.5") == Approx(2 * std::sqrt(nu / 2 / std::numbers::pi)).epsilon(0.05));
  // Lévêque's solution, for a wall on which the flow stands.
  CHECK(heat("y", "1") ==
        Approx(1.5 * std::cbrt(3 * nu * nu) / std::tgamma(1.0 / 3)).epsilon(0.15));
}

TEST_CASE("iterations agree with a factorisation where there are wall layers", "[parallel]") {
  const std::string problem =
      GENERATE("-pde_velocity 1,0.6 -pde_diffusion 0.02", "-pde_velocity 1,0 -pde_diffusion 1e-4",
               "-pde_reaction 1 -pde_diffusion 1e-4");
  CAPTURE(problem);
  const Words words =
      split("-dm_plex_box_faces 12,12 -dm_plex_simplex 1 -pde_source 1 -bc_dirichlet 0 " + problem);
  const Report iterated = with_layers(words + split("-pc_type mg"));
  CHECK(iterated.solver->iterations < 20);
  CHECK(iterated.solution->integral == Approx(with_layers(words).solution->integral).epsilon(1e-9));
}

TEST_CASE("a saved run keeps its wall layers, and the monitors know of them", "[parallel]") {
  const auto folder = std::filesystem::temp_directory_path() /
                      fmt::format("vmsdg-walls-{}", max_over(PETSC_COMM_WORLD, getpid()));
  create_directories(folder);
  const Words words = mesh_option({.bricks = 4}) + corner_problem(Shape::triangle, 0.005);
  const Report report = with_layers(words + Words{"-output", folder / "run.h5"} +
                                    split("-monitor_probe 0.995,0.5 -monitor_reference_degree 5"));
  CHECK(report.with_model->probes[0] == Approx(1.4975 * (1 - std::exp(-1))).epsilon(0.01));
  CHECK(report.estimate->l2 == Approx(report.errors->l2).epsilon(1e-2));
  const Report loaded = solve(Words{"-load", folder / "run.h5", "-monitor_fine_scales"});
  CHECK(loaded.with_model->probes[0] == Approx(report.with_model->probes[0]).epsilon(1e-11));
  CHECK(flux_through(loaded, "top") == Approx(flux_through(report, "top")).epsilon(1e-11));
  CHECK(warns_of(loaded, "leave out"));
  CHECK(loaded.fine_scales->flux_residual_max < 1e-10);
  if (rank_of(PETSC_COMM_WORLD) == 0) remove_all(folder);
}

TEST_CASE("the wall model refuses what it does not go with") {
  const std::string other = GENERATE("-bc_strong", "-vms_projector", "-vms_volume", "-dg_method");
  const std::string value = other == "-vms_projector" ? "l2"
                            : other == "-vms_volume"  ? "green"
                            : other == "-dg_method"   ? "br2"
                                                      : "";
  CHECK_THAT(
      refusal_of([&] { with_layers(split("-dm_plex_dim 1 -pde_exact x " + other + " " + value)); }),
      Catch::Contains("-vms_boundary layer does not go with " + other));
}

TEST_CASE("a cylinder heats the flow that meets it, wherever its layer ends", "[parallel]") {
  const double angle = GENERATE(0.0, 0.09);  // the layer ends on a vertex, and within a face
  const Report report = with_layers(
      Words{"-mesh", VMSDG_SOURCE_DIR "/meshes/hemker.geo"} +
      split(fmt::format("-pde_velocity cos({0}),sin({0}) -pde_diffusion 1e-6 -bc_dirichlet 0 "
                        "-bc_dirichlet_cylinder 1 -dg_degree 3",
                        angle)));
  CHECK(flux_through(report, "cylinder") == Approx(-2).epsilon(0.005));
}

}  // namespace vmsdg::test
