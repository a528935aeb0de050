#include <fmt/format.h>

#include "system/systems.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

TEST_CASE("a system does not depend on the units of its unknowns", "[parallel]") {
  const std::string course = GENERATE("", " -T_pde_initial 300 -ts_max_time 0.02");
  std::vector<Report> reports;
  for (const double unit : {1.0, 1e22, 1e-22}) {
    reports.push_back(solve_quietly(
        line +
        fmt::format("-unknowns T,N -pde_param s={},k=40*exp(-300/T) -T_pde_source k*N/s "
                    "-T_bc_dirichlet 300 -N_pde_reaction k -N_pde_diffusion T/300 "
                    "-N_bc_flux_left s",
                    unit) +
        course));
    const Report& report = reports.back();
    CHECK(integral_of(report, 0) - 300 == Approx(integral_of(reports[0], 0) - 300).epsilon(1e-6));
    CHECK(integral_of(report, 1) / unit == Approx(integral_of(reports[0], 1)).epsilon(1e-6));
    CHECK(report.solver->newton_iterations <= 1.2 * reports[0].solver->newton_iterations);
  }
}

TEST_CASE("what one species loses another gains, in any degree", "[parallel]") {
  const Report report = solve_quietly(
      mesh_option({.shape = Shape::quadrilateral, .bricks = 3, .distortion = 0.15}) +
      split("-unknowns A,B,C -pde_param r=50*sqrt(1+x)*A*B/(1+A) -pde_source -r -C_pde_source r "
            "-A_bc_dirichlet_left 1 -B_bc_dirichlet_right 1 -C_bc_dirichlet 0 -B_dg_degree 3 "
            "-C_dg_degree 1"));
  const double made = report.unknowns[2].balance.value().source;
  CHECK(made > 1);
  for (const int reactant : {0, 1})
    CHECK(-report.unknowns[reactant].balance.value().source == Approx(made).epsilon(1e-13));
}

TEST_CASE("ions in their own field have Boltzmann's distribution", "[parallel]") {
  const Report report = solve_quietly(
      line +
      "-dg_degree 5 -unknowns phi,P,M -phi_pde_diffusion 0.02 -phi_pde_source P-M "
      "-phi_bc_dirichlet_left 2 -phi_bc_dirichlet_right 0 -P_pde_flux -P*phi_dx "
      "-M_pde_flux M*phi_dx -bc_dirichlet_right 1 -bc_total_flux_left 0 -monitor_probe 0.12");
  const double potential = report.unknowns[0].probes.at(0);
  // Gouy and Chapman's, for a Debye length of 0.1.
  CHECK(potential == Approx(4 * std::atanh(std::tanh(0.5) * std::exp(-1.2))).epsilon(1e-5));
  CHECK(report.unknowns[1].probes.at(0) == Approx(std::exp(-potential)).epsilon(1e-5));
  CHECK(report.unknowns[2].probes.at(0) == Approx(std::exp(potential)).epsilon(1e-5));
}

TEST_CASE("Joule's heat follows Kohlrausch's relation", "[parallel]") {
  // With k = σ T, the top temperature has T² = T₀² + V²/4 in any body.
  const Report report = solve_quietly(
      line +
      "-dg_degree 4 -unknowns V,T -V_pde_diffusion 1/T^2 -V_bc_dirichlet_left 0 "
      "-V_bc_dirichlet_right 800 -T_pde_diffusion 1/T -T_pde_source V_dx^2/T^2 -T_bc_dirichlet 300 "
      "-monitor_probe 0.5");
  CHECK(report.unknowns[1].probes.at(0) == Approx(500).epsilon(1e-6));
}

