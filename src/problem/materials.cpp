#include "problem/materials.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "base/words.hpp"
#include "formula/compile.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "problem/sampling.hpp"
#include "problem/terms.hpp"

namespace vmsdg {
namespace {

void require_rank(const Setting& setting, Rank rank, int d) {
  if (rank == Rank::vector)
    return require_entries(setting, {d}, fmt::format("{0} on a {0}-D mesh", d));
  if (rank == Rank::scalar || d == 1) return require_entries(setting, {1}, "one");
  require_entries(setting, {1, d * d},
                  fmt::format("one, or the {} of a {}-D tensor by rows", d * d, d));
}

/// For each region, the setting of `base` that names a group of it, else the one that names none.
std::vector<const Setting*> setting_by_region(const Mesh& mesh, const RegionCounts& counts,
                                              const std::vector<Setting>& settings,
                                              std::string_view base, Rank rank) {
  std::vector<const Setting*> given;
  const Setting* general = nullptr;
  for (const Setting& setting : settings) {
    if (setting.base != base) continue;
    require_rank(setting, rank, mesh.dimension);
    given.push_back(&setting);
    if (setting.group.empty() && (general == nullptr || setting.own || !general->own))
      general = &setting;
  }
  auto by_region = GroupFinder(mesh, mesh.dimension).by_region(given, counts.cells);
  std::replace(by_region.begin(), by_region.end(), static_cast<const Setting*>(nullptr), general);
  for (std::size_t r = 0; r < by_region.size(); ++r) {
    if (by_region[r] == nullptr || by_region[r]->fault.empty()) continue;
    if (counts.cells[r] > 0) require_usable(*by_region[r]);
    by_region[r] = nullptr;
  }
  return by_region;
}

/// For each region, the size of ν's largest entry at a few points; zero if ν is constant.
std::vector<double> diffusion_scales(const Mesh& mesh, FormulaGraph& graph,
                                     const std::vector<const Setting*>& diffusion) {
  std::vector<double> scales(diffusion.size());
  collectively(mesh.comm, [&] {
    std::vector<std::vector<Field>> varying(diffusion.size());
    bool any = false;
    for (std::size_t r = 0; r < diffusion.size(); ++r) {
      for (std::size_t i = 0; diffusion[r] != nullptr && i < diffusion[r]->entries.size(); ++i) {
        const Field entry =
            compile_field(graph, diffusion[r]->entries[i], diffusion[r]->name).at(0);
        if (!entry.constant() && !entry.uses_solution()) varying[r].push_back(entry);
      }
      any = any || !varying[r].empty();
    }
    if (!any) return;
    sample_cells(mesh, Sampling::sparse, [&](CellSamples& samples) {
      double& scale = scales[samples.region];
      for (const Field& entry : varying[samples.region]) {
        for (const double value : samples.values(entry)) scale = std::max(scale, std::abs(value));
      }
    });
  });
  MPI_Allreduce(MPI_IN_PLACE, scales.data(), static_cast<int>(scales.size()), MPI_DOUBLE, MPI_MAX,
                mesh.comm);
  return scales;
}

const Setting*& setting_of(TermSettings& given, std::string_view option) {
  const auto terms = equation_terms();
  return given[std::ranges::find(terms, option, &Term::option) - terms.begin()];
}

/// Of a capacity and a storage, the unknown's own holds, and then the one that names the group.
void keep_one_storage(TermSettings& given) {
  const Setting*& capacity = setting_of(given, "-pde_capacity");
  const Setting*& storage = setting_of(given, "-pde_storage");
  if (capacity == nullptr || storage == nullptr) return;
  const auto rank = [](const Setting* setting) {
    return std::pair(setting->own, !setting->group.empty());
  };
  if (rank(capacity) == rank(storage)) {
    throw InputError(fmt::format(
        "{} does not go with {}: the capacity is the slope of the storage. Give one of them",
        capacity->name, storage->name));
  }
  (rank(capacity) < rank(storage) ? capacity : storage) = nullptr;
}

/// Takes the capacities of 0 out of the settings of an unknown of a system. Returns whether it
/// stores, which it does in all cells or in none.
bool take_out_zero_capacities(const Mesh& mesh, const RegionCounts& counts,
                              const FormulaGraph& graph, std::vector<TermSettings>& given,
                              const std::string& unknown) {
  const Setting* zero = nullptr;
  std::optional<std::size_t> storing;
  for (std::size_t r = 0; r < given.size(); ++r) {
    const Setting*& capacity = setting_of(given[r], "-pde_capacity");
    const bool is_zero = capacity != nullptr && graph.constant_value(capacity->entries[0]) == 0.0;
    if (counts.cells[r] > 0 && is_zero) zero = capacity;
    if (counts.cells[r] > 0 && !is_zero) storing = r;
    if (is_zero) capacity = nullptr;
  }
  if (zero == nullptr) return true;
  if (storing) {
    throw InputError(fmt::format(
        "{0} is 0, but {1} stores in the cells of {2}. An unknown stores in all cells or in none: "
        "give -{1}_pde_capacity 0 alone, or a small capacity in place of the 0",
        zero->name, unknown, region_label(mesh, mesh.cell_regions[*storing])));
  }
  for (TermSettings& terms : given)  // of the regions without cells
    setting_of(terms, "-pde_capacity") = setting_of(terms, "-pde_storage") = nullptr;
  return false;
}

void warn_if_nothing_is_injected(std::span<const Material> materials) {
  const auto acts = [](const Law& law) { return law.injects && !law.expansion.is_zero(); };
  if (std::ranges::none_of(materials, &Law::injects) || std::ranges::any_of(materials, acts))
    return;
  warn(Concern::options,
       "-pde_injected has no effect, as -pde_velocity has no divergence there. For what enters "
       "through the boundary, give -bc_dirichlet or -bc_total_flux");
}

}  // namespace

void set_materials(const Mesh& mesh, const RegionCounts& counts, FormulaGraph& graph,
                   const std::vector<Setting>& settings, std::optional<Expr> exact,
                   const std::vector<std::optional<Expr>>& exact_unknowns, Problem& problem) {
  std::vector<TermSettings> given(mesh.cell_regions.size());
  std::vector<double> scales;
  for (const Term& term : equation_terms()) {
    const auto by_region = setting_by_region(mesh, counts, settings, term.option, term.rank);
    for (std::size_t r = 0; r < given.size(); ++r) given[r].push_back(by_region[r]);
    if (term.option == "-pde_diffusion") scales = diffusion_scales(mesh, graph, by_region);
  }
  std::ranges::for_each(given, keep_one_storage);
  UnknownRole& unknown = problem.unknown;
  if (!unknown.name.empty())
    unknown.stores = take_out_zero_capacities(mesh, counts, graph, given, unknown.name);
  const auto initial = setting_by_region(mesh, counts, settings, "-pde_initial", Rank::scalar);

  // Regions with the same settings share one law.
  std::map<TermSettings, double> round_off;
  for (std::size_t r = 0; r < given.size(); ++r)
    round_off[given[r]] = std::max(round_off[given[r]], 1e-13 * scales[r]);
  std::map<TermSettings, Law> laws;
  std::vector<Material>& materials = problem.materials;
  for (std::size_t r = 0; r < given.size(); ++r) {
    if (!laws.contains(given[r]))
      laws[given[r]] = make_law(
          {graph, mesh, problem.radial_power, round_off[given[r]], unknown, exact_unknowns},
          given[r], exact);
    Material& material = materials.emplace_back(Material{laws[given[r]]});
    if (initial[r] != nullptr)
      material.initial = compile_field(graph, initial[r]->entries[0], initial[r]->name).at(0);
  }
  warn_if_nothing_is_injected(materials);
}

void set_solubilities(const Mesh& mesh, const RegionCounts& counts, const FormulaGraph& graph,
                      const std::vector<Setting>& settings, Problem& problem) {
  const auto given = setting_by_region(mesh, counts, settings, "-pde_solubility", Rank::scalar);
  std::vector<double> values(given.size());
  for (std::size_t r = 0; r < given.size(); ++r) {
    if (counts.cells[r] == 0) continue;
    values[r] = given[r] != nullptr ? constant_entry(graph, *given[r], 0) : 1;
    if (values[r] > 0) continue;
    throw InputError(fmt::format(
        "{}: {} is not positive. For a material that takes nothing up, close its faces with "
        "-bc_total_flux_GROUP 0",
        given[r]->name, in_quotes(given[r]->texts[0])));
  }
  problem.largest_solubility = std::ranges::max(values);
  for (std::size_t r = 0; r < given.size(); ++r) {
    if (counts.cells[r] == 0) continue;
    constexpr double widest_ratio = 1e60;  // the solver squares it, and has the units to add
    if (problem.largest_solubility > widest_ratio * values[r]) {
      throw InputError(fmt::format(
          "-pde_solubility: {:g} and {:g} differ by more than {:g}. Bring them closer together",
          values[r], problem.largest_solubility, widest_ratio));
    }
    problem.materials[r].solubility = values[r] / problem.largest_solubility;
  }
}

}  // namespace vmsdg
