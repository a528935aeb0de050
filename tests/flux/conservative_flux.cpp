#include "flux/conservative_flux.hpp"

#include <catch2/catch.hpp>

#include "flux/raviart_thomas.hpp"
#include "petsc/parallel.hpp"
#include "solver/steady/steady_solver.hpp"
#include "support/box_form.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

constexpr std::array shapes_with_flux{Shape::segment,     Shape::triangle,   Shape::quadrilateral,
                                      Shape::tetrahedron, Shape::hexahedron, Shape::prism};

/// σ̄·n at the points of a face.
Vector normal_part(const ConservativeFlux& flux, int cell, const Mapping& face) {
  const Matrix values = flux.at(cell, face);
  Vector normal = Vector::Zero(face.size());
  for (int q = 0; q < face.size(); ++q) {
    for (int i = 0; i < face.dimension(); ++i) normal[q] += values(q, i) * face.normal(q)[i];
  }
  return normal;
}

struct FluxDefects {
  double jump = 0;        ///< the largest of σ̄·n within a rank
  double weak_jump = 0;   ///< of all jumps against a rough function, across ranks too
  double divergence = 0;  ///< the largest moment of ∇·σ̄ − f + c ū
};

/// For f = 1 + x, c = 2 and a flow without divergence, from the values of σ̄ alone.
FluxDefects defects_of(const Solution& solution, const ConservativeFlux& flux) {
  const Mesh& mesh = solution.discretization->mesh();
  const int degree = solution.u.space().degree();
  const int rule = 2 * degree + 4;
  FluxDefects defects;
  Mapping own;
  Mapping other;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    own.map(mesh, c, cell_points(c.shape, rule));
    const Tabulation& table = own.set().basis(degree);
    Vector source = -2 * table.value * solution.u.on(cell);
    for (int q = 0; q < own.size(); ++q) source[q] += 1 + own.points().position[0][q];
    Vector rest = integrate(table.value, own.weights(), source);
    const auto gradients = own.gradients(table);
    const Matrix values = flux.at(cell, own);
    for (int i = 0; i < mesh.dimension; ++i)
      rest += integrate(gradients[i], own.weights(), values.col(i));
    for (int f = 0; f < std::ssize(c.links()); ++f) {
      const FaceLink& link = c.faces[f];
      own.map(mesh, c, face_points(c.shape, f, rule));
      const Vector normal = normal_part(flux, cell, own);
      rest -= integrate(own.set().basis(degree).value, own.weights(), normal);
      if (link.on_boundary()) continue;
      for (int q = 0; q < own.size(); ++q)
        defects.weak_jump +=
            own.weight(q) * normal[q] * std::sin(dot(own.position(q), {9, 14, 23}));
      if (link.neighbour >= mesh.owned) continue;
      const Cell& beyond = mesh.cells[link.neighbour];
      other.map(mesh, beyond,
                face_points(beyond.shape, link.neighbour_face, rule, link.orientation));
      defects.jump = std::max(
          defects.jump, (normal + normal_part(flux, link.neighbour, other)).cwiseAbs().maxCoeff());
    }
    defects.divergence = std::max(defects.divergence, rest.cwiseAbs().maxCoeff());
  }
  defects.weak_jump = std::abs(sum_over(mesh.comm, defects.weak_jump));
  return defects;
}

void check_conservation(Mesh mesh, const std::string& words) {
  CAPTURE(words);
  const auto dg = discretize(std::move(mesh),
                             "-pde_source 1+x -pde_reaction 2 -dg_quadrature_degree 10 " + words);
  const Solution solution = SteadySolver(dg, {}).solve().solution.value();
  const auto flux = ConservativeFlux::of(solution);
  REQUIRE(flux);
  const FluxDefects defects = defects_of(solution, flux.value());
  CHECK(defects.jump < 1e-10);
  CHECK(defects.weak_jump < 1e-10);
  CHECK(defects.divergence < 1e-8);
}

std::optional<double> flux_error_of(const std::string& words) {
  return solve(split(words)).flux_error;
}

}  // namespace

TEST_CASE("the Raviart-Thomas spaces have their known sizes") {
  for (int p = 1; p <= 4; ++p) {
    CHECK(RaviartThomas::size(Shape::segment, p) == p + 2);
    CHECK(RaviartThomas::size(Shape::triangle, p) == (p + 1) * (p + 3));
    CHECK(RaviartThomas::size(Shape::tetrahedron, p) == (p + 1) * (p + 2) * (p + 4) / 2);
    CHECK(RaviartThomas::size(Shape::hexahedron, p) == 3 * (p + 1) * (p + 1) * (p + 2));
  }
}

