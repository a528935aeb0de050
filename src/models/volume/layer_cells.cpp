#include "models/volume/layer_cells.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_set>

#include "mesh/mapping.hpp"
#include "petsc/error.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {
namespace {

using VertexSet = std::unordered_set<std::int64_t>;

/// A flow that meets a face at a smaller sine runs along it, as on the facets of a curved wall.
constexpr double grazing_sine = 0.02;
/// The ratio of the diffusions of two cells from which their interface acts as a boundary.
constexpr double diffusion_contrast = 4;

/// The trace of ν at the centroid of each local cell.
std::vector<double> diffusion_traces(const Mesh& mesh, const Problem& problem) {
  std::vector<double> traces;
  traces.reserve(mesh.cells.size());
  Mapping mapping;
  for (const Cell& cell : mesh.cells) {
    const std::vector<Field>& diffusion = problem.materials[cell.region].diffusion;
    double trace = 0;
    for (int i = 0; i < mesh.dimension; ++i) {
      const Field& entry = tensor_entry(diffusion, i, i);
      if (const auto constant = entry.constant()) {
        trace += *constant;
      } else {
        mapping.map(mesh, cell, cell_points(cell.shape, 1));
        trace += mapping.evaluate(entry)[0];
      }
    }
    traces.push_back(trace);
  }
  return traces;
}

/// Whether the flow leaves at the centre of the face that is mapped.
bool flows_out(const Mapping& face, const Material& material) {
  double outflow = 0;
  double speed = 0;
  for (std::size_t i = 0; i < material.velocity.size(); ++i) {
    const double component = face.evaluate(material.velocity[i])[0];
    outflow += component * face.normal(0)[i];
    speed = std::hypot(speed, component);
  }
  return outflow > grazing_sine * speed;
}

struct VertexSurvey {
  VertexSet outflow;  ///< of this rank's outflow faces
  VertexSet rim;      ///< of the faces around this rank's part, which other ranks may hold too
};

VertexSurvey survey_vertices(const Mesh& mesh, const Problem& problem) {
  const std::vector<double> diffusion = diffusion_traces(mesh, problem);
  VertexSurvey survey;
  Mapping mapping;
  for (int index = 0; index < mesh.owned; ++index) {
    const Cell& cell = mesh.cells[index];
    const auto& faces = reference_cell(cell.shape).faces;
    for (int face = 0; face < std::ssize(faces); ++face) {
      const auto add_to = [&](VertexSet& set) {
        for (const int vertex : faces[face].vertices) set.insert(cell.vertices[vertex]);
      };
      const FaceLink& link = cell.faces[face];
      if (link.on_boundary() || link.neighbour >= mesh.owned) add_to(survey.rim);
      if (link.on_boundary() || diffusion[link.neighbour] > diffusion_contrast * diffusion[index]) {
        mapping.map(mesh, cell, face_points(cell.shape, face, 1));
        if (flows_out(mapping, problem.materials[cell.region])) add_to(survey.outflow);
      }
    }
  }
  return survey;
}

/// Adds the other ranks' outflow vertices that lie on this rank's rim.
void share_outflow_vertices(const Mesh& mesh, VertexSurvey& survey) {
  std::vector<Rendezvous::Key> keys;
  std::vector<int> outflow;
  for (const std::int64_t vertex : survey.rim) {
    keys.push_back({vertex});
    outflow.push_back(survey.outflow.contains(vertex) ? 1 : 0);
  }
  outflow = Rendezvous(mesh.comm, keys, mesh.global_vertices).largest(outflow);
  for (std::size_t k = 0; k < keys.size(); ++k) {
    if (outflow[k] != 0) survey.outflow.insert(keys[k][0]);
  }
}

}  // namespace

std::vector<int> outflow_layer_cells(const Mesh& mesh, const Problem& problem) {
  VertexSurvey survey;
  collectively(mesh.comm, [&] { survey = survey_vertices(mesh, problem); });
  share_outflow_vertices(mesh, survey);
  std::vector<int> cells;
  for (int index = 0; index < mesh.owned; ++index) {
    const Cell& cell = mesh.cells[index];
    const std::span vertices(cell.vertices.data(), reference_cell(cell.shape).vertices.size());
    if (std::ranges::any_of(vertices, [&](std::int64_t v) { return survey.outflow.contains(v); })) {
      cells.push_back(index);
    }
  }
  return cells;
}

}  // namespace vmsdg
