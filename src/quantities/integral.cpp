#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include "formula/analysis/affinity.hpp"
#include "formula/compile.hpp"
#include "formula/untrapped.hpp"
#include "integration/adaptive.hpp"
#include "integration/poles.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "quantities/functional.hpp"

namespace vmsdg {
namespace {

/// The points to share out among the places that need more than their first rule.
constexpr double points_for_any_mesh = 1e6;
constexpr double points_for_each_cell = 100;
/// Of ∫ |E|. The estimate is that of a rule of lower order, so the error is mostly far less.
double tolerance_in(int dimension) { return dimension == 3 ? 1e-6 : 1e-9; }

/// A box with its rule.
struct Leaf {
  CubeBox box;
  int points = 0;  ///< along an axis; zero for a rule of the whole place that needs no check
  double value = 0, size = 0;
  double error = 0;                 ///< what a rule of lower order lacks, with its sign
  double measure = 0, largest = 0;  ///< the box's, and that of E in it
  double blind_share = 0;           ///< see SplitRule
  double doubt = 0;                 ///< the share that its interpolants may get wrong
  double cost = 0;                  ///< in points
  int axis = 0;                     ///< along which to halve it

  /// `mean` stands in where E vanishes at all points.
  double urgency(double mean) const {
    return std::max(std::abs(error),
                    std::max(blind_share, doubt) * measure * (largest > 0 ? largest : mean));
  }
};

const Rule& gauss_line(int points) { return cell_rule(Shape::segment, 2 * points - 1); }

/// Integrates in the place that a sampler has entered.
class PlaceIntegral {
 public:
  PlaceIntegral(Sampler& sampler, bool may_break, double tolerance)
      : sampler_(&sampler), tolerance_(tolerance) {
    const bool fixed = sampler.dimension() == 0 ||
                       (!may_break && (sampler.is_polynomial() || sampler.has_layer_rule()));
    const int d = sampler.dimension();
    const int exact = (sampler.degree() + sampler.measure_degree()) / 2 + 1;
    points_ = fixed ? 0 : exact + (d == 3 ? 2 : d == 2 ? 4 : 6);
    if (!fixed && (may_break || sampler.has_layers())) whole_ = sampler.interpolate({});
  }

  /// For each place of the sampler's batch, which has only one if that may break.
  /// A `thrifty` rule has few points.
  void first(std::span<Leaf> leaves, bool thrifty) {
    int points = (sampler_->degree() + sampler_->measure_degree()) / 2 + 2;
    if (whole_) {
      leaves[0] = leaf({}, thrifty ? std::max(points, 3) : points_, false);
      leaves[0].cost = spent_;
      return;
    }
    if (points_ == 0) return integrate_batch(0, leaves);
    // On a fine mesh, few points do.
    const auto settled = [&](const Leaf& own) {
      return std::abs(own.error) <= tolerance_ * own.size;
    };
    integrate_batch(points, leaves);
    do {
      integrate_batch(++points, leaves);
    } while (points < points_ && !std::ranges::all_of(leaves, settled));
  }

  /// Halves the worst box, until the errors are allowed or the points are spent.
  std::vector<Leaf> refine(double allowed, double mean, double most_points) {
    constexpr double shortest_side = 0x1p-40;
    const auto calmer = [&](const Leaf& a, const Leaf& b) {
      return a.urgency(mean) < b.urgency(mean);
    };
    std::vector<Leaf> leaves{leaf({}, points_, true)};
    double urgency = leaves[0].urgency(mean);
    double size = leaves[0].size;
    while (urgency > std::max(allowed, tolerance_ * size) && spent_ < most_points &&
           leaves[0].box.side(leaves[0].axis) > shortest_side) {
      std::ranges::pop_heap(leaves, calmer);
      const Leaf worst = leaves.back();
      leaves.pop_back();
      urgency -= worst.urgency(mean);
      size -= worst.size;
      for (const CubeBox& half : worst.box.halves(worst.axis)) {
        leaves.push_back(leaf(half, points_, false));
        urgency += leaves.back().urgency(mean);
        size += leaves.back().size;
        std::ranges::push_heap(leaves, calmer);
      }
    }
    return leaves;
  }

  double spent() const { return spent_; }

