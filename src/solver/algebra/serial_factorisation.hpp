#pragma once

#include <petscpc.h>
#include "solver/algebra/pc_types.hpp"

namespace vmsdg {

/// For the PC of `ksp`: gathers its MATAIJ on the first rank, and solves there by Multifrontal.
PcProvider::Maker serial_factorisation(KSP ksp);

}  // namespace vmsdg
