#include "quantities/rules/sampler.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "element/cache.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// An interpolant's error, as a share of its two highest Chebyshev coefficients.
constexpr double error_of_tail = 0.1;

std::span<const double> entries_of(const Eigen::Ref<const Vector>& values) {
  return {values.data(), static_cast<std::size_t>(values.size())};
}

Rule unweighted(std::vector<Point> points) {
  std::vector<double> ones(points.size(), 1);
  return {std::move(points), std::move(ones)};
}

}  // namespace

Sampler::Sampler(PointFormula& formula, const DiscreteFunction& u, const EnrichedSolution* whole,
                 bool with_value)
    : formula_(&formula),
      u_(&u),
      whole_(whole),
      mesh_(&u.space().mesh()),
      with_value_(with_value),
      columns_{column::measure} {
  for (const int first : {column::position, column::normal, column::u, column::gradient}) {
    for (int i = 0; formula.uses(first) && i < (first == column::u ? 1 : 3); ++i)
      columns_.push_back(first + i);
  }
}

void Sampler::enter(const CountedPlace& place) {
  place_ = place;
  has_layers_ = whole_ != nullptr &&
                (formula_->uses(column::u) || formula_->uses(column::gradient)) &&
                !whole_->layers(place.cell).empty();
  const auto [entry, is_new] = known_degrees_.try_emplace(
      {cell().order, cell().affine ? 1 : 0, static_cast<int>(cell().shape)});
  if (is_new) entry->second = find_degrees();
  degrees_ = &entry->second;
}

auto Sampler::find_degrees() const -> Degrees {
  constexpr int highest_rule = 40;
  const int p = u_->space().degree();
  const int order = cell().order;
  // A revolved simplex counts as deformed, but only its measure varies.
  const bool straight = cell().affine || (is_simplex(cell().shape) && order == 1);
  const VariableDegrees variables{p, order, straight};
  const auto value = formula_->degree(formula_->value(), variables, true);
  const bool plain_measure = straight || place_.face < 0;
  Degrees own{.value = std::min(value.value_or(2 * p), highest_rule),
              .measure = (straight ? 0 : mesh_->dimension * order - 1) +
                         (cell().affine ? 0 : (mesh_->dimension == 1 ? 2 : 1) * order),
              .polynomial = value && *value <= highest_rule && plain_measure,
              .variables_exact = straight || (plain_measure && !formula_->uses(column::gradient))};
  const int collapse = is_tensor(cell().shape) ? 0 : 2;
  int degree = std::max({2, p, order, own.measure + collapse});
  const int inexact = std::min(std::max(p + 2, dimension() == 3 ? 4 : 8), max_degree);
  const auto add = [&](const PointFormula::Term& term) {
    const int needed = formula_->degree(term, variables, false).value_or(highest_rule);
    own.terms_exact.push_back(needed <= std::max({p, inexact, std::min(2 * p, 12)}));
    degree = std::max(degree, own.terms_exact.back() ? needed : inexact);
  };
  for (const PointFormula::Term& argument : formula_->arguments()) add(argument);
  if (with_value_) add(formula_->value());
  own.nodes = std::min(std::max(degree, own.variables_exact ? 0 : inexact), max_degree + 4) + 1;
  return own;
}

const Matrix& Sampler::sample(const PointSet& points, bool inside) {
  mapping_.map(*mesh_, cell(), points);
  return tabulate_variables(nullptr, inside || place_.face >= 0);
}

const Matrix& Sampler::sample(const CubeBox& box, Rule own_points) {
  for (Point& point : own_points.points) point = box.at(point);
  return sample(
      points_.emplace(collapsed_points(cell().shape, place_.face, std::move(own_points))));
}

const Matrix& Sampler::sample_layers() {
  const Matrix whole = std::move(whole_->resolve(place_.cell, mapping_)[1]);
  return tabulate_variables(&whole, false);
}

