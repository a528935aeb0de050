#include "discretization/mass/bounds.hpp"

#include <fmt/format.h>

#include <numeric>

#include "discretization/mass/mass.hpp"
#include "discretization/mass/storage_inverse.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// An excess travels this many cells. What is left then goes to the whole domain.
constexpr int neighbourly_passes = 8;
/// A share of the solution's size that is lost in round-off, or in the solver's tolerance.
constexpr double lost_share = 1e-9;

/// The basis at the nodes and at the points of the summary and the operator.
Matrix bounded_samples(const WeakForm& form, const Cell& cell) {
  const int degree = form.space().degree();
  std::vector<const PointSet*> sets{&node_points(cell.shape, degree), &summary_points(cell, degree),
                                    &cell_points(cell.shape, form.rules().of(cell))};
  for (int f = 0; f < std::ssize(cell.links()); ++f)
    sets.push_back(&face_points(cell.shape, f, form.rules().face));
  std::vector<Point> all;
  for (const PointSet* set : sets)
    all.insert(all.end(), set->points().begin(), set->points().end());
  return tabulate(cell.shape, degree, all).value;
}

}  // namespace

Limiter::Limiter(const WeakForm& form, ValueBounds bounds)
    : space_(&form.space()),
      bounds_(bounds),
      ghosts_(ghost_forest(form.mesh())),
      lows_(form.mesh().cells.size() + 1, bounds.low),
      highs_(lows_.size(), bounds.high),
      storage_(Storage::of(form)) {
  const Mesh& mesh = form.mesh();
  const Owned<Vec> ones = space_->create_vector();
  const Owned<Vec> integrals = space_->create_vector();
  check(VecSet(ones, 1));
  Mass(form, Mass::Weight::capacity).add_product(1, ones, integrals);
  const ReadArray entries(integrals);
  weights_.assign(entries.data(), entries.data() + space_->owned_size());
  capacities_.resize(mesh.cells.size() + 1);
  for (int cell = 0; cell < mesh.owned; ++cell) {
    Eigen::Map<Vector> weights(&weights_[space_->offset(cell)], space_->size_of(cell));
    // Eigen's sum of a Map rounds by its address, and a run must repeat.
    weights /= capacities_[cell] = std::accumulate(weights.begin(), weights.end(), 0.0);
    const Cell& c = mesh.cells[cell];
    Matrix& samples = samples_[{c.shape, c.order, c.affine}];
    if (samples.size() == 0) samples = bounded_samples(form, c);
    for (double* bound : {&lows_[cell], &highs_[cell]}) {
      if (!has_storage(cell) || !std::isfinite(*bound)) continue;
      const double stored = storage_->mean(cell, Vector::Constant(weights.size(), *bound));
      *bound = std::isfinite(stored) ? stored : bound == &lows_[cell] ? -HUGE_VAL : HUGE_VAL;
    }
  }
  for (std::vector<double>* by_cell : {&capacities_, &lows_, &highs_}) update_ghosts(*by_cell);
  for (const Cell& cell : mesh.cells) solubilities_.push_back(form.problem().solubility(cell));
}

void Limiter::update_ghosts(std::vector<double>& by_cell) const {
  ghosts_.broadcast(MPI_DOUBLE, by_cell.data(), by_cell.data() + space_->mesh().owned);
}

bool Limiter::apply(Vec u) const {
  const LogEvent event("DGBounds");
  const Mesh& mesh = space_->mesh();
  std::vector<double> means(mesh.cells.size() + 1);
  std::vector<std::array<double, 2>> extremes(mesh.owned);
  bool outside = false;
  {
    const ReadArray entries(u);
    Vector values;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      const Eigen::Map<const Vector> own(entries.data() + space_->offset(cell),
                                         space_->size_of(cell));
      means[cell] = has_storage(cell) ? storage_->mean(cell, own) : plain_mean(cell, own);
      values.noalias() = samples_.at({c.shape, c.order, c.affine}) * own;
      extremes[cell] = {values.minCoeff(), values.maxCoeff()};
      outside |= extremes[cell][0] < bounds_.low || extremes[cell][1] > bounds_.high;
    }
  }
  if (!any_rank(mesh.comm, outside)) return false;

  std::vector<double> bounded = means;
  share_with_neighbours(bounded);
  share_with_all(bounded);
  const WriteArray entries(u);
  for (int cell = 0; cell < mesh.owned; ++cell) {
    limit(cell, means[cell], bounded[cell], extremes[cell],
          Eigen::Map<Vector>(entries.data() + space_->offset(cell), space_->size_of(cell)));
  }
  return true;
}

double Limiter::plain_mean(int cell, const Eigen::Ref<const Vector>& u) const {
  return u.dot(Eigen::Map<const Vector>(&weights_[space_->offset(cell)], u.size()));
}

