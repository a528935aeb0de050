#pragma once

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// The right side: the source, the boundary data, and an explicit model's known fine scales. The
/// load of an implicit volumetric model comes with its matrix. `outflows` gets what the data alone
/// let out through this rank's boundary faces, by region. Collective.
Owned<Vec> assemble_load(const WeakForm& form, std::vector<double>* outflows = nullptr);

/// The explicit model's part of it. Collective.
Owned<Vec> explicit_model_load(const WeakForm& form);

/// The part of assemble_load() that comes from point sources which move.
void add_moving_sources(const WeakForm& form, Vec load);

}  // namespace vmsdg
