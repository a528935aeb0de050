#include "adapt/moving/layers_in_time.hpp"

#include <cmath>

#include "adapt/estimate.hpp"
#include "adapt/layers/profile_errors.hpp"
#include "discretization/mass/whole_projection.hpp"
#include "formula/series_input.hpp"
#include "petsc/array.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

/// What a layer has yet to follow of a jump in its data, after this many of its times m/(ν λ²). It
/// is fitted to the L² norm of a reaction's layer.
double unsettled_share(double age) { return std::exp(-age) / (1 + 2 * std::sqrt(age)); }

/// The model's layer follows its wall's data at once, and the true one lags.
class LayerHistory {
 public:
  LayerHistory(const Solution& solution, double time, double span)
      : solution_(&solution), time_(time), span_(span) {}

  ProfileErrors::Transient operator()(const Mapping& points,
                                      const ProfileErrors::ModelledLayer& layer) {
    const Discretization& dg = *solution_->discretization;
    const Cell& cell = points.mapped_cell();
    const int degree = dg.space().degree();
    const auto rate = solution_->further.rate->on(points.cell());
    const Vector capacity = points.evaluate(dg.problem().materials[cell.region].capacity);
    if (capacity.mean() <= 0 || layer.stiffness <= 0) return {Vector::Zero(points.size())};
    wall_.map(dg.mesh(), cell, face_points(cell.shape, layer.face, degree));
    // Down to about h/p², the polynomials make up for the lag.
    const double unseen = 1 / (1 + std::pow(degree * degree / layer.z, 2));
    const double at_wall = (wall_.set().basis(degree).value * rate).mean();
    // It is rounded, so that the data are bound to few times.
    const double settling =
        std::exp2(std::round(2 * std::log2(capacity.mean() / layer.stiffness) + 0.1) / 2);
    // A layer may have formed within the span. That counts by its mean square over the span.
    const double earlier = span_ > settling ? lag_of(settling, time_ - span_ + settling / 32) *
                                                  std::sqrt(settling / span_)
                                            : 0;
    return {capacity.cwiseProduct(points.set().basis(degree).value * rate -
                                  unseen * at_wall * layer.values),
            unseen * std::max(lag_of(settling, time_), earlier)};
  }

 private:
  /// Sums what is left of the data's changes, and of their jump from the initial value.
  double lag_of(double settling, double time) {
    const Problem& given = solution_->discretization->given();
    const Field initial = given.materials[wall_.mapped_cell().region].initial.value_or(Field());
    const double oldest = time / settling;
    Vector lag = unsettled_share(oldest) * (data_at(0) - wall_.evaluate(initial));
    Vector later = data_at(time);
    for (double from = 0, to = 1.0 / 16; from < std::min(oldest, 8.0); from = to, to *= 2) {
      const Vector earlier = data_at(std::max(time - to * settling, 0.0));
      lag += unsettled_share((from + std::min(to, oldest)) / 2) * (later - earlier);
      later = earlier;
    }
    return lag.norm() / std::sqrt(lag.size());
  }

  Vector data_at(double time) {
    const Problem& given = solution_->discretization->given();
    const Cell& cell = wall_.mapped_cell();
    const int region = cell.faces[wall_.set().face()].region;
    const Field& data = given.boundaries[region].value;
    // The past frames of a series are no longer at hand.
    if (!data.uses_time() || !series_in(data).empty()) time = time_;
    const auto [place, is_new] = bound_.try_emplace({region, time});
    if (is_new) place->second = data.at(time);
    return wall_.evaluate_continuous(place->second);
  }

  const Solution* solution_;
  double time_, span_;
  Mapping wall_;
  std::map<std::pair<int, double>, Field> bound_;  ///< by region and time
};

}  // namespace

void measure_layers(const Solution& solution, double time, double span, const LayeredScales& scales,
                    ErrorNorm norm, std::vector<double>& squares) {
  const Discretization& dg = *solution.discretization;
  ProfileErrors::InTime history;
  if (solution.further.rate) history = LayerHistory(solution, time, span);
  const ProfileErrors profiles(at_time(dg.given(), time), *scales.local->whole(), history);
  const auto& missed = norm == ErrorNorm::l2 ? profiles.l2_squares() : profiles.h1_squares();
  Mapping mapping;
  for (int cell = 0; cell < dg.mesh().owned; ++cell) {
    if (!scales.in(cell)) continue;
    const std::array<Matrix, 3> jets = scales.resolve(cell, mapping);
    squares[cell] = squared_norm(mapping, jets[1] - jets[0], norm) + missed[cell];
  }
}

void measure_initial_layers(const Solution& projection, HierarchicalEstimate& scales,
                            ErrorNorm norm, std::vector<double>& squares) {
  const auto solved = keep_layers(projection);
  if (!solved) return;
  const Discretization& dg = *projection.discretization;
  const int degree = dg.space().degree() + 1;
  const auto next = std::make_shared<Discretization>(dg, reference_scheme(dg.scheme(), degree));
  const Space& space = next->space();
  const Owned<Vec> sum = space.create_vector();
  check(VecWAXPY(sum, 1, scales.coarse, scales.local));
  const auto better = std::make_shared<LayeredFunction>(Solution{next, {space, sum}});
  scales.layers = {solved, better, better};

  const std::vector<double> raised = project_whole(projection.u, solved->whole(), degree);
  const WriteArray fine(scales.local);
  Mapping mapping;
  for (int cell = 0; cell < dg.mesh().owned; ++cell) {
    if (!scales.has_layers(cell)) continue;
    const std::array<Matrix, 3> jets = scales.layers->resolve(cell, mapping);
    const double square = squared_norm(mapping, jets[1] - jets[0], norm);
    if (square >= squares[cell]) continue;
    squares[cell] = square;
    for (int i = 0; i < space.size_of(cell); ++i) {
      fine.data()[space.offset(cell) + i] =
          better->solution().u.on(cell)[i] - raised[space.offset(cell) + i];
    }
  }
}

std::shared_ptr<const LayeredFunction> keep_layers(const Solution& solution) {
  const Discretization& dg = *solution.discretization;
  if (dg.methods().empty()) return nullptr;
  auto copy = std::make_shared<LayeredFunction>(
      Solution{std::make_shared<Discretization>(dg, dg.scheme()), solution.u});
  return has_layers(copy->whole()) ? copy : nullptr;
}

std::vector<double> outer_part(const LayeredFunction& function) {
  const DiscreteFunction& u = function.solution().u;
  const Space& space = u.space();
  // Across a smaller θ, the polynomial and the layer are no longer told apart.
  const double deep = space.degree() * space.degree() + 10;
  const auto ends = [&](const Grading& layer) { return layer.least() > deep; };
  std::vector<double> values(u.owned().begin(), u.owned().end());
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    if (std::ranges::all_of(function.layers(cell), ends))
      std::ranges::copy(function.whole()->unknowns().on(cell), &values[space.offset(cell)]);
  }
  return values;
}

}  // namespace vmsdg