const Matrix& Sampler::tabulate_variables(const Matrix* solution, bool inside) {
  const int count = mapping_.size();
  const int d = mesh_->dimension;
  variables_.resize(count, column::count);
  for (int q = 0; q < count; ++q)
    variables_(q, column::measure) = place_.share * mapping_.weight(q);
  if (formula_->uses(column::position) || formula_->uses(column::normal)) {
    const Points world =
        inside && formula_->may_jump() ? mapping_.points_inside() : mapping_.points();
    for (int i = 0; i < 3; ++i) {
      std::copy_n(world.position[i], count, &variables_(0, column::position + i));
      for (int q = 0; place_.face >= 0 && q < count; ++q)
        variables_(q, column::normal + i) = place_.sign * world.normal[i][q];
    }
  }
  const bool with_gradient = formula_->uses(column::gradient);
  Matrix gradient;
  if (solution != nullptr) {
    variables_.col(column::u) = solution->col(0);
    gradient = solution->rightCols(d);
  } else if (with_gradient || formula_->uses(column::u)) {
    const Tabulation& table = mapping_.set().basis(u_->space().degree());
    // A constant u stays exactly that.
    const double base = u_->on(place_.cell)[0];
    thread_local Vector differences;
    differences = u_->on(place_.cell).array() - base;
    variables_.col(column::u).noalias() = table.value.lazyProduct(differences);
    variables_.col(column::u).array() += base;
    if (with_gradient) gradient = mapping_.gradient(table, differences);
    if (has_layers_) {
      const Matrix fine = whole_->fine_scales(place_.cell, mapping_);
      variables_.col(column::u) += fine.col(0);
      if (with_gradient) gradient += fine.rightCols(d);
    }
  }
  for (int i = 0; with_gradient && i < 3; ++i) {
    auto along = variables_.col(column::gradient + i);
    along.setZero();
    for (int a = 0; a < d; ++a) along += mesh_->frame.axes[a][i] * gradient.col(a);
  }
  return variables_;
}

Vector Sampler::evaluate(const PointFormula::Term& term) const {
  return formula_->evaluate(term, variables_, {.mapping = &mapping_, .cell = place_.cell});
}

/// Only nodes at the ends of the axes see a thin layer.
const InterpolationNodes& Sampler::sample_nodes(const CubeBox& box) {
  const int count = has_layers_ ? std::max(degrees_->nodes, dimension() == 3 ? 6 : 9)  //
                                : degrees_->nodes;
  const InterpolationNodes& nodes = InterpolationNodes::of(count, has_layers_);
  const auto grid = [&] { return unweighted(cube_grid(nodes.at, dimension())); };
  if (!box.is_whole() || has_layers_) {
    sample(box, grid());
    return nodes;
  }
  static Cache<PointSet> sets;
  sample(sets.get(cache_key(cell().shape, count * (max_faces + 1) + place_.face + 1),
                  [&] { return collapsed_points(cell().shape, place_.face, grid()); }));
  return nodes;
}

void Sampler::add_term(const PointFormula::Term& term, const InterpolationNodes& nodes,
                       Interpolant& in_box) const {
  Vector values = evaluate(term);
  if (!values.allFinite()) {
    if (&term == &formula_->value()) in_box.finite = false;
    // It may lie in a branch that is not taken.
    values = values.array().isFinite().select(values, 0);
  }
  const bool exact = degrees_->terms_exact[in_box.terms.size()] && !has_layers_;
  in_box.terms.emplace_back(nodes, dimension(), entries_of(values));
  in_box.errors.push_back(exact ? Point{} : nodes.tails(entries_of(values), dimension()));
  for (double& error : in_box.errors.back()) error *= error_of_tail;
  in_box.exact = in_box.exact && exact;
}

