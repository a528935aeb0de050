#include "app/settings/table_settings.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "formula/lookup_table.hpp"
#include "formula/parser.hpp"
#include "io/table_file.hpp"
#include "mesh/load/source.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

TableFile read_rows(const TableSource& source) {
  return parse_table_file(read_input_file("-pde_table", source.path),
                          "-pde_table: " + source.path.string(), source.column);
}

bool has_rows_of(const TableSource& source, const LookupTable& table) {
  try {
    const TableFile rows = read_rows(source);
    return rows.arguments == table.knots() && rows.values == table.values();
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace

std::vector<TableSource> table_sources(const Options& options) {
  std::vector<TableSource> sources;
  for (const auto& [name, text] : options.parameters("-pde_table")) {
    if (!is_free_name(name) || is_builtin_name(name)) {
      throw InputError(fmt::format(
          "-pde_table: {} cannot name a table. Use letters, digits and _, start with a letter, and "
          "avoid x, y, z, nx, ny, nz, pi and the names of functions",
          in_quotes(name)));
    }
    const auto [file, column] = split_array_name(text);
    sources.push_back({name, file, column});
  }
  return sources;
}

NamedTables read_tables(MPI_Comm comm, const Options& options) {
  NamedTables tables;
  for (const TableSource& source : table_sources(options)) {
    TableFile rows;
    collectively(comm, [&] {
      if (rank_of(comm) == 0) rows = read_rows(source);
    });
    auto count = static_cast<int>(rows.values.size());
    MPI_Bcast(&count, 1, MPI_INT, 0, comm);
    for (std::vector<double>* column : {&rows.arguments, &rows.values}) {
      column->resize(count);
      MPI_Bcast(column->data(), count, MPI_DOUBLE, 0, comm);
    }
    tables[source.name] = std::make_shared<LookupTable>(source.name, std::move(rows.arguments),
                                                        std::move(rows.values));
  }
  return tables;
}

void accept_repeated_tables(MPI_Comm comm, Options& options, const NamedTables& saved) {
  const auto repeats = [&](const TableSource& source) {
    std::error_code ignored;
    if (!saved.contains(source.name) || !is_regular_file(source.path, ignored)) return false;
    if (has_rows_of(source, *saved.at(source.name))) return true;
    warn(
        Concern::options,
        fmt::format("-pde_table: the rows of {} are not those of the saved table {}, which the run "
                    "keeps. For new rows, start a run with the saved u as a -pde_field",
                    source.path.string(), source.name));
    return false;
  };
  const std::vector<TableSource> sources = table_sources(options);
  const bool all =
      rank_of(comm) == 0 && std::ranges::count_if(sources, repeats) == std::ssize(sources);
  if (any_rank(comm, all)) options.erase("-pde_table");
}

}  // namespace vmsdg
