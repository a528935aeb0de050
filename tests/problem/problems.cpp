#include <catch2/catch.hpp>

#include <cmath>

#include "app/settings/problem_settings.hpp"
#include "petsc/parallel.hpp"
#include "problem/problem.hpp"
#include "support/findings.hpp"
#include "support/refusal.hpp"

using namespace vmsdg;
using Catch::Contains;
using Words = std::vector<std::string>;
using Kind = BoundaryCondition::Kind;

namespace {

enum StripFaces { walls, hot, cold, middle };

/// Six unit squares along x, shared among the ranks: "Copper core" up to x = 3, then "mousse
/// ÉPAISSE", all in "all". "Hot side" and 9 are at x = 0, "cold" at x = 6 and "middle" at x = 3. A
/// cut strip falls apart at x = 3.
Mesh strip(bool cut = false) {
  Mesh mesh;
  mesh.comm = PETSC_COMM_WORLD;
  mesh.source = "strip.msh";
  mesh.dimension = 2;
  mesh.groups = {{2, 1, "Copper core"},
                 {2, 2, "mousse ÉPAISSE"},
                 {2, 3, "all"},
                 {1, 1, "Hot side"},
                 {1, 9, ""},
                 {1, 5, "cold"},
                 {1, 6, "middle"}};
  mesh.cell_regions = {{0, 2}, {1, 2}};
  mesh.face_regions = {{}, {3, 4}, {5}, {6}};
  mesh.global_cells = 6;
  mesh.h = std::sqrt(2);
  mesh.extent = std::sqrt(37);

  const int rank = rank_of(mesh.comm);
  const int each = (5 + size_of(mesh.comm)) / size_of(mesh.comm);
  const int first = std::min(rank * each, 6);
  mesh.owned = std::min(each, 6 - first);
  const auto local_number = [&](int i) -> std::int32_t {
    if (i / each == rank) return i - first;
    mesh.ghost_owners.push_back({i / each, i % each});
    return mesh.owned + static_cast<int>(mesh.ghost_owners.size()) - 1;
  };
  for (int i = first; i < first + mesh.owned; ++i) {
    Cell cell{.shape = Shape::quadrilateral, .region = i / 3, .number = i + 1};
    cell.first_node = mesh.nodes.size();
    for (const Point& node : lagrange_nodes(cell.shape, 1)) {
      mesh.nodes.push_back({node[0] + i, node[1], 0});
    }
    for (const int side : {0, 1}) {
      const int x = i + side;
      cell.faces[side].region = x == 0 ? hot : x == 6 ? cold : x == 3 ? middle : walls;
      if (x == 0 || x == 6 || (cut && x == 3)) continue;
      cell.faces[side].neighbour = local_number(i + 2 * side - 1);
    }
    mesh.cells.push_back(cell);
  }
  return mesh;
}

Problem problem_of(const Words& words, const Mesh& mesh = strip(),
                   const Functions& functions = {}) {
  return make_problem(read_problem_settings(Options::parse(words), functions), mesh);
}

std::string problem_refusal(const Words& words, const Mesh& mesh = strip()) {
  return test::refusal_of([&] { problem_of(words, mesh); });
}

/// With Dirichlet data wherever the words give none.
std::string data_refusal(Words words) {
  words.insert(words.begin(), {"-bc_dirichlet", "0"});
  return problem_refusal(words);
}

double field_at(const Field& field, Point x, Point n = {}) {
  double value = 0;
  field.evaluate({1, {&x[0], &x[1], &x[2]}, {&n[0], &n[1], &n[2]}}, {&value, 1});
  return value;
}

}  // namespace

TEST_CASE("A group is found by its name in any spelling, or by its number", "[parallel]") {
  for (const std::string group :
       {"mousse_ÉPAISSE", "Mousse épaisse", "mousse_e\u0301paisse", "mousse_epaisse", "2"}) {
    const Problem problem =
        problem_of({"-pde_diffusion_" + group, "5", "-pde_diffusion", "2", "-bc_dirichlet", "0"});
    CHECK(problem.materials[0].diffusion[0].constant() == 2);
    CHECK(problem.materials[1].diffusion[0].constant() == 5);
  }
}

