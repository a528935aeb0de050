#pragma once

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace vmsdg {

/// A sweep's decaying tails reach subnormal numbers, on which many CPUs are a hundred times slower.
class FlushSubnormals {
#ifdef __SSE2__
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | 0x8040U); }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace vmsdg