  /// `partials` are those of E, and then of each argument.
  void add_derivative(const Leaf& leaf, double factor,
                      const std::vector<std::vector<PointFormula::Partial>>& partials,
                      Linearisation& sum) {
    const auto in_box = interpolant(leaf.box);
    const auto rule = in_box ? std::optional(sampler_->split(*in_box, tolerance_)) : std::nullopt;
    if (!rule || !rule->splits()) {
      const Vector weights = sample(leaf.box, leaf.points);
      return sum.add(*sampler_, partials[0], factor * weights);
    }
    const SplitPoints split = rule->points(gauss_line(leaf.points));
    factor *= leaf.box.volume();
    const Vector weights =
        sampler_->sample(leaf.box, {split.points, split.weights}).col(column::measure);
    sum.add(*sampler_, partials[0], factor * weights);
    for (int n = 0; sampler_->formula().may_jump() && n + 1 < std::ssize(partials); ++n) {
      const Rule jumps = jumps_of(*in_box, split, rule->order(), n);
      if (jumps.size() == 0 || partials[n + 1].empty()) continue;
      const Vector moved = sampler_->sample(leaf.box, jumps).col(column::measure);
      sum.add(*sampler_, partials[n + 1], factor * moved);
    }
  }

 private:
  std::optional<Interpolant> interpolant(const CubeBox& box) {
    return whole_ ? std::optional(sampler_->interpolate(box, *whole_)) : std::nullopt;
  }

  /// At the points of a plain rule. Returns its weights.
  Vector sample(const CubeBox& box, int points) {
    const Shape shape = sampler_->cell().shape;
    const int face = sampler_->face();
    const int d = sampler_->dimension();
    if (points == 0 && sampler_->has_layer_rule())
      return sampler_->sample_layers().col(column::measure);
    constexpr int highest_usual_rule = 16;
    const int degree = sampler_->degree() + sampler_->measure_degree();
    if (points == 0 && face < 0 && shape != Shape::pyramid && degree <= highest_usual_rule)
      return sampler_->sample(cell_points(shape, std::max(degree, 1))).col(column::measure);
    if (points == 0) points = degree / 2 + 2;
    const PointSet& whole = cube_points(shape, face, points);
    const Shape cube =
        std::array{Shape::point, Shape::segment, Shape::quadrilateral, Shape::hexahedron}[d];
    if (box.is_whole()) {
      // Its weights have only the Jacobian of the collapse.
      Vector weights = sampler_->sample(whole).col(column::measure);
      if (d == 0) return weights;
      const Eigen::Map<const Vector> gauss(cell_rule(cube, 2 * points - 1).weights.data(),
                                           whole.size());
      for (Eigen::Index first = 0; first < weights.size(); first += gauss.size())
        weights.segment(first, gauss.size()).array() *= gauss.array();
      return weights;
    }
    return box.volume() *
           sampler_->sample(box, cell_rule(cube, 2 * points - 1)).col(column::measure);
  }

  void add_up(const Eigen::Ref<const Vector>& values, const Eigen::Ref<const Vector>& weights,
              Leaf& leaf) {
    const auto add = [&](const auto& counted) {
      leaf.value = weights.dot(counted);
      leaf.size = weights.cwiseProduct(counted).cwiseAbs().sum();
      leaf.largest = counted.cwiseAbs().maxCoeff();
    };
    leaf.measure = weights.sum();
    spent_ += static_cast<double>(values.size());
    add(values);
    if (std::isfinite(leaf.value)) return;
    // Rounding can put a point on a singularity, or just beyond it.
    const double negligible = 1e-10 * leaf.measure / leaf.box.volume();
    add(Vector((values.array().isFinite() || weights.array() >= negligible).select(values, 0)));
  }

  /// The leaves' earlier values check the new ones.
  void integrate_batch(int points, std::span<Leaf> leaves) {
    const Vector weights = sample({}, points);
    const Vector values = sampler_->evaluate(sampler_->formula().value());
    const Eigen::Index count = values.size() / std::ssize(leaves);
    for (Eigen::Index first = 0; Leaf & own : leaves) {
      const double lower = own.value;
      add_up(values.segment(first, count), weights.segment(first, count), own);
      own.points = points;
      own.cost = static_cast<double>(count);
      own.error = points > 0 ? own.value - lower : 0;
      first += count;
    }
  }

