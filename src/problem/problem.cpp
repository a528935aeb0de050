#include "problem/problem.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "mesh/periodic_face.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "problem/boundaries.hpp"
#include "problem/dependence.hpp"
#include "problem/materials.hpp"
#include "problem/sampling.hpp"
#include "problem/storage_curve.hpp"
#include "problem/uniqueness.hpp"

namespace vmsdg {
namespace {

/// For differences of C++ functions. Second derivatives then keep about nine digits, and a power of
/// two moves a coordinate without rounding it.
double difference_spacing(const Mesh& mesh) {
  return std::exp2(std::floor(std::log2(std::min(mesh.extent / 2048, mesh.h / 8))));
}

ExactSolution make_exact(const Mesh& mesh, FormulaGraph& graph, Expr u, const std::string& name) {
  ExactSolution exact{compile_field(graph, u, name), {}};
  for (int i = 0; i < mesh.dimension; ++i) {
    exact.gradient.push_back(
        compile_field(graph, derivative(graph, u, mesh.frame.axes[i]), "the gradient of " + name));
  }
  exact.rate = compile_field(graph, derivative(graph, u, time_variable), "the rate of " + name);
  return exact;
}

/// By the number of the unknown.
std::vector<std::optional<Expr>> exact_unknowns(const ProblemSettings& settings, Formulas& formulas,
                                                double spacing) {
  std::vector<std::optional<Expr>> solutions;
  for (const NamedUnknown& unknown : settings.unknowns) {
    std::optional<Expr>& solution = solutions.emplace_back();
    if (!unknown.exact) continue;
    const Setting setting = formulas.read({*unknown.exact}, spacing)[0];
    require_entries(setting, {1}, "one");
    solution = setting.entries[0];
  }
  return solutions;
}

/// Most formulas that fail do so over a wide area, and this finds them before the set-up does.
void try_formulas(const Mesh& mesh, const Problem& problem) {
  sample_cells(mesh, Sampling::sparse, [&](CellSamples& samples) {
    const Material& material = problem.materials[samples.region];
    const auto sample = [&](const Field& field) {
      if (!field.uses_solution()) samples.values(field);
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
/// nonlinear terms may fix the level of u, as a reaction does.
Problem linear_surrogate(Problem problem, bool stores, bool anchored) {
  const Dependence uses = dependence_of(problem);
  const auto uses_partners = [](const Law& law) {
    return std::ranges::any_of(law.velocity, &Field::uses_partners) ||
           std::ranges::any_of(law.flux, &Field::uses_partners);
  };
  const bool unknown_flow = std::ranges::any_of(problem.materials, uses_partners);
  for (const Material& material : problem.materials)
    anchored = anchored || material.source.uses_state() || material.reaction.uses_solution();
  for (const BoundaryCondition& condition : problem.boundaries) {
    anchored = anchored || condition.value.uses_state() || condition.transfer.uses_solution() ||
               (unknown_flow && condition.total && !problem.mean);
  }
  for (Material& material : problem.materials) {
    const bool has_terms = material.diffuses() || !material.velocity.empty() ||
                           !material.flux.empty() || !material.reaction.is_zero() ||
                           material.source.uses_solution();
    if (stores || (anchored && has_terms)) material.reaction = Field(1.0);
    if (material.diffuses_nonlinearly() || uses.coefficients_in_time || unknown_flow)
      material.diffusion = {Field(1.0)};
    if (!uses_partners(material)) continue;
    const bool carries_itself = std::ranges::any_of(material.flux, &Field::uses_state);
    material.drop_transport();
    if (carries_itself && !problem.mean) material.reaction = Field(1.0);
  }
  for (BoundaryCondition& condition : problem.boundaries) {
    if (condition.value.uses_partners() && !condition.value.uses_state()) condition.value = {};
    if (!condition.value.uses_state() && !condition.transfer.uses_solution()) continue;
    condition.value = condition.transfer = Field(1.0);
    condition.total = false;
  }
  for (InterfaceCondition& condition : problem.interfaces) {
    if (condition.two_sided || (condition.contact && (condition.contact->uses_time() ||
                                                      condition.contact->uses_partners())))
      condition.contact = Field(1.0);
  }
  return at_time(std::move(problem), 0);
}

void require_radial_mesh(const Mesh& mesh, int radial_power) {
  const char* option = radial_power == 2 ? "-mesh_spherical" : "-mesh_axisymmetric";
  if (radial_power == 2 && mesh.dimension > 1) {
    throw InputError(fmt::format(
        "-mesh_spherical needs a 1-D mesh, as u varies only with the radius, and {} is {}-D. For a "
        "body of revolution, give its 2-D section and -mesh_axisymmetric",
        mesh.source, mesh.dimension));
  }
  if (mesh.dimension == 1 && mesh.frame.axes[0] != Point{1, 0, 0}) {
    throw InputError(
        fmt::format("{} takes x as the radius, and {} does not lie along x", option, mesh.source));
  }
  if (mesh.dimension == 3 || (mesh.dimension == 2 && (mesh.frame.axes[0] != Point{1, 0, 0} ||
                                                      mesh.frame.axes[1] != Point{0, 1, 0}))) {
    throw InputError(
        fmt::format("-mesh_axisymmetric needs a 2-D mesh in the plane of x, the radius, and y, the "
                    "axis, or a 1-D one along x, and {} is neither",
                    mesh.source));
  }
  double least = 0;
  for (const Point& node : mesh.nodes) least = std::min(least, mesh.frame.to_world(node)[0]);
  least = min_over(mesh.comm, least);
  if (least < -1e-9 * mesh.extent) {
    throw InputError(
        fmt::format("{} takes x as the radius, and {} reaches x = {:.6g}. Mesh "
                    "only the half with x >= 0",
                    option, mesh.source, least));
  }
  bool joined = false;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.periodic ? mesh.owned : 0)) {
    for (int f = 0; f < std::ssize(cell.links()); ++f) {
      const FaceLink& link = cell.faces[f];
      if (link.on_boundary()) continue;
      const Point gap =
          points::minus(face_middle(mesh, cell, f),
                        face_middle(mesh, mesh.cells[link.neighbour], link.neighbour_face));
      joined |= std::abs(gap[0]) > 1e-6 * cell.diameter;
    }
  }
  if (any_rank(mesh.comm, joined))
    throw InputError(fmt::format("{}: periodic faces at different radii cannot be joined{}", option,
                                 mesh.dimension == 2 ? ". Make only the axis y periodic" : ""));
}

double mean_of(const FormulaGraph& graph, const Setting& setting, bool in_time,
               const UnknownRole& unknown) {
  if (in_time && unknown.stores && !unknown.name.empty()) {
    throw InputError(
        fmt::format("{0} does not go with {1}, which stores, so that -pde_initial sets its level. "
                    "Give the mean only to an unknown with a capacity of 0, as in -NAME_pde_mean",
                    setting.name, unknown.name));
  }
  if (in_time && unknown.stores)
    throw InputError("-pde_mean is for a steady run. In time, -pde_initial sets the level of u");
  require_entries(setting, {1}, "one");
  return constant_entry(graph, setting, 0);
}

std::vector<PointSource> make_point_sources(const Mesh& mesh, FormulaGraph& graph,
                                            const Setting& setting) {
  const int d = mesh.dimension;
  const auto count = static_cast<int>(setting.entries.size());
  if (count % (d + 1) != 0) {
    throw InputError(fmt::format(
        "{} has {} entries; a {}-D mesh needs {} for each source: its place, and its strength",
        setting.name, count, d, d + 1));
  }
  const auto in_time_alone = [&](int entry) {
    if ((graph.variables_of(setting.entries[entry]) & ~(1U << time_variable)) != 0) {
      throw InputError(fmt::format("{}: {} must be a number, or a formula in t and the constants",
                                   setting.name, in_quotes(setting.texts[entry])));
    }
    return compile_field(graph, setting.entries[entry], setting.name);
  };
  std::vector<PointSource> sources;
  for (int first = 0; first < count; first += d + 1) {
    PointSource& source = sources.emplace_back();
    for (int a = 0; a < d; ++a) source.coordinates[a] = in_time_alone(first + a);
    source.strength = in_time_alone(first + d);
    source.moves = std::ranges::any_of(source.coordinates, &Field::uses_time);
  }
  return sources;
}

}  // namespace

Point PointSource::position(double time) const {
  Point x{};
  for (int a = 0; a < 3; ++a) x[a] = coordinates[a].at(time).constant().value();
  return x;
}

Problem make_problem(const ProblemSettings& settings, const Mesh& mesh) {
  const LogEvent event("MakeProblem");
  Formulas formulas(settings);
  FormulaGraph& graph = formulas.graph();
  const double spacing = difference_spacing(mesh);
  const std::vector<Setting> data = formulas.read(settings.data, spacing);

  Problem problem;
  if (!settings.unknowns.empty())
    problem.unknown = {settings.own, settings.unknowns.at(settings.own).name};
  std::optional<Expr> exact;
  if (const Setting* setting = in_force(data, "-pde_exact")) {
    require_entries(*setting, {1}, "one");
    exact = setting->entries[0];
    problem.exact = make_exact(mesh, graph, *exact, setting->name);
  }
  const RegionCounts counts = count_regions(mesh);
  problem.radial_power = settings.radial_power;
  if (problem.radial_power > 0) require_radial_mesh(mesh, problem.radial_power);
  set_conditions(mesh, counts, graph, data, problem);
  set_materials(mesh, counts, graph, data, exact, exact_unknowns(settings, formulas, spacing),
                problem);
  set_solubilities(mesh, counts, graph, data, problem);
  if (const Setting* setting = in_force(data, "-pde_point_source"))
    problem.point_sources = make_point_sources(mesh, graph, *setting);
  if (const Setting* setting = in_force(data, "-pde_mean"))
    problem.mean = mean_of(graph, *setting, settings.in_time, problem.unknown);
  for (Material& material : problem.materials) {
    if (settings.in_time && !material.initial && problem.exact)
      material.initial = problem.exact->value.at(0);
  }
  settle_known_storage(mesh, problem);
  collectively(mesh.comm, [&] { try_formulas(mesh, at_time(problem, 0)); });
  if (settings.unknowns.empty()) require_fixed_level(mesh, problem, settings.in_time, false);
  return problem;
}

void require_fixed_level(const Mesh& mesh, const Problem& problem, bool in_time, bool anchored) {
  std::optional<Mesh> fitted;
  if (std::ranges::any_of(problem.boundaries, &BoundaryCondition::inside))
    fitted = fitted_to(problem, mesh);
  require_unique_solution(
      fitted ? *fitted : mesh,
      linear_surrogate(problem, in_time && problem.unknown.stores, anchored && !problem.mean));
}

Mesh fitted_to(const Problem& problem, Mesh mesh) {
  for (int region = 0; region < std::ssize(problem.boundaries); ++region) {
    if (problem.boundaries[region].inside) make_internal_boundary(mesh, region);
  }
  if (problem.radial_power > 0) revolve(mesh, problem.radial_power);
  return mesh;
}

Field read_field(const ProblemSettings& settings, const std::string& name,
                 const std::string& formula) {
  Formulas formulas(settings);
  return compile_field(formulas.graph(), formulas.parse(name, formula), name);
}

}  // namespace vmsdg
