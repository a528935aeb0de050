#pragma once

#include <cfenv>

namespace vmsdg {

/// Suspends the traps of -fp_trap while it lives. Both branches of `? :` are computed, and the one
/// that is not taken may be anything. A result that is not finite is refused in any case.
class Untrapped {
 public:
  Untrapped() {
#ifdef __GLIBC__
    if (fegetexcept() == 0) return;  // far quicker than saving the state
#endif
    held_ = std::feholdexcept(&former_) == 0;
  }
  Untrapped(const Untrapped&) = delete;
  Untrapped& operator=(const Untrapped&) = delete;
  ~Untrapped() {
    if (held_) std::fesetenv(&former_);
  }

 private:
  std::fenv_t former_{};
  bool held_ = false;
};

}  // namespace vmsdg
