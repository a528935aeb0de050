#pragma once

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// About how many bytes the default solver needs on all ranks together, for so many cells of each
/// Shape.
double solver_memory(const std::array<double, shape_count>& cells, int degree);

/// Refuses a problem that the index type or the ranks' memory cannot hold.
/// `option` is what asked for `degree`. Collective.
void check_problem_size(MPI_Comm comm, const std::array<double, shape_count>& cells, int degree,
                        const std::string& option);
/// The same for several unknowns together.
void check_problem_size(MPI_Comm comm, const std::array<double, shape_count>& cells,
                        std::span<const int> degrees, const std::string& option);

/// Whether a sparse factorisation is likely to fit in memory and to end within minutes. Collective.
bool factorisation_fits(const WeakForm& form);
/// The same for so many unknowns in all, and a stencil that may be `wide`.
bool factorisation_fits(const Mesh& mesh, double unknowns, bool wide);

/// The sum of the ranks' peak resident sets, and the largest, in MB. Collective.
std::pair<double, double> peak_memory_mb(MPI_Comm comm);

}  // namespace vmsdg
