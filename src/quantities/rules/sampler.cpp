#include "quantities/rules/sampler.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "element/cache.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

std::span<const double> entries_of(const Eigen::Ref<const Vector>& values) {
  return {values.data(), static_cast<std::size_t>(values.size())};
}

/// A term that is no number may lie in a branch that is not taken.
Vector finite_part(const Vector& values) { return values.array().isFinite().select(values, 0); }

constexpr Enclosure no_range{HUGE_VAL, -HUGE_VAL};

void widen(Enclosure& range, Enclosure more) {
  range = {std::min(range.low, more.low), std::max(range.high, more.high)};
}

Enclosure over_ranks(MPI_Comm comm, Enclosure range) {
  return {min_over(comm, range.low), max_over(comm, range.high)};
}

Rule unweighted(std::vector<Point> points) {
  std::vector<double> ones(points.size(), 1);
  return {std::move(points), std::move(ones)};
}

}  // namespace

Sampler::Sampler(PointFormula& formula, const DiscreteFunction& u, const EnrichedSolution* whole,
                 std::vector<PartSource> sources, bool with_value)
    : formula_(&formula),
      u_(&u),
      whole_(whole),
      sources_(std::move(sources)),
      mesh_(&u.space().mesh()),
      with_value_(with_value),
      columns_{column::measure} {
  for (const int first : {column::position, column::normal, column::u, column::gradient}) {
    for (int i = 0; formula.uses(first) && i < (first == column::u ? 1 : 3); ++i)
      columns_.push_back(first + i);
  }
  for (int k = column::count; k < formula.column_count(); ++k) columns_.push_back(k);
}

bool Sampler::has_layers_in(int cell) const {
  return whole_ != nullptr && (formula_->uses(column::u) || formula_->uses(column::gradient)) &&
         !whole_->layers(cell).empty();
}

bool Sampler::parts_have_layers_in(int cell) const {
  return std::ranges::any_of(sources_, [&](const PartSource& source) {
    return source.whole != nullptr &&
           !source.whole->layers(same_cell(*mesh_, cell, source.u->space().mesh())).empty();
  });
}

bool Sampler::uses_geometry() const {
  return formula_->uses(column::position) || formula_->uses(column::normal) ||
         formula_->uses_slopes();
}

void Sampler::enter(const CountedPlace& place) {
  batch_.assign(1, place);
  parts_have_layers_ = parts_have_layers_in(place.cell);
  has_layers_ = parts_have_layers_ || has_layers_in(place.cell);
  const auto [entry, is_new] = known_degrees_.try_emplace(
      {cell().order, cell().affine ? 1 : 0, static_cast<int>(cell().shape)});
  if (is_new) entry->second = find_degrees();
  degrees_ = &entry->second;
}

std::size_t Sampler::enter_batch(std::span<const CountedPlace> places) {
  enter(places[0]);
  if (has_layers_ || formula_->uses_fields()) return 1;
  // So that the tables stay in the cache.
  const std::size_t most = std::clamp(512 / u_->space().size_of(places[0].cell), 1, 64);
  for (const CountedPlace& place : places.first(std::min(most, places.size())).subspan(1)) {
    const Cell& own = mesh_->cells[place.cell];
    if (place.face != face() || own.shape != cell().shape || own.order != cell().order ||
        own.affine != cell().affine || has_layers_in(place.cell) ||
        parts_have_layers_in(place.cell))
      break;
    batch_.push_back(place);
  }
  return batch_.size();
}

