#pragma once

#include <petscvec.h>

#include <algorithm>
#include <cmath>

#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

/// A vector's local entries, for reading.
class ReadArray {
 public:
  explicit ReadArray(Vec vector) : vector_(vector) { check(VecGetArrayRead(vector_, &data_)); }
  ReadArray(const ReadArray&) = delete;
  ReadArray& operator=(const ReadArray&) = delete;
  ~ReadArray() { (void)VecRestoreArrayRead(vector_, &data_); }
  const double* data() const { return data_; }

 private:
  Vec vector_;
  const double* data_ = nullptr;
};

/// A vector's local entries, for reading and writing.
class WriteArray {
 public:
  explicit WriteArray(Vec vector) : vector_(vector) { check(VecGetArray(vector_, &data_)); }
  WriteArray(const WriteArray&) = delete;
  WriteArray& operator=(const WriteArray&) = delete;
  ~WriteArray() { (void)VecRestoreArray(vector_, &data_); }
  double* data() const { return data_; }

 private:
  Vec vector_;
  double* data_ = nullptr;
};

/// Far cheaper than a norm if the answer is no. Collective.
inline bool is_zero(Vec vector) {
  PetscInt size = 0;
  check(VecGetLocalSize(vector, &size));
  const ReadArray entries(vector);
  bool zero = true;
  for (PetscInt first = 0; zero && first < size; first += 512) {
    double sum = 0;
    const PetscInt end = std::min<PetscInt>(first + 512, size);
#pragma omp simd reduction(+ : sum)
    for (PetscInt i = first; i < end; ++i) sum += std::abs(entries.data()[i]);
    zero = sum == 0;
  }
  return all_ranks(PetscObjectComm(reinterpret_cast<PetscObject>(vector)), zero);
}

}  // namespace vmsdg
