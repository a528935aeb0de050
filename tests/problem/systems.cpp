#include <catch2/catch.hpp>

#include "app/partition_hints.hpp"
#include "app/settings/problem_settings.hpp"
#include "discretization/unknowns/unknown_state.hpp"
#include "problem/coupling.hpp"
#include "problem/dependence.hpp"
#include "problem/storage_curve.hpp"
#include "support/halves.hpp"
#include "support/refusal.hpp"

using namespace vmsdg;
using Catch::Contains;

namespace {

/// The problems of A and B, on a square with the cells `near` and `far` and the faces `seam`.
struct PairOfProblems {
  explicit PairOfProblems(const std::string& words) {
    SerialMesh whole = test::serial_box({.shape = Shape::quadrilateral});
    test::divide_at(0.5, whole);
    mesh = test::distributed(std::move(whole));
    for (const auto& settings :
         read_problems(Options::parse(test::split("-unknowns A,B " + words))))
      both.push_back(make_problem(settings, mesh));
  }

  int faces(const std::string& group) const {
    const auto found = std::ranges::find_if(mesh.face_regions, [&](const Region& region) {
      return region.size() == 1 && mesh.groups[region[0]].name == group;
    });
    return static_cast<int>(found - mesh.face_regions.begin());
  }
  const Material& material(int unknown, const std::string& group) const {
    const auto found = std::ranges::find_if(mesh.cell_regions, [&](const Region& region) {
      return region.size() == 1 && mesh.groups[region[0]].name == group;
    });
    return both[unknown].materials.at(found - mesh.cell_regions.begin());
  }
  /// Makes B a known constant in the problem of A.
  void fix_B(double value) {
    const auto bind = binder_of({nullptr, std::make_shared<UnknownGuess>(value, 1)}, false);
    both[0] = with_unknowns(both[0], bind);
  }

  Mesh mesh;
  std::vector<Problem> both;
};

std::string pair_refusal(const std::string& words) {
  return test::refusal_of([&] { PairOfProblems{words}; });
}

double value_in_pair(const Field& field, double x, double y, double u = 0) {
  const double z = 0;
  double value = 0;
  field.evaluate({.count = 1, .position = {&x, &y, &z}, .state = &u}, {&value, 1});
  return value;
}

constexpr UnknownPart part_A{0}, part_B{1};

}  // namespace

TEST_CASE("An unknown's own coefficient goes before a group's", "[parallel]") {
  const PairOfProblems pair(
      "-A_pde_diffusion_far 1 -A_pde_diffusion 2 -pde_diffusion_far 3 -pde_diffusion 4 "
      "-B_pde_reaction 5 -pde_reaction_near 6 -A_pde_point_source .2,.3,7 "
      "-pde_point_source .2,.3,8 -B_pde_exact 9 -pde_exact 10");
  CHECK(pair.material(0, "far").diffusion[0].constant() == 1);
  CHECK(pair.material(0, "near").diffusion[0].constant() == 2);
  CHECK(pair.material(1, "far").diffusion[0].constant() == 3);
  CHECK(pair.material(1, "near").diffusion[0].constant() == 4);
  CHECK(pair.material(1, "near").reaction.constant() == 5);
  CHECK(pair.material(0, "near").reaction.constant() == 6);
  CHECK(pair.both[0].point_sources.at(0).strength.constant() == 7);
  CHECK(pair.both[1].point_sources.at(0).strength.constant() == 8);
  CHECK(pair.both[1].exact->value.constant() == 9);
  CHECK(pair.both[0].exact->value.constant() == 10);
  CHECK((pair.both[1].unknown.number == 1 && pair.both[1].unknown.name == "B"));
}

