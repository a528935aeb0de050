#pragma once

#include <filesystem>

#include "io/files/hdf5_file.hpp"
#include "mesh/fields/field_data.hpp"

namespace vmsdg {

/// An array of the series that an .xdmf lists, or of its one run. Does not communicate.
FieldData indexed_array(const std::filesystem::path& xdmf, const std::string& array);

/// A saved run holds where its series is and which frames that had, and not the frames themselves.
/// `path` is that of `file`. Collective.
void save_series(Hdf5Writer& file, const std::filesystem::path& path, const std::string& group,
                 const FieldSeries& series);
FieldSeries read_saved_series(Hdf5Reader& file, const std::string& group);

/// The fields of the run saved in `path`, with their series open. Refuses one that is gone or has
/// changed, though it may have grown. Collective.
Fields reopen_series(MPI_Comm comm, Fields fields, const std::filesystem::path& path);

}  // namespace vmsdg
