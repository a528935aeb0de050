#pragma once

#include <array>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace vmsdg {

/// A coefficient as a C++ function of (x, y, z).
using Function = std::function<double(const std::array<double, 3>&)>;

/// Functions in place of formulas, by option name with its dash ("-pde_source",
/// "-bc_dirichlet_inlet"), one for each entry of the option's list.
using Functions = std::map<std::string, std::vector<Function>>;

}  // namespace vmsdg
