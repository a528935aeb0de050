#include "io/saved/saved_tables.hpp"

#include <fmt/format.h>

#include "formula/lookup_table.hpp"

namespace vmsdg {

void save_tables(Hdf5Writer& file, const NamedTables& tables) {
  std::vector<std::string> names;
  for (const auto& [name, table] : tables) {
    file.add_once(fmt::format("/tables/{}/arguments", names.size()), table->knots());
    file.add_once(fmt::format("/tables/{}/values", names.size()), table->values());
    names.push_back(name);
  }
  file.add_once("/tables/names", names);
}

NamedTables read_saved_tables(Hdf5Reader& file) {
  NamedTables tables;
  for (int i = 0; const std::string& name : file.read_texts("/tables/names")) {
    const std::string group = fmt::format("/tables/{}", i++);
    std::vector<double> knots = file.read<double>(group + "/arguments");
    std::vector<double> values = file.read<double>(group + "/values");
    require_valid(knots.size() > 1 && knots.size() == values.size() &&
                      !LookupTable::first_bad_row(knots, values),
                  group);
    tables[name] = std::make_shared<LookupTable>(name, std::move(knots), std::move(values));
  }
  return tables;
}

}  // namespace vmsdg
