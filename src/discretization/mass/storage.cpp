#include "discretization/mass/storage.hpp"

#include <cmath>

#include "discretization/mass/mass.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// A copy of a Storage's slopes.
class StorageSlopes final : public Input {
 public:
  explicit StorageSlopes(const Storage& storage) : cells_(storage.space().mesh().owned) {
    for (const Storage::Run& run : storage.runs()) {
      for (int i = 0; i < run.count; ++i) {
        const auto slopes = run.slopes.col(i);
        cells_[run.first + i] = {run.reference->points, values_.size(),
                                 slopes.dot(run.weights.col(i)) / run.weights.col(i).sum()};
        values_.insert(values_.end(), slopes.begin(), slopes.end());
      }
    }
  }

  void evaluate(const Points& points, double* values) const override {
    const int cell = points.mapping != nullptr ? points.mapping->cell() : points.cell;
    const Place place = cell >= 0 && cell < std::ssize(cells_) ? cells_[cell] : Place{};
    if (points.mapping != nullptr && &points.mapping->set() == place.points)
      std::copy_n(&values_[place.first], points.count, values);
    else
      std::fill_n(values, points.count, place.mean);
  }
  double typical() const override { return 1; }

 private:
  struct Place {
    const PointSet* points = nullptr;
    std::size_t first = 0;
    double mean = 0;
  };
  std::vector<Place> cells_;
  std::vector<double> values_;
};

}  // namespace

void set_product(const Matrix& left, const Eigen::Ref<const Matrix>& right, Matrix& result) {
  result.setZero(left.rows(), right.cols());
  add_product(1, left, right, result);
}

double bounded_slope(const StorageCurve& curve, double slope) {
  constexpr double widest = 1e10;
  const double most = curve.typical_capacity() * widest;
  // 0 · ∞, as of u^0.5 at zero, counts as steep.
  return slope < most ? std::max(slope, curve.typical_capacity() / widest) : most;
}

std::unique_ptr<Storage> Storage::of(const WeakForm& form) {
  const auto has_law = [](const Material& material) { return material.storage.has_value(); };
  if (std::ranges::none_of(form.problem().materials, has_law)) return nullptr;
  return std::make_unique<Storage>(form);
}

Storage::Storage(const WeakForm& form) : space_(&form.space()), run_of_(form.mesh().owned, -1) {
  constexpr int points_in_run = 1024;  // their values stay in the cache
  const Mesh& mesh = form.mesh();
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    const std::optional<StorageLaw>& law = form.problem().materials[c.region].storage;
    if (!law) continue;
    // The rule of terms that are no polynomials, so that a tangent problem has the same points.
    const PointSet& points =
        cell_points(c.shape, std::max(form.rules().deformed, mass_rule(mesh, c, space_->degree())));
    const Reference& reference = reference_for(points);
    const Run* last = runs_.empty() ? nullptr : &runs_.back();
    if (last == nullptr || last->first + last->count != cell || last->reference != &reference ||
        last->curve != law->curve.get() || last->count * reference.basis.rows() >= points_in_run)
      runs_.push_back({cell, 0, &reference, law->curve.get()});
    ++runs_.back().count;
    run_of_[cell] = static_cast<int>(runs_.size()) - 1;
  }
  update(form.problem());
  collectively(mesh.comm, [&] {
    Matrix values;
    for (Run& run : runs_) {
      const double u = run.curve->typical_state();
      run.offsets.assign(run.count, 0);
      evaluate(run, run.first, Matrix::Constant(run.weights.rows(), run.count, u), &values,
               nullptr);
      for (int i = 0; i < run.count; ++i) {
        const double offset = values(0, i) - run.curve->typical_capacity() * u;
        run.offsets[i] = std::isfinite(offset) ? offset : 0;
      }
    }
  });
}

auto Storage::reference_for(const PointSet& points) -> const Reference& {
  const auto [found, is_new] = references_.try_emplace(&points);
  Reference& reference = found->second;
  if (!is_new) return reference;
  const Matrix& basis = points.basis(space_->degree()).value;
  const Vector weights = weights_of(points);
  const Matrix dual = solve_dense(integrate(basis, weights, basis), basis.transpose());
  return reference = {&points, basis, basis.transpose(), dual.transpose(), dual, weights};
}

void Storage::update(const Problem& problem) {
  const Mesh& mesh = space_->mesh();
  collectively(mesh.comm, [&] {
    Mapping mapping;
    for (Run& run : runs_) {
      const auto& fields =
          problem.materials[mesh.cells[run.first].region].storage.value().parameters;
      run.weights.resize(run.reference->basis.rows(), run.count);
      run.parameters.clear();
      for (int i = 0; i < run.count; ++i) {
        mapping.map(mesh, mesh.cells[run.first + i], *run.reference->points);
        run.weights.col(i) = mapping.weights();
        if (fields.empty()) continue;
        const std::vector<double> values = parameters_at(fields, mapping.points());
        run.parameters.insert(run.parameters.end(), values.begin(), values.end());
      }
    }
  });
}