TEST_CASE("An unknown's own condition goes before one of any kind", "[parallel]") {
  const PairOfProblems pair(
      "-A_bc_flux_top 1 -A_bc_dirichlet 2 -bc_flux_left 3 -bc_robin 1,4 -bc_dirichlet_top 5 "
      "-bc_contact_seam 6 -B_bc_dirichlet_right 7 -bc_total_flux_right 8");
  const auto value = [&](int unknown, const char* group) {
    return pair.both[unknown].boundaries[pair.faces(group)].value.constant();
  };
  CHECK(value(0, "top") == 1);
  CHECK((value(0, "left") == 2 && value(0, "right") == 2 && value(0, "bottom") == 2));
  CHECK((value(1, "left") == 3 && value(1, "bottom") == 4 && value(1, "top") == 5));
  CHECK(value(1, "right") == 7);
  CHECK(pair.both[0].interfaces[pair.faces("seam")].contact->constant() == 6);
  CHECK(PairOfProblems("-A_bc_dirichlet_seam 1 -bc_contact_seam 6").both[0].interfaces.empty());
  CHECK_THAT(pair_refusal("-A_bc_flux_top 1 -A_bc_dirichlet_top 2"), Contains("both apply"));
  CHECK_THAT(pair_refusal("-A_bc_flux 1 -A_bc_dirichlet 2"), Contains("both apply"));
}

TEST_CASE("An unknown is refused where it cannot stand, unless that is overridden") {
  CHECK_THAT(pair_refusal("-pde_velocity B,0"),
             Contains("uses B, which cannot stand here") && Contains("-B_pde_velocity"));
  CHECK(pair_refusal("-pde_velocity B,B_total_flux_y -B_pde_velocity 0,0") == "accepted");
  CHECK_THAT(pair_refusal("-pde_velocity B,0 -B_pde_velocity_far 0,0"), Contains("uses B"));
  CHECK(pair_refusal("-bc_dirichlet_left B -B_bc_flux 0") == "accepted");
  CHECK_THAT(pair_refusal("-bc_dirichlet_left B -B_bc_flux_top 0"), Contains("uses B"));
  CHECK_THAT(pair_refusal("-bc_dirichlet_seam B -B_bc_flux 0"), Contains("uses B"));
  CHECK_THAT(pair_refusal("-A_bc_flux_seam A"), Contains("cannot use A, nx"));
  CHECK_THAT(pair_refusal("-pde_param q=A_total_flux_x -A_pde_source q"),
             Contains("uses A_total_flux_x"));
  CHECK_THAT(pair_refusal("-A_pde_initial A_dx"), Contains("uses A_dx"));
  CHECK_THAT(pair_refusal("-A_pde_velocity u,0"), Contains("uses u"));
  for (const std::string used : {"A", "B", "B_dx"}) {
    CHECK_THAT(pair_refusal("-A_pde_exact " + used), Contains("uses " + used + ", and must be"));
    CHECK_THAT(pair_refusal("-monitor_where " + used), Contains("uses " + used + ", and must be"));
  }
  CHECK(PairOfProblems("-A_pde_initial B").material(0, "far").initial->uses_partners());
}

TEST_CASE("An unknown stores in all cells or in none", "[parallel]") {
  const std::string in_time = "-ts_max_time 1 ";
  const PairOfProblems pair(in_time +
                            "-pde_capacity_far 2 -A_pde_storage 3*A -B_pde_capacity_far 0 "
                            "-B_pde_capacity_near 0 -B_pde_mean 4 -pde_exact 5*t");
  CHECK((pair.both[0].unknown.stores && !pair.both[1].unknown.stores));
  CHECK(pair.material(0, "far").capacity.constant() == 3);
  CHECK(pair.material(0, "far").source.constant() == 15);
  for (const Material& material : pair.both[1].materials)
    CHECK((material.capacity.is_zero() && material.source.is_zero()));
  CHECK(pair.both[1].mean == 4);
  CHECK_NOTHROW(require_some_storage(pair.both));
  CHECK_THAT(test::refusal_of(
                 [&] { require_some_storage(PairOfProblems(in_time + "-pde_capacity 0").both); }),
             Contains("0 for all of -unknowns"));
  CHECK_THAT(pair_refusal(in_time + "-B_pde_capacity_far 0"),
             Contains("B stores in the cells of near"));
  CHECK_THAT(pair_refusal(in_time + "-B_pde_capacity x>0.5"), Contains("0 in all cells"));
  CHECK_THAT(pair_refusal(in_time + "-A_pde_capacity 0 -pde_mean 1"), Contains("B, which stores"));
  CHECK_THAT(pair_refusal(in_time + "-A_pde_storage B"), Contains("must rise with u"));
}

