// The wall model with point sources and with conditions on interior faces.

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>

#include "support/halves.hpp"
#include "support/refusal.hpp"

namespace vmsdg::test::wall_faces {
namespace {

Report with_layers(const Words& mesh, const std::string& words) {
  return solve(mesh + split(words + " -vms_boundary layer"));
}

/// The unit box, divided at x = ½, with its cells turned and in no order.
Words shuffled_halves(Shape shape, int bricks = 2) {
  SerialMesh mesh = serial_box({.shape = shape, .bricks = bricks, .shuffled = true});
  divide_at(0.5, mesh);
  return mesh_option(mesh);
}

std::string first_entries(const std::string& digits, Shape shape) {
  return digits.substr(0, 2 * reference_cell(shape).dimension - 1);
}

}  // namespace

TEST_CASE("a Dirichlet sheet has a layer where the flow runs into it", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const bool solid = reference_cell(shape).dimension == 3;
  const double nu = shape == Shape::triangle || shape == Shape::prism ? 0.01 : 1e-5;
  CAPTURE(reference_cell(shape).name);
  const Report report = with_layers(
      shuffled_halves(shape),
      fmt::format("-pde_param nu={} -pde_diffusion nu -pde_velocity {} "
                  "-pde_exact x+y*z-(x<0.5?exp((x-0.5)/nu):1+exp((x-1)/nu)) "
                  "-bc_flux nu*(nx+ny*z+nz*y) -bc_dirichlet_left y*z -bc_dirichlet_seam y*z-0.5 "
                  "-bc_dirichlet_right y*z-1 -monitor_quantity sheet=outflow(seam)",
                  nu, first_entries("1,0,0", shape)));
  const double tolerance = solid ? 1e-5 : 1e-8;
  const double carried = solid ? 0.25 : 0;
  CHECK(report.with_model->errors->l2 < tolerance);
  CHECK(out_of(report, "near") == Approx(carried + 0.5 - nu).margin(tolerance));
  CHECK(out_of(report, "far") == Approx(0.5 + nu - carried).margin(tolerance));
  CHECK(report.quantities.at(0).value == Approx(1).margin(tolerance));
  CHECK(report.balance->unmet < 1e-11);
}

TEST_CASE("each side of a sheet has its own layer and data", "[parallel]") {
  const Shape shape = GENERATE(Shape::segment, Shape::triangle, Shape::tetrahedron);
  CAPTURE(reference_cell(shape).name);
  const Report report =
      with_layers(shuffled_halves(shape),
                  "-pde_diffusion_near 1e-6 -pde_diffusion_far 4e-6 -pde_reaction 1 "
                  "-bc_dirichlet_seam 2+nx -monitor_quantity held=integral(u)");
  CHECK(out_of(report, "near") == Approx(-3e-3).epsilon(1e-4));
  CHECK(out_of(report, "far") == Approx(-2e-3).epsilon(1e-4));
  CHECK(report.quantities.at(0).value == Approx(5e-3).epsilon(1e-4));
}

TEST_CASE("a plate heats the flow on both of its sides", "[parallel]") {
  const auto heat = [](const std::string& velocity) {
    const Report report = with_layers(
        {"-mesh", VMSDG_SOURCE_DIR "/tests/data/plate.geo"},
        "-pde_diffusion 1e-5 -bc_dirichlet_inlet 0 -bc_dirichlet_plate 1 -pde_velocity " +
            velocity);
    CHECK(flux_through(report, "inlet") + flux_through(report, "outlet") ==
          Approx(-out_of(report, "fluid")).epsilon(1e-9));
    return -out_of(report, "fluid");
  };
  CHECK(heat("1,0") == Approx(4 * std::sqrt(1e-5 * 0.6 / std::numbers::pi)).epsilon(0.02));
  CHECK(heat("1,0.5") == Approx(0.3).epsilon(1e-3));
}

TEST_CASE("a wall's layer crosses interior faces with any condition", "[parallel]") {
  struct Seam {
    std::string condition, u;  ///< with the layer e
    double slope = 1;          ///< ∂u/∂x on the near side, over 1 + e
    double source = 0;
  };
  const Seam seam =
      GENERATE(Seam{"", "(1+{0})*x"}, Seam{"-bc_contact_seam 1", "(1+{0})*(x+(x>0.5))"},
               Seam{"-bc_contact_seam 0", "(1+{0})*(1+2*(x>0.5))", 0},
               Seam{"-bc_total_flux_seam 0", "(1+{0})*(1+2*(x>0.5))", 0},
               Seam{"-pde_solubility_far 2", "(1+{0})*(x+0.5*(x>0.5))"},
               Seam{"-pde_solubility_far 2 -bc_contact_seam 2", "(1+{0})*(x+1.5*(x>0.5))"},
               Seam{"-bc_flux_seam 1", "{0}*x+(x<0.5?x:0.5)", 1, 1});
  const Shape shape = GENERATE(Shape::triangle, Shape::quadrilateral);
  const double nu = GENERATE(0.05, 1e-3);
  CAPTURE(seam.condition, reference_cell(shape).name, nu);
  const Report report = with_layers(
      shuffled_halves(shape, 4),
      fmt::format("-pde_param nu={} -pde_diffusion 1,0,0,nu -pde_velocity 0,1 "
                  "-pde_exact {} {}",
                  nu, fmt::format(fmt::runtime(seam.u), "exp((y-1)/nu)"), seam.condition));
  // The layer's share is ν. The model has u itself on rectangles, if the layer ends in the first.
  const double tolerance = shape == Shape::quadrilateral && nu < 0.01 ? 1e-7 : nu / 2;
  CHECK(report.with_model->errors->l2 < tolerance);
  CHECK(out_of(report, "near") == Approx(-seam.slope * (1 + nu)).margin(tolerance));
  CHECK(out_of(report, "far") == Approx(seam.slope * (1 + nu) - seam.source).margin(tolerance));
  CHECK(report.balance->unmet < 1e-10);
}

TEST_CASE("no layer takes its data from beyond faces that let nothing through", "[parallel]") {
  const Shape shape = GENERATE(Shape::triangle, Shape::tetrahedron);
  const std::string seam = GENERATE("contact", "total_flux", "dirichlet");
  CAPTURE(reference_cell(shape).name, seam);
  // On the seam itself these data are those of the near side.
  const Report report = with_layers(
      shuffled_halves(shape),
      fmt::format("-pde_diffusion 1e-3 -pde_reaction 1 -bc_dirichlet_top x<=0.5 -bc_{}_seam 0 "
                  "-monitor_quantity beyond=integral(u^2,far)",
                  seam));
  CHECK(report.with_model->max > 0.99);
  CHECK(report.quantities.at(0).value < 1e-20);
}

TEST_CASE("each material balances where a wall ends between them", "[parallel]") {
  const Shape shape = GENERATE(Shape::triangle, Shape::tetrahedron);
  const bool walled_near = GENERATE(true, false);
  CAPTURE(reference_cell(shape).name, walled_near);
  SerialMesh mesh = serial_box({.shape = shape});
  divide_at(0.5, mesh);
  // Only one material keeps its faces in groups, so the top ends at the seam.
  const int seam = static_cast<int>(mesh.face_regions.size()) - 1;
  for (Cell& cell : mesh.cells) {
    for (FaceLink& link : cell.faces) {
      if ((cell.region == 0) != walled_near && link.region != seam) link.region = 0;
    }
  }
  const std::string walled = walled_near ? "near" : "far";
  const std::string other = walled_near ? "far" : "near";
  const Report report = with_layers(
      mesh_option(mesh),
      fmt::format("-pde_diffusion 0.01 -pde_reaction_{0} 1 -pde_reaction_{1} 2 -bc_dirichlet_top 1 "
                  "-monitor_quantity a=integral(u,{0}),b=integral(2*u,{1})",
                  walled, other));
  CHECK(flux_through(report, "top") + out_of(report, walled) ==
        Approx(-report.quantities.at(0).value).epsilon(1e-4));
  CHECK(out_of(report, other) == Approx(-report.quantities.at(1).value).epsilon(1e-4));
}

TEST_CASE("the flux between cells with layers is right in time", "[parallel]") {
  const Shape shape = GENERATE(Shape::segment, Shape::triangle);
  const double nu = GENERATE(0.15, 1e-3);
  CAPTURE(reference_cell(shape).name, nu);
  // The near side has no layer, and stores what its faces and its source leave.
  const Report report = with_layers(
      shuffled_halves(shape),
      fmt::format("-pde_diffusion {} -pde_velocity {} -pde_source 1 -bc_dirichlet_left t "
                  "-bc_dirichlet_right t-1 -bc_flux_seam 0.5 -pde_initial 0 -ts_max_time 30 "
                  "-ts_type beuler -ts_dt 2",
                  nu, first_entries("1,0", shape)));
  CHECK(out_of(report, "near") == Approx(-flux_through(report, "left")).margin(1e-7));
  CHECK(out_of(report, "far") == Approx(-flux_through(report, "right")).margin(1e-7));
  CHECK(out_of(report, "near") + out_of(report, "far") == Approx(-0.5).margin(1e-9));
  CHECK(report.totals->unmet() < 1e-9);
}

TEST_CASE("a wall takes from a source what its layer reaches", "[parallel]") {
  // Under a reaction that is exp(−d √(c/ν)) of a source at the distance d.
  const Shape shape = GENERATE(Shape::segment, Shape::triangle, Shape::quadrilateral,
                               Shape::tetrahedron, Shape::hexahedron);
  const int d = reference_cell(shape).dimension;
  // Inside a cell, on a face or an edge, on the wall, and on a vertex.
  const auto [distance, y] = GENERATE(
      table<double, double>({{0.02, 0.37}, {0.3, 0.61}, {0.05, 0.5}, {0, 0.37}, {0.5, 0.5}}));
  CAPTURE(reference_cell(shape).name, distance, y);
  const Report report =
      with_layers(mesh_option({.shape = shape, .shuffled = true}),
                  fmt::format("-pde_diffusion 0.0025 -pde_reaction 1 -bc_dirichlet_left 0 "
                              "-pde_point_source {},{}3",
                              distance,
                              d == 1   ? ""
                              : d == 2 ? fmt::format("{},", y)
                                       : fmt::format("{0},{0},", y)));
  CHECK(flux_through(report, "left") == Approx(3 * std::exp(-20 * distance)).margin(2e-3));
  CHECK(report.balance->source == Approx(3));
  CHECK(report.balance->unmet < 1e-11);
}

TEST_CASE("a source moves along a wall inside its layer", "[parallel]") {
  const Report report = with_layers(mesh_option({.shape = Shape::quadrilateral, .bricks = 3}),
                                    "-pde_diffusion 1e-4 -pde_reaction 1 -bc_dirichlet_left 0 "
                                    "-pde_point_source 0.01,0.1+0.02*t,3 "
                                    "-ts_max_time 30 -ts_type beuler -ts_dt 2");
  CHECK(flux_through(report, "left") == Approx(3 * std::exp(-1)).epsilon(1e-5));
  CHECK(report.totals->source == Approx(90));
  CHECK(report.totals->unmet() < 1e-9);
}

TEST_CASE("the wall model refuses the interior faces that it cannot take") {
  const std::string words =
      GENERATE("-bc_contact_seam u+u_other", "-bc_contact_seam 1 -pde_flux u^3,0",
               "-pde_solubility_far 2 -pde_flux u,0", "-unknowns a,b -a_bc_flux_seam b");
  CAPTURE(words);
  CHECK_THAT(refusal_of([&] { with_layers(halved_box(Shape::triangle), words); }),
             Catch::Contains("-vms_boundary layer does not go with"));
}

}  // namespace vmsdg::test::wall_faces
