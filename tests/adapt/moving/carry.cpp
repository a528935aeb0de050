#include "adapt/moving/carry.hpp"

#include <catch2/catch.hpp>

#include "discretization/state.hpp"
#include "mesh/scripts.hpp"
#include "monitors/totals_meter.hpp"
#include "monitors/with_model.hpp"
#include "petsc/array.hpp"
#include "solver/steady/steady_solver.hpp"
#include "support/box_form.hpp"
#include "support/forests.hpp"

namespace vmsdg {
namespace {

using Profile = std::function<double(const Point&)>;
constexpr double carry_time = 0.7;

double carried_front(const Point& x) {
  return std::tanh(6 * (x[0] + 0.6 * x[1] + 0.3 * x[2] - 0.6));
}

/// A function that follows a forest through random changes.
class CarriedFunction {
 public:
  CarriedFunction(Mesh first, const std::string& words, const Profile& profile, int degree = 2)
      : forest_(std::move(first)) {
    forest_ = forest_.plan(test::random_wish(forest_, 9, 0)).carry_out().forest;
    dg_ = test::discretize(forest_.mesh(), words + " -pde_source 0 -ts_max_time 1 -dg_degree " +
                                               std::to_string(degree));
    Mapping mapping;
    for (const Cell& cell : std::span(dg_->mesh().cells).first(dg_->mesh().owned)) {
      mapping.map(dg_->mesh(), cell, node_points(cell.shape, degree));
      for (int n = 0; n < mapping.size(); ++n) u_.push_back(profile(mapping.position(n)));
    }
  }

  /// Returns how far the result is from the plain projection.
  double change(int round, std::optional<ValueBounds> bounds = {}) {
    return change(test::random_wish(forest_, 3, round), bounds);
  }
  double change(const Forest::Wish& wish, std::optional<ValueBounds> bounds = {}) {
    const auto [next, transfer] = forest_.plan(wish).carry_out();
    const std::vector<double> plain = transfer.project(dg_->space().degree(), by_forest());
    forest_ = next;
    const auto to = std::make_shared<Discretization>(next.mesh(), dg_->given(), dg_->scheme());
    take(carry_solution(*dg_, u_, *to, transfer, bounds, carry_time), to);
    double gap = 0;
    for (auto value = plain.begin(); const double own : by_forest())
      gap = std::max(gap, std::abs(own - *value++));
    return max_over(PETSC_COMM_WORLD, gap);
  }

  double stored() const {
    const auto now = at_carry_time();
    return stored_in({now, {now->space(), u_}});
  }
  void limit(ValueBounds bounds) {
    const Owned<Vec> u = DiscreteFunction(dg_->space(), u_).vector();
    Limiter(at_carry_time()->form(), bounds).apply(u);
    take(u, dg_);
  }
  /// In the forest's order.
  std::vector<double> by_forest() const {
    const DiscreteFunction u(dg_->space(), u_);
    std::vector<double> values;
    for (int cell = 0; cell < dg_->mesh().owned; ++cell) {
      const auto own = u.on(same_cell(forest_.mesh(), cell, dg_->mesh()));
      values.insert(values.end(), own.begin(), own.end());
    }
    return values;
  }
  /// The largest of |ū − middle| at the nodes.
  double reach(double middle) const {
    double most = 0;
    for (const double value : u_) most = std::max(most, std::abs(value - middle));
    return max_over(PETSC_COMM_WORLD, most);
  }

 private:
  std::shared_ptr<Discretization> at_carry_time() const {
    return std::make_shared<Discretization>(
        *dg_, initial_linearisation(dg_->mesh(), dg_->given(), carry_time), dg_->scheme());
  }
  void take(Vec u, std::shared_ptr<Discretization> dg) {
    dg_ = std::move(dg);
    const ReadArray entries(u);
    u_.assign(entries.data(), entries.data() + dg_->space().owned_size());
  }

  Forest forest_;
  std::shared_ptr<Discretization> dg_;
  std::vector<double> u_;
};

Mesh carry_box(Shape shape = Shape::triangle) {
  return test::box({.shape = shape,
                    .bricks = shape == Shape::tetrahedron ? 1 : 3,
                    .distortion = 0.15,
                    .shuffled = true});
}

void require_conserved(CarriedFunction u, double tolerance = 1e-13, int rounds = 4) {
  const double stored = u.stored();
  for (int round = 1; round <= rounds; ++round) {
    CAPTURE(round);
    REQUIRE(u.change(round) < 0.5);
    REQUIRE(std::abs(u.stored() - stored) < tolerance * std::max(std::abs(stored), 1.0));
  }
}

}  // namespace

TEST_CASE("A change of mesh keeps what a linear capacity stores", "[parallel]") {
  // The flow orders the cells in its own way.
  for (const char* words :
       {"-pde_capacity 3 -pde_diffusion 1e-6 -pde_velocity -1,0.3", "-pde_capacity 1+5*x*y^2",
        "-pde_capacity 1+9*t*x", "-pde_capacity 2-x -mesh_axisymmetric"}) {
    CAPTURE(words);
    require_conserved({carry_box(), words, carried_front});
  }
  require_conserved({carry_box(Shape::segment), "-mesh_spherical", carried_front, 3});
  require_conserved({carry_box(Shape::tetrahedron), "-pde_capacity 1+z", carried_front, 1}, 1e-13,
                    2);
  const test::MeshFiles files;
  const Mesh discs = files.from_script(R"(SetFactory("OpenCASCADE");
      Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5}; BooleanFragments{ Surface{1, 2}; Delete; }{}
      Physical Surface("core") = {2}; Physical Surface("ring") = {3};)",
                                       {"-mesh_size", "0.6", "-mesh_order", "2"});
  require_conserved(
      {discs, "-pde_solubility 1 -pde_solubility_core 7 -pde_capacity 1 -pde_capacity_core 4",
       carried_front},
      1e-13, 2);
}

