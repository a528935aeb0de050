#include <petscksp.h>
#include <catch2/catch.hpp>

#include "petsc/diagnosis.hpp"
#include "petsc/error.hpp"
#include "petsc/handle.hpp"
#include "petsc/parallel.hpp"
#include "support/findings.hpp"
#include "support/refusal.hpp"

using namespace vmsdg;
using Catch::Contains;

namespace {

/// PETSc's database and error handler as a session leaves them.
struct GivenOption {
  GivenOption(const std::string& name, const std::string& value) : name(name) {
    record_petsc_errors({{name, value}});
    check(PetscOptionsSetValue(nullptr, name.c_str(), value.c_str()));
  }
  ~GivenOption() {
    (void)PetscOptionsClearValue(nullptr, name.c_str());
    (void)PetscPopErrorHandler();
  }
  std::string name;
};

std::string solver_refusal(const std::string& name, const std::string& value) {
  const GivenOption given(name, value);
  return test::refusal_of([] {
    Owned<KSP> ksp;
    check(KSPCreate(PETSC_COMM_SELF, ksp.out()));
    check(KSPSetFromOptions(ksp));
  });
}

}  // namespace

TEST_CASE("A bad PETSc option is the user's fault, and is named") {
  CHECK_THAT(solver_refusal("-ksp_type", "foo"), Contains("-ksp_type foo") && Contains("gmres"));
  CHECK_THAT(solver_refusal("-pc_type", "foo"), Contains("-pc_type foo") && Contains("jacobi"));
  CHECK_THAT(solver_refusal("-ksp_max_it", "many"), Contains("-ksp_max_it many"));
  CHECK_THAT(solver_refusal("-ksp_rtol", "1,5"), Contains("-ksp_rtol 1,5"));
  CHECK_THAT(solver_refusal("-ksp_norm_type", "odd"), Contains("-ksp_norm_type odd"));
}

TEST_CASE("A preconditioner that does not suit the matrix is the user's choice") {
  const GivenOption given("-pc_type", "fieldsplit");
  Owned<Mat> matrix;
  check(MatCreateConstantDiagonal(PETSC_COMM_SELF, 3, 3, 3, 3, 1.0, matrix.out()));
  Owned<PC> pc;
  check(PCCreate(PETSC_COMM_SELF, pc.out()));
  check(PCSetOperators(pc, matrix, matrix));
  check(PCSetFromOptions(pc));
  CHECK_THAT(test::refusal_of([&] { check(PCSetUp(pc)); }), Contains("-pc_type fieldsplit"));
}

TEST_CASE("A fault of ours carries PETSc's stack") {
  const GivenOption given("-ksp_type", "cg");
  Owned<Vec> x;
  check(VecCreate(PETSC_COMM_SELF, x.out()));
  try {
    check(VecSetSizes(x, 5, 2));
    FAIL("no exception");
  } catch (const std::runtime_error&) {
    const Failure failure = describe(std::current_exception());
    CHECK(failure.status == 1);
    CHECK_THAT(failure.message, Contains("VecSetSizes()"));
  }
}

TEST_CASE("An exception crosses a PETSc callback unchanged") {
  const PetscErrorCode code = guarded([] { throw ConvergenceError("stalled"); });
  REQUIRE(code != 0);
  CHECK_THROWS_MATCHES(check(code), ConvergenceError, Catch::Message("stalled"));
  CHECK(guarded([] {}) == 0);
}

TEST_CASE("All ranks throw what the lowest failing rank threw", "[parallel]") {
  MPI_Comm comm = PETSC_COMM_WORLD;
  const int first = size_of(comm) / 2;
  const auto fail = [&] {
    if (rank_of(comm) == first) throw InputError("first");
    if (rank_of(comm) > first) throw std::logic_error("later");
  };
  CHECK(test::refusal_of([&] { collectively(comm, fail); }) == "first");
  CHECK_NOTHROW(collectively(comm, [] {}));
}

TEST_CASE("A warning is kept once, until it is taken") {
  take_warnings();
  warn(Concern::mesh, "a");
  warn(Concern::solver, "b");
  warn(Concern::mesh, "a");
  {
    Findings trial;
    warn(Concern::solver, "discarded");
    CHECK(trial.take().at(0).concern == Concern::solver);
  }
  CHECK(take_warnings() == std::vector<std::string>{"a", "b"});
  CHECK(take_warnings().empty());
}
