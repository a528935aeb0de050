// The solution must not depend on how a mesh is numbered, placed, scaled, saved or shared out.

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <random>

#include "mesh/gmsh/isolation.hpp"
#include "mesh/points.hpp"
#include "support/meshes.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using test::operator+;

namespace {

/// x ↦ scale · (x₀ axes₀ + x₁ axes₁ + x₂ axes₂) + origin.
struct ScaledFrame : Frame {
  double scale = 1;

  /// A coordinate of the unit box, as a formula in the world's.
  std::string coordinate(int a) const {
    return fmt::format("((({})*(x-({}))+({})*(y-({}))+({})*(z-({})))/{})", axes[a][0], origin[0],
                       axes[a][1], origin[1], axes[a][2], origin[2], scale);
  }
};

/// A shift, and a turn in each plane of the first `dimension` axes.
ScaledFrame random_motion(int dimension, unsigned seed) {
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> draw(-3, 3);
  ScaledFrame motion;
  for (double& shift : motion.origin) shift = draw(random);
  for (int a = 1; a < dimension; ++a) {
    for (int b = 0; b < a; ++b) {
      const double angle = draw(random);
      const Point first = motion.axes[a];
      motion.axes[a] = points::scaled(std::cos(angle), first);
      points::add_scaled(motion.axes[a], std::sin(angle), motion.axes[b]);
      motion.axes[b] = points::scaled(std::cos(angle), motion.axes[b]);
      points::add_scaled(motion.axes[b], -std::sin(angle), first);
    }
  }
  return motion;
}

/// Advection, diffusion and reaction with all three kinds of boundary. The data are polynomials
/// that the rules integrate exactly, but the solution is far from the space.
test::Words placed_problem(int dimension, const ScaledFrame& at, bool flow) {
  const Point velocity =
      at.direction_to_world({2, dimension > 1 ? -1.0 : 0, dimension > 2 ? 0.5 : 0});
  std::string entries;
  for (int a = 0; a < dimension; ++a) {
    entries += fmt::format("{}{}", a > 0 ? "," : "", flow ? velocity[a] / at.scale : 0);
  }
  const std::string s = at.coordinate(0);
  const std::string t = at.coordinate(dimension - 1);
  return test::split(fmt::format(
      "-pde_diffusion 0.2+0.1*{0} -pde_velocity {2} -pde_reaction 1/{3}^2 "
      "-pde_source (1+9*{0}*{1})/{3}^2 -bc_dirichlet_left 1+{1}^2 -bc_robin_right 3/{3},{1} "
      "-bc_flux {0}/{3} -dg_quadrature_degree 12 -ksp_rtol 1e-13",
      s, t, entries, at.scale));
}

/// The mean of u and its fluxes through two sides, in the units of the unit box.
using Signature = std::array<double, 3>;

Signature signature_of(const std::string& msh, int dimension, const ScaledFrame& at = {},
                       bool flow = true, MPI_Comm comm = PETSC_COMM_WORLD) {
  const ScratchFolder folder;
  folder.write("pièce n° 1.msh", msh);
  const Report report = test::solve(
      test::Words{"-mesh", folder / "pièce n° 1.msh"} + placed_problem(dimension, at, flow), {},
      comm);
  Signature signature{report.solution->integral / std::pow(at.scale, dimension)};
  for (const auto& [group, flux] : report.boundary_flux) {
    if (group == "left") signature[1] = flux / std::pow(at.scale, dimension - 2);
    if (group == "right") signature[2] = flux / std::pow(at.scale, dimension - 2);
  }
  return signature;
}

std::string placed_text(SerialMesh mesh, const ScaledFrame& at) {
  for (Point& node : mesh.nodes) node = at.to_world(points::scaled(at.scale, node));
  return test::msh_text(mesh);
}

void require_same(const Signature& found, const Signature& expected, double tolerance = 1e-8) {
  for (std::size_t i = 0; i < found.size(); ++i) {
    REQUIRE(std::abs(expected[i]) > 1e-2);
    REQUIRE(found[i] == Approx(expected[i]).epsilon(tolerance));
  }
}

std::string with_replaced(std::string text, std::string_view from, std::string_view to) {
  REQUIRE(text.find(from) != std::string::npos);
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

}  // namespace

TEST_CASE("The solution is the same under renumbering, rigid motion and scaling", "[parallel]") {
  const Shape shape = GENERATE(from_range(test::all_shapes));
  const unsigned seed = 10 + static_cast<unsigned>(shape);
  const int dimension = reference_cell(shape).dimension;
  CAPTURE(reference_cell(shape).name);
  SerialMesh mesh = test::serial_box({shape, dimension == 3 ? 2 : 4, 0.1, false, seed});
  const Signature expected =
      signature_of(test::msh_text(mesh), dimension, {}, true, PETSC_COMM_SELF);

  INFO("on all ranks");
  require_same(signature_of(test::msh_text(mesh), dimension), expected);
  INFO("moved");
  const ScaledFrame motion = random_motion(dimension, seed);
  require_same(signature_of(placed_text(mesh, motion), dimension, motion), expected);
  for (const double scale : {1e-6, 1e4}) {
    CAPTURE(scale);
    const ScaledFrame scaling{{}, scale};
    require_same(signature_of(placed_text(mesh, scaling), dimension, scaling), expected);
  }
  INFO("renumbered");
  test::shuffle(mesh, seed);
  require_same(signature_of(test::msh_text(mesh), dimension), expected);
}

TEST_CASE("A line or plane may be tilted in space", "[parallel]") {
  for (const Shape shape : {Shape::segment, Shape::triangle, Shape::quadrilateral}) {
    const int dimension = reference_cell(shape).dimension;
    const SerialMesh mesh = test::serial_box({shape, 4, 0.1});
    const ScaledFrame tilt = random_motion(3, 5);
    require_same(signature_of(placed_text(mesh, tilt), dimension, tilt, false),
                 signature_of(test::msh_text(mesh), dimension, {}, false));
  }
}

TEST_CASE("A file as people save it gives the result of its clean twin") {
  const SerialMesh mesh = test::serial_box({Shape::triangle, 4, 0.1});
  const std::string clean = test::msh_text(mesh);
  const Signature expected = signature_of(clean, 2);

  require_same(signature_of("\xEF\xBB\xBF" + with_replaced(clean, "\n", "\r\n"), 2), expected);
  const std::string unused_node = with_replaced(clean, "$Nodes\n25\n", "$Nodes\n26\n900 7 7 7\n");
  require_same(signature_of(unused_node, 2), expected);

  SerialMesh changed = mesh;
  for (Cell& cell : changed.cells) {
    for (std::int64_t& vertex : cell.vertices) vertex = 3 * vertex + 5;
  }
  INFO("gaps in the node numbers");
  require_same(signature_of(test::msh_text(changed), 2), expected);

  changed.groups.insert(changed.groups.end(), {{2, 7, "all of it"}, {2, 8, ""}, {1, 9, "edges"}});
  changed.cell_regions = {{4, 5}};
  for (Region& region : changed.face_regions) region.push_back(6);
  INFO("cells and faces in two groups, one of which has interior faces");
  require_same(signature_of(test::msh_text(changed), 2), expected);

  ScaledFrame elsewhere{{.origin = {0, 0, 5}}};
  require_same(signature_of(placed_text(mesh, elsewhere), 2, elsewhere), expected);
  // Map coordinates leave about ten digits for the shape of a cell.
  elsewhere = {{.origin = {5e5, 4e6, 0}}, 100};
  require_same(signature_of(placed_text(mesh, elsewhere), 2, elsewhere), expected);
}
