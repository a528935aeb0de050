#include "problem/problem.hpp"

#include <algorithm>
#include <cmath>

#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "problem/boundaries.hpp"
#include "problem/dependence.hpp"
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
  exact.rate = compile_field(graph, derivative(graph, u, time_variable), "the rate of -pde_exact");
  return exact;
}

/// Most formulas that fail do so over a wide area, and this finds them before the set-up does.
void try_formulas(const Mesh& mesh, const Problem& problem) {
  sample_cells(mesh, Sampling::sparse, [&](CellSamples& samples) {
    const Material& material = problem.materials[samples.region];
    const auto sample = [&](const Field& field) {
      if (!field.uses_state()) samples.values(field);
    };
    if (problem.exact) sample(problem.exact->value);
    // The coefficients first, as a derived source fails wherever they do.
    std::ranges::for_each(material.diffusion, sample);
    std::ranges::for_each(material.velocity, sample);
    sample(material.reaction);
    sample(material.capacity);
    sample(material.source);
    if (material.initial) sample(*material.initial);
  });
}

/// A linear problem whose level is open only where that of this one surely is. The storage and most
/// nonlinear terms may hold u, as a reaction does.
Problem linear_likeness(Problem problem, bool in_time) {
  const Dependence uses = dependence_of(problem);
  const bool held = in_time || uses.losses_of_state || uses.boundary_of_state || uses.flux;
  for (Material& material : problem.materials) {
    if (held) material.reaction = Field(1.0);
    if (std::ranges::any_of(material.diffusion, &Field::uses_state) || uses.coefficients_in_time)
      material.diffusion = {Field(1.0)};
  }
  for (BoundaryCondition& condition : problem.boundaries) {
    if (condition.value.uses_state() || condition.transfer.uses_state())
      condition.value = condition.transfer = Field(1.0);
  }
  return at_time(std::move(problem), 0);
}

}  // namespace

Problem make_problem(const ProblemSettings& settings, const Mesh& mesh) {
  const LogEvent event("MakeProblem");
  Formulas formulas(settings.constants, settings.in_time);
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
  for (Material& material : problem.materials) {
    if (settings.in_time && !material.initial && problem.exact)
      material.initial = problem.exact->value.at(0);
  }
  collectively(mesh.comm, [&] { try_formulas(mesh, at_time(problem, 0)); });
  require_unique_solution(mesh, linear_likeness(problem, settings.in_time));
  return problem;
}

Field read_field(const ProblemSettings& settings, const std::string& name,
                 const std::string& formula) {
  Formulas formulas(settings.constants, settings.in_time);
  return compile_field(formulas.graph(), formulas.parse(name, formula), name);
}

}  // namespace vmsdg
