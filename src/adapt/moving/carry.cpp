#include "adapt/moving/carry.hpp"

#include "adapt/estimate.hpp"
#include "adapt/moving/carry_layers.hpp"
#include "discretization/mass/mass.hpp"
#include "discretization/mass/storage_inverse.hpp"
#include "formula/untrapped.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

/// What a cell stores above a level, as the totals measure it. Adds up over cells.
struct Holding {
  static constexpr int width = 4;

  double amount = 0;
  double slope = 0;      ///< by a shift of ū
  double round_off = 0;  ///< of the amount
  double reach = 0;      ///< how far ū is from the level, if S is not linear
};

/// ū on the cells of one mesh of a transfer that are not in the other, in the forest's order.
class ChangedCells {
 public:
  ChangedCells(const Discretization& dg, const Mesh& order, std::vector<double> u, double time,
               const std::function<bool(int)>& is_kept)
      : mesh_(&dg.mesh()),
        order_(&order),
        size_(basis_size(simplex_of(order.dimension), dg.space().degree())),
        u_(std::move(u)),
        weights_(u_.size()),
        storage_(Storage::of(dg.form())) {
    const Problem problem = at_time(dg.given(), time);
    if (storage_ && dependence_of(dg.given()).capacity_in_time) storage_->update(problem);
    for (int cell = 0; cell < order.owned; ++cell) {
      if (!is_kept(cell)) cells_.push_back(cell);
    }
    collectively(order.comm, [&] { weigh(problem, dg.space().degree()); });
  }

  const std::vector<int>& cells() const { return cells_; }
  std::size_t all_cells() const { return order_->owned; }
  MPI_Comm comm() const { return order_->comm; }
  const std::vector<double>& values() const { return u_; }

  /// `width` numbers of(cell) for each cell, which are zero for those that are kept.
  template <std::size_t width, class Of>
  std::vector<double> table(const Of& of) const {
    std::vector<double> rows(width * all_cells());
    collectively(comm(), [&] {
      const Untrapped untrapped;
      for (const int cell : cells_) std::ranges::copy(of(cell), &rows[width * cell]);
    });
    return rows;
  }

  /// ∫ m and ∫ m ū
  std::array<double, 2> moments(int cell) const {
    const Vector weights = part(weights_, cell);
    return {weights.sum(), weights.dot(Vector(part(u_, cell)))};
  }

  /// For ū + shift.
  Holding above(int cell, double level, double shift = 0) const {
    constexpr double epsilon = std::numeric_limits<double>::epsilon();
    const Vector u = part(u_, cell).array() + shift;
    const double size = u.lpNorm<Eigen::Infinity>();
    const Storage::Run* run = run_of(cell);
    if (run == nullptr) {
      const Vector weights = part(weights_, cell);
      return {weights.dot((u.array() - level).matrix()), weights.sum(),
              epsilon * weights.lpNorm<1>() * size};
    }
    const Matrix at_points = run->reference->basis.lazyProduct(u);
    Matrix stored;
    Matrix slopes;
    Matrix at_level;
    storage_->evaluate(*run, own(cell), at_points, &stored, &slopes);
    storage_->evaluate(*run, own(cell), Matrix::Constant(at_points.rows(), 1, level), &at_level,
                       nullptr);
    const double offset = std::abs(run->offsets[own(cell) - run->first]);
    Holding sum{.reach = (at_points.array() - level).abs().maxCoeff()};
    for (Eigen::Index q = 0; q < at_points.rows(); ++q) {
      const double weight = run->weights(q, own(cell) - run->first);
      sum.amount += weight * (stored(q) - at_level(q));
      sum.slope += weight * bounded_slope(*run->curve, slopes(q));
      sum.round_off += epsilon * std::abs(weight) *
                       (std::abs(stored(q)) + offset + run->curve->typical_capacity() * size);
    }
    return sum;
  }

  void shift(int cell, double by) {
    for (double& value : std::span(u_).subspan(size_ * cell, size_)) value += by;
  }

