#pragma once

#include <optional>

#include "io/files/hdf5_file.hpp"
#include "monitors/totals.hpp"

namespace vmsdg {

void save_totals(Hdf5Writer& content, const Totals& totals);
/// None from a file that an earlier release wrote.
std::optional<Totals> read_totals(Hdf5Reader& file);

}  // namespace vmsdg
