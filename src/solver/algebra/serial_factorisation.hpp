#pragma once

#include <petscpc.h>

namespace vmsdg {

/// Makes `pc` a PCSHELL that gathers its MATAIJ on the first rank, and solves there by
/// Multifrontal.
void set_serial_factorisation(PC pc, bool symmetric);

}  // namespace vmsdg
