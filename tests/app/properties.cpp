// What must hold for any mesh and any coefficients, tried on seeded random ones.

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <random>

#include "support/meshes.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using test::operator+;

namespace {

/// A distorted, shuffled box of one shape, and formulas for it.
class RandomCase {
 public:
  RandomCase(Shape shape, unsigned seed)
      : random_(seed * shape_count + static_cast<unsigned>(shape)),
        dimension_(reference_cell(shape).dimension),
        spec_{shape,
              dimension_ == 3   ? 2
              : dimension_ == 2 ? 5
                                : 11,
              0.15, true, seed} {}

  int dimension() const { return dimension_; }
  const test::BoxSpec& spec() const { return spec_; }
  test::Words mesh() const { return test::mesh_option(spec_); }

  /// The generator's own bits, since distributions differ between libraries.
  double between(double low, double high) {
    return low + (high - low) * static_cast<double>(random_()) / 0x1p32;
  }
  double magnitude(double least_power, double most_power) {
    return std::pow(10, between(least_power, most_power));
  }

  /// Zero on a plane near the middle. It uses X, Y and Z for the coordinates of the unit box.
  std::string plane() {
    std::string sum = "0";
    for (int a = 0; a < dimension_; ++a) {
      const double slope = between(0.3, 1);
      sum += fmt::format("+{}*({}-{})", slope, "XYZ"[a], between(0.4, 0.6));
    }
    return "(" + sum + ")";
  }
  /// `inside` in a ball or on one side of a plane, else `outside`.
  std::string jump(double inside, double outside) {
    if (between(0, 1) < 0.5) return fmt::format("({}<0?{}:{})", plane(), inside, outside);
    std::string square = "0";
    for (int a = 0; a < dimension_; ++a)
      square += fmt::format("+({}-{})^2", "XYZ"[a], between(0.1, 0.4));
    return fmt::format("({}<0.3?{}:{})", square, inside, outside);
  }
  std::string velocity(const std::string& factor) {
    std::string entries;
    for (int a = 0; a < dimension_; ++a)
      entries += fmt::format("{}({})*{}", a > 0 ? "," : "", between(-1, 1), factor);
    return entries;
  }

 private:
  std::mt19937 random_;
  int dimension_;
  test::BoxSpec spec_;
};

/// The words of a line in X, Y and Z, on a box with sides of this length.
test::Words in_box(const std::string& line, double length = 1) {
  std::string text;
  for (const char c : line)
    text += c >= 'X' && c <= 'Z' ? fmt::format("({}/{})", static_cast<char>(c - 'X' + 'x'), length)
                                 : std::string(1, c);
  return test::split(text);
}

Shape any_shape() { return GENERATE(from_range(test::all_shapes)); }

}  // namespace

TEST_CASE("a solution in the space comes back for any reaction, flow and transfer", "[parallel]") {
  RandomCase random(any_shape(), GENERATE(1U, 2U));
  const std::string u = "2+" + random.plane();
  const std::string c = random.jump(random.magnitude(2, 8), 0);
  const std::string a = random.velocity(random.jump(10, 1));
  const std::string h = random.jump(random.magnitude(1, 5), 0.1);
  const std::string line =
      fmt::format("-dg_degree 1 -pde_exact {} -pde_reaction {} -pde_velocity {}", u, c, a);
  CAPTURE(random.spec().shape, line, h);
  CHECK(test::solve(random.mesh() + in_box(line)).errors->max < 1e-6);

  // u = 1 + x has ν∇u·n = nx.
  const Report robin =
      test::solve(random.mesh() +
                  in_box(fmt::format("-dg_degree 1 -pde_exact 1+x -bc_robin {0},1+x+nx/{0}", h)));
  CHECK(robin.errors->max < 1e-7);
}

TEST_CASE("any jump in diffusion keeps constants, and keeps the solution near its data",
          "[parallel]") {
  RandomCase random(any_shape(), GENERATE(1U, 2U));
  const std::string method = GENERATE("ip", "br2");
  const std::string line = fmt::format("-dg_method {} -pde_diffusion {}", method,
                                       random.jump(random.magnitude(-7, 7), 1));
  CAPTURE(random.spec().shape, line);
  CHECK(test::solve(random.mesh() + in_box(line + " -pde_exact 3")).errors->max < 1e-5);
  const Report report =
      test::solve(random.mesh() + in_box(line + " -bc_dirichlet_left 1 -bc_dirichlet_right 0"));
  CHECK(report.solution->integral == Approx(0.5).margin(0.5));
  // With two cells across, the polynomials overshoot on the soft side of a jump.
  CHECK(report.solution->min > -1);
  CHECK(report.solution->max < 2);
  for (const GroupFlux& side : report.boundary_flux) {
    if (side.group == "right") CHECK(side.flux > 0);
  }
}

TEST_CASE("a change of units changes nothing", "[parallel]") {
  RandomCase random(any_shape(), 3);
  const std::string nu = random.jump(random.magnitude(-3, 3), 1);
  const std::string c = random.jump(random.magnitude(0, 3), 1);
  const std::string f = fmt::format("exp(-({}/0.01)^2)", random.plane());
  const std::string a = random.velocity("rate*length");
  const auto mean_in = [&](double length, double rate, double size) {
    SerialMesh mesh = test::serial_box(random.spec());
    for (Point& node : mesh.nodes) node = {node[0] * length, node[1] * length, node[2] * length};
    const Report report = test::solve(
        test::mesh_option(mesh) +
        in_box(
            fmt::format(
                "-dg_degree 1 -pde_param length={},rate={},size={} -pde_diffusion rate*length^2*{} "
                "-pde_reaction rate*{} -pde_source 50*size*rate*{} -pde_velocity {} "
                "-bc_dirichlet_left size -bc_robin_right 2*rate*length,-size",
                length, rate, size, nu, c, f, a),
            length));
    return report.solution->integral / size / std::pow(length, random.dimension());
  };
  const double length = random.magnitude(-9, 6);
  const double rate = random.magnitude(-12, 12);
  CAPTURE(random.spec().shape, length, rate);
  CHECK(mean_in(length, rate, random.magnitude(-20, 20)) == Approx(mean_in(1, 1, 1)).epsilon(1e-7));
}

