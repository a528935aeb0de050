#pragma once

#include <mpi.h>

#include <filesystem>

#include "mesh/fields/field_data.hpp"
#include "options/options.hpp"

namespace vmsdg {

/// An entry of -pde_field.
struct FieldSource {
  std::string name;
  std::filesystem::path path;
  std::string array;
};

std::vector<FieldSource> field_sources(const Options& options);

/// Every rank reads them whole. Collective.
Fields read_fields(MPI_Comm comm, const Options& options);

}  // namespace vmsdg
