#include "app/process/executable.hpp"

#include "io/files/drafts.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

bool taken_over = false;
volatile std::sig_atomic_t stops_are_deferred = 0;
volatile std::sig_atomic_t received_signal = 0;
int agreed_signal = 0;

/// Being told to stop is no fault of ours, so it gets no stack trace.
void stop_tidily(int signal) {
  if (stops_are_deferred != 0 && (signal == SIGTERM || signal == SIGXCPU)) {
    received_signal = signal;
    return;
  }
  remove_drafts();
  (void)std::signal(signal, SIG_DFL);
  (void)std::raise(signal);
}

}  // namespace

void take_over_process() {
  taken_over = true;
  for (const int signal : stop_signals) {
    // What the parent ignores stays ignored, as nohup needs.
    if (std::signal(signal, SIG_IGN) != SIG_IGN) (void)std::signal(signal, stop_tidily);
  }
  // Past `ulimit -f` a write should fail as on a full disk, not kill the run.
  (void)std::signal(SIGXFSZ, SIG_IGN);
}

DeferredStop::DeferredStop() { stops_are_deferred = 1; }
DeferredStop::~DeferredStop() { stops_are_deferred = 0; }

bool DeferredStop::asked(MPI_Comm comm) {
  if (taken_over) agreed_signal = max_over<int>(comm, received_signal);
  return agreed_signal != 0;
}

void stop_if_asked() {
  if (agreed_signal != 0) stop_tidily(agreed_signal);
}

bool process_is_ours() { return taken_over; }

}  // namespace vmsdg
