#include "app/process/huge_pages.hpp"

#include <cstdint>
#include <cstdlib>

#if defined(__GLIBC__) && defined(__linux__) && !defined(__SANITIZE_ADDRESS__)
#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>

namespace vmsdg {
namespace {

bool is_unlimited(decltype(RLIMIT_AS) resource) {
  rlimit limit{};
  return getrlimit(resource, &limit) == 0 && limit.rlim_cur == RLIM_INFINITY;
}

/// Advises a block at the end of the heap, and frees it for the allocations to come.
void advise_huge_pages(double bytes) {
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

}  // namespace

HugePageHeap::HugePageHeap() : active_(is_unlimited(RLIMIT_AS) && is_unlimited(RLIMIT_DATA)) {
  if (!active_) return;
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, -1);
  advise_huge_pages(1e9);
}

void HugePageHeap::expect(double bytes) const {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  if (1024.0 * static_cast<double>(usage.ru_maxrss) > 2 * bytes + 1e8) malloc_trim(0);
  // Coefficients that vary, and sweeps, take up to three times the usual.
  if (active_) advise_huge_pages(4 * bytes);
}

void HugePageHeap::touch(double bytes) const {
  if (!active_ || bytes < 2e7) return;
  advise_huge_pages(bytes);
  const auto size = static_cast<std::size_t>(bytes);
  void* const block = std::malloc(size);
  for (std::size_t i = 0; block != nullptr && i < size; i += 4096)
    static_cast<volatile char*>(block)[i] = 0;
  std::free(block);
}

HugePageHeap::~HugePageHeap() {
  if (!active_) return;
  mallopt(M_MMAP_MAX, 65536);
  mallopt(M_TRIM_THRESHOLD, 1 << 26);
  malloc_trim(0);
}

}  // namespace vmsdg
#else
namespace vmsdg {

HugePageHeap::HugePageHeap() = default;
void HugePageHeap::expect(double /*bytes*/) const { static_cast<void>(active_); }
void HugePageHeap::touch(double /*bytes*/) const { static_cast<void>(active_); }
HugePageHeap::~HugePageHeap() { active_ = false; }

}  // namespace vmsdg
#endif
