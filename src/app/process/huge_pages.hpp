#pragma once

namespace vmsdg {

/// While it lives, the heap grows in huge pages, and freed memory is reused and not returned. Page
/// faults and TLB misses otherwise take a third of a run. Untouched memory costs nothing. Does
/// nothing outside Linux with glibc, or under a limit on the address space.
class HugePageHeap {
 public:
  HugePageHeap();
  HugePageHeap(const HugePageHeap&) = delete;
  HugePageHeap& operator=(const HugePageHeap&) = delete;
  ~HugePageHeap();

  /// Makes room for about so much more. Returns the free memory first if there has been far more in
  /// use, as on the rank that read the whole mesh.
  void expect(double bytes) const;
  /// Takes the page faults of so much memory now, for a rank that would otherwise wait.
  void touch(double bytes) const;

 private:
  bool active_ = false;
};

}  // namespace vmsdg
