#include "discretization/space/space.hpp"

#include <petscsf.h>

#include <algorithm>
#include <limits>

#include "petsc/array.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "petsc/star_forest.hpp"

namespace vmsdg {

StarForest ghost_forest(const Mesh& mesh) {
  std::vector<PetscSFNode> owners;
  for (const Owner& owner : mesh.ghost_owners) owners.push_back({owner.rank, owner.cell});
  return {mesh.comm, mesh.owned, std::move(owners)};
}

Space::Space(const Mesh& mesh, int degree) : mesh_(&mesh), degree_(degree), offsets_{0} {
  int smallest = std::numeric_limits<int>::max();
  int largest = 0;
  offsets_.reserve(mesh.cells.size() + 1);
  for (const Cell& cell : mesh.cells) {
    const int size = basis_size(cell.shape, degree);
    smallest = std::min(smallest, size);
    largest = std::max(largest, size);
    offsets_.push_back(offsets_.back() + size);
  }
  smallest = min_over(mesh.comm, smallest);
  if (smallest == max_over(mesh.comm, largest)) block_size_ = smallest;
  first_global_ = static_cast<PetscInt>(sum_before(mesh.comm, owned_size()));
  global_size_ = sum_over<std::int64_t>(mesh.comm, owned_size());

  std::vector<PetscInt> global_offsets(mesh.owned);
  for (int cell = 0; cell < mesh.owned; ++cell) global_offsets[cell] = global_offset(cell);
  ghost_global_offsets_.resize(mesh.ghost_owners.size());
  ghost_forest(mesh).broadcast(MPIU_INT, global_offsets.data(), ghost_global_offsets_.data());
}

PetscInt Space::global_offset(int cell) const {
  return cell < mesh_->owned ? first_global_ + offsets_[cell]
                             : ghost_global_offsets_[cell - mesh_->owned];
}

Owned<Vec> Space::create_vector() const {
  Owned<Vec> vector;
  check(VecCreate(mesh_->comm, vector.out()));
  check(VecSetSizes(vector, owned_size(), static_cast<PetscInt>(global_size_)));
  check(VecSetBlockSize(vector, block_size_));
  check(VecSetType(vector, VECSTANDARD));
  return vector;
}

void Space::update_ghosts(std::vector<double>& values) const {
  std::vector<PetscInt> globals;
  for (auto cell = mesh_->owned; cell < static_cast<int>(mesh_->cells.size()); ++cell) {
    for (int i = 0; i < size_of(cell); ++i) globals.push_back(global_offset(cell) + i);
  }
  values.resize(offsets_.back());
  if (globals.empty() && vmsdg::size_of(mesh_->comm) == 1) return;
  StarForest(mesh_->comm, owned_size(), globals)
      .broadcast(MPI_DOUBLE, values.data(), values.data() + owned_size());
}

DiscreteFunction::DiscreteFunction(const Space& space, Vec vector) : space_(&space) {
  const ReadArray owned(vector);
  values_.reserve(space.offset(static_cast<int>(space.mesh().cells.size())));
  values_.assign(owned.data(), owned.data() + space.owned_size());
  space.update_ghosts(values_);
}

DiscreteFunction::DiscreteFunction(const Space& space, std::vector<double> owned_values)
    : space_(&space), values_(std::move(owned_values)) {
  space.update_ghosts(values_);
}

Owned<Vec> DiscreteFunction::vector() const {
  Owned<Vec> copy = space_->create_vector();
  std::ranges::copy(owned(), WriteArray(copy).data());
  return copy;
}

}  // namespace vmsdg