  /// If `raised`, this rule checks one of higher order, and else one of lower order checks it.
  Leaf leaf(const CubeBox& box, int points, bool raised) {
    const auto in_box = interpolant(box);
    const auto rule = in_box ? std::optional(sampler_->split(*in_box, tolerance_)) : std::nullopt;
    const bool splits = rule && rule->splits();
    Leaf own{.box = box, .axis = box.longest_axis(sampler_->dimension())};
    const auto integrate_with = [&](int count) {
      own.points = count;
      if (!splits) {
        const Vector weights = sample(box, count);
        // A sample costs several times as much as a point of an interpolant.
        spent_ += 3.0 * static_cast<double>(weights.size());
        return add_up(sampler_->evaluate(sampler_->formula().value()), weights, own);
      }
      const SplitPoints split = rule->points(gauss_line(count));
      const auto [values, measures] = sampler_->evaluate(*in_box, split.points, rule->order());
      add_up(values,
             box.volume() * measures.cwiseProduct(
                                Eigen::Map<const Vector>(split.weights.data(), values.size())),
             own);
    };
    if (points > 0) integrate_with(raised ? points : points - 1);
    const double lower = own.value;
    integrate_with(raised ? points + 2 : points);
    if (points > 0) own.error = own.value - lower;
    if (in_box) judge(*in_box, splits, own);
    if (splits) own.blind_share = rule->blind_share();
    return own;
  }

  /// Finds what an inexact interpolant may spoil, or what may hide behind it.
  void judge(const Interpolant& in_box, bool splits, Leaf& leaf) const {
    Point doubt = splits || sampler_->has_layers() ? in_box.doubt : Point{};
    for (std::size_t n = 0; n < in_box.terms.size(); ++n) {
      const double error = std::ranges::max(in_box.errors[n]);
      const double least = in_box.terms[n].least() - error;
      const double most = in_box.terms[n].most() + error;
      if (error == 0 || sampler_->formula().arguments()[n].breakpoints.within(least, most).empty())
        continue;
      for (int a = 0; a < 3; ++a)
        doubt[a] = std::max(doubt[a], in_box.errors[n][a] / (most - least));
    }
    leaf.doubt = std::ranges::max(doubt);
    leaf.largest = std::max(leaf.largest, in_box.size);
    if (leaf.doubt > 0 && leaf.doubt * leaf.measure * leaf.largest >= std::abs(leaf.error))
      leaf.axis = static_cast<int>(std::ranges::max_element(doubt) - doubt.begin());
  }

  /// If an argument h changes by δh, a jump moves along its line by −δh/h′. The weights are what
  /// that adds to the integral for δh = 1, but for the measure.
  Rule jumps_of(const Interpolant& in_box, const SplitPoints& split, const AxisOrder& order,
                int argument) const {
    constexpr double offset = 1e-6;
    std::array<int, 3> along{};
    along[order[0]] = 1;
    Rule jumps;
    std::vector<Point> beside;
    for (const SplitPoints::Crossing& crossing : split.crossings) {
      const double slope = in_box.terms[argument].at(crossing.point, along);
      if (crossing.function != argument || slope == 0) continue;
      jumps.points.push_back(crossing.point);
      jumps.weights.push_back(crossing.weight / slope);
      for (const double steps : {1, 2, -1, -2}) {
        beside.push_back(crossing.point);
        beside.back()[order[0]] += steps * std::min(offset, crossing.room / 4);
      }
    }
    const Vector values = sampler_->evaluate(in_box, beside, order)[0];
    for (Eigen::Index q = 0; q < jumps.size(); ++q)
      jumps.weights[q] *=
          2 * (values[4 * q] - values[4 * q + 2]) - values[4 * q + 1] + values[4 * q + 3];
    return jumps;
  }

