#define CATCH_CONFIG_RUNNER
#include <petscsys.h>
#include <catch2/catch.hpp>

int main(int argc, char** argv) {
  if (PetscInitializeNoArguments() != 0) return 1;
  const int status = Catch::Session().run(argc, argv);
  return PetscFinalize() != 0 ? 1 : status;
}
