#pragma once

#include <optional>

#include "io/files/hdf5_file.hpp"
#include "monitors/totals.hpp"

namespace vmsdg {

/// `place` is a group of the file.
void save_totals(Hdf5Writer& content, const std::string& place, const Totals& totals);
/// None from a file that an earlier release wrote.
std::optional<Totals> read_totals(Hdf5Reader& file, const std::string& place);

}  // namespace vmsdg
