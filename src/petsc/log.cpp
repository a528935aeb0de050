#include "petsc/log.hpp"

#include <petscdm.h>
#include <petscds.h>
#include <petscpartitioner.h>
#include <petscsf.h>

#include <algorithm>
#include <cstdio>
#include <map>
#include <string_view>
#include <utility>

#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// PETSc forgets its classes when it is finalised.
PetscClassId& event_class() {
  static PetscClassId id = 0;
  return id;
}

/// PETSc finds a name by comparing it with all of its own, which takes longer than a small event.
std::map<std::string, PetscLogEvent, std::less<>>& known_events() {
  static std::map<std::string, PetscLogEvent, std::less<>> events;
  return events;
}

PetscErrorCode forget_event_class() {
  known_events().clear();
  event_class() = 0;
  return static_cast<PetscErrorCode>(0);
}

}  // namespace

int register_event(const char* name) {
  if (event_class() == 0) {
    check(PetscClassIdRegister("vmsdg", &event_class()));
    check(PetscRegisterFinalize(forget_event_class));
  }
  if (const auto known = known_events().find(std::string_view(name)); known != known_events().end())
    return known->second;
  PetscLogEvent event = 0;
  check(PetscLogEventRegister(name, event_class(), &event));
  return known_events()[name] = event;
}

LogEvent::LogEvent(const char* name) : event_(register_event(name)) {
  check(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
}

LogEvent::~LogEvent() { (void)PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr); }

void register_petsc_events() {
  for (const auto initialise :
       {ISInitializePackage, PetscSFInitializePackage, VecInitializePackage, MatInitializePackage,
        PetscPartitionerInitializePackage, DMInitializePackage, PetscFEInitializePackage}) {
    check(initialise());
  }
}

}  // namespace vmsdg