  /// Shifts ū until the cell stores so much more.
  void add(int cell, double amount) {
    const double capacity = moments(cell)[0];
    if (run_of(cell) == nullptr) return shift(cell, amount / capacity);
    Vector u = part(u_, cell);
    restore_mean(*storage_, own(cell), storage_->mean(own(cell), u) + amount / capacity, -HUGE_VAL,
                 HUGE_VAL, u);
    std::ranges::copy(u, &u_[size_ * cell]);
  }

 private:
  int own(int cell) const { return same_cell(*order_, cell, *mesh_); }
  const Storage::Run* run_of(int cell) const {
    return storage_ ? storage_->run_of(own(cell)) : nullptr;
  }
  /// Copy it before a sum: Eigen's sum of a Map rounds by its address, and a run must repeat.
  Eigen::Map<const Vector> part(const std::vector<double>& array, int cell) const {
    return {&array[size_ * cell], static_cast<Eigen::Index>(size_)};
  }

  void weigh(const Problem& problem, int degree) {
    std::vector<Field> capacities;
    // With a partner in m, what is stored is no function of u.
    for (const Material& material : problem.materials)
      capacities.push_back(material.capacity.uses_solution() ? Field(1.0) : material.capacity);
    Mapping mapping;
    Vector values;
    for (const int cell : cells_) {
      const Cell& c = mesh_->cells[own(cell)];
      const Field& capacity = capacities[c.region];
      mapping.map(*mesh_, c, cell_points(c.shape, mass_rule(*mesh_, c, degree, capacity)));
      values = mapping.evaluate(capacity).cwiseProduct(mapping.weights());
      const Matrix& basis = mapping.set().basis(degree).value;
      for (int n = 0; n < basis.cols(); ++n) weights_[size_ * cell + n] = basis.col(n).dot(values);
    }
  }

  const Mesh* mesh_;
  const Mesh* order_;
  std::size_t size_;
  std::vector<int> cells_;
  std::vector<double> u_;
  std::vector<double> weights_;  ///< ∫ m w of the basis
  std::unique_ptr<Storage> storage_;
};

std::array<double, Holding::width> as_row(const Holding& held) {
  return {held.amount, held.slope, held.round_off, held.reach};
}

Holding holding_in(const std::vector<double>& rows, std::size_t cell) {
  const double* row = &rows[Holding::width * cell];
  return {row[0], row[1], row[2], row[3]};
}

/// Each family's mean, from the sums of ChangedCells::moments().
std::vector<double> means_from(const std::vector<double>& moments) {
  std::vector<double> means(moments.size() / 2);
  for (std::size_t cell = 0; cell < means.size(); ++cell)
    means[cell] = moments[2 * cell] > 0 ? moments[2 * cell + 1] / moments[2 * cell] : 0;
  return means;
}

/// Newton's method for a family's shift, within a bracket that is halved where that is quicker. All
/// cells of a family see the same numbers, and so take the same steps.
class ShiftSearch {
 public:
  double shift() const { return shift_; }
  bool is_done() const { return is_done_; }

  /// `held` is at shift().
  void step(const Holding& wanted, const Holding& held) {
    const double lack = wanted.amount - held.amount;
    const double newton = held.slope > 0 ? shift_ + lack / held.slope : shift_;
    if (std::abs(lack) <= wanted.round_off + held.round_off) return end_at(shift_);
    if (last_step_ == HUGE_VAL) {
      // Beyond it all new values would lie to one side of all old ones.
      high_ = wanted.reach + held.reach;
      low_ = -high_;
      if (high_ == 0) return end_at(newton);
    }
    if (std::abs(lack) < least_lack_) least_lack_ = std::abs(lack), best_ = shift_;
    (lack > 0 ? low_ : high_) = shift_;
    // A smaller change would be lost in the digits of ū.
    const double least_change = held.round_off / held.slope / 4;
    const bool gains =
        low_ < newton && newton < high_ && std::abs(newton - shift_) < last_step_ / 2;
    const double next = gains ? newton : (low_ + high_) / 2;
    const bool is_narrow = high_ - low_ <= least_change || next == low_ || next == high_;
    if (is_narrow || ++steps_ > most_steps) return end_at(best_);
    last_step_ = std::abs(next - shift_);
    shift_ = next;
  }

 private:
  static constexpr int most_steps = 100;

