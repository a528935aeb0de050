#include "io/views/samples.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <map>
#include <set>

#include "io/views/graded_lattice.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// The lattice as reference points, each moved `inset` of the way to the centroid.
PointSet lattice_points(Shape shape, int subdivisions, bool mirrored,
                        const std::vector<Grading>& layers, double inset) {
  Rule rule;
  const double n = subdivisions;
  const Point centroid = reference_centroid(shape);
  for (const auto& [i, j, k] : lattice(shape, subdivisions)) {
    Point point{i / n, j / n, k / n};
    if (mirrored) point = reflected(shape, point);
    point = graded_point(shape, point, layers);
    for (int a = 0; a < 3; ++a) point[a] += inset * (centroid[a] - point[a]);
    rule.points.push_back(point);
  }
  return {shape, std::move(rule)};
}

int subdivisions_of(const Samples& samples, bool graded) {
  return graded ? graded_subdivisions(samples.mesh->dimension, samples.subdivisions)
                : samples.subdivisions;
}

struct SampleSites {
  PointSet points;
  PointSet inside;
};

/// A formula may have no value on a cell's very edge: sqrt(x) a round-off below 0, or x log(x) at
/// 0. That must not cost the run its result.
Vector sample_safely(const PointArray& array, const Mesh& mesh, int cell, const Mapping& mapping,
                     const PointSet& inside, int width) {
  try {
    return array.sample(cell, mapping);
  } catch (const InputError&) {
    Mapping retreat;
    retreat.map(mesh, mesh.cells[cell], inside);
    return sample_or_nan(array, cell, retreat, width);
  }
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

/// Those of all unknowns, in a cell of the first.
std::vector<Grading> layers_of(std::span<const Results> unknowns, int cell) {
  std::vector<Grading> layers;
  for (const Results& results : unknowns) {
    if (results.layers)
      add_layers(results.layers(same_cell(unknowns[0].mesh(), cell, results.mesh())), layers);
  }
  return layers;
}

/// An array of one unknown, and where its samples go.
struct SampledArray {
  PointArray array;
  int width;
  double* values;
};

/// Makes room in the samples.
std::vector<SampledArray> add_point_arrays(const Results& results, bool with_flux,
                                           const std::optional<PointArray>& total_flux,
                                           Samples& samples) {
  std::vector<SampledArray> arrays;
  const auto add = [&](const std::string& name, const PointArray& array, int width) {
    auto& list = width == 1 ? samples.point_arrays : samples.fluxes;
    list.push_back({array_name(results.name, name), std::vector<double>(width * samples.points())});
    arrays.push_back({array, width, list.back().values.data()});
  };
  add("u", solution_array(*results.solution), 1);
  for (const PointArray& array : results.point_arrays) add(array.name, array, 1);
  if (with_flux) add("flux", results.flux, 3);
  if (total_flux) add("total_flux", *total_flux, 3);
  return arrays;
}

void add_cell_arrays(std::span<const Results> unknowns, Samples& samples) {
  const Mesh& mesh = *samples.mesh;
  const auto add = [&](std::string name, const CellArray& array, const Mesh& own) {
    std::vector<double> values(mesh.owned);
    for (int c = 0; c < mesh.owned; ++c) values[c] = array.values.at(same_cell(mesh, c, own));
    samples.cell_arrays.push_back({std::move(name), std::move(values)});
  };
  for (const Results& results : unknowns) {
    for (const CellArray& array : results.cell_arrays)
      add(array_name(results.name, array.name), array, results.mesh());
  }
  for (const Results& results : unknowns) {
    for (const CellArray& array : results.common_cell_arrays)
      add(array.name, array, results.mesh());
  }
}

void sample_cells(std::span<const Results> unknowns,
                  const std::vector<std::vector<SampledArray>>& arrays, Samples& samples) {
  const Mesh& mesh = *samples.mesh;
  std::map<std::tuple<Shape, bool, std::vector<Grading>>, SampleSites> sites;
  Mapping mapping;
  for (int c = 0; c < mesh.owned; ++c) {
    const Cell& cell = mesh.cells[c];
    mapping.map(mesh, cell, cell_points(cell.shape, 0));
    const bool mirrored = mapping.determinant(0) < 0;
    const auto layers = samples.graded[c] ? layers_of(unknowns, c) : std::vector<Grading>();
    const std::tuple key(cell.shape, mirrored, layers);
    if (!sites.contains(key)) {
      const auto at = [&](double inset) {
        return lattice_points(cell.shape, subdivisions_of(samples, samples.graded[c]), mirrored,
                              layers, inset);
      };
      sites.emplace(key, SampleSites{at(0), at(1e-10)});
    }
    const auto& [set, inside] = sites.at(key);
    mapping.map(mesh, cell, set);

    const std::int64_t first = samples.first_point[c];
    const Points world = mapping.points();
    for (int q = 0; q < set.size(); ++q) {
      for (int a = 0; a < samples.coordinates; ++a) {
        samples.positions[(first + q) * samples.coordinates + a] = world.position[a][q];
      }
    }
    for (std::size_t i = 0; i < unknowns.size(); ++i) {
      const Mesh& own = unknowns[i].mesh();
      const int same = same_cell(mesh, c, own);
      if (i > 0) mapping.map(own, own.cells[same], set);
      for (const auto& [array, width, values] : arrays[i]) {
        std::ranges::copy(sample_safely(array, own, same, mapping, inside, width),
                          values + width * first);
      }
    }
  }
}

}  // namespace

