#include "integration/box_rule.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "integration/cut_box.hpp"
#include "integration/feature_search.hpp"

namespace vmsdg {
namespace {

/// Of the allowance: the rough boxes that are followed at once, so that a vain search costs little.
constexpr double open_share_of_work = 1.0 / 40;
constexpr double fewest_open = 4, most_open_boxes = 600;
/// A box counts for so much among them if it is sure to be settled by a few more halvings.
constexpr double hopeful_share = 0.25;
/// A piece of a nested rule costs as much as this many points of a box.
constexpr double points_in_piece = 30;
/// Where a field is smooth for a rule of so many points, ours sees all of it, and can estimate its
/// own error.
constexpr int seeing_points = 4 * FeatureSearch::gauss_points;
/// That error, as a share of the two highest Legendre coefficients that the rule can tell.
constexpr double share_of_tail = 0.02;
/// The error at a kink of an outer integrand, as a share of the jump times the box.
constexpr double share_of_kink = 0.01;
/// Gauss points in a shorter piece of [0, 1] would run together.
constexpr double shortest_side = 0x1p-44;

struct Box {
  Point from{}, to{1, 1, 1};
  BoxCut cut{};
  bool smooth = false;  ///< its error needs no estimate
  bool open = false;    ///< rough enough to matter, but too small to be halved

  double volume() const { return (to[0] - from[0]) * (to[1] - from[1]) * (to[2] - from[2]); }
};

struct BoxIntegrals {
  Vector moments;  ///< as in Integrals
  Vector sizes;
  Matrix errors;  ///< a row for each function, and a column for each axis
};

double finite_or_zero(double value) { return std::isfinite(value) ? value : 0; }

class BoxRule {
 public:
  BoxRule(const Mesh& mesh, Place place, const Integrand& integrand, Branches& branches,
          const TypicalSizes& typical, double allowance)
      : mesh_(&mesh),
        place_(place),
        integrand_(&integrand),
        branches_(&branches),
        typical_(&typical),
        most_open_(std::clamp(open_share_of_work * allowance, fewest_open, most_open_boxes)),
        most_work_(work_limit(allowance)),
        bounds_are_exact_(!integrand.combine && std::ranges::none_of(integrand.fields,
                                                                     [](const Field& field) {
                                                                       return field.uses_state() ||
                                                                              field.uses_inputs();
                                                                     })),
        settled_(integrand.fields.size()) {
    whole_.map(mesh, place, integrand.inside);
    solid_ = whole_.dimension() == 3;
  }

  /// Interval bounds halve the boxes until no feature can hide from a rule. Then the rules' own
  /// estimates do.
  std::optional<Integrals> integrate() {
    const std::vector<double> zeros(typical_->functions.size());
    Integrals sums{{}, zeros, zeros};
    sums.moments.resize(zeros.size() *
                        std::lround(std::pow(integrand_->moment_degree + 1, whole_.dimension())));
    std::vector<Box> boxes(1);
    for (int round = 0; !boxes.empty(); ++round) {
      if (is_crowded(hopeful_share * static_cast<double>(boxes.size()) / 2, round) ||
          !search(boxes, round == 0))
        return {};
      for (const Box& box : boxes) {
        work_ += std::pow(points_in(box), whole_.dimension()) *
                 (box.cut.levels.empty() ? 1 : 2 * whole_.dimension()) / points_in_piece;
      }
      if (work_ > most_work_) return {};
      boxes = add_settled(boxes, sums);
    }
    sums.work = work_;
    return sums;
  }

 private:
  /// Of the integral over the place, in each box.
  double tolerance() const { return integrand_->hurried ? 1e-4 : solid_ ? 1e-5 : 1e-10; }
  /// The same for what the bounds leave open in a field.
  double field_tolerance() const { return integrand_->cancels ? 1e-11 : tolerance(); }

  int points_in(const Box& box) const {
    // The inner integrals add the degrees along their axes to those along the outer ones.
    if (!box.cut.levels.empty())
      return solid_ ? std::max(4 + integrand_->degree, 6) : 10 + integrand_->degree;
    const int least = FeatureSearch::gauss_points - (solid_ ? 2 : 0) + integrand_->degree / 2;
    return least + (box.smooth ? 0 : solid_ ? 2 : 4);
  }

  /// Boxes along a curve or sheet multiply with the depth. Those around a spot do not, though in a
  /// skewed cell they are many.
  bool is_crowded(double open, int depth) const { return open > most_open_ * (1 + depth / 8.0); }

  const CubeMap& part(const Box& box) {
    part_ = whole_;
    for (int a = 0; a < whole_.dimension(); ++a) part_.narrow(a, box.from[a], box.to[a]);
    return part_;
  }

