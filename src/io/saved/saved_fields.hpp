#pragma once

#include <filesystem>

#include "io/files/hdf5_file.hpp"
#include "mesh/fields/field_data.hpp"

namespace vmsdg {

/// The fields of -pde_field, in the .h5 at `path`. Collective.
void save_fields(Hdf5Writer& file, const std::filesystem::path& path, const Fields& fields);
Fields read_saved_fields(Hdf5Reader& file);

/// An array of a saved run as a field: an unknown, one of its own fields, or a point array of its
/// view. The file may instead hold a raster alone, as Python writes it. Does not communicate.
FieldData saved_array(const std::filesystem::path& path, const std::string& array);

}  // namespace vmsdg