void Storage::evaluate(const Run& run, int cell, const Matrix& u, Matrix* values,
                       Matrix* slopes) const {
  const std::size_t per_cell = run.parameters.size() / run.count;
  const auto sized = [&](Matrix* result) {
    if (result != nullptr) result->resize(u.rows(), u.cols());
    return result != nullptr ? result->data() : nullptr;
  };
  run.curve->evaluate({static_cast<std::size_t>(u.size()), u.data(),
                       run.parameters.data() + (cell - run.first) * per_cell},
                      sized(values), sized(slopes));
  for (Eigen::Index i = 0; values != nullptr && i < u.cols(); ++i)
    values->col(i).array() -= run.offsets[cell - run.first + i];
}

Matrix Storage::sample(const Run& run, const Matrix& states) const {
  const std::size_t each = run.curve->parameters().size();
  std::vector<double> parameters;
  for (Eigen::Index i = 0; each > 0 && i < states.size(); ++i) {
    const double* first = &run.parameters[i / states.rows() * run.weights.rows() * each];
    parameters.insert(parameters.end(), first, first + each);
  }
  Matrix values(states.rows(), states.cols());
  run.curve->evaluate({static_cast<std::size_t>(states.size()), states.data(), parameters.data()},
                      values.data(), nullptr);
  return values;
}

void Storage::put_moments(const double* u, double* moments) const {
  const LogEvent event("DGStorage");
  Matrix at_points;
  Matrix values;
  for (const Run& run : runs_) {
    set_product(run.reference->basis, part(run, u), at_points);
    evaluate(run, run.first, at_points, &values, nullptr);
    values.array() *= run.weights.array();
    part(run, moments).setZero();
    add_product(1, run.reference->transposed, values, part(run, moments));
  }
}

double Storage::mean(int cell, const Eigen::Ref<const Vector>& u) const {
  const Run& run = *run_of(cell);
  Matrix values;
  evaluate(run, cell, run.reference->basis.lazyProduct(u), &values, nullptr);
  const Vector weights = run.weights.col(cell - run.first);
  return weights.dot(values.col(0)) / (weights.sum() * run.curve->typical_capacity());
}

double Storage::offset() const {
  double sum = 0;
  for (const Run& run : runs_) {
    for (int i = 0; i < run.count; ++i) sum += run.offsets[i] * run.weights.col(i).sum();
  }
  return sum;
}

void Storage::linearise(const double* u) {
  const LogEvent event("DGStorage");
  Matrix at_points;
  for (Run& run : runs_) {
    set_product(run.reference->basis, part(run, u), at_points);
    evaluate(run, run.first, at_points, nullptr, &run.slopes);
    for (double& slope : run.slopes.reshaped()) slope = bounded_slope(*run.curve, slope);
  }
}

void Storage::put_product(const double* x, double* moments) const {
  const LogEvent event("DGStorageMult");
  Matrix values;
  for (const Run& run : runs_) {
    set_product(run.reference->basis, part(run, x), values);
    values.array() *= run.weights.array() * run.slopes.array();
    part(run, moments).setZero();
    add_product(1, run.reference->transposed, values, part(run, moments));
  }
}

void Storage::put_cut_product(const double* u, const double* x, double* moments) const {
  const LogEvent event("DGStorage");
  Matrix at_points;
  Matrix changes;
  Matrix before;
  Matrix after;
  for (const Run& run : runs_) {
    set_product(run.reference->basis, part(run, u), at_points);
    set_product(run.reference->basis, part(run, x), changes);
    evaluate(run, run.first, at_points, &before, nullptr);
    evaluate(run, run.first, at_points - changes, &after, nullptr);
    changes.array() *= run.slopes.array();
    for (Eigen::Index k = 0; k < changes.size(); ++k) {
      // Twice, so that a smooth S keeps Newton's own step.
      const double most = 2 * (before(k) - after(k));
      if (std::abs(most) < std::abs(changes(k)) && most != 0) changes(k) = most;
    }
    part(run, moments).setZero();
    add_product(1, run.reference->transposed, changes.cwiseProduct(run.weights),
                part(run, moments));
  }
}

Field Storage::take_capacity() {
  for (Run& run : runs_) run.taken_slopes = run.slopes;
  return Field(std::make_shared<StorageSlopes>(*this));
}

double Storage::switched_decades() const {
  double sum = 0;
  for (const Run& run : runs_) {
    for (Eigen::Index k = 0; k < run.taken_slopes.size(); ++k) {
      const auto [least, most] = std::minmax(run.slopes(k), run.taken_slopes(k));
      if (most > 10 * least) sum += std::floor(std::log10(most / least));
    }
  }
  return sum;
}

}  // namespace vmsdg
