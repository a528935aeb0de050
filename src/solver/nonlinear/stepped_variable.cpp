#include "solver/nonlinear/stepped_variable.hpp"

#include "discretization/mass/storage_inverse.hpp"
#include "petsc/array.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/coupled/variation.hpp"

namespace vmsdg {
namespace {

bool are_equal(Vec a, Vec b) {
  PetscBool same = PETSC_FALSE;
  check(VecEqual(a, b, &same));
  return same == PETSC_TRUE;
}

}  // namespace

SteppedVariable::SteppedVariable(std::unique_ptr<Storage> storage) : storage_(std::move(storage)) {
  const Space& space = storage_->space();
  for (Owned<Vec>* vector : {&moments_, &y_, &u_, &stepped_change_, &state_change_})
    *vector = space.create_vector();
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    if (storage_->run_of(cell) == nullptr) linear_cells_.push_back(cell);
  }
}

void SteppedVariable::update(const Problem& problem) {
  storage_->update(problem);
  knows_state_ = false;
}

void SteppedVariable::start_moments(const Mass& mass, Vec x) {
  check(VecZeroEntries(moments_));
  if (!linear_cells_.empty()) mass.add_product(1, x, moments_);
}

void SteppedVariable::copy_linear_cells(Vec from, Vec to) const {
  const Space& space = storage_->space();
  const ReadArray in(from);
  const WriteArray out(to);
  for (const int cell : linear_cells_)
    std::copy_n(in.data() + space.offset(cell), space.size_of(cell),
                out.data() + space.offset(cell));
}

void SteppedVariable::from_state(const Mass& mass, Vec u, Vec y) {
  collectively(comm_of(u),
               [&] { storage_->put_moments(ReadArray(u).data(), WriteArray(moments_).data()); });
  mass.solve(1, moments_, y);
  copy_linear_cells(u, y);
  check(VecCopy(u, u_));
  check(VecCopy(y, y_));
  knows_state_ = true;
}

Vec SteppedVariable::state_of(const Mass& mass, Vec y) {
  if (knows_state_ && are_equal(y, y_)) return u_;
  knows_state_ = false;
  check(VecZeroEntries(moments_));
  mass.add_product(1, y, moments_);
  const double scale = size_of_variation(y);
  collectively(comm_of(y), [&] {
    find_state(*storage_, ReadArray(moments_).data(), scale, WriteArray(u_).data());
  });
  copy_linear_cells(y, u_);
  check(VecCopy(y, y_));
  knows_state_ = true;
  return u_;
}

void SteppedVariable::linearise(Vec u) {
  storage_->linearise(ReadArray(u).data());
  knows_change_ = false;
}

void SteppedVariable::add_product(const Mass& mass, double factor, Vec x, Vec result) {
  start_moments(mass, x);
  storage_->put_product(ReadArray(x).data(), WriteArray(moments_).data());
  check(VecAXPY(result, factor, moments_));
}

void SteppedVariable::to_stepped_change(const Mass& mass, Vec x) {
  check(VecCopy(x, state_change_));
  storage_->put_product(ReadArray(x).data(), WriteArray(moments_).data());
  mass.solve(1, moments_, x);
  copy_linear_cells(state_change_, x);
  check(VecCopy(x, stepped_change_));
  knows_change_ = true;
}

void SteppedVariable::cut_step(const Mass& mass, Vec u, Vec change) {
  Vec x = state_change(mass, change);
  storage_->put_cut_product(ReadArray(u).data(), ReadArray(x).data(), WriteArray(moments_).data());
  mass.solve(1, moments_, change);
  copy_linear_cells(x, change);
  check(VecCopy(change, stepped_change_));
  knows_change_ = true;
}

Vec SteppedVariable::state_change(const Mass& mass, Vec change) {
  if (knows_change_ && are_equal(change, stepped_change_)) return state_change_;
  knows_change_ = false;
  check(VecZeroEntries(moments_));
  mass.add_product(1, change, moments_);
  find_change(*storage_, ReadArray(moments_).data(), WriteArray(state_change_).data());
  copy_linear_cells(change, state_change_);
  return state_change_;
}

}  // namespace vmsdg