Interpolant Sampler::interpolate(const CubeBox& box) {
  const InterpolationNodes& nodes = sample_nodes(box);
  Interpolant in_box{.box = box, .exact = degrees_->variables_exact && !has_layers_};
  for (const int k : columns_) {
    // Without arguments, nothing is ever split.
    if (formula_->arguments().empty() && !has_layers_) break;
    in_box.variables[k] = {nodes, dimension(), entries_of(variables_.col(k))};
    if (in_box.exact) continue;
    const bool single = k == column::measure || k == column::u;
    const int first = k < column::normal ? column::position
                      : k < column::u    ? column::normal
                                         : column::gradient;
    const double size =
        variables_.middleCols(single ? k : first, single ? 1 : 3).cwiseAbs().maxCoeff();
    const Point tails = nodes.tails(entries_of(variables_.col(k)), dimension());
    for (int a = 0; size > 0 && a < 3; ++a)
      in_box.doubt[a] = std::max(in_box.doubt[a], error_of_tail * tails[a] / size);
  }
  for (const PointFormula::Term& argument : formula_->arguments())
    add_term(argument, nodes, in_box);
  if (with_value_) add_term(formula_->value(), nodes, in_box);
  if (has_layers_) {
    const Vector values = evaluate(formula_->value());
    in_box.size = values.array().isFinite().select(values.cwiseAbs(), 0).maxCoeff();
  }
  return in_box;
}

Interpolant Sampler::interpolate(const CubeBox& box, const Interpolant& whole) {
  if (!whole.exact) return box.is_whole() ? whole : interpolate(box);
  Interpolant part{.box = box, .errors = whole.errors};
  for (const int k : columns_) part.variables[k] = whole.variables[k].part(box);
  for (const CubePolynomial& term : whole.terms) part.terms.push_back(term.part(box));
  return part;
}

std::vector<bool> Sampler::find_breakpoints(std::span<const CountedPlace> places) {
  std::vector<PointFormula::Argument>& arguments = formula_->arguments();
  std::vector<bool> may_break(places.size());
  if (arguments.empty()) return may_break;
  std::vector<std::array<double, 2>> ranges;
  std::vector<double> largest(2 * arguments.size(), -std::numeric_limits<double>::infinity());
  collectively(mesh_->comm, [&] {
    Interpolant in_place;
    for (const CountedPlace& place : places) {
      enter(place);
      const InterpolationNodes& nodes = sample_nodes({});
      in_place.terms.clear();
      in_place.errors.clear();
      for (std::size_t n = 0; n < arguments.size(); ++n) {
        add_term(arguments[n], nodes, in_place);
        const double error = std::ranges::max(in_place.errors[n]);
        ranges.push_back({in_place.terms[n].least() - error, in_place.terms[n].most() + error});
        largest[2 * n] = std::max(largest[2 * n], -ranges.back()[0]);
        largest[2 * n + 1] = std::max(largest[2 * n + 1], ranges.back()[1]);
      }
    }
  });
  MPI_Allreduce(MPI_IN_PLACE, largest.data(), static_cast<int>(largest.size()), MPI_DOUBLE, MPI_MAX,
                mesh_->comm);
  for (std::size_t n = 0; n < arguments.size(); ++n)
    arguments[n].breakpoints.cover(-largest[2 * n], largest[2 * n + 1]);
  for (std::size_t k = 0; k < ranges.size(); ++k) {
    if (!arguments[k % arguments.size()].breakpoints.within(ranges[k][0], ranges[k][1]).empty())
      may_break[k / arguments.size()] = true;
  }
  return may_break;
}

SplitRule Sampler::split(const Interpolant& in_box) const {
  std::vector<LevelSets> sets;
  for (const PointFormula::Argument& argument : formula_->arguments())
    sets.push_back({&in_box.terms[sets.size()], &argument.breakpoints, argument.moves});
  return {sets, dimension()};
}

std::array<Vector, 2> Sampler::evaluate(const Interpolant& in_box, std::span<const Point> points,
                                        const AxisOrder& order) const {
  Matrix variables(points.size(), column::count);
  for (const int k : columns_) in_box.variables[k].at(points, order, variables.col(k).data());
  return {formula_->evaluate(formula_->value(), variables, {.cell = place_.cell}),
          variables.col(column::measure)};
}

}  // namespace vmsdg