TEST_CASE("A face takes its group's option, then the general one, then a default", "[parallel]") {
  const Problem given = problem_of(
      {"-bc_dirichlet_hot_side", "100", "-bc_robin_5", "2,max(20,y)", "-bc_flux", "3*ny"});
  CHECK(given.boundaries[hot].kind == Kind::dirichlet);
  CHECK(given.boundaries[hot].description == "Hot side and 9 (1 face): Dirichlet, u = 100");
  CHECK(given.boundaries[cold].kind == Kind::robin);
  CHECK(given.boundaries[cold].transfer.constant() == 2);
  CHECK(field_at(given.boundaries[cold].value, {6, 1, 0}) == 20);
  CHECK(given.boundaries[walls].kind == Kind::flux);
  CHECK(field_at(given.boundaries[walls].value, {}, {0, -1, 0}) == -3);

  const BoundaryCondition exact = problem_of({"-pde_exact", "2*x"}).boundaries[walls];
  CHECK(exact.kind == Kind::dirichlet);
  CHECK(field_at(exact.value, {4, 0, 0}) == 8);
  const BoundaryCondition none = problem_of({"-bc_dirichlet_cold", "1"}).boundaries[walls];
  CHECK(none.description == "no group (12 faces): zero flux, by default");
  CHECK(none.value.is_zero());
}

TEST_CASE("Options that do not fit the groups are refused", "[parallel]") {
  CHECK_THAT(data_refusal({"-bc_flux_hott", "1"}),
             Contains("'hott'") && Contains("'Hot side' (1), 9, 'cold' (5)"));
  CHECK_THAT(data_refusal({"-bc_flux_all", "1"}), Contains("'all' is a group of cells"));
  CHECK_THAT(data_refusal({"-pde_source_cold", "1"}), Contains("'cold' is a group of faces"));
  CHECK_THAT(data_refusal({"-bc_robin_middle", "1,1"}), Contains("only interior"));
  CHECK_THAT(data_refusal({"-bc_flux_9", "1", "-bc_flux_hot_side", "2"}), Contains("both apply"));
  CHECK_THAT(data_refusal({"-bc_flux_5", "1", "-bc_robin_cold", "1,1"}), Contains("both apply"));
  CHECK_THAT(data_refusal({"-pde_source_all", "1", "-pde_source_1", "2"}), Contains("both apply"));
  CHECK_THAT(data_refusal({"-bc_flux", "0"}), Contains("both apply"));
  CHECK(data_refusal({"-pde_source_all", "1+x", "-pde_source_1", "x + 1"}) == "accepted");

  Mesh pinned = strip();
  pinned.groups.push_back({0, 1, "pin"});
  CHECK_THAT(problem_refusal({"-bc_dirichlet_pin", "1"}, pinned),
             Contains("points take no condition"));

  Mesh twins = strip();
  twins.groups[5].name = "hot_SIDE";
  CHECK_THAT(problem_refusal({"-bc_dirichlet_hot_side", "1"}, twins), Contains("by its number"));
}

TEST_CASE("Of two conditions from different places the later wins") {
  const Words file{"-options_string_yaml", "{bc_robin_cold: [1, 2], bc_flux: 1}"};
  const Words words{"-bc_dirichlet_5", "3", "-bc_dirichlet", "4"};
  const auto joined = [](Words first, const Words& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
  };
  const Problem overridden = problem_of(joined(file, words));
  CHECK(overridden.boundaries[cold].value.constant() == 3);
  CHECK(overridden.boundaries[walls].kind == Kind::dirichlet);
  const Problem from_file = problem_of(joined(words, file));
  CHECK(from_file.boundaries[cold].kind == Kind::robin);
  CHECK(from_file.boundaries[walls].kind == Kind::flux);
  CHECK_THAT(problem_refusal(joined(joined(words, file), {"-bc_flux_cold", "0"})),
             Contains("both apply"));
}

TEST_CASE("The source follows from the exact solution in each region", "[parallel]") {
  const Problem problem = problem_of({"-pde_exact", "x^2*y", "-pde_diffusion_1", "1+x*y",
                                      "-pde_diffusion_2", "20,y,y,3", "-pde_velocity", "2+x,x*y",
                                      "-pde_reaction_2", "k", "-pde_param", "k=2*m,m=1.5"});
  const double x = 1.3;
  const double y = 0.7;
  const double advection = (2 + x) * 2 * x * y + x * y * x * x;
  CHECK(field_at(problem.materials[0].source, {x, y, 0}) ==
        Approx(advection - 2 * y - 4 * x * y * y - x * x * x).epsilon(1e-14));
  CHECK(field_at(problem.materials[1].source, {x, y, 0}) ==
        Approx(advection - 40 * y - 6 * x * y + 3 * x * x * y).epsilon(1e-14));
  CHECK(field_at(*problem.materials[0].divergence, {x, y, 0}) == Approx(1 + x));
  CHECK_FALSE(problem_of({"-pde_exact", "x", "-pde_velocity", "y>0.5,0"}).materials[0].divergence);
  CHECK(problem_of({"-pde_exact", "x", "-pde_velocity", "0,0"}).materials[0].velocity.empty());
}

