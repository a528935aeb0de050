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

/// Warns if the user names a file beside a saved run, and its rows are no longer those saved.
void compare_saved_tables(MPI_Comm comm, const Options& options, const NamedTables& saved);

}  // namespace vmsdg
