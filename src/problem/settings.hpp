#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "formula/field.hpp"
#include "formula/named_tables.hpp"
#include "vmsdg/functions.hpp"

namespace vmsdg {

/// A coefficient or a boundary condition as the user gave it: by a -pde_ or -bc_ option, or by the
/// C++ functions of that name.
struct GivenData {
  std::string name;                   ///< the whole option, for messages
  std::string base;                   ///< the option without its GROUP
  std::string group{};                ///< as typed; may be empty
  std::vector<std::string> texts{};   ///< a formula for each entry of its list
  std::vector<Function> functions{};  ///< in place of `texts`, if there are any
  int place = 0;                      ///< equal for what came from one file or command line
  bool own = false;                   ///< it has the prefix of one unknown, and so goes first
};

/// An entry of -unknowns, as the formulas of all of them see it.
struct NamedUnknown {
  std::string name;
  std::optional<GivenData> exact{};  ///< its -pde_exact
};

/// A problem apart from any mesh.
struct ProblemSettings {
  std::map<std::string, std::string> constants;  ///< -pde_param; one may use others
  std::vector<GivenData> data;                   ///< in the order given
  bool in_time = false;
  int radial_power = 0;  ///< 1 with -mesh_axisymmetric, and 2 with -mesh_spherical
  NamedInputs fields{};  ///< what -pde_field lets formulas use
  NamedTables tables{};
  std::vector<NamedUnknown> unknowns{};  ///< empty without -unknowns
  int own = 0;                           ///< the one that u stands for; −1 if there is none
};

}  // namespace vmsdg
