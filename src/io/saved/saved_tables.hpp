#pragma once

#include "formula/named_tables.hpp"
#include "io/files/hdf5_file.hpp"

namespace vmsdg {

/// The tables of -pde_table, in a .h5. Collective.
void save_tables(Hdf5Writer& file, const NamedTables& tables);
NamedTables read_saved_tables(Hdf5Reader& file);

}  // namespace vmsdg