  /// Along the longest axis, unless one is given. Returns false if that is too short.
  bool halve(const Box& box, std::vector<Box>& halves, int axis = -1) {
    const CubeMap& own = part(box);
    if (axis < 0) {
      axis = 0;
      for (int a = 1; a < own.dimension(); ++a) axis = own.length(a) > own.length(axis) ? a : axis;
    }
    if (box.to[axis] - box.from[axis] <= shortest_side || !own.divisible(axis)) return false;
    const double middle = (box.from[axis] + box.to[axis]) / 2;
    halves.emplace_back(Box{box.from, box.to}).to[axis] = middle;
    halves.emplace_back(Box{box.from, box.to}).from[axis] = middle;
    return true;
  }

  /// A lower estimate of a field's integral over a box. What a graph cuts off is part of a body
  /// that is no smaller than the box.
  static double content(const Box& box, const Enclosure& field) {
    constexpr double share_of_body = 0.1;
    const double body = box.cut.kind == BoxCut::Kind::graph ? share_of_body * field.most() : 0;
    return finite_or_zero(std::max(field.least(), body)) * box.volume();
  }

  /// What may hide from the rule of a box in one field.
  static double hidden(const Box& box, const Branches::Bounds& bounds, std::size_t field) {
    const double rough = bounds.fields[field].rough;
    return std::max(bounds.between[field], box.cut.kind == BoxCut::Kind::unknown ? rough
                                           : box.cut.kind == BoxCut::Kind::kinked
                                               ? share_of_kink * rough
                                               : 0);
  }

  /// Replaces the boxes by parts in which nothing that matters can hide. The `first` search also
  /// finds the fields' sizes. Returns false if it gives up.
  bool search(std::vector<Box>& boxes, bool first) {
    std::vector<Box> level = std::exchange(boxes, {});
    for (int depth = 0; !level.empty(); ++depth) {
      bound(level, first);
      std::vector<Box> next;
      double open = 0;
      for (std::size_t n = 0; n < level.size(); ++n) {
        Box& box = level[n];
        const bool counts = judge(box, bounds_[n]);
        if (box.open && halve(box, next)) {
          open += box.cut.levels.empty() ? 1 : hopeful_share;
          continue;
        }
        for (std::size_t i = 0; first && i < settled_.size(); ++i)
          settled_[i] += content(box, bounds_[n].fields[i]);
        if (counts) boxes.push_back(std::move(box));
      }
      if (is_crowded(open, depth) || work_ > most_work_) return false;
      level = std::move(next);
    }
    return true;
  }

  void bound(std::vector<Box>& level, bool measures) {
    if (bounds_.size() < level.size()) bounds_.resize(level.size());
    scales_ = settled_;
    for (std::size_t n = 0; n < level.size(); ++n) {
      const CubeMap& own = part(level[n]);
      branches_->enclose(own.hull(), FeatureSearch::gauss_points, seeing_points, bounds_[n]);
      level[n].cut = examine_cut(own, bounds_[n].levels);
      for (std::size_t i = 0; measures && i < scales_.size(); ++i)
        scales_[i] += content(level[n], bounds_[n].fields[i]);
    }
    work_ += static_cast<double>(level.size());
  }

  /// Sets the box's flags. Returns whether it holds anything that counts.
  bool judge(Box& box, const Branches::Bounds& bounds) const {
    constexpr double lost_share = 1e-3;
    bool counts = !bounds_are_exact_;
    box.smooth = box.cut.levels.empty();
    for (std::size_t i = 0; i < scales_.size(); ++i) {
      const double allowed =
          field_tolerance() * std::max(scales_[i], typical_->fields[i]) / box.volume();
      box.open = box.open || hidden(box, bounds, i) > allowed;
      box.smooth = box.smooth && bounds.fields[i].rough <= allowed;
      counts = counts || !(bounds.fields[i].most() <= lost_share * allowed);
    }
    return counts;
  }

  /// Adds the boxes whose error is small to the sums, and returns the halves of the others.
  std::vector<Box> add_settled(const std::vector<Box>& boxes, Integrals& sums) {
    std::vector<Box> halves;
    if (boxes.empty()) return halves;
    if (!channels_) channels_.emplace(*mesh_, place_, *integrand_);
    const auto functions = std::ssize(sums.sizes);
    Eigen::Map<Vector> sizes(sums.sizes.data(), functions);
    Vector scales = sizes;
    std::vector<BoxIntegrals> found;
    found.reserve(boxes.size());
    for (const Box& box : boxes) scales += found.emplace_back(integrals_over(box)).sizes;
    scales = scales.cwiseMax(channels_->series[0] *
                             Eigen::Map<const Vector>(typical_->functions.data(), functions));
    for (std::size_t n = 0; n < boxes.size(); ++n) {
      Eigen::Index function = 0;
      Eigen::Index axis = 0;
      const double error = (found[n].errors.array().colwise() / scales.array().max(1e-300))
                               .maxCoeff(&function, &axis);
      if (!boxes[n].open && error > tolerance() &&
          halve(boxes[n], halves, boxes[n].cut.levels.empty() ? static_cast<int>(axis) : -1))
        continue;
      Eigen::Map<Vector>(sums.moments.data(), std::ssize(sums.moments)) += found[n].moments;
      sizes += found[n].sizes;
      Eigen::Map<Vector>(sums.errors.data(), functions) +=
          boxes[n].open ? found[n].sizes : Vector::Zero(functions);
    }
    return halves;
  }

