#pragma once

#include <mpi.h>

#include <optional>

#include "discretization/mass/bounds.hpp"
#include "options/options.hpp"
#include "solver/time/time_settings.hpp"

namespace vmsdg {

[[noreturn]] void refuse_in_steady_run(const std::string& option);

/// None for a steady run, which refuses the options that need a time.
std::optional<TimeSettings> read_time_settings(const Options& options);

/// The file of -monitor_times, unless that is a list of numbers.
std::optional<std::filesystem::path> file_of_times(const Options& options);

/// Those of -monitor_times, each once and in rising order. Collective.
std::vector<double> read_listed_times(MPI_Comm comm, const Options& options, double final);

std::optional<ValueBounds> read_bounds(const Options& options, std::string_view unknown = {});

}  // namespace vmsdg
