#pragma once

#include "io/saved/saved_run.hpp"
#include "options/options.hpp"
#include "vmsdg/functions.hpp"

namespace vmsdg {

/// Adds the saved problem and discretization, -dg_degree included, to `current`. Refuses options
/// of `current` that would make it another problem. Of the other saved options only the
/// monitors that neither solve nor write are obeyed. `functions` are the program's own.
void merge_saved_options(Options& current, const SavedRun& saved, const Functions& functions = {});

}  // namespace vmsdg
