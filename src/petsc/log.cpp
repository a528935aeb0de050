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

struct WarningQueue {
  std::vector<std::string> texts;
  std::size_t printed = 0;
};

WarningQueue& warning_queue() {
  static WarningQueue queue;
  return queue;
}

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

void warn(const std::string& text) {
  std::vector<std::string>& texts = warning_queue().texts;
  if (std::find(texts.begin(), texts.end(), text) == texts.end()) texts.push_back(text);
}

void flush_warnings() {
  WarningQueue& queue = warning_queue();
  const std::size_t first = std::exchange(queue.printed, queue.texts.size());
  if (first == queue.texts.size() || rank_of(PETSC_COMM_WORLD) != 0) return;
  std::fflush(stdout);
  for (std::size_t i = first; i < queue.texts.size(); ++i) {
    std::fprintf(stderr, "vmsdg: warning: %s\n", queue.texts[i].c_str());
  }
}

std::size_t count_warnings() { return warning_queue().texts.size(); }

std::vector<std::string> withdraw_warnings(std::size_t mark) {
  auto& [texts, printed] = warning_queue();
  const auto first = texts.begin() + static_cast<std::ptrdiff_t>(std::max(mark, printed));
  std::vector<std::string> withdrawn(first, texts.end());
  texts.erase(first, texts.end());
  return withdrawn;
}

std::vector<std::string> take_warnings() { return std::exchange(warning_queue(), {}).texts; }

}  // namespace vmsdg
