#include "discretization/mass/bounds.hpp"

#include <catch2/catch.hpp>
#include <deque>

#include "petsc/array.hpp"
#include "support/products.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

TEST_CASE("the limiter rounds alike wherever its tables lie in memory") {
  const Discretised made({.shape = Shape::quadrilateral, .bricks = 6, .distortion = 0.15},
                         "-bc_dirichlet 0 -dg_degree 3");
  std::deque<Limiter> limiters;  // all kept, so that each has other addresses
  std::vector<double> first;
  for (int copy = 0; copy < 16; ++copy) {
    const Owned<Vec> u = noise_for(made.system.jacobian());
    limiters.emplace_back(made.form, ValueBounds{-0.2, 0.2}).apply(u);
    const ReadArray entries(u);
    const std::vector limited(entries.data(), entries.data() + made.space.owned_size());
    if (first.empty()) first = limited;
    CHECK(std::ranges::max(limited) <= 0.2);
    CHECK(limited == first);
  }
}
