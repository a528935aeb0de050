// Contacts whose H depends on the two sides' u.

#include <fmt/format.h>

#include <cmath>

#include "support/halves.hpp"
#include "support/refusal.hpp"

namespace vmsdg::test::contacts {

using Catch::Contains;

TEST_CASE("a contact in u passes its flux, however it is written and whatever it meets",
          "[parallel]") {
  // Each has u = 9 and 4 on the two sides, and so the flux 2.
  for (const Shape shape : {Shape::segment, Shape::triangle, Shape::hexahedron}) {
    for (const std::string words : {"-bc_contact_seam 0.4*(u^2+u_other^2)*(u+u_other)/1261",
                                    "-bc_contact_seam 0.4*(u^4-u_other^4)/(u-u_other)/1261",
                                    "-bc_contact_seam h -pde_param h=0.4*(abs(u-u_other)/5)^0.25",
                                    "-bc_contact_seam (u+u_other)*2/91 -pde_solubility_far 2",
                                    "-bc_contact_seam u*u_other/90 -dg_method ldg",
                                    "-bc_contact_seam u*u_other/90 -pde_diffusion_near u>20?2:1"}) {
      CAPTURE(reference_cell(shape).name, words);
      const Report report = solve(halved_box(shape) + split("-pde_initial 5 " + words));
      CHECK(out_of(report, "near") == Approx(2).epsilon(1e-8));
      CHECK(out_of(report, "far") == Approx(-out_of(report, "near")).epsilon(1e-12));
      CHECK(report.solver.value().newton_iterations < 12);
    }
  }
}

TEST_CASE("two bodies that face each other level out, and keep their heat", "[parallel]") {
  // With u + u_other = 4 throughout, their difference falls like exp(−16 t).
  const Report report = solve(halves(Shape::triangle) +
                              split("-pde_diffusion 1e6 -pde_initial_near 3 -pde_initial_far 1 "
                                    "-bc_contact_seam u+u_other -ts_max_time 0.1"));
  CHECK(report.solution.value().max == Approx(2 + std::exp(-1.6)).epsilon(1e-4));
  CHECK(report.stored.value() == Approx(2).epsilon(1e-9));
}

TEST_CASE("a diffusion that jumps with u has its potential beside a contact", "[parallel]") {
  // ∫ν du is 2 u − 5 in the near half, and u falls from 10 to 4.5 there: 10.5 over ½.
  const Report report =
      solve(halves(Shape::segment, 48) + split("-bc_dirichlet_left 10 -bc_dirichlet_right -13 "
                                               "-pde_diffusion u<5?1:2 -bc_contact_seam 3"));
  CHECK(out_of(report, "near") == Approx(21).epsilon(1e-6));
}

TEST_CASE("a contact that jumps with u can rest at its threshold", "[parallel]") {
  // Each threshold is where the sides have 9 and 4, which takes H = 0.4.
  for (const std::string condition :
       {"abs(u-u_other)>5", "max(u,u_other)>9", "min(u,u_other)<4", "u+u_other<13"}) {
    for (const std::string course : {"", " -ts_max_time 10"}) {
      CAPTURE(condition, course);
      const Report report = solve(halved_box(Shape::segment) +
                                  split("-bc_contact_seam " + condition + "?4:0.04" + course));
      CHECK(out_of(report, "near") == Approx(2).epsilon(course.empty() ? 1e-5 : 1e-3));
    }
  }
}

TEST_CASE("a contact in u that is negative at the solution gets a warning", "[parallel]") {
  const Report report =
      solve(halved_box(Shape::triangle) + split("-bc_contact_seam -(u+u_other)/100"));
  REQUIRE(report.warnings.size() == 1);
  CHECK_THAT(report.warnings[0], Contains("-bc_contact_seam is -"));
  // The ripples ahead of a front are no reason.
  CHECK(
      solve(halved_box(Shape::triangle, 8) + split("-bc_contact_seam u+u_other -ts_max_time 1e-3"))
          .warnings.empty());
}

TEST_CASE("a contact that is not symmetric is refused, if need be at the solution", "[parallel]") {
  const auto refusal = [](const std::string& words) {
    return refusal_of([&] { solve(halved_box(Shape::triangle) + split(words)); });
  };
  for (const std::string formula : {"u", "u_other", "1+(abs(u-8.6)<0.5)"})
    CHECK_THAT(refusal("-bc_contact_seam " + formula), Contains("not symmetric"));
  CHECK_THAT(refusal("-bc_contact_seam u^4-u_other^4"), Contains("flux over the jump"));
  CHECK_THAT(refusal("-bc_contact_seam u+u_other+nx"), Contains("two sides"));
  CHECK_THAT(refusal("-bc_contact_seam 1 -pde_source u_other"), Contains("only -bc_contact"));
  CHECK_THAT(refusal("-bc_contact_seam u+u_other -vms_boundary layer"), Contains("-vms_boundary"));
}

}  // namespace vmsdg::test::contacts
