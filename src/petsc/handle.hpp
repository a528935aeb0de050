#pragma once

#include <petscsys.h>

#include <utility>

namespace vmsdg {

/// Owns one reference to a PETSc object: `Owned<Vec> x; check(VecCreate(comm, x.out()));`.
template <class Object>
class Owned {
 public:
  Owned() = default;
  Owned(Owned&& other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  Owned& operator=(Owned&& other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Owned() { reset(); }

  /// Where a PETSc constructor puts the new object.
  Object* out() {
    reset();
    return &object_;
  }
  operator Object() const { return object_; }  // NOLINT(google-explicit-constructor)
  PetscObject base() const { return reinterpret_cast<PetscObject>(object_); }

 private:
  void reset() {
    if (object_ != nullptr) (void)PetscObjectDestroy(reinterpret_cast<PetscObject*>(&object_));
    object_ = nullptr;
  }
  Object object_ = nullptr;
};

}  // namespace vmsdg