TEST_CASE("The terms of a layer cancel in the derived source", "[parallel]") {
  const Problem problem = problem_of({"-pde_exact", "3*x-exp((x-6)/nu)", "-pde_diffusion", "nu",
                                      "-pde_velocity", "1,0", "-pde_param_nu", "1e-9"});
  for (const double x : {0.0, 6 - 1e-9, 6.0}) {
    CHECK(field_at(problem.materials[0].source, {x, 0, 0}) == Approx(3).epsilon(1e-6));
  }
}

TEST_CASE("Derivatives run along the axes of a tilted mesh", "[parallel]") {
  Mesh mesh = strip();
  mesh.frame.axes = {{{0.6, 0, 0.8}, {0, 1, 0}, {-0.8, 0, 0.6}}};
  const Problem problem = problem_of({"-pde_exact", "z^2"}, mesh);
  CHECK(field_at(problem.exact->gradient[0], {0.6, 0, 0.8}) == Approx(2 * 0.8 * 0.8));
  CHECK(problem.materials[0].source.constant().value() == Approx(-2 * 0.8 * 0.8));
}

TEST_CASE("C++ functions stand in for formulas", "[parallel]") {
  const Functions functions{
      {"-pde_exact", {[](const Point& x) { return std::sin(x[0]) * std::exp(2 * x[1]); }}},
      {"-pde_diffusion_copper_core", {[](const Point& x) { return 1 + x[0]; }}},
      {"-pde_reaction", {[](const Point&) { return 9.0; }}}};
  const Problem problem = problem_of({"-pde_reaction", "0"}, strip(), functions);
  const Field source =
      problem_of({"-pde_exact", "sin(x)*exp(2*y)", "-pde_diffusion", "1+x"}).materials[0].source;
  CHECK(problem.materials[0].diffusion[0].may_jump());
  CHECK(field_at(problem.materials[0].source, {1.1, 0.4, 0}) ==
        Approx(field_at(source, {1.1, 0.4, 0})).epsilon(1e-9));
  CHECK_THAT(test::refusal_of([&] {
               problem_of({}, strip(), {{"-pde_sorce", {}}});
             }),
             Contains("-pde_source"));
}

TEST_CASE("Bad coefficients are refused on every rank", "[parallel]") {
  CHECK_THAT(data_refusal({"-pde_diffusion", "5-x"}), Contains("-pde_diffusion is negative at"));
  CHECK_THAT(data_refusal({"-pde_diffusion", "-1"}), Contains("-pde_diffusion is negative"));
  CHECK_THAT(data_refusal({"-pde_diffusion", "1,2,2,1"}), Contains("negative eigenvalue"));
  CHECK_THAT(data_refusal({"-pde_diffusion", "1,x/5,x/5,1"}), Contains("negative eigenvalue at"));
  CHECK_THAT(data_refusal({"-pde_diffusion", "1,0.1,0,1"}), Contains("symmetric"));
  CHECK(data_refusal({"-pde_diffusion", "cos(x)^2,cos(x)*sin(x),sin(2*x)/2,sin(x)^2"}) ==
        "accepted");
  CHECK_THAT(data_refusal({"-pde_diffusion", "0,5"}), Contains("2 entries"));
  CHECK_THAT(data_refusal({"-pde_velocity", "1"}), Contains("-pde_velocity") && Contains("2-D"));
  CHECK_THAT(data_refusal({"-pde_source", "sqrt(5-x)"}), Contains("-pde_source is not a number"));
  CHECK_THAT(data_refusal({"-bc_flux_cold", "log(1-x)"}), Contains("-bc_flux_cold is not a"));
  CHECK_THAT(data_refusal({"-bc_robin_cold", "1"}), Contains("H,G"));
  CHECK_THAT(data_refusal({"-pde_source", "nx"}), Contains("boundary"));
}

TEST_CASE("Every evaluation checks the sign of the diffusion", "[parallel]") {
  const Field nu =
      problem_of({"-pde_diffusion", "x", "-bc_dirichlet", "0"}).materials[0].diffusion[0];
  CHECK_THAT(test::refusal_of([&] { field_at(nu, {-1e-6, 0, 0}); }), Contains("(-1e-06, 0, 0)"));
  CHECK(field_at(nu, {-1e-16, 0, 0}) == 0);
  CHECK(nu.polynomial_degree() == 1);
}