  BoxIntegrals integrals_over(const Box& box) {
    const int dimension = whole_.dimension();
    const int tests = integrand_->moment_degree + 1;
    const AxisOrder& order = box.cut.order;
    const Rule& gauss = cell_rule(Shape::segment, 2 * points_in(box) - 1);
    const IteratedRule rule = iterated_rule(part(box), box.cut, gauss);

    const std::vector<int> places =
        places_in_cube(order, dimension, channels_->grid, channels_->width);
    Matrix values(1, places.size());
    for (Eigen::Index k = 0; const int place : places) values(0, k++) = channels_->series[place];
    std::array<Matrix, 3> legendre;
    for (int n = dimension - 1; n >= 0; --n) {
      const double from = box.from[order[n]];
      legendre[n] = legendre_table(from + (box.to[order[n]] - from) * rule.levels[n].at.array(),
                                   std::max(channels_->grid, tests));
      values = rule.levels[n].descend(legendre[n].leftCols(channels_->grid), values);
    }
    const Vector weights = box.volume() * rule.levels[0].weights;
    values = weighted_functions(*mesh_, *integrand_, place_, rule.positions, values,
                                {weights.data(), static_cast<std::size_t>(weights.size())});

    const Eigen::Index functions = values.cols();
    BoxIntegrals found{
        {}, values.cwiseAbs().colwise().sum().transpose(), Matrix::Zero(functions, 3)};
    for (int n = 0; n < dimension; ++n) {
      // Across a cut the higher moments are polynomials of high degree, which are no error.
      if (!box.smooth) {
        found.errors.col(order[n]) =
            errors_of(gauss, values, box.cut.levels.empty() ? values.cols() : functions, functions);
      }
      values = rule.levels[n].ascend(legendre[n].leftCols(tests), values,
                                     n + 1 < dimension ? rule.levels[n + 1].at.size() : 1);
    }
    for (Eigen::Index k = 0; !box.smooth && !integrand_->combine && k < functions; ++k) {
      const Enclosure bounds = integrand_->fields[k].enclose(part_.hull(), seeing_points);
      found.errors.row(k).array() -=
          formula_noise * finite_or_zero(bounds.most()) * box.volume() * channels_->series[0];
    }
    found.moments.resize(values.size());
    for (Eigen::Index k = 0;
         const int place : places_in_cube(order, dimension, tests, static_cast<int>(functions)))
      found.moments[place] = values(0, k++);
    return found;
  }

  /// For each function, the largest error in the first `columns` of one level's weighted values.
  Vector errors_of(const Rule& gauss, const Matrix& values, Eigen::Index columns,
                   Eigen::Index functions) {
    const int run = gauss.size();
    Matrix& highest = highest_[run];
    if (highest.size() == 0) {
      Vector at(run);
      for (int q = 0; q < run; ++q) at[q] = gauss.points[q][0];
      highest = legendre_table(at, run).rightCols(2);
    }
    Vector errors = Vector::Zero(functions);
    for (Eigen::Index column = 0; column < columns; ++column) {
      double tail = 0;
      for (Eigen::Index first = 0; first < values.rows(); first += run) {
        std::array<double, 2> sums{};
        for (int q = 0; q < run; ++q) {
          for (int k = 0; k < 2; ++k) sums[k] += highest(q, k) * values(first + q, column);
        }
        tail += std::abs(sums[0]) + std::abs(sums[1]);
      }
      errors[column % functions] = std::max(errors[column % functions], share_of_tail * tail);
    }
    return errors;
  }

  const Mesh* mesh_;
  Place place_;
  const Integrand* integrand_;
  Branches* branches_;
  const TypicalSizes* typical_;
  double most_open_, most_work_;
  bool bounds_are_exact_;  ///< the functions are the fields, and no mere typical u bounds them
  bool solid_ = false;
  double work_ = 0;
  CubeMap whole_, part_;
  std::optional<Channels> channels_;
  std::vector<double> settled_, scales_;  ///< of the fields, as means over the cube
  std::vector<Branches::Bounds> bounds_;  ///< for each box of a level
  std::map<int, Matrix> highest_;         ///< the last two Legendre polynomials at a rule's points
};

}  // namespace

std::optional<Integrals> integrate_in_boxes(const Mesh& mesh, Place place,
                                            const Integrand& integrand, Branches& branches,
                                            const TypicalSizes& typical, double allowance) {
  if (!integrand.in_boxes || mesh.dimension - (place.face < 0 ? 0 : 1) == 1) return {};
  return BoxRule(mesh, place, integrand, branches, typical, allowance).integrate();
}

}  // namespace vmsdg
