#pragma once

#include <petscvec.h>

#include "petsc/error.hpp"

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

}  // namespace vmsdg
