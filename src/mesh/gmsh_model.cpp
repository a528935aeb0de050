#include "mesh/gmsh_model.hpp"

#include <fmt/core.h>
#include <gmsh.h>

#include "petsc/error.hpp"

namespace vmsdg {
namespace {

void extract_nodes(GmshData& data) {
  std::vector<std::size_t> numbers;
  std::vector<double> x;
  std::vector<double> unused;
  gmsh::model::mesh::getNodes(numbers, x, unused, -1, -1, false, false);
  data.node_numbers.assign(numbers.begin(), numbers.end());
  for (std::size_t i = 0; i < x.size(); i += 3) data.points.push_back({x[i], x[i + 1], x[i + 2]});
}

/// Returns whether the entity has any elements.
bool extract_elements(GmshData& data, int dimension, int entity, int membership) {
  std::vector<int> codes;
  std::vector<std::vector<std::size_t>> numbers;
  std::vector<std::vector<std::size_t>> nodes;
  gmsh::model::mesh::getElements(codes, numbers, nodes, dimension, entity);
  for (std::size_t i = 0; i < codes.size(); ++i) {
    const GmshType* type = gmsh_type(codes[i]);
    if (type == nullptr || nodes[i].size() != numbers[i].size() * type->nodes.size()) {
      throw InputError(fmt::format(
          "{}: Gmsh made elements of type {}, which cannot be used. Change the meshing options.",
          data.source, codes[i]));
    }
    data.blocks.push_back({type,
                           membership,
                           {numbers[i].begin(), numbers[i].end()},
                           {nodes[i].begin(), nodes[i].end()}});
  }
  return !codes.empty();
}

void extract_periodic_nodes(GmshData& data, int dimension, int entity) {
  int master = 0;
  std::vector<std::size_t> copies;
  std::vector<std::size_t> originals;
  std::vector<double> transform;
  gmsh::model::mesh::getPeriodicNodes(dimension, entity, master, copies, originals, transform);
  for (std::size_t i = 0; i < copies.size(); ++i) {
    data.periodic_nodes.push_back(
        {static_cast<std::int64_t>(copies[i]), static_cast<std::int64_t>(originals[i])});
  }
}

}  // namespace

GmshData extract_gmsh_mesh(const std::string& source, int dimension) {
  GmshData data;
  data.source = source;
  extract_nodes(data);
  gmsh::vectorpair groups;
  gmsh::model::getPhysicalGroups(groups);
  double save_all = 0;
  gmsh::option::getNumber("Mesh.SaveAll", save_all);
  bool only_groups = false;
  for (const auto& [group_dimension, number] : groups) {
    Group& group = data.names.emplace_back(Group{group_dimension, number, ""});
    gmsh::model::getPhysicalName(group_dimension, number, group.name);
    only_groups = only_groups || (group_dimension == dimension && save_all == 0);
  }

  gmsh::vectorpair entities;
  gmsh::model::getEntities(entities);
  const char* kind = std::array{"Curve", "Surface", "Volume"}.at(dimension - 1);
  std::vector<int> left_out;
  for (const auto& [entity_dimension, entity] : entities) {
    if (entity_dimension < dimension) extract_periodic_nodes(data, entity_dimension, entity);
    if (entity_dimension < dimension - 1 || entity_dimension > dimension) continue;
    Region numbers;
    gmsh::model::getPhysicalGroupsForEntity(entity_dimension, entity, numbers);
    for (int& number : numbers) number = std::abs(number);
    const bool holds_cells = entity_dimension == dimension;
    if (numbers.empty() && (only_groups || !holds_cells)) {
      if (holds_cells) left_out.push_back(entity);
      continue;
    }
    const int membership = data.memberships.number_of(numbers);
    if (!extract_elements(data, entity_dimension, entity, membership) && holds_cells) {
      throw InputError(
          fmt::format("{}: Gmsh could not mesh {} {}. Open the file in Gmsh to see why.", source,
                      kind, entity));
    }
  }
  if (!left_out.empty()) {
    data.warnings.push_back(fmt::format(
        "{}: {} {}{} in no physical group and so no part of the domain, as when Gmsh saves a mesh.",
        source, kind, left_out[0],
        left_out.size() > 1 ? fmt::format(" and {} more are", left_out.size() - 1) : " is"));
  }
  return data;
}

double gmsh_mesh_measure(int dimension) {
  std::vector<int> codes;
  gmsh::model::mesh::getElementTypes(codes, dimension);
  double measure = 0;
  for (const int code : codes) {
    std::vector<double> points;
    std::vector<double> weights;
    gmsh::model::mesh::getIntegrationPoints(code, "Gauss1", points, weights);
    std::vector<double> jacobians;
    std::vector<double> determinants;
    std::vector<double> positions;
    gmsh::model::mesh::getJacobians(code, points, jacobians, determinants, positions);
    for (std::size_t i = 0; i < determinants.size(); ++i) {
      measure += std::abs(determinants[i]) * weights[i % weights.size()];
    }
  }
  return measure;
}

}  // namespace vmsdg
