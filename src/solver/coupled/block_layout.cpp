#include "solver/coupled/block_layout.hpp"

#include "petsc/array.hpp"

namespace vmsdg {
namespace {

Owned<Vec> vector_without_entries(const Space& space) {
  MPI_Comm comm = space.mesh().comm;
  Owned<Vec> vector;
  check(size_of(comm) == 1 ? VecCreateSeqWithArray(comm, space.block_size(), space.owned_size(),
                                                   nullptr, vector.out())
                           : VecCreateMPIWithArray(comm, space.block_size(), space.owned_size(),
                                                   static_cast<PetscInt>(space.global_size()),
                                                   nullptr, vector.out()));
  return vector;
}

}  // namespace

BlockLayout::BlockLayout(const Discretizations& blocks) : spare_(blocks.size()) {
  for (const auto& dg : blocks) {
    spaces_.push_back(&dg->space());
    offsets_.push_back(offsets_.back() + dg->space().owned_size());
  }
}

Owned<Vec> BlockLayout::create_vector() const {
  if (count() == 1) return space(0).create_vector();
  Owned<Vec> vector;
  check(VecCreate(comm(), vector.out()));
  check(VecSetSizes(vector, owned_size(), PETSC_DETERMINE));
  check(VecSetType(vector, VECSTANDARD));
  return vector;
}

BlockLayout::Part::Part(const BlockLayout& layout, Vec whole, int block, bool writes)
    : layout_(&layout), whole_(whole), part_(whole), block_(block), writes_(writes) {
  if (layout.count() == 1) return;
  std::vector<Owned<Vec>>& spare = layout.spare_[block];
  if (spare.empty()) spare.push_back(vector_without_entries(layout.space(block)));
  part_ = spare.back();
  check(PetscObjectReference(reinterpret_cast<PetscObject>(part_)));
  spare.pop_back();
  const double* entries = writes ? WriteArray(whole).data() : ReadArray(whole).data();
  check(VecPlaceArray(part_, entries + layout.offset(block)));
}

BlockLayout::Part::~Part() {
  if (part_ == whole_) return;
  (void)VecResetArray(part_);
  *layout_->spare_[block_].emplace_back().out() = part_;
  // PETSc then forgets the norms that it knows.
  double* entries = nullptr;
  if (writes_ && VecGetArray(whole_, &entries) == 0) (void)VecRestoreArray(whole_, &entries);
}

std::vector<double> BlockLayout::norms(Vec whole, NormType type) const {
  std::vector<double> norms(count());
  const ReadArray entries(whole);
  for (int block = 0; block < count(); ++block) {
    const Eigen::Map<const Vector> part(entries.data() + offset(block), space(block).owned_size());
    if (part.size() == 0) continue;
    norms[block] = type == NORM_2 ? part.squaredNorm() : part.lpNorm<1>();
    if (type == NORM_INFINITY)
      norms[block] = std::isfinite(norms[block]) ? part.lpNorm<Eigen::Infinity>() : HUGE_VAL;
  }
  MPI_Allreduce(MPI_IN_PLACE, norms.data(), count(), MPI_DOUBLE,
                type == NORM_INFINITY ? MPI_MAX : MPI_SUM, comm());
  for (double& norm : norms) norm = type == NORM_2 ? std::sqrt(norm) : norm;
  return norms;
}

std::vector<double> BlockLayout::sums(Vec whole) const {
  std::vector<double> sums(count());
  const ReadArray entries(whole);
  for (int block = 0; block < count(); ++block) {
    sums[block] =
        Eigen::Map<const Vector>(entries.data() + offset(block), space(block).owned_size()).sum();
  }
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), count(), MPI_DOUBLE, MPI_SUM, comm());
  return sums;
}

void BlockLayout::scale(Vec whole, const std::vector<double>& factors) const {
  const WriteArray entries(whole);
  for (int block = 0; block < count(); ++block)
    Eigen::Map<Vector>(entries.data() + offset(block), space(block).owned_size()) *= factors[block];
}

}  // namespace vmsdg
