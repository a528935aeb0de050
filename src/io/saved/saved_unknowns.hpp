#pragma once

#include <string>
#include <vector>

#include "io/files/hdf5_file.hpp"

namespace vmsdg {

/// Where a saved run keeps one unknown.
struct UnknownInFile {
  UnknownInFile(std::string its_name, std::size_t number);

  std::string name;    ///< empty without -unknowns
  std::string group;   ///< of its coefficients and its total flux
  std::string totals;  ///< the group of those
};

/// As declared, or one without a name. Throws Damage.
std::vector<UnknownInFile> unknowns_in(const Hdf5Reader& file);

}  // namespace vmsdg