TEST_CASE("multigrid agrees with a factorisation, and both balance", "[parallel]") {
  RandomCase random(any_shape(), GENERATE(4U, 5U));
  const std::string nu = random.jump(random.magnitude(-4, 4), 1);
  const std::string c = random.jump(random.magnitude(-1, 3), 0);
  const test::Words problem =
      random.mesh() + in_box(fmt::format("-pde_diffusion {} -pde_reaction {} -pde_source 1+X "
                                         "-bc_dirichlet_left 1 -bc_robin_right 3,Y",
                                         nu, c));
  CAPTURE(random.spec().shape, nu, c);
  const Report direct = test::solve(problem + test::split("-pc_type lu"));
  const Report iterated = test::solve(problem + test::split("-pc_type mg"));
  REQUIRE(iterated.solution);
  CHECK(iterated.solution->integral == Approx(direct.solution->integral).epsilon(1e-7));
  CHECK(iterated.solution->max == Approx(direct.solution->max).epsilon(1e-6));
  CHECK(direct.balance->source == Approx(1.5).epsilon(1e-6));
  CHECK(direct.balance->unmet < 1e-8);
  CHECK(iterated.balance->unmet < 1e-6);
}

TEST_CASE("the balance closes for every scheme", "[parallel]") {
  const std::string scheme =
      GENERATE("-dg_method nipg -dg_flux central", "-dg_method ldg", "-dg_method brezzi97",
               "-dg_method baumann_oden", "-vms_volume green", "-vms_projector l2",
               "-vms_projector l2 -vms_volume exact", "-vms_projector l2 -vms_volume green",
               "-dm_plex_box_bd periodic,none");
  const std::string velocity = GENERATE("1+x*y,sin(y)", "x<0.4?1:2,y");
  CAPTURE(scheme, velocity);
  const Report report = test::solve(test::split(fmt::format(
      "-dm_plex_box_faces 4,3 -pde_exact exp(x)*sin(3*y) -pde_diffusion 0.05+x/9 -pde_reaction 1+y "
      "-pde_velocity {} {}",
      velocity, scheme)));
  const Balance& balance = *report.balance;
  CHECK(balance.unmet < 1e-10);
  CHECK(balance.source == Approx(balance.sink + balance.outflow).epsilon(1e-9));
  double outflow = 0;
  for (const GroupFlux& side : report.boundary_flux) outflow += side.flux;
  CHECK(balance.outflow == Approx(outflow).epsilon(1e-12));
}

TEST_CASE("liftings see a diffusion that varies where the cell's rule has one point",
          "[parallel]") {
  const std::string method = GENERATE("br2", "ldg");
  const Shape shape = GENERATE(Shape::segment, Shape::triangle, Shape::tetrahedron);
  CAPTURE(method, shape);
  const Report report = test::solve(
      test::mesh_option({shape}) +
      test::split("-dg_degree 1 -pde_exact 2+x -pde_diffusion 1+x -dg_method " + method));
  CHECK(report.errors->max < 1e-10);
}

TEST_CASE("the balance has the terms of the equation", "[parallel]") {
  const auto is_balance = [](const std::string& line, double source, double sink) {
    CAPTURE(line);
    const Report report = test::solve(test::split(line));
    CHECK(report.balance->source == Approx(source));
    CHECK(report.balance->sink == Approx(sink));
    CHECK(report.balance->outflow == Approx(source - sink));
    CHECK(report.errors->max < 1e-10);
    CHECK(report.warnings.empty());
  };
  is_balance("-dm_plex_box_faces 4,4 -pde_velocity x,0 -pde_reaction 3 -pde_exact x", 2, 1);
  is_balance(
      "-dm_plex_dim 1 -dm_plex_box_faces 4 -bc_strong -pde_velocity x -pde_reaction 3 -pde_exact x",
      2, 1);
  // ∇·a is a sheet at x = ½, where u = ½.
  is_balance("-dm_plex_box_faces 4,4 -pde_velocity x<0.5?1:3,0 -pde_exact x", 2, -1);
}

TEST_CASE("a solve that stops early fails the balance, and one in which nothing flows does not",
          "[parallel]") {
  const Report early = test::solve(test::split(
      "-dm_plex_box_faces 8,8 -pde_source 1 -bc_dirichlet_left 0 -pc_type jacobi -ksp_type gmres "
      "-ksp_max_it 5 -ksp_convergence_test skip"));
  CHECK(early.balance->unmet > 0.1);
  CHECK(std::ranges::any_of(early.warnings, [](const std::string& text) {
    return text.find("balance") != std::string::npos;
  }));
  const Report still =
      test::solve(test::split("-dm_plex_box_faces 8,8 -pde_diffusion 400 -bc_robin 5,300"));
  CHECK(still.balance->unmet == 0);
  CHECK(still.warnings.empty());
}
