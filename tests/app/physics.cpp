// Conditions on interior faces, point sources, -pde_mean and revolved bodies.

#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "support/halves.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

/// The halves have the resistances ½ and 2.
void check_seam(const Words& box) {
  const auto check_fluxes = [&](const std::string& condition, double from_near, double from_far) {
    CAPTURE(box, condition);
    const Report report = solve(box + split(condition));
    CHECK(out_of(report, "near") == Approx(from_near).epsilon(1e-6).margin(1e-8));
    CHECK(out_of(report, "far") == Approx(from_far).epsilon(1e-6).margin(1e-8));
    CHECK(report.balance.value().source == Approx(-from_near - from_far).margin(1e-6));
    CHECK(report.balance->unmet < 1e-6);
  };
  check_fluxes("", 4, -4);
  check_fluxes("-bc_contact_seam 0.4", 2, -2);
  check_fluxes("-bc_contact_seam 1e15", 4, -4);
  check_fluxes("-bc_contact_seam 0", 0, 0);
  check_fluxes("-bc_dirichlet_seam 3", 14, -1.5);
  check_fluxes("-bc_flux_seam 5", 0, -5);
}

}  // namespace

TEST_CASE("contacts, values and sources on interior faces give their fluxes, on every shape",
          "[parallel]") {
  for (const Shape shape : all_shapes) check_seam(halved_box(shape));
}

TEST_CASE("they do so under every consistent method and with green") {
  for (const std::string scheme : {"-dg_method nipg", "-dg_method br2", "-dg_method brezzi97",
                                   "-dg_method ldg -dg_ldg_beta 0.3,0.1", "-vms_volume green"})
    check_seam(halved_box(Shape::triangle) + split(scheme));
}

TEST_CASE("a contact is solved by multigrid at any resistance", "[parallel]") {
  const Words box = halved_box(Shape::triangle, 40) + split("-pde_source 20*y");
  for (const std::string transfer : {"1e-6", "1", "30", "1e4"}) {
    const Words words = box + Words{"-bc_contact_seam", transfer};
    const Report report = solve(words);
    CHECK(report.solver.value().iterations < 18);
    CHECK(report.solution.value().integral ==
          Approx(solve(words + split("-pc_type lu")).solution.value().integral).epsilon(1e-8));
  }
}

TEST_CASE("interior conditions hold in time, with nonlinear terms and on adapted meshes",
          "[parallel]") {
  const Words box = halved_box(Shape::triangle) + split("-dg_degree 4");
  for (const std::string condition :
       {"-bc_contact_seam 1+y", "-bc_dirichlet_seam 3+y", "-bc_flux_seam 5*y"}) {
    CAPTURE(condition);
    const Words words = box + split(condition + " -pde_diffusion_near 1+u/10");
    const double steady = out_of(solve(words), "far");
    CHECK(out_of(solve(words + split("-ts_max_time 50")), "far") == Approx(steady).epsilon(1e-6));
    CHECK(out_of(solve(words + split("-adapt_max_dofs 600")), "far") ==
          Approx(steady).epsilon(1e-3));
  }
  // By Kirchhoff's transform, with u = 6 and 4 on the two sides.
  CHECK(out_of(solve(box + split("-bc_contact_seam 1 -pde_diffusion_near u/32")), "near") ==
        Approx(2).epsilon(1e-4));
}

TEST_CASE("a source on interior faces is carried off where there is no diffusion") {
  const Report report =
      solve(halved_box(Shape::quadrilateral) +
            split("-pde_diffusion 0 -pde_diffusion_far 0 -pde_velocity 2,0 -bc_flux_seam 3"));
  CHECK(report.solution.value().min == Approx(10));
  CHECK(report.solution->max == Approx(11.5));
}

TEST_CASE("a point source gives the Green's function, wherever it lies", "[parallel]") {
  for (const double x : {0.5, 0.43}) {
    const Report rod =
        solve(split(fmt::format("-dm_plex_dim 1 -dm_plex_box_faces 4 -bc_dirichlet 0 "
                                "-pde_point_source {},3 -monitor_probe 0.9",
                                x)));
    CHECK(rod.probes.at(0) == Approx(0.3 * x).epsilon(x == 0.5 ? 1e-10 : 1e-2));
    CHECK(rod.balance.value().outflow == Approx(3));
    CHECK(rod.balance->source == Approx(3));
  }
  const Report plate =
      solve(split("-dm_plex_box_faces 4,4 -pde_point_source 0.31,0.43,2 -pde_source 0 -pde_exact "
                  "-log(hypot(x-0.31,y-0.43))/pi -adapt_tolerance 1e-4"));
  CHECK(plate.errors.value().l2 < 3e-4);
  const Report filling =
      solve(split("-dm_plex_box_faces 2,2 -pde_point_source 0.5,0.5,2*t,0,1,1 -ts_max_time 2"));
  CHECK(filling.solution.value().integral == Approx(6).epsilon(1e-6));
}

