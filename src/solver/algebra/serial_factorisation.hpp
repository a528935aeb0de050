#pragma once

#include <petscpc.h>
#include "solver/algebra/pc_types.hpp"

namespace vmsdg {

/// Gathers the MATAIJ of `pc` on the first rank, and solves there by Multifrontal.
PcProvider::Maker serial_factorisation(PC pc);

}  // namespace vmsdg