TEST_CASE("buoyancy drives a Darcy flow through its conservative flux", "[parallel]") {
  const Report report = solve_quietly(
      "-dm_plex_cell quadrilateral -dm_plex_box_faces 8,8 -dg_degree 3 -unknowns p,T "
      "-p_pde_flux 0,100*T -p_bc_total_flux 0 -p_pde_mean 0 -T_bc_dirichlet_left 1 "
      "-T_bc_dirichlet_right 0 -T_pde_velocity p_total_flux_x,p_total_flux_y");
  const double nusselt = flux_through(report.unknowns[1], "right");
  CHECK(nusselt == Approx(3.111).epsilon(2e-3));  // of the porous cavity at Ra = 100
  CHECK(-flux_through(report.unknowns[1], "left") == Approx(nusselt).epsilon(1e-9));
  CHECK(report.solver->newton_iterations <= 15);
}

TEST_CASE("unknowns that only round-off moves converge", "[parallel]") {
  const std::string course = GENERATE(
      "", " -w_pde_capacity 0 -psi_pde_capacity 0 -T_pde_initial 301-y+y*(1-y) -ts_max_time 0.1");
  const Report report = solve_quietly(
      square +
      "-unknowns T,w,psi -T_pde_velocity psi_dy,-psi_dx -T_bc_dirichlet_bottom 301 "
      "-T_bc_dirichlet_top 300 -w_pde_source 100*T_dx -w_bc_dirichlet 0 -psi_pde_source w "
      "-psi_bc_dirichlet 0" +
      course);
  CHECK(std::abs(integral_of(report, 2)) < 1e-8);
  if (report.time) CHECK(report.time->steps < 60);
}

TEST_CASE("conditions on interior faces see the mean of a partner", "[parallel]") {
  // B = 1 + x is 1.5 at the seam, and A meets the resistances ½, 1/(2B) and 2.
  const Report contact = solve_quietly(
      halved_box(Shape::triangle) +
      split("-unknowns A,B -A_bc_contact_seam 2*B -B_pde_exact 1+x -B_bc_dirichlet 1+x "
            "-B_pde_diffusion 1 -B_pde_source 1e-9*A"));
  CHECK(flux_through(contact.unknowns[0], "right") == Approx(10 / (2.5 + 1 / 3.0)).epsilon(1e-7));
  CHECK(contact.solver->newton_iterations <= 6);
}

TEST_CASE("an equation may use the derivatives of its own unknown", "[parallel]") {
  const Report report = solve_quietly(
      square +
      "-unknowns A -pde_exact 1+x*y -pde_diffusion 1+A_dx^2+A_dy^2 -dg_quadrature_degree 9");
  CHECK(report.unknowns.at(0).errors.value().max < 1e-10);
}

TEST_CASE("the blocks of a system take PETSc's options", "[parallel]") {
  const std::string problem =
      square + "-unknowns A,B -pde_source -9*A*B -A_bc_dirichlet_left 1 -B_bc_dirichlet_top 2 ";
  const Report usual = solve_quietly(problem);
  CHECK_THAT(usual.solver->description, Contains("fieldsplit"));
  const auto [options, words] = GENERATE(table<std::string, std::string>(
      {{"-fieldsplit_B_pc_type mg", "mg for B"},
       {"-fieldsplit_pc_type bjacobi -fieldsplit_a_ksp_type gmres", "bjacobi for A"},
       {"-pc_fieldsplit_type additive -ksp_type gcr", "gcr with fieldsplit"},
       {"-snes_linesearch_type basic -snes_rtol 1e-12", "fieldsplit"}}));
  const Report report = solve_quietly(problem + options);
  CHECK_THAT(report.solver->description, Contains(words));
  CHECK(integral_of(report, 0) == Approx(integral_of(usual, 0)).epsilon(1e-9));
  const Report repeated = solve_quietly(split(problem) + report.solver->options);
  CHECK(repeated.solver->description == report.solver->description);
}

