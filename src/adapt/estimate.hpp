#pragma once

#include "adapt/settings.hpp"
#include "solver/steady/steady_solver.hpp"

namespace vmsdg {

/// The error of a solution, from its fine scales.
struct Estimate {
  double total = 0;
  std::vector<double> cells;  ///< the error that lies in each owned cell
  /// For marking: the squared error that each owned cell causes, here or elsewhere, up to one
  /// factor.
  std::vector<double> indicators;
  /// What `total` would be if ū were wrong in its first digit, at random. Round-off is a part of
  /// it.
  double scale = 0;
};

/// What a system needs besides, of an unknown that others use or that uses them.
struct FineScales {
  std::vector<double> values;    ///< û − ū, in the next degree
  std::vector<double> energies;  ///< of the local part, by owned cell
};

/// `solver` is the one that gave the solution. The cells must be simplices. If the solution has a
/// method's layers, the error is that of ū + u′, and `law` is the equation that holds in them; by
/// default it is the given one. Collective.
Estimate estimate_error(const Solution& solution, SteadySolver& solver,
                        const SolverSettings& settings, ErrorNorm norm, FineScales* kept = nullptr,
                        const Problem* law = nullptr);

/// Of numbers by owned cell, over all ranks.
double sum_of_cells(MPI_Comm comm, const std::vector<double>& values);

/// In one cell, from a function's values and derivatives at the mapped points.
double squared_norm(const Mapping& mapping, const Matrix& jet, ErrorNorm norm);
/// The squared norm in each owned cell, of the function with these entries.
std::vector<double> squares_by_cell(const Space& space, const double* values, ErrorNorm norm);

/// The norm of u less its mean, and that of u. Collective.
std::array<double, 2> variation_and_size(const Solution& solution, ErrorNorm norm);

/// As many numbers for each owned cell, from the order of one copy of a mesh to that of another.
std::vector<double> in_order_of(const Mesh& to, const Mesh& from, std::span<const double> values);

}  // namespace vmsdg
