#include "solver/fronts/transforms.hpp"

#include "formula/analysis/state_factor.hpp"
#include "formula/analysis/switches.hpp"
#include "formula/compile.hpp"
#include "mesh/mapping.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

ValueRange range_in(const Material& material, const ValueRange& data) {
  return {material.solubility * data.low, material.solubility * data.high};
}

/// The origin is the end of the data at which k is less, as there β needs its smallest differences.
std::shared_ptr<Antiderivative> transform_for(const Field& k, const ValueRange& data,
                                              double resolution) {
  const std::array ends{data.low, data.high};
  std::array<double, 2> values{};
  k.try_evaluate({.count = 2, .state = ends.data()}, values);
  const double origin = values[0] >= 0 && !(values[1] < values[0]) ? data.low : data.high;
  return std::make_shared<Antiderivative>(k, origin, resolution);
}

Field at_place(const Field& field, const Points& place) {
  FormulaGraph graph;
  Expr value = expression_of(graph, field);
  for (int axis = 0; axis < 3; ++axis)
    value = graph.copy(graph, value, axis, graph.constant(place.position[axis][0]));
  return compile_field(graph, value, field.origin());
}

}  // namespace

bool has_threshold(const Mesh& mesh, const Problem& given, const ValueRange& data) {
  constexpr int samples = 17;
  constexpr double vanishing_share = 1e-3;
  bool found = false;
  Mapping centre;
  for (int cell = 0; cell < mesh.owned && !found; ++cell) {
    const Cell& c = mesh.cells[cell];
    const Field nu = given.materials[c.region].diffusion[0].at(0);
    if (!nu.uses_state()) continue;
    centre.map(mesh, c, cell_points(c.shape, 1));
    Points place = centre.points();
    place.count = 1;
    place.mapping = nullptr;
    place.cell = cell;
    const ValueRange range = range_in(given.materials[c.region], data);
    ValueRange values;
    for (int i = 0; i < samples; ++i) {
      const double u = range.low + range.width() * i / (samples - 1);
      place.state = &u;
      if (double value = 0; nu.try_evaluate(place, {&value, 1})) values.include(value);
    }
    // Data of one value leave the others to the sources.
    found = values.low <= vanishing_share * values.high && (values.high > 0 || data.width() == 0);
  }
  return any_rank(mesh.comm, found);
}

std::optional<FactoredDiffusion> factor_diffusion(const Mesh& mesh, const Problem& given,
                                                  const ValueRange& data) {
  FactoredDiffusion factored;
  factored.data = data;
  std::vector<Field> factors;
  Transforms by_region;  // null where each cell has its own
  for (const Material& law : given.materials) {
    const auto product = factor_out_state(law.diffusion);
    const Field& nu = law.diffusion[0];
    if (!product && (law.diffusion.size() > 1 || nu.uses_time() || nu.uses_inputs() ||
                     nu.opaque() || !(jumps_with_state(nu) || has_threshold(mesh, given, data))))
      return std::nullopt;
    factored.rest.push_back(product ? product->rest : std::vector{Field(1.0)});
    const Field& k = product ? product->of_state : nu;
    std::size_t same = 0;
    while (same < factors.size() && (!is_same_formula(factors[same], k) ||
                                     given.materials[same].solubility != law.solubility))
      ++same;
    by_region.push_back(same < factors.size() ? by_region[same]
                        : product             ? transform_for(k, range_in(law, data), 0)
                                              : nullptr);
    factors.push_back(k);
  }
  if (std::ranges::count(by_region, by_region[0]) == std::ssize(by_region))
    factored.common = by_region[0];
  constexpr double cell_resolution = 1e-3;  // keeps the many tables short
  Mapping centre;
  for (const Cell& cell : mesh.cells) {
    auto& transform = factored.transforms.emplace_back(by_region[cell.region]);
    if (transform) continue;
    centre.map(mesh, cell, cell_points(cell.shape, 1));
    const ValueRange range = range_in(given.materials[cell.region], data);
    transform = transform_for(at_place(factors[cell.region], centre.points()), range,
                              cell_resolution * range.width());
  }
  return factored;
}

}  // namespace vmsdg