TEST_CASE("A storage may use an unknown that never changes", "[parallel]") {
  const auto settled = [](const std::string& words, bool fixed) {
    PairOfProblems pair("-ts_max_time 1 " + words);
    CHECK(unknowns_in(pair.both[0]).contains(part_B));
    if (fixed) pair.fix_B(3);
    for (int call = 0; call < 2; ++call) settle_storage(pair.mesh, pair.both[0]);
    return pair.material(0, "far");
  };
  CHECK(value_in_pair(settled("-A_pde_storage B*A+1", true).capacity, 0, 0) == 3);
  CHECK(settled("-A_pde_capacity B", false).capacity.uses_partners());
  for (const std::string words : {"-A_pde_storage B*(A+A^3)", "-A_pde_capacity B*(1+3*A^2)"}) {
    const StorageLaw law = settled(words, true).storage.value();
    const double u = 2;
    double stored = 0;
    const Points origin{.count = 1, .position = {&u, &u, &u}};
    law.curve->evaluate({1, &u, parameters_at(law.parameters, origin).data()}, &stored, nullptr);
    CHECK(stored == Approx(30));
    CHECK_THAT(test::refusal_of([&] { settled(words, false); }), Contains("uses both A and B"));
  }
  // Values that come from a partner must not make the curve get lost.
  CHECK(settled("-A_pde_storage A+A^3 -A_pde_initial B -A_pde_source B", false).storage);
}

TEST_CASE("A derived source takes the other exact solutions") {
  const std::string terms =
      "-A_pde_exact x*y -A_pde_diffusion B -A_pde_velocity B_dy,A_dy -A_pde_reaction A*B ";
  const Field source = PairOfProblems(terms + "-B_pde_exact 1+x^2+y^3").material(0, "far").source;
  CHECK(!source.uses_unknowns());
  const double x = 0.7;
  const double y = 0.4;
  const double B = 1 + x * x + y * y * y;
  CHECK(value_in_pair(source, x, y) ==
        Approx(-2 * x * y - 3 * y * y * x + 3 * y * y * y + x * x + x * y * B * x * y));
  CHECK(unknowns_in(PairOfProblems(terms).material(0, "far").source) ==
        std::set<UnknownPart>{part_B, {1, -1, {0, -1}}, {1, -1, {1, -1}}});
  const PairOfProblems carried("-pde_exact x -A_pde_velocity B_total_flux_x,0");
  CHECK(unknowns_in(carried.material(0, "far").source) == std::set<UnknownPart>{{1, 0}});
}

TEST_CASE("Both sides of an interior face see one value of another unknown") {
  const PairOfProblems pair("-A_bc_contact_seam B+A+u_other -B_bc_flux_seam A_dx");
  CHECK(unknowns_in(pair.both[0]) == std::set<UnknownPart>{{.unknown = 1, .averaged = true}});
  CHECK(unknowns_in(pair.both[1]) == std::set<UnknownPart>{{0, -1, {0, -1}, true}});
}

TEST_CASE("An open level is refused by the unknown's name", "[parallel]") {
  const auto refusal = [](const std::string& words, bool in_time, bool anchored) {
    const PairOfProblems pair(words);
    return test::refusal_of(
        [&] { require_fixed_level(pair.mesh, pair.both[1], in_time, anchored); });
  };
  CHECK_THAT(refusal("-B_pde_source A", false, false),
             Contains("for B, the problem has no unique") && Contains("give -B_pde_mean") &&
                 Contains("-B_bc_dirichlet or -B_bc_robin"));
  CHECK(refusal("-B_pde_source A", false, true) == "accepted");
  CHECK(refusal("-B_pde_source -A*B", false, false) == "accepted");
  CHECK(refusal("-ts_max_time 1", true, false) == "accepted");
  CHECK_THAT(refusal("-ts_max_time 1 -B_pde_capacity 0", true, false), Contains("for B"));
  CHECK(refusal("-ts_max_time 1 -B_pde_capacity 0 -B_pde_mean 0", true, false) == "accepted");
}

