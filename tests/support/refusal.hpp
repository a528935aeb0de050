#pragma once

#include <functional>
#include <string>

#include "petsc/error.hpp"

namespace vmsdg::test {

/// The message of the InputError that `action` throws, or "accepted".
inline std::string refusal_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

}  // namespace vmsdg::test
