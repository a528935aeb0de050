#include "output/samples.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>

#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// The lattice as reference points. Every shape but the segment is symmetric in x and y.
PointSet lattice_points(Shape shape, int subdivisions, bool mirrored) {
  Rule rule;
  const double n = subdivisions;
  for (const auto& [i, j, k] : lattice(shape, subdivisions)) {
    Point point{i / n, j / n, k / n};
    if (mirrored && shape == Shape::segment) point[0] = (n - i) / n;
    if (mirrored && shape != Shape::segment) std::swap(point[0], point[1]);
    rule.points.push_back(point);
  }
  return {shape, std::move(rule)};
}

std::vector<NamedValues<std::int64_t>> label_cells(const Mesh& mesh) {
  std::vector<NamedValues<std::int64_t>> labels;
  const auto add = [&](const std::string& name,
                       const std::function<std::int64_t(const Cell&)>& of) {
    labels.push_back({name, std::vector<std::int64_t>(mesh.owned)});
    std::transform(mesh.cells.begin(), mesh.cells.begin() + mesh.owned,
                   labels.back().values.begin(), of);
  };
  add("cell", [](const Cell& cell) { return cell.number; });
  add("group", [&](const Cell& cell) {
    const Region& region = mesh.cell_regions[cell.region];
    return region.empty() ? 0 : mesh.groups[region.front()].number;
  });

  std::set<int> overlapping;
  for (const Region& region : mesh.cell_regions) {
    if (region.size() > 1) overlapping.insert(region.begin(), region.end());
  }
  for (const int group : overlapping) {
    add(fmt::format("in_group_{}", mesh.groups[group].number), [&](const Cell& cell) {
      const Region& region = mesh.cell_regions[cell.region];
      return std::count(region.begin(), region.end(), group);
    });
  }
  return labels;
}

void sample_cells(const Results& results, Samples& samples) {
  const Mesh& mesh = *samples.mesh;
  const int degree = results.solution->space().degree();
  std::map<std::pair<Shape, bool>, PointSet> sets;
  Mapping mapping;
  for (int c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    mapping.map(mesh, cell, cell_points(cell.shape, 0));
    const std::pair key(cell.shape, mapping.determinant(0) < 0);
    if (!sets.contains(key)) {
      sets.emplace(key, lattice_points(key.first, samples.subdivisions, key.second));
    }
    const PointSet& set = sets.at(key);
    mapping.map(mesh, cell, set);

    const std::int64_t first = samples.first_point[c];
    const Points world = mapping.points();
    for (int q = 0; q < set.size(); ++q) {
      for (int a = 0; a < samples.coordinates; ++a) {
        samples.positions[(first + q) * samples.coordinates + a] = world.position[a][q];
      }
    }
    const auto values = [&](std::size_t array) {
      return Eigen::Map<Vector>(samples.point_arrays[array].values.data() + first, set.size());
    };
    values(0).noalias() = set.basis(degree).value * results.solution->on(c);
    for (std::size_t array = 0; array < results.point_arrays.size(); ++array) {
      values(array + 1) = results.point_arrays[array].sample(c, mapping);
    }
  }
}

}  // namespace

Samples take_samples(const Results& results, int subdivisions, int coordinates) {
  const Mesh& mesh = results.solution->space().mesh();
  Samples samples;
  samples.mesh = &mesh;
  samples.subdivisions = subdivisions;
  samples.coordinates = coordinates;
  collectively(mesh.comm, [&] {
    samples.first_point = {0};
    for (int c = 0; c < mesh.owned; ++c) {
      samples.first_point.push_back(samples.points() +
                                    basis_size(mesh.cells[c].shape, subdivisions));
    }
    samples.positions.resize(samples.points() * coordinates);
    samples.point_arrays.push_back({"u", std::vector<double>(samples.points())});
    for (const PointArray& array : results.point_arrays) {
      samples.point_arrays.push_back({array.name, std::vector<double>(samples.points())});
    }
    samples.cell_labels = label_cells(mesh);
    samples.cell_arrays = results.cell_arrays;
    sample_cells(results, samples);
  });
  return samples;
}

PiecesByShape::PiecesByShape(const Samples& samples, Pieces (*cut)(Shape, int)) {
  const Mesh& mesh = *samples.mesh;
  std::array<std::int64_t, shape_count> cells{};
  for (int c = 0; c < mesh.owned; ++c) ++cells[static_cast<int>(mesh.cells[c].shape)];
  for (int s = 0; s < shape_count; ++s) {
    if (any_rank(mesh.comm, cells[s] > 0))
      pieces[s] = cut(static_cast<Shape>(s), samples.subdivisions);
    count += cells[s] * pieces[s].count();
  }
}

}  // namespace vmsdg
