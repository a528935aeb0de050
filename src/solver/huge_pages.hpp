#pragma once

namespace vmsdg {

/// While it lives, the heap's next `bytes` come in huge pages, and freed memory is reused and not
/// returned. Page faults and TLB misses otherwise take a third of a solve. Untouched memory costs
/// nothing. Does nothing outside Linux with glibc.
class HugePageHeap {
 public:
  explicit HugePageHeap(double bytes);
  HugePageHeap(const HugePageHeap&) = delete;
  HugePageHeap& operator=(const HugePageHeap&) = delete;
  ~HugePageHeap();

 private:
  bool active_ = false;
};

}  // namespace vmsdg
