#pragma once

namespace vmsdg {

/// Puts the events of its scope in a stage of their own in -log_view.
class LogStage {
 public:
  explicit LogStage(const char* name);
  LogStage(const LogStage&) = delete;
  LogStage& operator=(const LogStage&) = delete;
  ~LogStage();
};

}  // namespace vmsdg
