#include <catch2/catch.hpp>

#include "discretization/assembly.hpp"
#include "discretization/cell_faces.hpp"
#include "models/interface/registry.hpp"
#include "petsc/array.hpp"
#include "support/products.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

/// F(u) with its data, from u's own values at the points and with no matrix.
Owned<Vec> pointwise_residual(const WeakForm& form, Vec coefficients) {
  const Space& space = form.space();
  const DiscreteFunction u(space, coefficients);
  Owned<Vec> residual = space.create_vector();
  const auto add = [&](int cell, const Vector& terms) {
    for (int i = 0; i < terms.size(); ++i)
      check(VecSetValue(residual, space.global_offset(cell) + i, terms[i], ADD_VALUES));
  };
  CellTerms inside;
  CellFaces faces(form);
  for (int cell = 0; cell < form.mesh().owned; ++cell) {
    const Cell& c = form.mesh().cells[cell];
    form.cell_terms(cell, form.rules().of(c), inside);
    add(cell, cell_matrix(inside, space.degree(), form.conservative()) * u.on(cell));
    faces.evaluate(cell, &u);
    for (int f = 0; f < faces.count(); ++f) {
      add(cell, faces[f].tested());
      if (form.scheme().traits.lifted && !c.faces[f].on_boundary())
        add(c.faces[f].neighbour, faces[f].tested_by_neighbour());
    }
  }
  check(VecAssemblyBegin(residual));
  check(VecAssemblyEnd(residual));
  return residual;
}

}  // namespace

TEST_CASE("the Jacobian is the derivative of the residual", "[parallel]") {
  const std::string words =
      GENERATE("ip", "br2", "brezzi97", "ldg", "ldg -dg_ldg_beta 0.3,-0.2", "nipg");
  CAPTURE(words);
  Discretised dg({.bricks = 3, .distortion = 0.15},
                 "-pde_exact sin(x+y) -pde_velocity 1,x -pde_diffusion 1+x -dg_method " + words);
  const Owned<Vec> u = dg.space.create_vector();
  fill_with_noise(u, 9);
  const Owned<Vec> before = pointwise_residual(dg.form, u);
  const auto difference = [&](Vec step, Vec slope) {
    check(VecWAXPY(slope, 1e-3, step, u));
    check(VecCopy(pointwise_residual(dg.form, slope), slope));
    check(VecAXPBY(slope, -1e3, 1e3, before));
  };
  CHECK(product_error(dg.system.jacobian(), difference) < 1e-10);
  CHECK(product_error(dg.system.entries(MATAIJ), difference) < 1e-10);
}

// The literature defines ldg by a lifted gradient, and our face terms are that square expanded.
TEST_CASE("ldg's matrix is the square of the lifted gradient") {
  const std::string method = GENERATE("ldg -dg_penalty 0", "br1");
  Discretised dg({.shape = Shape::segment, .bricks = 4},
                 "-bc_dirichlet 0 -dg_degree 1 -dg_method " + method);
  // For u = 1 in an inner cell, each unit jump lifts to (2, −1)/h at the ends of both its cells.
  const double h = 0.25;
  const double in_own_cell = 3 / h;  // the two liftings add to (3, −3)/h
  const double in_neighbour = 1 / h;
  const auto inner = std::ranges::find_if(dg.mesh.cells, [](const Cell& cell) {
    return std::ranges::none_of(cell.links(), &FaceLink::on_boundary);
  });
  const Owned<Vec> u = dg.space.create_vector();
  const Owned<Vec> image = dg.space.create_vector();
  std::fill_n(WriteArray(u).data() + dg.space.offset(inner - dg.mesh.cells.begin()), 2, 1.0);
  check(MatMult(dg.system.jacobian(), u, image));
  double energy = 0;
  check(VecDot(u, image, &energy));
  CHECK(energy == Approx(in_own_cell + 2 * in_neighbour).epsilon(1e-12));
}

TEST_CASE("each method is symmetric or not, as the literature has it", "[parallel]") {
  for (const InterfaceModel& model : built_in_models()) {
    CAPTURE(model.name);
    Discretised dg({.bricks = 3, .distortion = 0.15},
                   "-bc_dirichlet 0 -pde_diffusion x<0.4?2+y:30 -dg_ldg_beta 0.3,-0.2 "
                   "-dg_penalty 20 -dg_method " +
                       model.name);
    CHECK(dg.system.symmetric() == (model.name != "nipg" && model.name != "baumann_oden"));
  }
}
