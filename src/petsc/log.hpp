#pragma once

#include <string>
#include <vector>

namespace vmsdg {

/// Times its scope as an event of -log_view.
class LogEvent {
 public:
  explicit LogEvent(const char* name);
  LogEvent(const LogEvent&) = delete;
  LogEvent& operator=(const LogEvent&) = delete;
  ~LogEvent();

 private:
  int event_ = 0;
};

/// -log_view matches the ranks' events by their numbers, so what one rank may use first is
/// registered on all.
void register_petsc_events();
/// The same for one of ours. Returns its number.
int register_event(const char* name);

}  // namespace vmsdg