TEST_CASE("A change of mesh keeps latent heat, and other storage that is not linear",
          "[parallel]") {
  for (const char* law : {"u+u^3", "u+5*tanh(u/0.01)", "(1+x)*u+(1+t)*exp(u)", "sqrt(u+1)"}) {
    CAPTURE(law);
    const std::string words = std::string("-pde_initial 2*x-1 -pde_storage ") + law;
    require_conserved({carry_box(), words, carried_front}, 1e-12);
    require_conserved({carry_box(Shape::segment), words, carried_front, 1}, 1e-12);
  }
  // The last digit of u is worth more in the narrow ramp that stands for a jump.
  require_conserved({carry_box(), "-pde_initial 2*x-1 -pde_storage u+(u>0?5:0)", carried_front},
                    1e-10);
}

TEST_CASE("Under a rough capacity a change of mesh keeps a constant, and ignores the zero of u",
          "[parallel]") {
  for (const char* words : {"-pde_capacity x+y>0.77?100:1",
                            "-pde_initial 290+9*x -pde_storage (x+y>0.77?100:1)*(u+tanh(u-293))"}) {
    CarriedFunction u(carry_box(), words, [](const Point&) { return 293.15; });
    for (int round = 1; round <= 4; ++round) u.change(round);
    REQUIRE(u.reach(293.15) < 1e-12);
  }
  const char* words = "-pde_capacity x+y>0.77?100:1";
  const Mesh first = carry_box();
  CarriedFunction cold(first, words, carried_front);
  CarriedFunction warm(first, words, [](const Point& x) { return 1e3 + carried_front(x); });
  for (int round = 1; round <= 4; ++round) cold.change(round), warm.change(round);
  double gap = 0;
  const std::vector<double> shifted = warm.by_forest();
  for (auto other = shifted.begin(); const double value : cold.by_forest())
    gap = std::max(gap, std::abs(*other++ - 1e3 - value));
  REQUIRE(max_over(PETSC_COMM_WORLD, gap) < 1e-10);
}

TEST_CASE("After a change of mesh the limiter restores the bounds and loses nothing",
          "[parallel]") {
  const ValueBounds bounds{-1, 1};
  const auto step = [](const Point& x) { return x[0] + 0.6 * x[1] > 0.55 ? 1.0 : -1.0; };
  for (const char* words : {"-pde_capacity 1+x", "-pde_initial 2*x-1 -pde_storage u+tanh(5*u)"}) {
    CAPTURE(words);
    CarriedFunction u(carry_box(), words, step, 3);
    u.limit(bounds);
    const double stored = u.stored();
    for (int round = 1; round <= 3; ++round) {
      u.change(round, bounds);
      u.limit(bounds);
      REQUIRE(u.reach(0) <= 1 + 1e-13);
      REQUIRE(u.stored() == Approx(stored).epsilon(0).margin(1e-12));
    }
  }
}

TEST_CASE("Children whose means are out of bounds even out within their family", "[parallel]") {
  const auto dip = [](const Point& x) { return std::pow(x[0] - 0.41, 2) - 1e-4; };
  CarriedFunction u(carry_box(Shape::segment), "", dip);
  const double stored = u.stored();
  const double moved =
      u.change([](int, int below, const auto&) { return 5 - below; }, ValueBounds{0, HUGE_VAL});
  REQUIRE(moved > 5e-5);
  REQUIRE(moved < 1e-3);
  REQUIRE(u.stored() == Approx(stored).epsilon(1e-13));
  const std::vector<double> values = u.by_forest();
  double least = 1;
  for (std::size_t n = 0; n < values.size(); n += 3)  // Simpson's rule
    least = std::min(least, (values[n] + 4 * values[n + 1] + values[n + 2]) / 6);
  REQUIRE(std::abs(min_over(PETSC_COMM_WORLD, least)) < 1e-17);
}

TEST_CASE("A wall's layer is carried with the solution", "[parallel]") {
  // The model has this solution on any mesh.
  const Shape shape = GENERATE(Shape::segment, Shape::triangle, Shape::tetrahedron);
  Forest forest(carry_box(shape));
  const auto first = test::discretize(
      forest.mesh(), std::string("-vms_boundary layer -pde_diffusion 1e-5 -pde_source 0 ") +
                         "-bc_flux 0 -bc_dirichlet_left 1 -bc_dirichlet_right 0 "
                         "-pde_exact 1-exp((x-1)*1e5) -pde_velocity " +
                         std::string("1,0,0").substr(0, 2 * forest.mesh().dimension - 1));
  Solution solution = SteadySolver(first, {}).solve().solution.value();
  const double stored = summarise(solution.u).integral;
  for (int round = 0; round < 3; ++round) {
    const auto [next, transfer] = forest.plan(test::random_wish(forest, 3, round)).carry_out();
    const auto to = std::make_shared<Discretization>(next.mesh(), first->given(), first->scheme());
    const Owned<Vec> u = carry_solution(*solution.discretization, solution.u.owned(), *to, transfer,
                                        {}, 0, solution.enriched().get());
    forest = next;
    solution = {to, {to->space(), u}};
    const Norms errors =
        measure_errors(solution.u, *solution.enriched(), KnownSolution(*to->problem().exact),
                       select_cells(to->mesh(), {}), 8, false)
            .whole;
    CAPTURE(shape, round);
    REQUIRE(errors.l2 < 1e-7);  // ū alone would be off by 10⁻⁴
    REQUIRE(summarise(solution.u).integral == Approx(stored).epsilon(1e-13));
  }
}

}  // namespace vmsdg
