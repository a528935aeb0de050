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

/// Queues a warning for the user. Only rank 0's are shown, so decide collectively. A refusal drops
/// the queue, so that it stays the only message.
void warn(const std::string& text);

/// Prints the queued warnings on standard error.
void flush_warnings();

/// How many there have been, as a mark for the next function.
std::size_t count_warnings();

/// Takes back those that came after a mark and are not printed yet.
std::vector<std::string> withdraw_warnings(std::size_t mark);

/// Every warning since the last call, printed or not.
std::vector<std::string> take_warnings();

}  // namespace vmsdg
