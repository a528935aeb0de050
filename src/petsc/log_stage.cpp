#include "petsc/log_stage.hpp"

#include <petscsys.h>

#include <map>
#include <string>

#include "petsc/error.hpp"

namespace vmsdg {
namespace {

std::map<std::string, PetscLogStage, std::less<>> registered_stages;

PetscErrorCode forget_stages() {
  registered_stages.clear();
  return static_cast<PetscErrorCode>(0);
}

}  // namespace

LogStage::LogStage(const char* name) {
  if (registered_stages.empty()) check(PetscRegisterFinalize(forget_stages));
  const auto [entry, is_new] = registered_stages.try_emplace(name);
  if (is_new) check(PetscLogStageRegister(name, &entry->second));
  check(PetscLogStagePush(entry->second));
}

LogStage::~LogStage() { (void)PetscLogStagePop(); }

}  // namespace vmsdg