auto Sampler::find_degrees() const -> Degrees {
  constexpr int highest_rule = 40;
  int p = u_->space().degree();
  const int order = cell().order;
  // A revolved simplex counts as deformed, but only its measure varies.
  const bool straight = cell().affine || (is_simplex(cell().shape) && order == 1);
  VariableDegrees variables{p, order, straight};
  for (std::size_t n = 0; n < sources_.size(); ++n) {
    const UnknownPart& part = formula_->parts()[n]->part;
    const int own = sources_[n].u->space().degree() + (part.is_flux() ? 1 : 0);
    variables.parts.push_back(straight || (!part.is_flux() && part.order() == 0) ? own : -1);
    p = std::max(p, own);
  }
  const auto value = formula_->degree(formula_->value(), variables, true);
  const bool plain_measure = straight || face() < 0;
  Degrees own{.value = std::min(value.value_or(2 * p), highest_rule),
              .measure = (straight ? 0 : mesh_->dimension * order - 1) +
                         (cell().affine ? 0 : (mesh_->dimension == 1 ? 2 : 1) * order),
              .polynomial = value && *value <= highest_rule && plain_measure,
              .variables_exact = straight || (plain_measure && !formula_->uses_slopes())};
  const int collapse = is_tensor(cell().shape) ? 0 : 2;
  int degree = std::max({2, p, order});
  const int inexact = std::min(std::max(p + 2, dimension() == 3 ? 4 : 8), max_degree);
  const auto add = [&](const PointFormula::Term& term) {
    const int needed = formula_->degree(term, variables, false).value_or(highest_rule);
    own.terms_exact.push_back(needed <= std::max({p, inexact, std::min(2 * p, 12)}));
    degree = std::max(degree, own.terms_exact.back() ? needed : inexact);
  };
  for (const PointFormula::Term& argument : formula_->arguments()) add(argument);
  own.nodes_for_ranges =
      std::min(std::max(degree, own.variables_exact ? 0 : p + 2), max_degree + 4) + 1;
  degree = std::max(degree, own.measure + collapse);
  if (with_value_) add(formula_->value());
  own.nodes = std::min(std::max(degree, own.variables_exact ? 0 : inexact), max_degree + 4) + 1;
  return own;
}

const Matrix& Sampler::sample(const PointSet& points, bool inside) {
  tabulate_polynomials(points);
  if (batch_.size() > 1 && batch_[0].scale > 0 && !uses_geometry()) {
    const Eigen::Map<const Vector> weights(points.weights().data(), points.size());
    for (Eigen::Index first = 0; const CountedPlace& place : batch_) {
      variables_.col(column::measure).segment(first, points.size()) =
          place.share * place.scale * weights;
      first += points.size();
    }
    return variables_;
  }
  for (Eigen::Index first = 0; const CountedPlace& place : batch_) {
    mapping_.map(*mesh_, mesh_->cells[place.cell], points);
    tabulate_geometry(place, first, inside || place.face >= 0);
    if (formula_->uses(column::gradient)) map_gradient(first);
    map_parts(first);
    first += points.size();
  }
  if (has_layers_ && has_layers_in(batch_[0].cell))
    add_fine_scales(whole_->fine_scales(batch_[0].cell, mapping_));
  return variables_;
}

const Matrix& Sampler::sample(const CubeBox& box, Rule own_points) {
  for (Point& point : own_points.points) point = box.at(point);
  return sample(points_.emplace(collapsed_points(cell().shape, face(), std::move(own_points))));
}

const Matrix& Sampler::sample_layers() {
  const Matrix whole = std::move(whole_->resolve(batch_[0].cell, mapping_)[1]);
  variables_.setZero(mapping_.size(), formula_->column_count());
  tabulate_geometry(batch_[0], 0, false);
  add_fine_scales(whole);
  tabulate_parts(mapping_.set());
  map_parts(0);
  return variables_;
}

void Sampler::tabulate_geometry(const CountedPlace& place, Eigen::Index first, bool inside) {
  const int count = mapping_.size();
  double* measures = &variables_(first, column::measure);
  for (int q = 0; q < count; ++q) measures[q] = place.share * mapping_.weight(q);
  if (!formula_->uses(column::position) && !formula_->uses(column::normal)) return;
  const Points world =
      inside && formula_->may_jump() ? mapping_.points_inside() : mapping_.points();
  for (int i = 0; i < 3; ++i) {
    std::copy_n(world.position[i], count, &variables_(first, column::position + i));
    for (int q = 0; place.face >= 0 && q < count; ++q)
      variables_(first + q, column::normal + i) = place.sign * world.normal[i][q];
  }
}

/// ū, and its derivatives along the reference axes.
void Sampler::tabulate_polynomials(const PointSet& points) {
  const auto places = std::ssize(batch_);
  variables_.resize(places * points.size(), formula_->column_count());
  tabulate_parts(points);
  if (!formula_->uses(column::u) && !formula_->uses(column::gradient)) return;
  const Tabulation& table = points.basis(u_->space().degree());
  // A constant u stays exactly that.
  differences_.resize(table.value.cols(), places);
  for (Eigen::Index n = 0; n < places; ++n) {
    const auto own = u_->on(batch_[n].cell);
    differences_.col(n) = own.array() - own[0];
  }
  const auto by_place = [&](int k) {
    return Eigen::Map<Matrix>(variables_.col(k).data(), points.size(), places);
  };
  by_place(column::u).noalias() = table.value * differences_;
  for (Eigen::Index n = 0; n < places; ++n)
    by_place(column::u).col(n).array() += u_->on(batch_[n].cell)[0];
  for (int a = 0; formula_->uses(column::gradient) && a < 3; ++a) {
    if (a < mesh_->dimension)
      by_place(column::gradient + a).noalias() = table.gradient[a] * differences_;
    else
      by_place(column::gradient + a).setZero();
  }
}

