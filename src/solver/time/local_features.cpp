#include "solver/time/local_features.hpp"

#include <cmath>

#include "formula/analysis/unknown_views.hpp"
#include "formula/untrapped.hpp"
#include "petsc/array.hpp"
#include "problem/data_range.hpp"

namespace vmsdg {
namespace {

/// A box, as a Hull.
class BoxCorners {
 public:
  explicit BoxCorners(const points::Bounds& box) : corners_(corners_of(box)) {}
  Hull hull() const { return {corners_}; }

 private:
  std::array<Point, 8> corners_;
};

Sweep sweep_of(double time, double step, const Enclosure& before, const Enclosure& after) {
  return {{{time, time}, before}, {{time + step, time + step}, after}};
}

Enclosure range_of(const double* values, std::ptrdiff_t count) {
  const Eigen::Map<const Vector> all(values, count);
  return {all.minCoeff(), all.maxCoeff()};
}

/// About the error in u that a step makes by not resolving a rate. Roughness that the cell has at
/// one time is in space, and no shorter step would help.
double missed_change(const SweptFormula& rate, const Hull& hull, const Sweep& sweep) {
  constexpr double missed_share = 0.1;
  const Ranges whole = sweep.whole();
  const double rough = rate.over(hull, whole).rough;
  if (rough == 0 || rate.over(hull, sweep.start).rough > 0 || rate.over(hull, sweep.end).rough > 0)
    return 0;
  return missed_share * std::min(rough * whole.time.width(), whole.state.width());
}

std::vector<Field> fields_on_faces(const Problem& problem, int region) {
  std::vector<Field> fields{problem.boundaries[region].value, problem.boundaries[region].transfer};
  if (!problem.interfaces.empty()) {
    const InterfaceCondition& inside = problem.interfaces[region];
    fields.insert(fields.end(), {inside.source, inside.contact.value_or(Field())});
  }
  return fields;
}

}  // namespace

LocalFeatures::LocalFeatures(const Space& space, const Problem& problem, double from, double to)
    : space_(&space) {
  const Untrapped untrapped;
  for (int region = 0; region < std::ssize(problem.materials); ++region) {
    Law law = problem.materials[region];
    std::vector<Field> fields;
    law.for_each_field([&](const Field& field) { fields.push_back(field); });
    add(fields, false, region, from, to);
    if (law.loss().uses_state() && problem.unknown.stores) {
      of_state_.push_back(
          {SweptFormula((law.source - law.reaction * Field::state()) / law.capacity),
           std::make_shared<Sites>(find_sites(false, region)), true});
    }
  }
  for (int region = 0; region < std::ssize(problem.boundaries); ++region) {
    add(fields_on_faces(problem, region), true, region, from, to);
  }
}

LocalFeatures::LocalFeatures(const Space& space, Problem problem, int partner) : space_(&space) {
  const Untrapped untrapped;
  const auto add_views = [&](const Field& field, bool faces, int region) {
    for (const UnknownView& view : rough_views_of(field)) {
      if (view.unknown != partner) continue;
      of_state_.push_back(
          {SweptFormula(view.formula), std::make_shared<Sites>(find_sites(faces, region))});
    }
  };
  for (int region = 0; region < std::ssize(problem.materials); ++region)
    problem.materials[region].for_each_field([&](Field& own) { add_views(own, false, region); });
  for (int region = 0; region < std::ssize(problem.boundaries); ++region) {
    for (const Field& field : fields_on_faces(problem, region)) add_views(field, true, region);
  }
}

void LocalFeatures::add(const std::vector<Field>& fields, bool faces, int region, double from,
                        double to) {
  std::shared_ptr<const Sites> sites;
  std::shared_ptr<const BoxTree> tree;
  for (const Field& field : fields) {
    if (!field.uses_time() && !field.uses_state()) continue;
    const SweptFormula formula(field);
    if (!formula.mixes_time_and_place() && !field.uses_state()) continue;
    if (!sites) sites = std::make_shared<Sites>(find_sites(faces, region));
    if (sites->whole.lower[0] > sites->whole.upper[0]) return;
    if (field.uses_state()) of_state_.push_back({formula, sites});
    if (!formula.mixes_time_and_place()) continue;
    if (!tree) {
      tree = std::make_shared<BoxTree>(sites->boxes.size(),
                                       [&](std::size_t i) { return sites->boxes[i]; });
    }
    // With u, the size is not known yet, and so all counts.
    const auto bounds = [&](double first, double last) {
      return field.uses_state() ? Enclosure{}
                                : formula.over(BoxCorners(sites->whole).hull(), {{first, last}});
    };
    moving_.push_back({formula, Significance(bounds, from, to), sites, tree});
  }
}

auto LocalFeatures::find_sites(bool faces, int region) const -> Sites {
  const Mesh& mesh = space_->mesh();
  Sites sites;
  const auto add_site = [&](int number, const std::vector<int>* vertices) {
    const Cell& cell = mesh.cells[number];
    const std::span<const Point> nodes = mesh.nodes_of(cell);
    points::Bounds box;
    if (vertices == nullptr) {
      for (const Point& node : nodes) box.include(mesh.frame.to_world(node));
    } else {
      for (const int vertex : *vertices)
        box.include(mesh.frame.to_world(nodes[vertex_node(cell.shape, cell.order, vertex)]));
    }
    sites.cells.push_back(number);
    sites.boxes.push_back(box);
    sites.whole.include(box);
  };
  for (int number = 0; number < mesh.owned; ++number) {
    const Cell& cell = mesh.cells[number];
    if (!faces && cell.region == region) add_site(number, nullptr);
    for (int f = 0; faces && f < std::ssize(cell.links()); ++f) {
      if (cell.faces[f].region != region || (region == 0 && !cell.faces[f].on_boundary())) continue;
      add_site(number, cell.order > 1 ? nullptr : &reference_cell(cell.shape).faces[f].vertices);
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, sites.whole.lower.data(), 3, MPI_DOUBLE, MPI_MIN, mesh.comm);
  MPI_Allreduce(MPI_IN_PLACE, sites.whole.upper.data(), 3, MPI_DOUBLE, MPI_MAX, mesh.comm);
  return sites;
}

template <class Visit>
void LocalFeatures::search(const Moving& moving, const Sweep& sweep, const Visit& visit) const {
  const Untrapped untrapped;
  const Ranges whole = sweep.whole();
  const auto rough_in = [&](const points::Bounds& box) {
    const double rough = moving.formula.over(BoxCorners(box).hull(), whole).rough;
    return std::isinf(rough) || moving.significance.matters(rough, whole.time.width());
  };
  moving.tree->search_where(rough_in, [&](std::size_t site) {
    const points::Bounds& box = moving.sites->boxes[site];
    return !rough_in(box) || visit(BoxCorners(box).hull());
  });
}

bool LocalFeatures::passes_unseen(double time, double step, const Enclosure& state) const {
  if (moving_.empty()) return false;
  const Sweep sweep = sweep_of(time, step, state, state);
  bool found = false;
  for (const Moving& moving : moving_) {
    search(moving, sweep, [&](const Hull& hull) {
      found = found || moving.formula.passes_unseen(hull, sweep);
      return !found;
    });
  }
  return any_rank(space_->mesh().comm, found);
}

std::string LocalFeatures::outruns(double time, double step, const Enclosure& state) const {
  constexpr double telling_share = 0.1;
  const Sweep sweep = sweep_of(time, step, state, state);
  for (const Moving& moving : moving_) {
    const SweptFormula& formula = moving.formula;
    const double telling = telling_share * moving.significance.size();
    std::int64_t lead = 0;
    search(moving, sweep, [&](const Hull& hull) {
      if (std::max(formula.over(hull, sweep.start).rough, formula.over(hull, sweep.end).rough) >
          telling)
        --lead;
      else if (formula.over(hull, sweep.whole()).rough > telling &&
               formula.passes_unseen(hull, sweep))
        ++lead;
      return true;
    });
    if (sum_over(space_->mesh().comm, lead) > 0) return formula.origin();
  }
  return "";
}

bool LocalFeatures::passed_in_state(double time, double step, Vec before, Vec after,
                                    double tolerance) const {
  if (of_state_.empty()) return false;
  const Untrapped untrapped;
  const ReadArray start(before);
  const ReadArray end(after);
  const PetscInt size = space_->owned_size();
  // The mean over the cells counts, as the estimate sees a front that only a few of them have.
  double missed = 0;
  for (const auto& [formula, sites, is_rate] : of_state_) {
    if (sites->cells.empty()) continue;
    const Sweep all =
        sweep_of(time, step, range_of(start.data(), size), range_of(end.data(), size));
    if (formula.over(BoxCorners(sites->whole).hull(), all.whole()).rough == 0) continue;
    for (std::size_t i = 0; i < sites->cells.size() && std::isfinite(missed); ++i) {
      const PetscInt first = space_->offset(sites->cells[i]);
      const int count = space_->size_of(sites->cells[i]);
      const Enclosure from = range_of(start.data() + first, count);
      const Enclosure to = range_of(end.data() + first, count);
      if (from.low <= to.high && to.low <= from.high) continue;
      const BoxCorners box(sites->boxes[i]);
      const Sweep sweep = sweep_of(time, step, from, to);
      if (is_rate)
        missed += missed_change(formula, box.hull(), sweep);
      else if (formula.passes_unseen(box.hull(), sweep))
        missed = std::numeric_limits<double>::infinity();
    }
  }
  const Mesh& mesh = space_->mesh();
  return sum_over(mesh.comm, missed) > tolerance * static_cast<double>(mesh.global_cells);
}

}  // namespace vmsdg