TEST_CASE("the flux has a continuous normal part and balances each cell of random meshes",
          "[parallel]") {
  unsigned seed = Catch::rngSeed();
  for (const Shape shape : shapes_with_flux) {
    const int d = reference_cell(shape).dimension;
    const std::string flow = std::array{"2", "1+y,-x", "1+y,-x,0.5"}[d - 1];
    for (const std::string method : {"ip", "ldg", "br2", "nipg"}) {
      ++seed;
      CAPTURE(reference_cell(shape).name, seed);
      check_conservation(box({shape, d == 3 && method != "ip" ? 2 : 3, 0.15, true, seed}),
                         "-bc_dirichlet_left sin(3*y)+z -bc_flux_right 1+y -pde_diffusion "
                         "1+x*x -pde_velocity " +
                             flow + " -dg_method " + method + " -dg_degree " +
                             std::to_string(1 + seed % (d == 3 ? 2 : 3)));
    }
  }
}

TEST_CASE("the flux conserves on curved and revolved cells, and without diffusion", "[parallel]") {
  const std::string ring = VMSDG_SOURCE_DIR "/tests/data/half_ring.geo";
  check_conservation(load_mesh({"-mesh", ring, "-mesh_order", "2"}), "-bc_dirichlet x*y");
  for (const std::string cell : {"triangle", "quadrilateral"}) {
    const Words square = split("-dm_plex_box_faces 3,3 -dm_plex_cell " + cell);
    check_conservation(load_mesh(square + split("-mesh_axisymmetric")),
                       "-bc_dirichlet_right sin(3*y) -pde_velocity 0,1+x");
    check_conservation(load_mesh(square), "-bc_dirichlet y -pde_diffusion 0 -pde_velocity 1,2");
    check_conservation(load_mesh(square), "-bc_dirichlet y -pde_diffusion 2,1,1,3");
  }
}

TEST_CASE("a flux that lies in the space is found, in time and with terms in u", "[parallel]") {
  const std::string words = GENERATE(
      "-pde_exact x*x+y -pde_velocity 1,2 -dg_method br1", "-pde_exact x*x+y -mesh_axisymmetric",
      "-pde_exact 1+x+y -pde_diffusion 1+u", "-pde_exact 1+x+y -pde_flux u*u/2,u -pde_reaction u",
      "-pde_exact x*x+t*y -pde_capacity 2 -ts_max_time 0.1",
      "-pde_exact 1+x+t -pde_flux t*u*u,0 -ts_max_time 0.1 -ts_rtol 1e-9 -ts_atol 1e-9",
      "-pde_exact x*y -pde_velocity 1,2 -vms_volume green",
      "-pde_exact x+y -pde_velocity y<0.5?1:2,0");
  CAPTURE(words);
  CHECK(flux_error_of("-dm_plex_box_faces 4,4 " + words).value_or(1) < 1e-6);
}

TEST_CASE("a point source is spread evenly over its cell") {
  const auto dg =
      discretize(box({Shape::segment, 1}), "-pde_point_source 0.25,1 -bc_dirichlet_right 0");
  const Solution solution = SteadySolver(dg, {}).solve().solution.value();
  Mapping points;
  points.map(dg->mesh(), dg->mesh().cells[0], cell_points(Shape::segment, 6));
  const Matrix flux = ConservativeFlux::of(solution).value().at(0, points);
  for (int q = 0; q < points.size(); ++q) CHECK(flux(q, 0) == Approx(points.position(q)[0]));
}

TEST_CASE("the flux of interior penalty has the order p") {
  const std::string words = "-dm_plex_cell triangle -pde_exact sin(3*x-2*y) -dm_plex_box_faces ";
  const double ratio =
      flux_error_of(words + "6,6").value() / flux_error_of(words + "12,12").value();
  CHECK(std::log2(ratio) > 1.9);
}

TEST_CASE("a run whose cells do not balance has no conservative flux", "[parallel]") {
  const std::string words =
      GENERATE("-pde_velocity x<0.5?1:2,0",
               "-ksp_type richardson -pc_type jacobi -ksp_rtol 0.5 -ksp_richardson_scale 0.1",
               "-pde_diffusion 0.01 -pde_velocity 1,0 -vms_boundary layer");
  CAPTURE(words);
  CHECK_FALSE(flux_error_of("-dm_plex_box_faces 4,4 -pde_exact exp(x*y) " + words));
}
