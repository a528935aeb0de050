#include "discretization/space/rough_data.hpp"

#include <algorithm>

#include "discretization/space/point_table.hpp"

namespace vmsdg {
namespace {

/// A fitted coefficient has degree 2p, and multiplies two functions of degree p.
int rule_for_fits(const Space& space, int dimension) {
  constexpr int highest_in_solids = 24;  // its tables have 13⁶ entries
  const int p = space.degree();
  return dimension == 3 ? std::min(4 * p, std::max(highest_in_solids, 2 * p)) : 4 * p;
}

void fit_cells(const Space& space, const Problem& problem, bool conservative, RuleDegrees& rules,
               FitStore* store, RoughData& data) {
  const Mesh& mesh = space.mesh();
  FieldTable fields;
  for (const Material& material : problem.materials) {
    std::vector<Field>& list =
        fields.emplace_back(RoughData::velocity + (conservative ? 0 : mesh.dimension));
    list[RoughData::reaction] = material.reaction;
    if (conservative) {
      list[RoughData::divergence] = material.divergence.value_or(Field());
    } else {
      std::ranges::copy(material.velocity, list.begin() + RoughData::velocity);
    }
  }
  const int rule = std::min(rules.data, rules.deformed);
  data.has_coefficients = rough_data_cells(mesh, fields, fields, rule).any();
  for (std::size_t r = 0; r < fields.size(); ++r) {
    fields[r][RoughData::source] = problem.materials[r].source;
    if (!data.has_coefficients) fields[r].resize(1);
  }
  int degree = space.degree();
  if (data.has_coefficients) {
    const int least = rule_for_fits(space, mesh.dimension);
    degree = least / 2;
    for (int* raised :
         {&rules.affine_simplex, &rules.affine_other, &rules.deformed, &rules.data, &rules.monitor})
      *raised = std::max(*raised, least);
  }
  const auto find = [&](FieldTable whole, const FieldTable& parts) {
    RoughPlaces rough = rough_data_cells(mesh, std::move(whole), parts, rule);
    rough.effort = rules.effort;
    return rough;
  };
  const auto describe = [&](const RegionPlace& /*place*/, Integrand& integrand) {
    integrand.moment_degree = degree;
    integrand.in_boxes = rules.in_boxes;
  };
  data.cells = DataFits(
      mesh, std::move(fields),
      {{mesh.dimension, rule, degree, rules.effort, rules.in_boxes}, find, describe}, store);
}

void fit_faces(const Space& space, const Problem& problem, RuleDegrees& rules, FitStore* store,
               RoughData& data) {
  const Mesh& mesh = space.mesh();
  const auto smooth = [](const BoundaryCondition& condition) {
    return condition.value.constant() && condition.transfer.constant();
  };
  if (mesh.dimension == 1 || std::ranges::all_of(problem.boundaries, smooth)) return;
  std::vector<RegionPlace> faces;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const auto links = mesh.cells[cell].links();
    for (int f = 0; f < static_cast<int>(links.size()); ++f) {
      if (links[f].on_boundary()) faces.push_back({{cell, f}, links[f].region});
    }
  }
  FieldTable fields;
  for (const BoundaryCondition& condition : problem.boundaries)
    fields.push_back({condition.transfer});
  const int rule = std::min(rules.data, std::max(rules.face, 2 * space.degree() + 1));
  data.has_transfer = rough_faces(mesh, fields, fields, faces, rule).any();
  for (std::size_t r = 0; r < fields.size(); ++r) {
    if (!data.has_transfer) fields[r].clear();
    fields[r].insert(fields[r].begin(), problem.boundaries[r].value);
  }
  if (data.has_transfer) {
    for (int* raised : {&rules.face, &rules.data, &rules.monitor})
      *raised = std::max(*raised, rule_for_fits(space, mesh.dimension - 1));
  }
  const auto describe = [&](const RegionPlace& place, Integrand& integrand) {
    integrand.moment_degree = rules.face / 2;
    integrand.in_boxes = rules.in_boxes;
    if (!data.has_transfer ||
        problem.boundaries[place.region].kind != BoundaryCondition::Kind::robin)
      return;
    const Cell& cell = mesh.cells[place.cell];
    Mapping centre;
    centre.map(mesh, cell, face_points(cell.shape, place.face, 1));
    PointTable diffusion;
    diffusion.sample(problem.materials[cell.region].diffusion, centre);
    const double nu = diffusion_along(diffusion, 0, centre.normal(0), mesh.dimension);
    integrand.combine = [nu, h = cell.diameter](Matrix values) {
      for (auto point : values.rowwise()) {
        point[1] = limited_transfer(point[1], nu, h);
        point[0] *= point[1];
      }
      return values;
    };
  };
  const auto find = [&](FieldTable whole, const FieldTable& parts) {
    RoughPlaces rough = rough_faces(mesh, std::move(whole), parts, faces, rule);
    if (rough.any() && data.has_transfer) rough.typical[0] = 0;  // G's size says nothing of H G
    rough.effort = rules.effort;
    return rough;
  };
  data.faces = DataFits(
      mesh, std::move(fields),
      {{mesh.dimension - 1, rule, rules.face / 2, rules.effort, rules.in_boxes}, find, describe},
      data.has_transfer ? nullptr : store);
}

}  // namespace

RoughData fit_rough_data(const Space& space, const Problem& problem, bool conservative,
                         RuleDegrees& rules, FitStore* store) {
  RoughData data;
  fit_cells(space, problem, conservative, rules, store, data);
  fit_faces(space, problem, rules, store, data);
  return data;
}

}  // namespace vmsdg
