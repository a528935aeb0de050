#include "petsc/log.hpp"

#include <petscdm.h>
#include <petscds.h>
#include <petscpartitioner.h>
#include <petscsf.h>

#include <algorithm>
#include <cstdio>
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

PetscErrorCode forget_event_class() {
  event_class() = 0;
  return static_cast<PetscErrorCode>(0);
}

}  // namespace

int register_event(const char* name) {
  if (event_class() == 0) {
    check(PetscClassIdRegister("vmsdg", &event_class()));
    check(PetscRegisterFinalize(forget_event_class));
  }
  // A name that is registered already gets its old number.
  PetscLogEvent event = 0;
  check(PetscLogEventRegister(name, event_class(), &event));
  return event;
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