  void end_at(double shift) { shift_ = shift, is_done_ = true; }

  double shift_ = 0, low_ = 0, high_ = 0;
  double last_step_ = HUGE_VAL;
  double best_ = 0, least_lack_ = HUGE_VAL;
  int steps_ = 0;
  bool is_done_ = false;
};

/// One shift for a whole family is the least change of ū. Most of what it adds goes to the points
/// where S is steep, as at a front.
void restore_amounts(const ChangedCells& old, const MeshTransfer& transfer, ChangedCells& next) {
  const std::vector<double> moments = old.table<2>([&](int cell) { return old.moments(cell); });
  const std::vector<double> old_means = means_from(transfer.sum_among_old(moments, 2));
  const std::vector<double> means = means_from(transfer.sum_over_old(moments, 2));
  const std::vector<double> wanted = transfer.sum_over_old(
      old.table<Holding::width>([&](int cell) { return as_row(old.above(cell, old_means[cell])); }),
      Holding::width);

  std::vector<ShiftSearch> searches(next.all_cells());
  const auto is_open = [&](int cell) { return !searches[cell].is_done(); };
  while (any_rank(next.comm(), std::ranges::any_of(next.cells(), is_open))) {
    const std::vector<double> held =
        transfer.sum_over_new(next.table<Holding::width>([&](int cell) {
          return as_row(is_open(cell) ? next.above(cell, means[cell], searches[cell].shift())
                                      : Holding{});
        }),
                              Holding::width);
    const Untrapped untrapped;
    for (const int cell : next.cells()) {
      if (is_open(cell)) searches[cell].step(holding_in(wanted, cell), holding_in(held, cell));
    }
  }
  for (const int cell : next.cells()) next.shift(cell, searches[cell].shift());
}

/// Cells that are beyond the bound go to it. The others of their family make up for that, in
/// proportion to their distance from it. `inward` is 1 for a lower bound, and −1 for an upper one.
void even_out(const MeshTransfer& transfer, double bound, double inward, ChangedCells& next) {
  const std::vector<double> own = next.table<2>([&](int cell) {
    const Holding held = next.above(cell, bound);
    const double room = inward * held.amount;
    // S may have no value at the bound, which then cannot be reached.
    if (!std::isfinite(room) || std::abs(room) <= held.round_off) return std::array{0.0, 0.0};
    return std::array{std::max(room, 0.0), std::max(-room, 0.0)};
  });
  const std::vector<double> family = transfer.sum_over_new(own, 2);
  collectively(next.comm(), [&] {
    for (const std::size_t cell : next.cells()) {
      const double room = family[2 * cell];
      const double excess = family[2 * cell + 1];
      const double moved = std::min(room, excess);
      if (moved == 0) continue;
      next.add(static_cast<int>(cell),
               inward * moved * (own[2 * cell + 1] / excess - own[2 * cell] / room));
    }
  });
}

}  // namespace

Owned<Vec> carry_solution(const Discretization& from, std::span<const double> u,
                          const Discretization& to, const MeshTransfer& transfer,
                          std::optional<ValueBounds> bounds, double time,
                          const EnrichedSolution* whole) {
  const Mesh& old_order = transfer.from().mesh();
  const Mesh& order = transfer.to().mesh();
  std::vector<double> before = in_order_of(old_order, from.mesh(), u);
  std::vector<double> after = transfer.project(from.space().degree(), before);
  if (whole != nullptr)
    std::ranges::transform(after, carry_layers(*whole, transfer), after.begin(), std::plus());
  if (from.given().unknown.stores) {
    const ChangedCells old(from, old_order, std::move(before), time,
                           [&](int cell) { return transfer.keeps_old(cell); });
    ChangedCells next(to, order, std::move(after), time,
                      [&](int cell) { return transfer.keeps_new(cell); });
    restore_amounts(old, transfer, next);
    if (bounds && std::isfinite(bounds->low)) even_out(transfer, bounds->low, 1, next);
    if (bounds && std::isfinite(bounds->high)) even_out(transfer, bounds->high, -1, next);
    after = next.values();
  }
  return DiscreteFunction(to.space(), in_order_of(to.mesh(), order, after)).vector();
}

}  // namespace vmsdg