TEST_CASE("the mean fixes a problem that has only fluxes", "[parallel]") {
  const std::string bowl = "-pde_exact x^2+y^2+300 -pde_mean 300+2/3 ";
  for (const std::string more : {"-dm_plex_box_faces 3,3", "-dm_plex_box_faces 40,40",
                                 "-dm_plex_box_faces 3,3 -pde_velocity 1+x,y"}) {
    CAPTURE(more);
    const Report report = solve(split(bowl + "-bc_flux 2*x*nx+2*y*ny " + more));
    CHECK(report.errors.value().max < 1e-8);
    CHECK(report.solver.value().iterations < 25);
    CHECK(report.warnings.empty());
  }
  CHECK(
      solve(
          split(bowl +
                "-dm_plex_box_faces 3,3 -pde_diffusion u-299 -bc_flux (1+x^2+y^2)*(2*x*nx+2*y*ny)"))
          .errors.value()
          .max < 1e-8);
  const Report adapted =
      solve(split("-dm_plex_box_faces 3,3 -dm_plex_box_bd periodic,periodic -pde_mean 1 -pde_exact "
                  "1+sin(2*pi*x)*cos(2*pi*y) -adapt_tolerance 1e-3"));
  CHECK(adapted.adapt.back().estimate == Approx(adapted.errors.value().l2).epsilon(0.4));
  CHECK(adapted.solution.value().integral == Approx(1).epsilon(1e-10));
}

TEST_CASE("an axisymmetric run has the measures of the whole body", "[parallel]") {
  for (const Shape shape : {Shape::triangle, Shape::quadrilateral}) {
    const Words rod =
        mesh_option({.shape = shape, .bricks = 3, .distortion = 0.1}) + split("-mesh_axisymmetric");
    const Report heated = solve(rod + split("-pde_source 4 -bc_dirichlet_right 0"));
    CHECK(heated.solution.value().integral == Approx(M_PI / 2).epsilon(1e-9));
    CHECK(heated.balance.value().outflow == Approx(4 * M_PI).epsilon(1e-9));
    for (const std::string more :
         {"", "-dg_method ldg", "-dg_method br2", "-vms_volume green -pde_diffusion 0.01",
          "-pde_flux x*u,u -pde_reaction u",
          "-pde_exact (x^2+y)*(1+t) -ts_max_time 1 -ts_type beuler -ts_dt 0.5"}) {
      CAPTURE(more);
      const Report report = solve(rod + split("-pde_exact x^2+y -pde_velocity x,1-y " + more));
      CHECK(report.errors.value().max < 1e-8);
      CHECK(report.balance.value().unmet < 1e-8);
    }
  }
  // A source on the axis is a point in space.
  const Report point =
      solve(split("-dm_plex_box_faces 4,4 -mesh_axisymmetric -pde_point_source 0,0.5,4*pi "
                  "-bc_dirichlet 1/hypot(x,y-0.5001) -monitor_probe 0.3,0.9 -adapt_max_dofs 3000"));
  CHECK(point.probes.at(0) == Approx(2).epsilon(1e-3));
}