TEST_CASE("Parameters are constants with names of their own") {
  const auto value = [](const Words& words, const std::string& formula) {
    return read_field(read_problem_settings(Options::parse(words)), "-f", formula).constant();
  };
  CHECK(value({"-pde_param", "T=1,t=2", "-pde_source", "T*t"}, "T-t") == -1);
  CHECK(value({"-PDE_PARAM_NU", "-pi"}, "nu/pi") == -1);
  take_warnings();
  problem_of({"-pde_param", "nu=1/Pe,pe=2,nuu=3", "-pde_exact", "nu"});
  CHECK(take_warnings() == Words{"-pde_param: no formula uses nuu"});
  CHECK_THAT(data_refusal({"-pde_param", "a=b,b=a"}), Contains("circle"));
  CHECK_THAT(data_refusal({"-pde_param", "x=1"}), Contains("'x' cannot"));
  CHECK_THAT(data_refusal({"-pde_param", "a=1/0"}), Contains("finite"));
  CHECK_THAT(data_refusal({"-pde_param", "nu=1", "-pde_param_NU", "2", "-pde_diffusion", "nu"}),
             Contains("letter case"));
}

TEST_CASE("A named formula stands wherever its formula could") {
  const Problem problem = problem_of({"-pde_param", "k=1+r2*T,r2=x^2+y^2,T=u+1,U=2*nx",
                                      "-pde_diffusion", "k*u", "-bc_dirichlet", "U"});
  const double x = 2;
  const double y = 1;
  const double u = 3;
  double value = 0;
  problem.materials[0].diffusion[0].evaluate({.count = 1, .position = {&x, &y}, .state = &u},
                                             {&value, 1});
  CHECK(value == 63);
  CHECK_THAT(data_refusal({"-pde_param", "a=c,c=x*d,d=1+c"}), Contains("c uses d, d uses c"));
  CHECK_THAT(data_refusal({"-pde_param", "a=1+u", "-bc_dirichlet", "2*a"}),
             Contains("uses u") && Contains("'a=1+u'"));
  CHECK_THAT(data_refusal({"-pde_param", "a=sin(t)", "-pde_source", "a"}),
             Contains("steady") && Contains("'a=sin(t)'"));
  CHECK_THAT(data_refusal({"-pde_param", "a=nx", "-pde_source", "a"}), Contains("'a=nx'"));
}

TEST_CASE("A problem with no unique solution is refused", "[parallel]") {
  CHECK_THAT(problem_refusal({"-pde_source", "1"}), Contains("only flux conditions"));
  CHECK_THAT(problem_refusal({"-bc_robin", "0,1", "-pde_velocity", "1,0"}), Contains("only flux"));
  CHECK_THAT(problem_refusal({"-bc_dirichlet_cold", "1"}, strip(true)),
             Contains("cell 1 at (0.5, 0.5, 0)") && Contains("cut off"));
  CHECK_THAT(data_refusal({"-pde_diffusion_2", "0"}), Contains("all zero in cell 4"));
  CHECK_THAT(data_refusal({"-pde_diffusion", "x<5"}), Contains("all zero in cell 6"));
  for (const std::string nu : {"0", "0,0,0,1"}) {
    CHECK_THAT(problem_refusal({"-pde_diffusion", nu, "-pde_velocity", "1,0", "-pde_reaction", "1",
                                "-bc_dirichlet_cold", "1"}),
               Contains("enters through the faces of Hot side"));
  }
  CHECK_THAT(data_refusal({"-pde_diffusion", "0", "-pde_velocity", "x-3,y-0.5"}),
             Contains("no flow enters"));
}

TEST_CASE("Whatever fixes the solution is enough", "[parallel]") {
  take_warnings();
  const Words problems[] = {
      {"-bc_dirichlet_cold", "1"},
      {"-bc_robin", "x>5.5,1"},
      {"-pde_reaction_1", "1"},
      {"-pde_reaction", "x<0.1"},
      {"-pde_diffusion", "0", "-pde_reaction", "1"},
      {"-pde_diffusion", "0", "-pde_velocity", "1,0", "-bc_dirichlet_hot_side", "1"},
      {"-pde_diffusion_1", "0", "-pde_velocity", "1,0", "-bc_dirichlet_hot_side", "1"}};
  for (const Words& words : problems) CHECK(problem_refusal(words) == "accepted");
  CHECK(problem_refusal({"-bc_dirichlet_middle", "1"}, strip(true)) == "accepted");
  CHECK(take_warnings().empty());

  problem_of({"-pde_diffusion", "0", "-pde_velocity", "1,0.01", "-bc_dirichlet_hot_side", "1"});
  CHECK_THAT(take_warnings().at(0), Contains("some flow enters"));
}