TEST_CASE("a system that cannot be solved is refused by name", "[parallel]") {
  const auto [words, message] = GENERATE(table<std::string, std::string>(
      {{"-A_bc_dirichlet 1 -B_pde_source A", "for B, the problem has no unique solution"},
       {"-A_pde_source B-A -B_pde_source A-B", "nothing fixes the level of A, B"},
       {"-A_pde_source B^2-A+1 -B_pde_source A-B^2", "nothing fixes the level of A, B"},
       {"-bc_dirichlet 1 -A_pde_velocity B_total_flux_x -B_pde_velocity A_total_flux_x",
        "defined by each other"},
       {"-bc_dirichlet 1 -A_vms_boundary layer -B_pde_source A_dx", "-A_vms_boundary none"},
       {"-bc_dirichlet 1 -A_dg_method hdg -pde_reaction A*B", "for A, -dg_method hdg"},
       {"-A_pde_initial B -B_pde_initial A -ts_max_time 1", "depends on itself"},
       {"-bc_dirichlet t -A_pde_capacity 0 -B_pde_initial A -ts_max_time 1", "initial of B uses A"},
       {"-bc_dirichlet t -A_pde_capacity 0 -dg_bounds 0,1 -ts_max_time 1", "cannot hold for A"}}));
  CHECK_THAT(refusal_of([&words = words] { solve(split(line + "-unknowns A,B " + words)); }),
             Contains(message));
}

TEST_CASE("a level may be fixed by another equation", "[parallel]") {
  const Report report =
      solve_quietly(line + "-unknowns A,B -A_bc_dirichlet 1 -A_pde_source -B -B_pde_source A-0.5");
  CHECK(integral_of(report, 0) == Approx(0.5).epsilon(1e-9));
}

TEST_CASE("a failure names the unknown", "[parallel]") {
  const auto [words, message] = GENERATE(table<std::string, std::string>(
      {{"-A_pde_source -0.01*B -A_bc_dirichlet 1 -B_pde_source 30*exp(B)*A -B_bc_dirichlet 0 "
        "-snes_max_it 9",
        "did not converge for B"},
       {"-bc_dirichlet 1 -B_pde_source A -fieldsplit_B_pc_type jacobi -fieldsplit_B_ksp_max_it 2",
        "for B, the solver did not converge"},
       {"-pde_diffusion 0 -A_pde_initial 1 -B_pde_source B^2*A -B_pde_initial 1 -ts_max_time 3",
        "for B"}}));
  const Report report = solve(split(line + "-unknowns A,B " + words));
  CHECK_FALSE(report.solver.value().converged);
  CHECK_THAT(report.solver->failure, Contains(message));
}

TEST_CASE("a term that is narrow in another unknown gets a warning", "[parallel]") {
  const std::string ramp = line + "-unknowns A,B -bc_dirichlet x ";
  const auto warns = [&](const std::string& words) {
    return std::ranges::any_of(solve(split(ramp + words)).warnings, [](const std::string& text) {
      return text.find("refine the mesh there") != std::string::npos;
    });
  };
  CHECK(warns("-B_pde_source exp(-((A-0.53)/0.001)^2)"));
  CHECK(warns("-B_pde_diffusion abs(A-0.53)<0.001?1e-4:1"));
  CHECK_FALSE(warns("-B_pde_source exp(-((A-0.53)/0.02)^2)"));
  CHECK_FALSE(warns("-B_pde_diffusion exp(9*A)"));
}

TEST_CASE("a trap at equilibrium balances, and needs an equation in each material", "[parallel]") {
  const std::string trap = "-unknowns A,B -A_bc_dirichlet 1 -B_pde_diffusion 0 ";
  CHECK(integral_of(solve_quietly(line + trap + "-B_pde_source A*(1-B)-B"), 1) == Approx(0.5));
  CHECK_THAT(refusal_of([&] {
               solve(halves(Shape::quadrilateral) + split(trap + "-B_pde_source_far A*(1-B)-B"));
             }),
             Catch::Contains("for B") && Catch::Contains("no equation there"));
}

TEST_CASE("a name starts no other options than those of its equation") {
  CHECK_THAT(refusal_of([] { solve(split(line + "-unknowns A,B -bc_dirichlet 0 -A_source 1")); }),
             Catch::Contains("-A_pde_"));
}
