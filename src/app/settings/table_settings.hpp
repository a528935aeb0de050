#pragma once

#include <mpi.h>

#include <filesystem>

#include "formula/named_tables.hpp"
#include "options/options.hpp"

namespace vmsdg {

/// An entry of -pde_table.
struct TableSource {
  std::string name;
  std::filesystem::path path;
  std::string column;
};

std::vector<TableSource> table_sources(const Options& options);

/// The first rank reads the files for all. Collective.
NamedTables read_tables(MPI_Comm comm, const Options& options);

/// Beside a saved run the user may name its tables again, in any files that have their rows. Warns
/// of a file whose rows have changed. Collective.
void accept_repeated_tables(MPI_Comm comm, Options& options, const NamedTables& saved);

}  // namespace vmsdg
