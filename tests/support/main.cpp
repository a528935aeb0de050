#define CATCH_CONFIG_RUNNER
#include <petscsys.h>
#include <catch2/catch.hpp>

#include "support/findings.hpp"

int main(int argc, char** argv) {
  if (PetscInitializeNoArguments() != 0) return 1;
  vmsdg::test_findings();
  const int status = Catch::Session().run(argc, argv);
  return PetscFinalize() != 0 ? 1 : status;
}