/// The values of other unknowns, which need no map.
void Sampler::tabulate_parts(const PointSet& points) {
  for (int n = 0; n < std::ssize(sources_); ++n) {
    const UnknownPart& part = formula_->parts()[n]->part;
    if (part.is_flux() || part.order() > 0) continue;
    const DiscreteFunction& u = *sources_[n].u;
    const Matrix& basis = points.basis(u.space().degree()).value;
    for (Eigen::Index first = 0; const CountedPlace& place : batch_) {
      const auto own = u.on(same_cell(*mesh_, place.cell, u.space().mesh()));
      variables_.col(column::count + n).segment(first, points.size()) =
          basis.lazyProduct(Vector(own.array() - own[0])).array() + own[0];
      first += points.size();
    }
  }
}

/// Their slopes, fluxes and layers, in the rows of the mapped place.
void Sampler::map_parts(Eigen::Index first) {
  for (int n = 0; n < std::ssize(sources_); ++n) {
    const UnknownPart& part = formula_->parts()[n]->part;
    const auto& [u, whole, flux, size] = sources_[n];
    auto values = variables_.col(column::count + n).segment(first, mapping_.size());
    if (part.is_flux()) {
      values.setConstant(std::numeric_limits<double>::quiet_NaN());
      if (flux != nullptr)
        flux->evaluate({"", part},
                       {.count = static_cast<std::size_t>(mapping_.size()), .mapping = &mapping_},
                       values.data());
      continue;
    }
    const auto add_slope = [&](const Eigen::Ref<const Matrix>& gradient) {
      for (int a = 0; a < mesh_->dimension; ++a)
        values += mesh_->frame.axes[a][part.derivatives[0]] * gradient.col(a);
    };
    const Mesh& mesh = u->space().mesh();
    const int cell = same_cell(*mesh_, mapping_.cell(), mesh);
    if (part.order() > 0) {
      values.setZero();
      add_slope(mapping_.gradient(mapping_.set().basis(u->space().degree()),
                                  Vector(u->on(cell).array() - u->on(cell)[0])));
    }
    if (!parts_have_layers_ || whole == nullptr || whole->layers(cell).empty()) continue;
    Mapping own;
    own.map(mesh, mesh.cells[cell], mapping_.set());
    const Matrix fine = whole->fine_scales(cell, own);
    if (part.order() == 0)
      values += fine.col(0);
    else
      add_slope(fine.rightCols(fine.cols() - 1));
  }
}

/// From the reference axes to the world's, in the rows of the mapped place.
void Sampler::map_gradient(Eigen::Index first) {
  const int count = cell().affine ? mapping_.size() : 1;  // of points that share a Jacobian
  for (int start = 0; start < mapping_.size(); start += count) {
    Tensor slopes{};
    for (int a = 0; a < mesh_->dimension; ++a)
      slopes[a] = mesh_->frame.direction_to_world(mapping_.inverse_jacobian(start)[a]);
    double* __restrict x = &variables_(first + start, column::gradient);
    double* __restrict y = &variables_(first + start, column::gradient + 1);
    double* __restrict z = &variables_(first + start, column::gradient + 2);
    for (int q = 0; q < count; ++q) {
      const Point along{x[q], y[q], z[q]};
      x[q] = along[0] * slopes[0][0] + along[1] * slopes[1][0] + along[2] * slopes[2][0];
      y[q] = along[0] * slopes[0][1] + along[1] * slopes[1][1] + along[2] * slopes[2][1];
      z[q] = along[0] * slopes[0][2] + along[1] * slopes[1][2] + along[2] * slopes[2][2];
    }
  }
}

void Sampler::add_fine_scales(const Matrix& fine) {
  variables_.col(column::u) += fine.col(0);
  for (int i = 0; formula_->uses(column::gradient) && i < 3; ++i) {
    for (int a = 0; a < mesh_->dimension; ++a)
      variables_.col(column::gradient + i) += mesh_->frame.axes[a][i] * fine.col(1 + a);
  }
}

Vector Sampler::evaluate(const PointFormula::Term& term) const {
  return formula_->evaluate(term, variables_, {.mapping = &mapping_, .cell = batch_[0].cell});
}

