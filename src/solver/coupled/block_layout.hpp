#pragma once

#include <vector>

#include "discretization/discretization.hpp"
#include "petsc/handle.hpp"

namespace vmsdg {

/// The vector of several unknowns: on each rank, the entries of one after those of another. With
/// one unknown it is that one's own. Collective throughout.
class BlockLayout {
 public:
  explicit BlockLayout(const Discretizations& blocks);

  int count() const { return static_cast<int>(spaces_.size()); }
  MPI_Comm comm() const { return space(0).mesh().comm; }
  const Space& space(int block) const { return *spaces_[block]; }
  /// Among this rank's entries; `block` may be count().
  PetscInt offset(int block) const { return offsets_[block]; }
  PetscInt owned_size() const { return offsets_.back(); }
  Owned<Vec> create_vector() const;

  /// One block of a vector as a Vec of its own, which shares the entries while this lives.
  class Part {
   public:
    Part(const Part&) = delete;
    Part& operator=(const Part&) = delete;
    ~Part();
    operator Vec() const { return part_; }  // NOLINT(google-explicit-constructor)

   private:
    friend class BlockLayout;
    Part(const BlockLayout& layout, Vec whole, int block, bool writes);

    const BlockLayout* layout_;
    Vec whole_, part_;
    int block_;
    bool writes_;
  };
  Part read(Vec whole, int block) const { return {*this, whole, block, false}; }
  Part write(Vec whole, int block) const { return {*this, whole, block, true}; }

  /// One for each block, from a single reduction. Not finite where an entry is not.
  std::vector<double> norms(Vec whole, NormType type) const;
  std::vector<double> sums(Vec whole) const;
  void scale(Vec whole, const std::vector<double>& factors) const;

 private:
  std::vector<const Space*> spaces_;
  std::vector<PetscInt> offsets_{0};
  mutable std::vector<std::vector<Owned<Vec>>> spare_;  ///< without entries, by block
};

}  // namespace vmsdg
