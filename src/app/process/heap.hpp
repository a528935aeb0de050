#pragma once

#include <filesystem>

namespace vmsdg {

/// From now on the heap grows in huge pages where that is announced below, and freed memory is
/// reused and not returned. Page faults and TLB misses otherwise take a third of a run. Does
/// nothing outside Linux with glibc, or where memory that is never touched counts against a limit.
void tune_heap();

// These do nothing to the heap of a program that has not called tune_heap().

/// Makes room to read a mesh file or a saved run.
void prepare_heap_for_file(const std::filesystem::path& path);

/// Makes room to set up a mesh of so many cells in all. A rank that is `idle` while rank 0 checks
/// and partitions it takes now the page faults of the `solver_bytes` that it will need.
void prepare_heap_for_mesh(double cells, double solver_bytes, bool idle);

/// Makes room for about so much more. Returns the free memory first if there has been far more in
/// use, as on the rank that read the whole mesh.
void prepare_heap_for_solver(double bytes);

}  // namespace vmsdg