/// Only nodes at the ends of the axes see a thin layer.
const InterpolationNodes& Sampler::nodes_of(int count) const {
  return InterpolationNodes::of(has_layers_ ? std::max(count, dimension() == 3 ? 6 : 9) : count,
                                has_layers_);
}

void Sampler::sample_nodes(const CubeBox& box, const InterpolationNodes& nodes, bool with_measure) {
  const auto grid = [&] { return unweighted(cube_grid(nodes.at, dimension())); };
  if (!box.is_whole() || has_layers_) {
    sample(box, grid());
    return;
  }
  static Cache<PointSet> sets;
  const int count = static_cast<int>(nodes.at.size());
  const PointSet& points = sets.get(cache_key(cell().shape, count * (max_faces + 1) + face() + 1),
                                    [&] { return collapsed_points(cell().shape, face(), grid()); });
  if (with_measure || uses_geometry())
    sample(points);
  else
    tabulate_polynomials(points);
}

void Sampler::add_term(const PointFormula::Term& term, const InterpolationNodes& nodes,
                       Interpolant& in_box) const {
  Vector values = evaluate(term);
  if (!values.allFinite()) {
    if (&term == &formula_->value()) in_box.finite = false;
    values = finite_part(values);
  }
  const bool exact = degrees_->terms_exact[in_box.terms.size()] && !has_layers_;
  in_box.terms.emplace_back(nodes, dimension(), entries_of(values));
  in_box.errors.push_back(exact ? Point{} : nodes.errors(entries_of(values), dimension()));
  in_box.exact = in_box.exact && exact;
}

double Sampler::round_off(double size) {
  sample_nodes({}, nodes_of(4));
  const Vector before = evaluate(formula_->value());
  Vector changes = Vector::Zero(before.size());
  for (const double shift : {1e-14 * size, -2e-14 * size}) {
    if (formula_->uses(column::u)) variables_.col(column::u).array() += shift;
    if (formula_->uses(column::gradient))
      variables_.middleCols(column::gradient, 3).array() += 10 * shift / cell().diameter;
    for (int n = 0; n < std::ssize(sources_); ++n) {
      // Each by a share of its own, so that they do not cancel in a difference.
      const double share = (size > 0 ? shift / size : 1e-14) * std::cos(2 + n);
      const UnknownPart& part = formula_->parts()[n]->part;
      auto values = variables_.col(column::count + n).array();
      values += share * (part.is_flux()     ? 10 * values.abs().maxCoeff()
                         : part.order() > 0 ? 10 * sources_[n].size / cell().diameter
                                            : sources_[n].size);
    }
    changes += finite_part(evaluate(formula_->value()) - before).cwiseAbs();
  }
  // A few points may lie on a jump by chance.
  const auto lower_quartile = changes.begin() + changes.size() / 4;
  std::nth_element(changes.begin(), lower_quartile, changes.end());
  return *lower_quartile;
}

Interpolant Sampler::interpolate(const CubeBox& box) {
  const InterpolationNodes& nodes = nodes_of(degrees_->nodes);
  sample_nodes(box, nodes);
  Interpolant in_box{.box = box, .exact = degrees_->variables_exact && !has_layers_};
  in_box.variables.resize(formula_->column_count());
  for (const int k : columns_) {
    // Without arguments, nothing is ever split.
    if (formula_->arguments().empty() && !has_layers_) break;
    in_box.variables[k] = {nodes, dimension(), entries_of(variables_.col(k))};
    if (in_box.exact) continue;
    const bool single = k == column::measure || k == column::u || k >= column::count;
    const int first = k < column::normal ? column::position
                      : k < column::u    ? column::normal
                                         : column::gradient;
    const double size =
        variables_.middleCols(single ? k : first, single ? 1 : 3).cwiseAbs().maxCoeff();
    const Point errors = nodes.errors(entries_of(variables_.col(k)), dimension());
    for (int a = 0; size > 0 && a < 3; ++a)
      in_box.doubt[a] = std::max(in_box.doubt[a], errors[a] / size);
  }
  for (const PointFormula::Term& argument : formula_->arguments())
    add_term(argument, nodes, in_box);
  if (with_value_) add_term(formula_->value(), nodes, in_box);
  if (has_layers_) in_box.size = finite_part(evaluate(formula_->value())).cwiseAbs().maxCoeff();
  return in_box;
}

Interpolant Sampler::interpolate(const CubeBox& box, const Interpolant& whole) {
  if (!whole.exact) return box.is_whole() ? whole : interpolate(box);
  Interpolant part{.box = box, .errors = whole.errors};
  part.variables.resize(whole.variables.size());
  for (const int k : columns_) part.variables[k] = whole.variables[k].part(box);
  for (const CubePolynomial& term : whole.terms) part.terms.push_back(term.part(box));
  return part;
}

