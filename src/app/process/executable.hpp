#pragma once

#include <mpi.h>

#include <array>
#include <csignal>

namespace vmsdg {

/// Does what a library may not do to the program that calls it: sets the signals' handlers, and
/// lets the run tune the heap. Only main() calls it.
void take_over_process();

bool process_is_ours();

/// While one lives in an executable, SIGTERM and SIGXCPU only ask the run to stop, so that it can
/// save first. A batch system and its launcher may both send one.
class DeferredStop {
 public:
  DeferredStop();
  DeferredStop(const DeferredStop&) = delete;
  DeferredStop& operator=(const DeferredStop&) = delete;
  ~DeferredStop();

  /// Whether any rank has been asked. All then end by that signal at stop_if_asked(). Collective.
  static bool asked(MPI_Comm comm);
};

void stop_if_asked();

/// How users, terminals and batch systems tell a run to stop.
inline constexpr std::array stop_signals{SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGXCPU};

}  // namespace vmsdg
