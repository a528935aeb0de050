"""The benchmark: our times beside those of other solvers, in one run on one machine."""
