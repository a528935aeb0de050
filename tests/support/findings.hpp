#pragma once

#include <string>
#include <vector>

#include "petsc/findings.hpp"

namespace vmsdg {

/// The findings of all tests.
inline Findings& test_findings() {
  static Findings findings;
  return findings;
}

/// Their texts since the last call.
inline std::vector<std::string> take_warnings() {
  std::vector<std::string> texts = test_findings().texts();
  test_findings().take();
  return texts;
}

}  // namespace vmsdg
