#include "discretization/mass/mass.hpp"

#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// So many cells' entries stay in the cache between two passes.
constexpr int cells_in_run = 256;

/// A mass matrix needs no pivoting.
void factorise(Matrix& block) {
  const Eigen::Index size = block.rows();
  for (Eigen::Index k = 0; k + 1 < size; ++k) {
    const Eigen::Index rest = size - k - 1;
    block.col(k).tail(rest) /= block(k, k);
    for (Eigen::Index j = k + 1; j < size; ++j)
      block.col(j).tail(rest) -= block(k, j) * block.col(k).tail(rest);
  }
}

/// x = L U x, or U⁻¹ L⁻¹ x.
void apply_factors(const Eigen::Map<const Matrix>& factors, bool inverse, Vector& x) {
  const Eigen::Index size = x.size();
  const auto below = [&](Eigen::Index k) { return factors.col(k).tail(size - k - 1); };
  if (inverse) {
    for (Eigen::Index k = 0; k < size; ++k) x.tail(size - k - 1) -= x[k] * below(k);
    for (Eigen::Index k = size - 1; k >= 0; --k) {
      x[k] /= factors(k, k);
      x.head(k) -= x[k] * factors.col(k).head(k);
    }
    return;
  }
  for (Eigen::Index k = 0; k < size; ++k) {
    x.head(k) += x[k] * factors.col(k).head(k);
    x[k] *= factors(k, k);
  }
  for (Eigen::Index k = size - 1; k >= 0; --k) x.tail(size - k - 1) += x[k] * below(k);
}

}  // namespace

int mass_rule(const Mesh& mesh, const Cell& cell, int degree, const Field& capacity) {
  constexpr int for_any_formula = 4;
  const int of_capacity =
      std::min(capacity.polynomial_degree().value_or(for_any_formula), for_any_formula);
  return 2 * degree + of_capacity +
         (cell.affine ? 0 : (mesh.dimension + mesh.radial_power) * cell.order - 1);
}

Mass::Mass(const WeakForm& form, Weight weight, const CellBlocks& modelled)
    : space_(&form.space()), scales_(form.mesh().owned) {
  const LogEvent event("DGMass");
  const Mesh& mesh = form.mesh();
  const int degree = space_->degree();
  const Field one(1.0);
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      const Field& capacity =
          weight == Weight::one ? one : form.problem().materials[c.region].capacity;
      const PointSet& points = cell_points(c.shape, mass_rule(mesh, c, degree, capacity));
      const Matrix& basis = points.basis(degree).value;
      mapping.map(mesh, c, points);
      const Vector values = mapping.evaluate(capacity);
      if (c.affine && values.minCoeff() == values.maxCoeff() && !modelled.contains(cell)) {
        scales_[cell] = mapping.scale(0) * values[0];
        Matrix& block = blocks_[static_cast<int>(c.shape)];
        if (block.size() > 0) continue;
        block = integrate(basis, mapping.weights() / mapping.scale(0), basis);
        inverses_[static_cast<int>(c.shape)] =
            solve_dense(block, Matrix::Identity(block.rows(), block.cols()));
        continue;
      }
      Matrix block = integrate(basis, mapping.weights().cwiseProduct(values), basis);
      if (modelled.contains(cell)) block += modelled.at(cell);
      factorise(block);
      factors_.insert(factors_.end(), block.data(), block.data() + block.size());
    }
  });
  const double* next = factors_.data();
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Shape shape = mesh.cells[cell].shape;
    const bool own = scales_[cell] == 0;
    if (runs_.empty() || runs_.back().shape != shape || runs_.back().count == cells_in_run ||
        (runs_.back().factors != nullptr) != own) {
      runs_.push_back({cell, 0, shape, own ? next : nullptr});
    }
    ++runs_.back().count;
    if (own) next += static_cast<std::ptrdiff_t>(space_->size_of(cell)) * space_->size_of(cell);
  }
}

void Mass::add_product(double factor, Vec x, Vec y) const {
  const LogEvent event("DGMassMultiply");
  const ReadArray in(x);
  const WriteArray out(y);
  for (const Run& run : runs_)
    apply(blocks_[static_cast<int>(run.shape)], run, factor, false, in.data(), out.data());
}

void Mass::solve(double factor, Vec x, Vec y) const {
  const LogEvent event("DGMassSolve");
  const ReadArray in(x);
  const WriteArray out(y);
  for (const Run& run : runs_) {
    std::fill(out.data() + space_->offset(run.first),
              out.data() + space_->offset(run.first + run.count), 0.0);
    apply(inverses_[static_cast<int>(run.shape)], run, factor, true, in.data(), out.data());
  }
}

void Mass::apply(const Matrix& block, const Run& run, double factor, bool inverse, const double* x,
                 double* y) const {
  const Eigen::Index size = space_->size_of(run.first);
  const Eigen::Map<const Matrix> in(x + space_->offset(run.first), size, run.count);
  Eigen::Map<Matrix> out(y + space_->offset(run.first), size, run.count);
  if (run.factors == nullptr) {
    const Eigen::Map<const Vector> scales(&scales_[run.first], run.count);
    const Vector weights = inverse ? scales.cwiseInverse() : Vector(scales);
    return vmsdg::add_product(factor, block, Matrix(in * weights.asDiagonal()), out);
  }
  Vector values;
  for (Eigen::Index cell = 0; cell < run.count; ++cell) {
    values = in.col(cell);
    apply_factors({run.factors + cell * size * size, size, size}, inverse, values);
    out.col(cell) += factor * values;
  }
}

}  // namespace vmsdg