PointArray solution_array(const DiscreteFunction& u) {
  return {"u", [&u](int cell, const Mapping& points) -> Vector {
            return points.set().basis(u.space().degree()).value * u.on(cell);
          }};
}

Vector sample_or_nan(const PointArray& array, int cell, const Mapping& mapping, int width) {
  try {
    return array.sample(cell, mapping);
  } catch (const InputError&) {
    return Vector::Constant(static_cast<Eigen::Index>(width) * mapping.size(),
                            std::numeric_limits<double>::quiet_NaN());
  }
}

int varying_coordinates(const Mesh& mesh) {
  int count = 0;
  for (int a = 0; a < mesh.dimension; ++a) {
    for (int i = 0; i < 3; ++i) count = std::max(count, mesh.frame.axes[a][i] != 0 ? i + 1 : 0);
  }
  return count;
}

Samples take_samples(std::span<const Results> unknowns, int subdivisions, int coordinates,
                     SampledFluxes fluxes) {
  std::vector<std::optional<PointArray>> total_fluxes;
  for (const Results& results : unknowns) {
    total_fluxes.push_back(fluxes == SampledFluxes::all && results.total_flux ? results.total_flux()
                                                                              : std::nullopt);
  }
  const Mesh& mesh = unknowns[0].mesh();
  Samples samples;
  samples.mesh = &mesh;
  samples.subdivisions = subdivisions;
  samples.coordinates = coordinates;
  collectively(mesh.comm, [&] {
    samples.first_point = {0};
    for (int c = 0; c < mesh.owned; ++c) {
      samples.graded.push_back(!layers_of(unknowns, c).empty());
      samples.first_point.push_back(
          samples.points() +
          basis_size(mesh.cells[c].shape, subdivisions_of(samples, samples.graded[c])));
    }
    samples.positions.resize(samples.points() * coordinates);
    std::vector<std::vector<SampledArray>> arrays;
    for (std::size_t i = 0; i < unknowns.size(); ++i) {
      arrays.push_back(
          add_point_arrays(unknowns[i], fluxes != SampledFluxes::none, total_fluxes[i], samples));
    }
    samples.cell_labels = label_cells(mesh);
    add_cell_arrays(unknowns, samples);
    sample_cells(unknowns, arrays, samples);
  });
  return samples;
}

PiecesByShape::PiecesByShape(const Samples& samples, Pieces (*cut)(Shape, int)) {
  const Mesh& mesh = *samples.mesh;
  std::vector<std::int64_t> cells(pieces.size());
  for (int c = 0; c < mesh.owned; ++c)
    ++cells[kinds.emplace_back(static_cast<int>(mesh.cells[c].shape) +
                               (samples.graded[c] ? shape_count : 0))];
  for (int s = 0; s < std::ssize(pieces); ++s) {
    const bool graded = s >= shape_count;
    if (any_rank(mesh.comm, cells[s] > 0))
      pieces[s] = (graded ? linear_pieces : cut)(static_cast<Shape>(s % shape_count),
                                                 subdivisions_of(samples, graded));
    count += cells[s] * pieces[s].count();
  }
}

}  // namespace vmsdg
