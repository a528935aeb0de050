#pragma once

#include <array>
#include <csignal>

namespace vmsdg {

/// Does what a library may not do to the program that calls it: sets the signals' handlers, and
/// lets the run tune the heap. Only main() calls it.
void take_over_process();

bool process_is_ours();

/// How users, terminals and batch systems tell a run to stop.
inline constexpr std::array stop_signals{SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGXCPU};

}  // namespace vmsdg
