#include "app/process/heap.hpp"

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <fstream>

#if defined(__GLIBC__) && defined(__linux__) && !defined(__SANITIZE_ADDRESS__)
#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>

namespace vmsdg {
namespace {

/// Room that is never touched costs only addresses, so these err on the large side.
constexpr double room_per_file_byte = 16;
constexpr double room_per_cell = 4000;
/// Coefficients that vary, and sweeps, take up to three times the usual.
constexpr double room_per_solver_byte = 4;
/// The mesh is announced whole to ranks that may get only a part of it.
constexpr double most_room_for_mesh = 1e9;

/// The solver's memory is an estimate, and touching more than a rank will use would raise its peak.
constexpr double share_surely_used = 0.7;
/// About what rank 0 touches for a cell while it checks and partitions the mesh. An idle rank that
/// touched more would keep it waiting.
constexpr double bytes_touched_per_cell = 700;
/// Below this the page faults take a few milliseconds.
constexpr double least_bytes_to_touch = 2e7;
/// What the libraries and MPI keep resident in any run.
constexpr double bytes_at_rest = 1e8;

bool heap_is_ours = false;

bool is_unlimited(decltype(RLIMIT_AS) resource) {
  rlimit limit{};
  return getrlimit(resource, &limit) == 0 && limit.rlim_cur == RLIM_INFINITY;
}

bool addresses_are_free() {
  static const bool free = [] {
    constexpr int strict_overcommit = 2;
    int overcommit = 0;
    std::ifstream("/proc/sys/vm/overcommit_memory") >> overcommit;
    return overcommit != strict_overcommit && is_unlimited(RLIMIT_AS) && is_unlimited(RLIMIT_DATA);
  }();
  return free;
}

bool heap_is_tuned() { return heap_is_ours && addresses_are_free(); }

/// Advises a block at the end of the heap, and frees it for the allocations to come.
void advise_huge_pages(double bytes) {
  if (!heap_is_tuned()) return;
  constexpr std::size_t page = std::size_t{1} << 21U;
  for (auto size = static_cast<std::size_t>(bytes); size > 4 * page; size /= 2) {
    auto* const block = static_cast<char*>(std::malloc(size));
    if (block == nullptr) continue;
    const std::size_t skipped = page - reinterpret_cast<std::uintptr_t>(block) % page;
    madvise(block + skipped, (size - skipped) / page * page, MADV_HUGEPAGE);
    std::free(block);
    return;
  }
}

void touch_heap(double bytes) {
  if (!heap_is_tuned() || bytes < least_bytes_to_touch) return;
  advise_huge_pages(bytes);
  const auto size = static_cast<std::size_t>(bytes);
  void* const block = std::malloc(size);
  for (std::size_t i = 0; block != nullptr && i < size; i += 4096)
    static_cast<volatile char*>(block)[i] = 0;
  std::free(block);
}

}  // namespace

void tune_heap() {
  heap_is_ours = true;
  if (!heap_is_tuned()) return;
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, -1);
  constexpr double room_for_a_small_run = 32e6;
  advise_huge_pages(room_for_a_small_run);
}

void prepare_heap_for_file(const std::filesystem::path& path) {
  std::error_code failure;
  const auto bytes = static_cast<double>(file_size(path, failure));
  if (!failure) advise_huge_pages(std::min(room_per_file_byte * bytes, most_room_for_mesh));
}

void prepare_heap_for_mesh(double cells, double solver_bytes, bool idle) {
  advise_huge_pages(std::min(room_per_cell * cells, most_room_for_mesh));
  if (idle) touch_heap(std::min(share_surely_used * solver_bytes, bytes_touched_per_cell * cells));
}

void prepare_heap_for_solver(double bytes) {
  if (!heap_is_ours) return;
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  if (1024.0 * static_cast<double>(usage.ru_maxrss) > 2 * bytes + bytes_at_rest) malloc_trim(0);
  advise_huge_pages(room_per_solver_byte * bytes);
}

}  // namespace vmsdg
#else
namespace vmsdg {

void tune_heap() {}
void prepare_heap_for_file(const std::filesystem::path& /*path*/) {}
void prepare_heap_for_mesh(double /*cells*/, double /*solver_bytes*/, bool /*idle*/) {}
void prepare_heap_for_solver(double /*bytes*/) {}

}  // namespace vmsdg
#endif