  Sampler* sampler_;
  double tolerance_;
  int points_ = 0;
  std::optional<Interpolant> whole_;
  double spent_ = 0;
};

/// Each place gets a first rule, and those that it does not settle share the further points.
/// Collective throughout.
class DomainIntegral {
 public:
  DomainIntegral(PointFormula& formula, const Viewpoint& view, Domain& domain)
      : mesh_(&view.mesh()),
        sampler_(view.sampler(formula)),
        places_(domain.places(*mesh_)),
        may_break_(sampler_.find_breakpoints(places_)),
        tolerance_(std::max(tolerance_in(mesh_->dimension - (domain.of_faces() ? 1 : 0)),
                            view.own().tolerance)),
        points_(points_for_any_mesh +
                points_for_each_cell * static_cast<double>(mesh_->global_cells)),
        firsts_(places_.size()) {
    const auto broken = sum_over(mesh_->comm, std::ranges::count(may_break_, true));
    const bool thrifty = static_cast<double>(broken) * std::pow(15, mesh_->dimension) > points_;
    collectively(mesh_->comm, [&] {
      for (std::size_t n = 0, end = 0, count = 0; n < places_.size(); n += count) {
        end = std::max(end, n + 1);
        while (!may_break_[n] && end < places_.size() && !may_break_[end]) ++end;
        count = sampler_.enter_batch(places_.subspan(n, end - n));
        PlaceIntegral(sampler_, may_break_[n], tolerance_)
            .first(std::span(firsts_).subspan(n, count), thrifty);
      }
    });
    std::array<double, 3> sums{0, 0, static_cast<double>(places_.size())};
    for (const Leaf& leaf : firsts_) sums[0] += leaf.size, sums[1] += leaf.measure;
    MPI_Allreduce(MPI_IN_PLACE, sums.data(), 3, MPI_DOUBLE, MPI_SUM, mesh_->comm);
    if (std::isfinite(sums[0])) refine(sums[0], sums[1], sums[2], view.own().polynomial());
  }

  /// Warns if it is inaccurate.
  double value(const std::string& origin) const {
    std::array<double, 4> sums{};  // the value, the size, the error, and its square in the unit
    for (std::size_t n = 0; n < places_.size(); ++n) {
      for (const Leaf& leaf : leaves_of(n)) {
        sums[0] += leaf.value, sums[1] += leaf.size, sums[2] += leaf.error;
        sums[3] += std::pow(leaf.error / unit_, 2);
      }
    }
    MPI_Allreduce(MPI_IN_PLACE, sums.data(), 4, MPI_DOUBLE, MPI_SUM, mesh_->comm);
    if (std::isfinite(sums[0]) && sums[1] > 0)
      warn_if_inaccurate(origin, std::max(std::abs(sums[2]), std::sqrt(sums[3]) * unit_) / sums[1]);
    return sums[0];
  }

  void add_derivative(double factor, Linearisation& sum) {
    PointFormula& formula = sampler_.formula();
    std::vector<std::vector<PointFormula::Partial>> partials{formula.partials(formula.value())};
    for (const auto& argument : formula.arguments()) partials.push_back(formula.partials(argument));
    collectively(mesh_->comm, [&] {
      for (std::size_t n = 0; n < places_.size(); ++n) {
        PlaceIntegral place = enter(n);
        for (const Leaf& leaf : leaves_of(n)) place.add_derivative(leaf, factor, partials, sum);
      }
    });
  }

 private:
  PlaceIntegral enter(std::size_t n) {
    sampler_.enter(places_[n]);
    return {sampler_, may_break_[n], tolerance_};
  }

  std::span<const Leaf> leaves_of(std::size_t n) const {
    if (const auto own = refined_.find(n); own != refined_.end()) return own->second;
    return {&firsts_[n], 1};
  }

  /// Whether E in a place is only that, as u is on a wall at zero. No rule does better there.
  bool is_round_off(std::size_t n, double largest_unknown) {
    sampler_.enter(places_[n]);
    const Leaf& first = firsts_[n];
    if (first.largest == 0 || first.largest > sampler_.round_off(largest_unknown)) return false;
    firsts_[n].error = 0;
    return true;
  }

