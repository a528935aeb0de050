#pragma once

#include <functional>

#include "io/files/hdf5_file.hpp"
#include "mesh/adapt/forest.hpp"

namespace vmsdg {

/// `rows` is the copy of the forest's mesh that the file holds. Collective.
void save_forest(Hdf5Writer& file, const Forest& forest, const Mesh& rows);

/// Runs work that may throw Damage on some ranks, and verifies the checksums of what it has read.
using ReadingStep = std::function<void(const std::function<void()>& work)>;

/// The forest whose mesh is `mesh`, which the ranks have read in turn from the file. Collective.
Forest read_saved_forest(Hdf5Reader& file, Mesh mesh, const ReadingStep& step);

}  // namespace vmsdg
