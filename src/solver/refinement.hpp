#pragma once

#include "solver/linear_solver.hpp"

namespace vmsdg {

/// Iterative refinement, for systems whose residual says too little of the error: those with rows
/// of very different sizes, and those that are nearly singular, where a factorisation's round-off
/// decides the answer. It goes on until the preconditioned residual, which has the units of u and
/// does not depend on the rows' scaling, is small in every unknown.
///
/// Improves `u`, which `solver` has just found, and returns an estimate of its largest error over
/// its largest value; zero if the residual was test enough. Collective.
double refine_solution(LinearSystem& system, LinearSolver& solver, Vec u);

/// The error above which the user must be told, for the tolerance of this solver.
double tolerable_error(const LinearSolver& solver);

}  // namespace vmsdg
