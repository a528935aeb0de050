#include "solver/huge_pages.hpp"

#include <cstdint>
#include <cstdlib>

#if defined(__GLIBC__) && defined(__linux__) && !defined(__SANITIZE_ADDRESS__)
#include <malloc.h>
#include <sys/mman.h>

namespace vmsdg {

HugePageHeap::HugePageHeap(double bytes) : active_(bytes > 2e7) {
  if (!active_) return;
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, -1);
  const auto size = static_cast<std::size_t>(bytes);
  auto* const block = static_cast<char*>(std::malloc(size));
  if (block == nullptr) return;
  constexpr std::size_t page = std::size_t{1} << 21U;
  const std::size_t skipped = page - reinterpret_cast<std::uintptr_t>(block) % page;
  madvise(block + skipped, (size - skipped) / page * page, MADV_HUGEPAGE);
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

HugePageHeap::HugePageHeap(double /*bytes*/) {}
HugePageHeap::~HugePageHeap() { active_ = false; }

}  // namespace vmsdg
#endif