  /// The first three are the sums over all ranks of ∫ |E|, of the measure and of the places.
  void refine(double size, double measure, double places, const DiscreteFunction& u) {
    if (size > 0) unit_ = size;
    const double mean = size > 0 ? size / measure : 1e-100;
    std::vector<std::size_t> open;
    const auto count_open = [&] {
      return static_cast<double>(sum_over(mesh_->comm, std::ssize(open)));
    };
    for (std::size_t n = 0; n < places_.size(); ++n) {
      if (firsts_[n].urgency(mean) > tolerance_ * size / places) open.push_back(n);
    }
    const double allowed = tolerance_ * size / std::max(count_open(), 1.0);
    // Where the points do not reach for all, the worst come first.
    constexpr double few_places = 200;
    for (double least = allowed; std::isfinite(least); least = std::max(4 * least, 1e-300)) {
      std::erase_if(open, [&](std::size_t n) { return firsts_[n].urgency(mean) <= least; });
      double cost = 0;
      for (const std::size_t n : open) cost += 4 * firsts_[n].cost;
      if (count_open() <= few_places || sum_over(mesh_->comm, cost) <= points_) break;
    }
    if (count_open() == 0) return;
    const double largest = largest_unknown(u);
    collectively(mesh_->comm, [&] {
      std::erase_if(open, [&](std::size_t n) { return is_round_off(n, largest); });
    });

    // Those that use up their share start again, if the others have left them much more.
    double points = points_;
    for (double share = 0, count = count_open(); count > 0 && points / count > 3 * share;
         count = count_open()) {
      share = points / count;
      double spent = 0;
      collectively(mesh_->comm, [&] {
        std::erase_if(open, [&](std::size_t n) {
          PlaceIntegral place = enter(n);
          refined_[n] = place.refine(allowed, mean, share);
          if (place.spent() < share) spent += place.spent();
          return place.spent() < share;
        });
      });
      points -= sum_over(mesh_->comm, spent);
    }
  }

  Untrapped untrapped_;
  const Mesh* mesh_;
  Sampler sampler_;
  std::span<const CountedPlace> places_;
  std::vector<bool> may_break_;
  double tolerance_;
  double points_;    ///< for the further rules
  double unit_ = 1;  ///< in which the squares of errors do not overflow
  std::vector<Leaf> firsts_;
  std::map<std::size_t, std::vector<Leaf>> refined_;
};

class IntegralFunctional final : public Functional {
 public:
  IntegralFunctional(const Field& integrand, Domain domain)
      : integrand_(integrand), formula_(integrand), domain_(std::move(domain)) {}

  double value(const Viewpoint& view) override {
    PointFormula* formula = formula_.at(view.time());
    if (formula == nullptr) return std::numeric_limits<double>::quiet_NaN();
    return DomainIntegral(*formula, view, domain_).value(formula_.origin());
  }

  void add_derivative(const Viewpoint& view, double factor, Linearisation& sum) override {
    if (PointFormula* formula = formula_.at(view.time()))
      DomainIntegral(*formula, view, domain_).add_derivative(factor, sum);
  }

  bool add_linear_part(const Mesh& mesh, double factor, LinearQuantity& sum) override {
    FormulaGraph graph;
    const Expr e = expression_of(graph, integrand_);
    const auto is_slot = [&](Expr step) {
      return dynamic_cast<const Slot*>(graph.input_at(step)) != nullptr;
    };
    const auto inside = [&](const Place& place) {
      return place.face >= 0 && mesh.cells[place.cell].faces[place.face].beyond() >= 0;
    };
    if (any_rank(mesh.comm, std::ranges::any_of(domain_.places(mesh), inside)) ||
        std::ranges::any_of(graph.steps_of(e), is_slot) ||
        !is_affine(graph, e, std::array{graph.variable(state_variable)}))
      return false;
    const std::vector<Region>& regions = domain_.of_faces() ? mesh.face_regions : mesh.cell_regions;
    std::vector<Field>& weights = domain_.of_faces() ? sum.on_faces : sum.in_cells;
    const Field weight = integrand_.slope() * Field(factor);
    for (std::size_t r = 0; r < regions.size(); ++r) {
      if (domain_.holds(regions[r])) weights[r] = weights[r] + weight;
    }
    return true;
  }

  double quadrature_error(const Mesh& mesh) override {
    if (integrand_.polynomial_degree().value_or(Field::smooth_degree + 1) <= Field::smooth_degree)
      return 0;
    const auto bounded = [&](Place place) { return is_bounded(integrand_, mesh, place); };
    if (integrand_.uses_inputs() ||
        !all_ranks(mesh.comm, std::ranges::all_of(domain_.places(mesh), bounded)))
      return HUGE_VAL;
    return mesh.dimension == 3 && !domain_.of_faces() ? 1e-5 : 1e-9;
  }

 private:
  Field integrand_;
  FormulaInTime formula_;
  Domain domain_;
};

}  // namespace

std::unique_ptr<Functional> make_integral(const Field& integrand, Domain domain) {
  return std::make_unique<IntegralFunctional>(integrand, std::move(domain));
}

}  // namespace vmsdg