TEST_CASE("Partition hints take formulas with unknowns") {
  const Mesh mesh = test::box({.shape = Shape::hexahedron});
  for (const auto& settings : read_problems(
           Options::parse(test::split("-unknowns A,B -A_pde_velocity B_dy,-B_dx,B_total_flux_z "
                                      "-pde_diffusion 1+A^2,0,0,0,B^2,0,0,0,1 -B_pde_reaction A"))))
    CHECK_NOTHROW(partition_hints(mesh, settings));
}

TEST_CASE("A formula has a slope by each partner, until that is known") {
  PairOfProblems pair("-A_pde_source x*A*B^2+B_dx -B_pde_diffusion A");
  const Field source = pair.material(0, "far").source;
  const auto guess = std::make_shared<UnknownGuess>(3, 1);
  const Field bound = with_unknowns(source, binder_of({nullptr, guess}, true));
  CHECK(value_in_pair(bound, 2, 0, 5) == 90);
  CHECK(value_in_pair(bound.slope(), 2, 0, 5) == 18);
  CHECK(value_in_pair(slope_by(bound, part_B), 2, 0, 5) == 60);
  CHECK(slope_by(bound, {1, -1, {0, -1}}).constant() == 1);
  CHECK(slope_by(bound, part_A).is_zero());

  pair.fix_B(3);
  CHECK(partners_in(pair.both[0]).empty());
  CHECK(unknowns_in(pair.both[0]).size() == 2);
  CHECK(slope_by(pair.material(0, "far").source, part_B).is_zero());
  CHECK(!dependence_of(pair.both[0]).partners);

  // The constraint of a coefficient holds for the bound values.
  const Field diffusion = with_unknowns(pair.material(1, "far").diffusion[0],
                                        binder_of({std::make_shared<UnknownGuess>(-2, 1)}, false));
  CHECK_THAT(test::refusal_of([&] { value_in_pair(diffusion, 0, 0); }),
             Contains("-B_pde_diffusion") && Contains("is negative") && Contains("A = -2"));
}

TEST_CASE("A problem is affine if all unknowns enter it linearly") {
  for (const char* words : {"-A_pde_source x*B-2*A", "-A_pde_source sin(x)*B_dx", "-A_bc_robin 2,B",
                            "-A_bc_flux B-A"}) {
    INFO(words);
    CHECK(is_affine(PairOfProblems(words).both[0]));
  }
  for (const char* words :
       {"-A_pde_source A*B", "-A_pde_source B^2", "-A_pde_source B>0", "-A_pde_source abs(B)",
        "-A_pde_source B>0?B:0", "-A_pde_reaction B", "-A_pde_diffusion B", "-A_pde_velocity B,0",
        "-A_bc_robin B,1", "-A_bc_contact_seam B", "-A_pde_source A*B_dx"}) {
    INFO(words);
    CHECK(!is_affine(PairOfProblems(words).both[0]));
  }
}

TEST_CASE("Unknowns are solved for after those that they use") {
  using Sets = std::vector<std::vector<int>>;
  CHECK(in_order_of_use({{1}, {2}, {}}) == Sets{{2}, {1}, {0}});
  CHECK(in_order_of_use({{2}, {0}, {1}}) == Sets{{0, 1, 2}});
  CHECK(in_order_of_use({{0, 3}, {}, {3}, {2, 1}}) == Sets{{1}, {2, 3}, {0}});
  CHECK(in_order_of_use({{}, {}}) == Sets{{0}, {1}});
}
