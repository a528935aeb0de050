#include "integration/rough_places.hpp"

#include <algorithm>
#include <cmath>

#include "formula/untrapped.hpp"
#include "integration/radius.hpp"
#include "mesh/points.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// A rough part under this share of a field's mean size changes no digit that a solve gets.
constexpr double negligible_share = 1e-11;

int gauss_points_of(int rule_degree) { return rule_degree / 2 + 1; }

bool may_be_rough(const std::vector<Field>& fields) {
  return std::ranges::any_of(fields, [](const Field& field) {
    return !field.opaque() &&
           field.polynomial_degree().value_or(Field::smooth_degree + 1) > Field::smooth_degree;
  });
}

bool is_rough(const std::vector<Field>& fields, const Hull& hull, int rule_degree,
              std::span<const double> typical = {}) {
  const Untrapped untrapped;
  for (std::size_t i = 0; i < fields.size(); ++i) {
    const double floor = typical.empty() ? 0 : negligible_share * typical[i];
    if (fields[i].enclose(hull, gauss_points_of(rule_degree)).rough > floor) return true;
  }
  return false;
}

/// A k-d tree of boxes in the mesh's frame, split where the fields are rough within reach of them.
/// A box that is smooth clears every cell that starts in it, as each would clear itself.
class SmoothBoxes {
 public:
  SmoothBoxes(const Mesh& mesh, const std::vector<Field>& fields, int rule_degree,
              const points::Bounds& all, double reach, std::size_t most_boxes) {
    boxes_.push_back({all});
    for (std::size_t n = 0; n < boxes_.size(); ++n) {
      const points::Bounds bounds = boxes_[n].bounds;
      std::array<Point, 8> corners{};
      for (int corner = 0; corner < 8; ++corner) {
        Point x{};
        for (int i = 0; i < mesh.dimension; ++i)
          x[i] = (corner >> i & 1) != 0 ? bounds.upper[i] + reach : bounds.lower[i] - reach;
        corners[corner] = mesh.frame.to_world(x);
      }
      boxes_[n].smooth =
          !is_rough(fields, {std::span(corners).first(1U << mesh.dimension)}, rule_degree);
      if (boxes_[n].smooth) continue;
      const Point size = bounds.size();
      const auto axis = static_cast<int>(std::ranges::max_element(size) - size.begin());
      if (size[axis] <= reach || boxes_.size() > most_boxes) {
        all_smooth_ = false;
        continue;
      }
      boxes_[n].axis = axis;
      boxes_[n].halves = boxes_.size();
      const double middle = bounds.lower[axis] + size[axis] / 2;
      boxes_.emplace_back(Box{bounds}).bounds.upper[axis] = middle;
      boxes_.emplace_back(Box{bounds}).bounds.lower[axis] = middle;
    }
  }

  bool clears(const Point& x) const {
    const Box* box = boxes_.data();
    while (!all_smooth_ && box->halves > 0) {
      const Box* lower = &boxes_[box->halves];
      box = x[box->axis] <= lower->bounds.upper[box->axis] ? lower : lower + 1;
    }
    return all_smooth_ || box->smooth;
  }

 private:
  struct Box {
    points::Bounds bounds;
    bool smooth = false;
    int axis = 0;
    std::size_t halves = 0;
  };
  std::vector<Box> boxes_;
  bool all_smooth_ = true;
};

/// Measures the fields over `all` places, and drops those where what is rough in their `parts` is
/// negligible.
void weigh(const Mesh& mesh, const std::vector<RegionPlace>& all, const FieldTable& parts,
           int rule_degree, RoughPlaces& rough) {
  std::vector<double> sums(rough.fields[0].size() + 1);
  collectively(mesh.comm, [&] {
    Mapping mapping;
    std::vector<double> values;
    for (const RegionPlace& place : all) {
      const Cell& cell = mesh.cells[place.cell];
      mapping.map(
          mesh, cell,
          place.face < 0 ? cell_points(cell.shape, 2) : face_points(cell.shape, place.face, 2));
      values.resize(mapping.size());
      for (std::size_t i = 0; i + 1 < sums.size(); ++i) {
        rough.fields[place.region][i].try_evaluate(mapping.points(), values);
        for (int q = 0; q < mapping.size(); ++q)
          sums[i] += std::isfinite(values[q]) ? mapping.weight(q) * std::abs(values[q]) : 0;
      }
      for (int q = 0; q < mapping.size(); ++q) sums.back() += mapping.weight(q);
    }
  });
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), static_cast<int>(sums.size()), MPI_DOUBLE, MPI_SUM,
                mesh.comm);
  rough.measure = sums.back();
  for (std::size_t i = 0; i + 1 < sums.size(); ++i)
    rough.typical.push_back(sums[i] / rough.measure);
  CubeMap cube;
  std::erase_if(rough.places, [&](const RegionPlace& place) {
    cube.map(mesh, place);
    return !is_rough(parts[place.region], cube.hull(), rule_degree, rough.typical);
  });
  rough.global_count = sum_over(mesh.comm, static_cast<std::int64_t>(rough.places.size()));
}

