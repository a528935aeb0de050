#pragma once

#include <map>
#include <memory>
#include <string>

namespace vmsdg {

class LookupTable;

using NamedTables = std::map<std::string, std::shared_ptr<const LookupTable>>;

}  // namespace vmsdg
