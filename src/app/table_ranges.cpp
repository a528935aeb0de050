#include "app/table_ranges.hpp"

#include <cmath>
#include <map>

#include "formula/analysis/state_factor.hpp"
#include "formula/untrapped.hpp"
#include "mesh/mapping.hpp"
#include "petsc/array.hpp"
#include "petsc/error.hpp"
#include "problem/storage_curve.hpp"

namespace vmsdg {

TableRanges::TableRanges(const Mesh& mesh, const Problem& problem, Course course)
    : possible_{-HUGE_VAL, HUGE_VAL} {
  for (int region = 0; region < std::ssize(problem.materials); ++region) {
    Material material = problem.materials[region];
    material.for_each_field([&](const Field& field) { add(field, Site::cells, region); });
    if (material.storage) add(material.storage->curve->formula(), Site::cells, region);
    if (material.initial && course == Course::in_time)
      add(*material.initial, Site::cells, region, true);
    if (problem.exact) add(problem.exact->value, Site::cells, region);
  }
  for (int region = 0; region < std::ssize(problem.boundaries); ++region) {
    add(problem.boundaries[region].value, Site::faces, region);
    add(problem.boundaries[region].transfer, Site::faces, region);
    if (problem.interfaces.empty()) continue;
    add(problem.interfaces[region].source, Site::faces, region);
    add(problem.interfaces[region].contact.value_or(Field()), Site::faces, region);
  }
  for (const PointSource& source : problem.point_sources) {
    add(source.strength, Site::none, 0);
    for (const Field& coordinate : source.coordinates) add(coordinate, Site::none, 0);
  }
  if (uses_.empty()) return;
  corners_ = corners_around(mesh);
  find_barriers(mesh, problem, course);
}

void TableRanges::add(const Field& field, Site where, int region, bool at_start) {
  for (TableCall& call : table_calls(field)) {
    const Field& argument = call.needed_argument;
    const bool local = argument.uses_position() || argument.uses_state() || argument.uses_inputs();
    const Site site = local ? where : Site::none;
    const auto repeats = [&](const Use& use) {
      return use.call.table->name() == call.table->name() && use.site == site &&
             (use.region == region || site == Site::none) && use.at_start == at_start &&
             is_same_formula(use.call.needed_argument, argument);
    };
    if (std::ranges::any_of(uses_, repeats)) continue;
    uses_.push_back(
        {call, site, region, at_start, SweptFormula(argument), call.table->knots().front()});
  }
}

/// The ripples of ū at a front go beyond a barrier, and need no rows.
void TableRanges::find_barriers(const Mesh& mesh, const Problem& problem, Course course) {
  std::vector<double> levels;
  for (const Use& use : uses_) {
    if (!use.call.argument.uses_state()) continue;
    const std::vector<double> knots = knots_in_state(use.call);
    levels.insert(levels.end(),
                  {knots.empty() ? 0 : knots.front(), knots.empty() ? 0 : knots.back()});
  }
  if (levels.empty()) return;
  const ValueRange data = range_of_data(mesh, problem, course);
  levels.insert(levels.end(), {data.low, data.high, 0});
  Problem started = problem;
  // A steady solution does not start from zero.
  for (Material& material : started.materials) {
    if (course == Course::steady) material.initial = Field(data.low);
  }
  const Barriers barriers(mesh, started);
  for (const double level : levels) {
    if (barriers.holds({level, 1})) possible_.low = std::max(possible_.low, level);
    if (barriers.holds({level, -1})) possible_.high = std::min(possible_.high, level);
  }
}

ValueRange TableRanges::arguments_of(const Use& use, const Space& space, Vec u, double time) const {
  ValueRange range;
  std::vector<double> values;
  const auto include = [&](const Field& argument, const Points& points) {
    values.resize(points.count);
    argument.try_evaluate(points, values);
    for (const double value : values) {
      if (std::isfinite(value)) range.include(value);
    }
  };
  const Field argument = use.call.needed_argument.at(time);
  if (use.site == Site::none) {
    include(argument, {.count = 1});
    return range;
  }
  const Mesh& mesh = space.mesh();
  collectively(mesh.comm, [&] {
    const ReadArray nodal(u);
    Mapping mapping;
    const auto sample = [&](int cell, const PointSet& set) {
      mapping.map(mesh, mesh.cells[cell], set);
      const Eigen::Map<const Vector> own(nodal.data() + space.offset(cell), space.size_of(cell));
      const Vector state =
          (set.basis(space.degree()).value * own).cwiseMax(possible_.low).cwiseMin(possible_.high);
      Points points = mapping.points();
      points.state = state.data();
      include(argument, points);
    };
    const int rule = 2 * space.degree() + 3;
    for (int number = 0; number < mesh.owned; ++number) {
      const Cell& cell = mesh.cells[number];
      if (use.site == Site::cells && cell.region == use.region)
        sample(number, cell_points(cell.shape, rule));
      for (int f = 0; use.site == Site::faces && f < std::ssize(cell.links()); ++f) {
        if (cell.faces[f].region == use.region && (use.region != 0 || cell.faces[f].on_boundary()))
          sample(number, face_points(cell.shape, f, rule));
      }
    }
  });
  return range.over(mesh.comm);
}

void TableRanges::visit(const Space& space, Vec u, double time, bool last) {
  constexpr int longest_pause = 15;
  const Untrapped untrapped;
  Enclosure state;
  if (std::ranges::any_of(uses_,
                          [](const Use& use) { return use.call.needed_argument.uses_state(); })) {
    check(VecMin(u, nullptr, &state.low));
    check(VecMax(u, nullptr, &state.high));
    state = {std::max(state.low, possible_.low), std::min(state.high, possible_.high)};
  }
  for (Use& use : uses_) {
    const Field& argument = use.call.needed_argument;
    const bool changes = argument.uses_time() || argument.uses_state();
    if (use.at_start ? begun_ || time > 0 : begun_ && !changes) continue;
    const LookupTable& table = *use.call.table;
    const double known = use.distance();
    if (use.site != Site::none && !last) {
      const Enclosure bounds = use.bounds.over({corners_}, {{time, time}, state});
      const double at_most =
          std::max(table.distance_beyond(bounds.low), table.distance_beyond(bounds.high));
      if ((at_most <= known + use.call.margin() && !argument.uses_inputs()) || use.wait-- > 0)
        continue;
    }
    const ValueRange range = arguments_of(use, space, u, time);
    for (const double end : {range.low, range.high}) {
      if (!range.empty() && table.distance_beyond(end) > use.distance()) use.farthest = end;
    }
    use.wait = use.pause = use.distance() > known ? 0 : std::min(2 * use.pause + 1, longest_pause);
  }
  begun_ = true;
}

void TableRanges::take_over(const TableRanges& earlier) {
  for (std::size_t i = 0; i < std::min(uses_.size(), earlier.uses_.size()); ++i)
    uses_[i].farthest = earlier.uses_[i].farthest;
}

void TableRanges::follow(const Space& space, Vec u, double time) { visit(space, u, time, false); }

void TableRanges::finish(const Space& space, Vec u, double time) {
  visit(space, u, time, true);
  std::map<std::string, const Use*> worst;
  for (const Use& use : uses_) {
    if (use.distance() <= use.call.margin()) continue;
    const Use*& of_table = worst[use.call.table->name()];
    if (of_table == nullptr || use.distance() > of_table->distance()) of_table = &use;
  }
  for (const auto& [name, use] : worst)
    warn_beyond_ends(*use->call.table, use->farthest, use->call.argument.origin());
}

}  // namespace vmsdg