RoughPlaces weighed_cells(const Mesh& mesh, RoughPlaces rough, const FieldTable& parts,
                          int rule_degree) {
  if (!any_rank(mesh.comm, !rough.places.empty())) return rough;
  std::vector<RegionPlace> all(mesh.owned);
  for (int cell = 0; cell < mesh.owned; ++cell) all[cell] = {{cell}, mesh.cells[cell].region};
  weigh(mesh, all, parts, rule_degree, rough);
  return rough;
}

}  // namespace

std::vector<RegionPlace> cells_with_features(const Mesh& mesh, int count, const FieldTable& fields,
                                             int rule_degree) {
  if (std::ranges::none_of(fields, may_be_rough)) return {};
  struct Extent {
    points::Bounds starts;
    double reach = 0;
    std::size_t cells = 0;
  };
  std::vector<Extent> extents(fields.size());
  for (const Cell& cell : std::span(mesh.cells).first(count)) {
    Extent& extent = extents[cell.region];
    extent.starts.include(mesh.nodes[cell.first_node]);
    extent.reach = std::max(extent.reach, cell.order == 1 ? cell.diameter : 2 * cell.diameter);
    ++extent.cells;
  }
  std::vector<std::optional<SmoothBoxes>> trees(fields.size());
  for (std::size_t r = 0; r < fields.size(); ++r) {
    const auto& [starts, reach, cells] = extents[r];
    if (cells > 0 && may_be_rough(fields[r]))
      trees[r].emplace(mesh, fields[r], rule_degree, starts, reach, cells / 4);
  }
  std::vector<RegionPlace> found;
  CubeMap cube;
  for (int cell = 0; cell < count; ++cell) {
    const Cell& c = mesh.cells[cell];
    const auto& tree = trees[c.region];
    if (!tree || tree->clears(mesh.nodes[c.first_node])) continue;
    cube.map(mesh, {cell});
    if (is_rough(fields[c.region], cube.hull(), rule_degree)) found.push_back({{cell}, c.region});
  }
  return found;
}

RoughPlaces rough_cells(const Mesh& mesh, FieldTable fields, int rule_degree) {
  const FieldTable parts = fields;
  return weighed_cells(
      mesh, {std::move(fields), cells_with_features(mesh, mesh.owned, parts, rule_degree)}, parts,
      rule_degree);
}

RoughPlaces rough_data_cells(const Mesh& mesh, FieldTable fields, const FieldTable& parts,
                             int rule_degree) {
  FieldTable weighted = parts;
  for (std::vector<Field>& row : weighted) {
    for (int k = 0; k < mesh.radial_power; ++k)
      std::ranges::transform(row, row.begin(), with_radius_cancelled);
  }
  return weighed_cells(
      mesh, {std::move(fields), cells_with_features(mesh, mesh.owned, weighted, rule_degree)},
      parts, rule_degree);
}

RoughPlaces rough_faces(const Mesh& mesh, FieldTable fields, const FieldTable& parts,
                        const std::vector<RegionPlace>& faces, int rule_degree) {
  RoughPlaces rough{std::move(fields), {}};
  if (mesh.dimension == 1) return rough;
  CubeMap cube;
  for (const RegionPlace& face : faces) {
    if (!may_be_rough(parts[face.region])) continue;
    cube.map(mesh, face);
    if (is_rough(parts[face.region], cube.hull(), rule_degree)) rough.places.push_back(face);
  }
  if (any_rank(mesh.comm, !rough.places.empty())) weigh(mesh, faces, parts, rule_degree, rough);
  return rough;
}

}  // namespace vmsdg
