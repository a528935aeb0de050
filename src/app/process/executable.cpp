#include "app/process/executable.hpp"

#include "io/files/drafts.hpp"

namespace vmsdg {
namespace {

bool& taken_over() {
  static bool taken = false;
  return taken;
}

/// Being told to stop is no fault of ours, so it gets no stack trace.
void stop_tidily(int signal) {
  remove_drafts();
  (void)std::signal(signal, SIG_DFL);
  (void)std::raise(signal);
}

}  // namespace

void take_over_process() {
  taken_over() = true;
  for (const int signal : stop_signals) {
    // What the parent ignores stays ignored, as nohup needs.
    if (std::signal(signal, SIG_IGN) != SIG_IGN) (void)std::signal(signal, stop_tidily);
  }
  // Past `ulimit -f` a write should fail as on a full disk, not kill the run.
  (void)std::signal(SIGXFSZ, SIG_IGN);
}

bool process_is_ours() { return taken_over(); }

}  // namespace vmsdg
