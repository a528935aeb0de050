#include "problem/problem.hpp"

#include <algorithm>
#include <cmath>

#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "problem/boundaries.hpp"
#include "problem/materials.hpp"
#include "problem/sampling.hpp"
#include "problem/uniqueness.hpp"

namespace vmsdg {
namespace {

/// For differences of C++ functions. Second derivatives then keep about nine digits, and a power of
/// two moves a coordinate without rounding it.
double difference_spacing(const Mesh& mesh) {
  return std::exp2(std::floor(std::log2(std::min(mesh.extent / 2048, mesh.h / 8))));
}

ExactSolution make_exact(const Mesh& mesh, FormulaGraph& graph, Expr u) {
  ExactSolution exact{compile_field(graph, u, "-pde_exact"), {}};
  for (int i = 0; i < mesh.dimension; ++i) {
    exact.gradient.push_back(compile_field(graph, derivative(graph, u, mesh.frame.axes[i]),
                                           "the gradient of -pde_exact"));
  }
  return exact;
}

/// Most formulas that fail do so over a wide area, and this finds them before the set-up does.
void try_formulas(const Mesh& mesh, const Problem& problem) {
  sample_cells(mesh, Sampling::sparse, [&](CellSamples& samples) {
    const Material& material = problem.materials[samples.region];
    if (problem.exact) samples.values(problem.exact->value);
    // The coefficients first, as a derived source fails wherever they do.
    for (const Field& entry : material.diffusion) samples.values(entry);
    for (const Field& entry : material.velocity) samples.values(entry);
    samples.values(material.reaction);
    samples.values(material.source);
  });
}

}  // namespace

Problem make_problem(const ProblemSettings& settings, const Mesh& mesh) {
  const LogEvent event("MakeProblem");
  Formulas formulas(settings.constants);
  FormulaGraph& graph = formulas.graph();
  const std::vector<Setting> data = formulas.read(settings.data, difference_spacing(mesh));

  Problem problem;
  std::optional<Expr> exact;
  for (const Setting& setting : data) {
    if (setting.base != "-pde_exact") continue;
    require_entries(setting, {1}, "one");
    exact = setting.entries[0];
    problem.exact = make_exact(mesh, graph, *exact);
  }
  const RegionCounts counts = count_regions(mesh);
  problem.boundaries = make_boundaries(mesh, counts, graph, data, problem.exact);
  problem.materials = make_materials(mesh, counts, graph, data, exact);
  collectively(mesh.comm, [&] { try_formulas(mesh, problem); });
  require_unique_solution(mesh, problem);
  return problem;
}

Field read_field(const ProblemSettings& settings, const std::string& name,
                 const std::string& formula) {
  Formulas formulas(settings.constants);
  return compile_field(formulas.graph(), formulas.parse(name, formula), name);
}

}  // namespace vmsdg
