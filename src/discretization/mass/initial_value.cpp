#include "discretization/mass/initial_value.hpp"

#include <numeric>

#include "discretization/load.hpp"
#include "discretization/mass/mass.hpp"
#include "discretization/mass/storage_inverse.hpp"
#include "petsc/array.hpp"

namespace vmsdg {
namespace {

/// S(u₀) / (u₀ − origin). Its product with the divisor shows the rules where u₀ jumps.
class InitialSecant final : public Input {
 public:
  InitialSecant(const Material& material, double origin)
      : law_(material.storage.value()), initial_(material.initial.value()), origin_(origin) {
    if (law_.curve->has_ramps()) typed_ = law_.curve->formula().at(0);
  }

  void evaluate(const Points& points, double* values) const override {
    std::vector<double> u(points.count);
    initial_.try_evaluate(points, u);
    Points with_state = points;
    with_state.state = u.data();
    if (typed_)
      typed_->try_evaluate(with_state, {values, points.count});
    else
      law_.curve->evaluate({points.count, u.data(), parameters_at(law_.parameters, points).data()},
                           values, nullptr);
    for (std::size_t q = 0; q < points.count; ++q) values[q] /= u[q] - origin_;
  }
  double typical() const override { return law_.curve->typical_capacity(); }

 private:
  StorageLaw law_;
  Field initial_;
  double origin_;
  std::optional<Field> typed_;  ///< S without its ramps
};

/// Moments are the load of a problem that has nothing else.
class SourceAlone {
 public:
  SourceAlone(const Discretization& dg, const std::vector<Field>& sources)
      : problem_{{}, std::vector<BoundaryCondition>(dg.given().boundaries.size()), {}},
        scheme_(default_scheme()) {
    for (const Field& source : sources) problem_.materials.push_back({{.source = source}});
    scheme_.degree = dg.scheme().degree;
    scheme_.quadrature_degree = dg.scheme().quadrature_degree;
    form_.emplace(dg.space(), problem_, scheme_);
  }
  const WeakForm& form() const { return form_.value(); }

 private:
  Problem problem_;
  Scheme scheme_;
  std::optional<WeakForm> form_;
};

/// The ripples of a projected jump would melt or freeze what the formula does not. So would a
/// ramp that holds the initial value.
void keep_initial_storage(const Discretization& dg, Vec u) {
  std::vector<Field> amounts;
  for (const Material& material : dg.problem().materials) {
    Field& amount = amounts.emplace_back();
    if (!material.storage || !material.initial) continue;
    const StorageCurve& curve = *material.storage->curve;
    if (!material.initial->may_jump() && !curve.has_ramps()) continue;
    const double far =
        1e3 * std::max({curve.data().width(), std::abs(curve.typical_state()), 1e-100});
    const double origin = curve.typical_state() - far;
    amount = Field(std::make_shared<InitialSecant>(material, origin)) *
             (*material.initial - Field(origin));
  }
  if (std::ranges::all_of(amounts, &Field::is_zero)) return;
  const Owned<Vec> load = assemble_load(SourceAlone(dg, amounts).form());
  const Storage storage(dg.form());
  const ReadArray moments(load);
  const WriteArray entries(u);
  for (const Storage::Run& run : storage.runs()) {
    if (amounts[dg.mesh().cells[run.first].region].is_zero()) continue;
    for (int i = 0; i < run.count; ++i) {
      const auto cell = storage.part(run, moments.data()).col(i);
      const double held = std::accumulate(cell.begin(), cell.end(), 0.0) / run.weights.col(i).sum();
      restore_mean(storage, run.first + i, (held - run.offsets[i]) / run.curve->typical_capacity(),
                   -HUGE_VAL, HUGE_VAL, storage.part(run, entries.data()).col(i));
    }
  }
}

}  // namespace

Owned<Vec> project_initial_value(const Discretization& dg) {
  Owned<Vec> projection = dg.space().create_vector();
  std::vector<Field> values;
  for (const Material& material : dg.given().materials)
    values.push_back(material.initial.value_or(Field()));
  if (std::ranges::all_of(values, &Field::is_zero)) return projection;
  const SourceAlone initial(dg, values);
  Mass(initial.form(), Mass::Weight::one).solve(1, assemble_load(initial.form()), projection);
  keep_initial_storage(dg, projection);
  return projection;
}

}  // namespace vmsdg