std::vector<VariableRanges> Sampler::variable_ranges() const {
  const InterpolationNodes& nodes = nodes_of(degrees_->nodes_for_ranges);
  std::vector<VariableRanges> all(batch_.size());
  for (const int k : columns_) {
    if (k == column::measure) continue;
    const bool exact = degrees_->variables_exact || k == column::u || k < column::normal;
    const auto ranges = nodes.ranges(entries_of(variables_.col(k)), dimension(), exact);
    for (std::size_t n = 0; n < all.size(); ++n) all[n][k] = ranges[n];
  }
  return all;
}

Enclosure Sampler::true_range(const PointFormula::Term& term, std::span<const CountedPlace> places,
                              std::span<const Enclosure> bounds, Enclosure known) {
  collectively(mesh_->comm, [&] {
    for (std::size_t k = 0; k < places.size(); ++k) {
      if (bounds[k].low >= known.low && bounds[k].high <= known.high) continue;
      enter(places[k]);
      const InterpolationNodes& nodes = nodes_of(degrees_->nodes_for_ranges);
      sample_nodes({}, nodes, false);
      const CubePolynomial function(nodes, dimension(), entries_of(finite_part(evaluate(term))));
      widen(known, {function.at(highest_point(function.negated(), dimension())),
                    function.at(highest_point(function, dimension()))});
    }
  });
  return over_ranks(mesh_->comm, known);
}

std::vector<bool> Sampler::find_breakpoints(std::span<const CountedPlace> places,
                                            const BatchVisitor& visit) {
  std::vector<PointFormula::Argument>& arguments = formula_->arguments();
  std::vector<bool> may_break(places.size());
  if (arguments.empty() && !visit) return may_break;
  std::vector<std::vector<Enclosure>> ranges(arguments.size());
  std::vector<Enclosure> sampled(arguments.size(), no_range);
  collectively(mesh_->comm, [&] {
    for (std::size_t first = 0; first < places.size(); first += batch_.size()) {
      enter_batch(places.subspan(first));
      const InterpolationNodes& nodes = nodes_of(degrees_->nodes_for_ranges);
      sample_nodes({}, nodes, false);
      for (std::size_t n = 0; n < arguments.size(); ++n) {
        const bool exact = degrees_->terms_exact[n] && !has_layers_;
        const Vector values = finite_part(evaluate(arguments[n]));
        widen(sampled[n], {values.minCoeff(), values.maxCoeff()});
        std::ranges::copy(nodes.ranges(entries_of(values), dimension(), exact),
                          std::back_inserter(ranges[n]));
      }
      if (visit) visit(first, cube_grid(nodes.at, dimension()));
    }
  });
  for (std::size_t n = 0; n < arguments.size(); ++n) {
    Breakpoints& breakpoints = arguments[n].breakpoints;
    Enclosure bounds = no_range;
    for (const Enclosure& range : ranges[n]) widen(bounds, range);
    bounds = over_ranks(mesh_->comm, bounds);
    // Bounds on a polynomial are loose, and what exp(−u/ε) is beyond its true range would dwarf it.
    const Enclosure part = over_ranks(mesh_->comm, sampled[n]);
    breakpoints.cover(bounds, breakpoints.grows_beyond(part, bounds)
                                  ? true_range(arguments[n], places, ranges[n], part)
                                  : bounds);
    for (std::size_t k = 0; k < places.size(); ++k) {
      if (!breakpoints.within(ranges[n][k].low, ranges[n][k].high).empty()) may_break[k] = true;
    }
  }
  return may_break;
}

SplitRule Sampler::split(const Interpolant& in_box, double tolerance) const {
  std::vector<LevelSets> sets;
  for (const PointFormula::Argument& argument : formula_->arguments())
    sets.push_back({&in_box.terms[sets.size()], &argument.breakpoints, argument.moves});
  return {sets, dimension(), tolerance};
}

std::array<Vector, 2> Sampler::evaluate(const Interpolant& in_box, std::span<const Point> points,
                                        const AxisOrder& order) const {
  Matrix variables(points.size(), formula_->column_count());
  for (const int k : columns_) in_box.variables[k].at(points, order, variables.col(k).data());
  return {formula_->evaluate(formula_->value(), variables, {.cell = batch_[0].cell}),
          variables.col(column::measure)};
}

}  // namespace vmsdg