void Limiter::limit(int cell, double mean, double bounded, const std::array<double, 2>& extremes,
                    Eigen::Ref<Vector> u) const {
  const double from = has_storage(cell) ? plain_mean(cell, u) : mean;
  const double to = has_storage(cell) ? std::clamp(from, bounds_.low, bounds_.high) : bounded;
  const auto kept = [](double room, double reach) { return reach > room ? room / reach : 1; };
  const double share = std::min(kept(to - bounds_.low, from - extremes[0]),
                                kept(bounds_.high - to, extremes[1] - from));
  if (share == 1 && bounded == mean && to == from) return;
  // A hair less, so that round-off in evaluating the cell does not cross the bound.
  const double safe_share = share == 1 ? 1 : share * (1 - 1e-13);
  u = to + safe_share * (u.array() - from);
  if (has_storage(cell)) restore_mean(*storage_, cell, bounded, bounds_.low, bounds_.high, u);
}

/// All cells act at once, so the result does not depend on their order or their ranks.
void Limiter::share_with_neighbours(std::vector<double>& means) const {
  const Mesh& mesh = space_->mesh();
  std::vector<double> offers(means.size());
  for (int pass = 0; pass < neighbourly_passes; ++pass) {
    bool outside = false;
    for (int cell = 0; cell < mesh.owned; ++cell) outside |= excess(cell, means[cell]) != 0;
    if (!any_rank(mesh.comm, outside)) return;
    update_ghosts(means);
    // A neighbour takes in proportion to its room. One without any passes its part on.
    const auto claim = [&](int taker, double offer) {
      const double room = offer > 0 ? highs_[taker] - means[taker] : means[taker] - lows_[taker];
      return solubilities_[taker] * capacities_[taker] *
             (std::clamp(room, 0.0, 1e3 * std::abs(offer)) + std::abs(offer) / 8);
    };
    std::vector<double> shares(means.size());
    for (int cell = 0; cell + 1 < std::ssize(means); ++cell)
      offers[cell] = excess(cell, means[cell]);
    for (int cell = 0; cell < mesh.owned; ++cell) {
      if (offers[cell] == 0) continue;
      double claims = 0;
      for (const FaceLink& link : mesh.cells[cell].links())
        claims += link.on_boundary() ? 0 : claim(link.neighbour, offers[cell]);
      shares[cell] = std::isnormal(claims) ? capacities_[cell] * offers[cell] / claims : 0;
    }
    update_ghosts(shares);
    std::vector<double> next = means;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      if (shares[cell] != 0) next[cell] = clamped(cell, means[cell]);
      for (const FaceLink& link : mesh.cells[cell].links()) {
        if (link.on_boundary() || shares[link.neighbour] == 0) continue;
        next[cell] +=
            shares[link.neighbour] * claim(cell, offers[link.neighbour]) / capacities_[cell];
      }
    }
    means = std::move(next);
  }
}

void Limiter::share_with_all(std::vector<double>& means) const {
  const Mesh& mesh = space_->mesh();
  const auto total_of = [&](const auto& term) {
    double sum = 0;
    for (int cell = 0; cell < mesh.owned; ++cell)
      sum += capacities_[cell] * term(cell, means[cell]);
    return sum_over(mesh.comm, sum);
  };
  const double capacity = total_of([](int, double) { return 1.0; });
  const double mean = total_of([](int, double value) { return value; }) / capacity;
  const double size = total_of([](int, double value) { return std::abs(value); }) / capacity;
  const double low = total_of([&](int cell, double) { return lows_[cell]; }) / capacity;
  const double high = total_of([&](int cell, double) { return highs_[cell]; }) / capacity;
  if (std::max(low - mean, mean - high) > lost_share * size) {
    throw ConvergenceError(fmt::format(
        "-dg_bounds {:g},{:g} cannot hold with the integral kept, as {}. Widen the bounds, or "
        "check the sources and the boundary data",
        bounds_.low, bounds_.high,
        storage_ ? fmt::format("too {} is stored", mean < low ? "little" : "much")
                 : fmt::format("the solution's mean is {:.9g}", mean)));
  }
  double left = total_of([&](int cell, double value) { return excess(cell, value); });
  for (int cell = 0; cell < mesh.owned; ++cell) means[cell] = clamped(cell, means[cell]);
  // First the cells that lie between the bounds, so that the plateaus at either stay as they are.
  for (const bool between : {true, false}) {
    const auto room = [&, rising = left > 0](int cell, double value) {
      const double ahead = rising ? highs_[cell] - value : value - lows_[cell];
      const double behind = rising ? value - lows_[cell] : highs_[cell] - value;
      return std::min(ahead, between ? behind : std::abs(left) / capacity + size);
    };
    const double all_room = total_of(room);
    const double used = all_room > 0 ? std::clamp(left / all_room, -1.0, 1.0) : 0;
    for (int cell = 0; cell < mesh.owned; ++cell)
      means[cell] = clamped(cell, means[cell] + used * room(cell, means[cell]));
    if (std::abs(used) < 1 && all_room > 0) return;
    left -= used * all_room;
  }
}

}  // namespace vmsdg