TEST_CASE("a 1-D mesh stands for a cylinder or a sphere, solid or hollow", "[parallel]") {
  for (const int m : {1, 2}) {
    CAPTURE(m);
    const auto on_radius = [&](const std::string& words) {
      return solve(split("-dm_plex_dim 1 -dm_plex_box_faces 8 " + words +
                         (m == 1 ? " -mesh_axisymmetric" : " -mesh_spherical")));
    };
    const double surface = 2 * m * M_PI;
    // A condition at the centre has no effect.
    for (const std::string more : {"", "-bc_strong", "-vms_boundary layer", "-dg_method ldg"}) {
      CAPTURE(more);
      const Report heated = on_radius("-pde_source 6 -bc_dirichlet 0 -monitor_probe 0 " + more);
      CHECK(heated.probes.at(0) == Approx(3.0 / (m + 1)).epsilon(1e-8));
      CHECK(heated.balance.value().outflow == Approx(6 * surface / (m + 1)).epsilon(1e-8));
    }
    for (const std::string more :
         {"-vms_volume green -pde_diffusion 0.01", "-vms_boundary layer -pde_diffusion 1e-3",
          "-pde_flux x*u^2 -pde_diffusion 1+u^2"}) {
      CAPTURE(more);
      const Report report =
          on_radius("-pde_exact 1+x^2 -pde_velocity x -pde_reaction 1 -bc_dirichlet 2*x " + more);
      CHECK(report.errors.value().max < 1e-7);
    }
    // `green` has the flux of a layer that is far thinner than a cell.
    const std::string layer =
        "-pde_velocity x -pde_diffusion 0.01 -pde_reaction 1 -bc_dirichlet 1 ";
    CHECK(on_radius(layer + "-vms_volume green").balance.value().outflow ==
          Approx(on_radius(layer + "-dm_refine 5 -dg_degree 4").balance.value().outflow)
              .epsilon(1e-4));
    // The data of a condition need not be finite at the centre.
    CHECK(on_radius("-pde_exact sin(x)/x -dg_degree 4").errors.value().max < 1e-8);
    CHECK_THAT(on_radius("-bc_flux_left 5 -bc_dirichlet_right 0").warnings.at(0),
               Contains("no effect at the centre"));
    const Report hollow = on_radius(
        "-dm_plex_box_lower 1 -dm_plex_box_upper 3 -dg_degree 6 -bc_dirichlet_left 1 "
        "-bc_dirichlet_right 0");
    CHECK(hollow.boundary_flux.back().flux ==
          Approx(surface * (m == 1 ? 1 / std::log(3) : 1.5)).epsilon(1e-8));
    const Report point = on_radius(
        "-pde_point_source 0,1 -bc_dirichlet_right 0 -monitor_probe 0.5 -adapt_tolerance 1e-3");
    CHECK(point.probes.at(0) == Approx((m == 1 ? std::log(2) : 1) / surface).epsilon(1e-3));
  }
  // By the series in sin(nπr)/r.
  const Report quenched =
      solve(split("-dm_plex_dim 1 -dm_plex_box_faces 8 -mesh_spherical -dg_degree 3 -pde_initial 1 "
                  "-bc_dirichlet_right 0 -ts_max_time 0.1 -monitor_probe 0"));
  CHECK(quenched.probes.at(0) == Approx(0.7071003).epsilon(1e-4));
}

TEST_CASE("what has no meaning is refused with its reason", "[parallel]") {
  const auto on_square = [](const std::string& words) {
    return refusal_of([&] { solve(split("-dm_plex_box_faces 3,3 " + words)); });
  };
  CHECK_THAT(on_square("-bc_flux 0"), Contains("-pde_mean"));
  CHECK_THAT(on_square("-pde_mean 0 -pde_source 1 -bc_flux_left -0.75"),
             Contains("balance: 0.25 more enters"));
  CHECK_THAT(on_square("-pde_mean 0 -bc_dirichlet_left 0"), Contains("no term fixes"));
  CHECK_THAT(on_square("-pde_mean 0 -ts_max_time 1"), Contains("steady"));
  CHECK_THAT(on_square("-bc_dirichlet 0 -pde_point_source 2,0,1"), Contains("outside"));
  CHECK_THAT(on_square("-bc_dirichlet 0 -pde_point_source 0.5,1"), Contains("needs 3"));
  CHECK_THAT(on_square("-bc_dirichlet 0 -pde_point_source 0,0,1 -adapt_norm h1 -adapt_tolerance 1"),
             Contains("infinite"));
  CHECK_THAT(on_square("-bc_dirichlet 0 -bc_contact_left 1"), Contains("-bc_robin"));
  CHECK_THAT(on_square("-dm_plex_box_bd periodic,none -bc_dirichlet_left 1"), Contains("left"));
  CHECK_THAT(on_square("-mesh_axisymmetric -dm_plex_box_lower -1,0 -bc_dirichlet 0"),
             Contains("x = -1"));
  CHECK_THAT(on_square("-mesh_axisymmetric -bc_dirichlet_left 0"), Contains("no unique"));
  CHECK_THAT(on_square("-mesh_spherical -bc_dirichlet 0"), Contains("needs a 1-D mesh"));
  CHECK_THAT(on_square("-mesh_spherical -mesh_axisymmetric"), Contains("Give one of them"));
  CHECK_THAT(on_square("-bc_dirichlet 0 -pde_point_source x,0,1"), Contains("formula in t"));
  const auto on_seam = [](const std::string& words) {
    return refusal_of([&] { solve(halved_box(Shape::triangle) + split(words)); });
  };
  CHECK_THAT(on_seam("-bc_contact_seam -1"), Contains("negative"));
  CHECK_THAT(on_seam("-bc_flux_seam u"), Contains("two sides"));
  CHECK_THAT(on_seam("-bc_flux_seam 1 -pde_exact x -vms_projector l2"), Contains("interior faces"));
}
