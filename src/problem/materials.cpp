#include "problem/materials.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "problem/sampling.hpp"

namespace vmsdg {
namespace {

/// The settings of ν, a, c, f, m, F and the initial value in one region. Null stands for the
/// default.
using Coefficients = std::array<const Setting*, 7>;

/// For each region, the setting of `base` that names a group of it, else the one that names none.
std::vector<const Setting*> coefficient_by_region(const Mesh& mesh, const RegionCounts& counts,
                                                  const std::vector<Setting>& settings,
                                                  std::string_view base,
                                                  const std::vector<int>& lengths,
                                                  const std::string& wanted) {
  std::vector<const Setting*> given;
  const Setting* general = nullptr;
  for (const Setting& setting : settings) {
    if (setting.base != base) continue;
    require_entries(setting, lengths, wanted);
    given.push_back(&setting);
    if (setting.group.empty()) general = &setting;
  }
  auto by_region = GroupFinder(mesh, mesh.dimension).by_region(given, counts.cells);
  std::replace(by_region.begin(), by_region.end(), static_cast<const Setting*>(nullptr), general);
  return by_region;
}

/// Symmetry, and no negative principal minor, both to the digits that people type.
std::vector<FieldConstraint> tensor_constraints(FormulaGraph& graph, const std::vector<Expr>& nu,
                                                int d, double round_off) {
  using enum FormulaOp;
  const auto both = [&](Expr a, Expr b) { return graph.apply(select, a, b, FormulaGraph::zero); };
  const auto at_least = [&](Expr e, double bound) {
    return graph.apply(less_equal, graph.constant(bound), e);
  };
  Expr size = graph.constant(std::max(round_off, 1e-300));
  for (int i = 0; i < d; ++i) size = graph.apply(add, size, graph.builtin("abs", nu[i * d + i]));
  const auto entry = [&](int i, int j) { return graph.apply(divide, nu[i * d + j], size); };
  const auto minor = [&](int i, int j, int k, int l) {
    const Expr first = graph.apply(multiply, entry(i, k), entry(j, l));
    return graph.apply(subtract, first, graph.apply(multiply, entry(i, l), entry(j, k)));
  };

  Expr symmetric = FormulaGraph::one;
  Expr positive = FormulaGraph::one;
  for (int i = 0; i < d; ++i) {
    positive = both(positive, at_least(nu[i * d + i], -round_off));
    for (int j = 0; j < i; ++j) {
      positive = both(positive, at_least(minor(j, i, j, i), -1e-13));
      if (nu[i * d + j] == nu[j * d + i]) continue;
      const Expr gap = graph.builtin("abs", graph.apply(subtract, entry(i, j), entry(j, i)));
      symmetric = both(symmetric, at_least(graph.apply(negate, gap), -1e-12));
    }
  }
  if (d == 3) {
    Expr determinant = FormulaGraph::zero;
    for (int j = 0; j < 3; ++j) {
      const Expr cofactor = minor(1, 2, (j + 1) % 3, (j + 2) % 3);
      determinant = graph.apply(add, determinant, graph.apply(multiply, entry(0, j), cofactor));
    }
    positive = both(positive, at_least(determinant, -1e-14));
  }
  return {{symmetric, "is not a symmetric tensor", "Give entry (i, j) the value of entry (j, i)"},
          {positive, "has a negative eigenvalue", "The tensor must be positive semidefinite"}};
}

class MaterialMaker {
 public:
  MaterialMaker(const Mesh& mesh, FormulaGraph& graph, std::optional<Expr> exact, bool axisymmetric)
      : mesh_(mesh), graph_(graph), exact_(exact), axisymmetric_(axisymmetric) {}

  /// `round_off` is how far below zero ν may fall where it is meant to vanish.
  Material make(const Coefficients& given, double round_off) {
    const auto [diffusion, velocity, reaction, source, capacity, flux, initial] = given;
    Material material;
    material.diffusion =
        diffusion != nullptr ? diffusion_fields(*diffusion, round_off) : std::vector{Field(1.0)};
    material.divergence = Field();
    if (velocity != nullptr) set_velocity(material, *velocity);
    if (reaction != nullptr) material.reaction = field(*reaction, 0);
    if (capacity != nullptr) material.capacity = capacity_field(*capacity);
    if (flux != nullptr) set_flux(material, *flux);
    if (initial != nullptr) material.initial = field(*initial, 0).at(0);
    if (source != nullptr) {
      material.source = field(*source, 0);
    } else if (exact_) {
      material.source =
          compile_field(graph_, operator_on(*exact_, given), "the source derived from -pde_exact");
    }
    return material;
  }

  Field field(const Setting& setting, int entry) {
    return compile_field(graph_, setting.entries[entry], setting.name);
  }

 private:
  Expr along_axis(Expr e, int axis) { return derivative(graph_, e, mesh_.frame.axes[axis]); }
  /// What a vector's entry along an axis adds to its divergence.
  Expr spread(Expr entry, int axis) {
    const Expr slope = along_axis(entry, axis);
    if (!axisymmetric_ || axis > 0 || entry == FormulaGraph::zero) return slope;
    return derived_sum(graph_, slope, graph_.apply(FormulaOp::divide, entry, graph_.variable(0)));
  }

  std::vector<Field> diffusion_fields(const Setting& setting, double round_off) {
    const std::vector<Expr>& nu = setting.entries;
    if (nu.size() == 1) {
      const Expr holds = graph_.apply(FormulaOp::less_equal, graph_.constant(-round_off), nu[0]);
      return {compile_field(graph_, nu[0], setting.name,
                            {{holds, "is negative", "Diffusion must be zero or positive",
                              graph_.builtin("max", nu[0], FormulaGraph::zero)}})};
    }
    // Whoever evaluates the tensor evaluates its first entry that varies, so that one checks it.
    const auto varying =
        std::find_if(nu.begin(), nu.end(), [&](Expr e) { return !graph_.constant_value(e); });
    const int checker = varying == nu.end() ? 0 : static_cast<int>(varying - nu.begin());
    std::vector<Field> fields;
    for (int i = 0; i < static_cast<int>(nu.size()); ++i) fields.push_back(field(setting, i));
    fields[checker] = compile_field(graph_, nu[checker], setting.name,
                                    tensor_constraints(graph_, nu, mesh_.dimension, round_off));
    return fields;
  }

  void set_velocity(Material& material, const Setting& setting) {
    const std::vector<Expr>& a = setting.entries;
    if (std::all_of(a.begin(), a.end(), [](Expr e) { return e == FormulaGraph::zero; })) return;
    for (int i = 0; i < mesh_.dimension; ++i) material.velocity.push_back(field(setting, i));
    material.divergence.reset();
    if (std::any_of(a.begin(), a.end(), [&](Expr e) { return graph_.may_jump(e); })) return;
    Expr divergence = FormulaGraph::zero;
    for (int i = 0; i < mesh_.dimension; ++i) {
      divergence = derived_sum(graph_, divergence, spread(a[i], i));
    }
    material.divergence = compile_field(graph_, divergence, "the divergence of " + setting.name);
  }

  Field capacity_field(const Setting& setting) {
    const Expr positive = graph_.apply(FormulaOp::less, FormulaGraph::zero, setting.entries[0]);
    return compile_field(graph_, setting.entries[0], setting.name,
                         {{positive, "is not positive", "The capacity must be above zero"}});
  }

  void set_flux(Material& material, const Setting& setting) {
    const std::vector<Expr>& flux = setting.entries;
    if (std::ranges::all_of(flux, [](Expr e) { return e == FormulaGraph::zero; })) return;
    Expr divergence = FormulaGraph::zero;
    for (int i = 0; i < mesh_.dimension; ++i) {
      material.flux.push_back(field(setting, i));
      divergence = derived_sum(graph_, divergence, spread(flux[i], i));
    }
    material.flux_divergence =
        compile_field(graph_, divergence, "the divergence of " + setting.name);
  }

  /// m ∂u/∂t + a·∇u + ∇·F − ∇·(ν∇u) + c u
  Expr operator_on(Expr u, const Coefficients& given) {
    const auto [diffusion, velocity, reaction, source, capacity, flux, initial] = given;
    const int d = mesh_.dimension;
    const std::vector<Expr> nu =
        diffusion != nullptr ? diffusion->entries : std::vector{FormulaGraph::one};
    const auto plus_product = [&](Expr sum, Expr a, Expr b) {
      return derived_sum(graph_, sum, derived_product(graph_, a, b));
    };
    std::array<Expr, 3> gradient{};
    for (int i = 0; i < d; ++i) gradient[i] = along_axis(u, i);

    const auto of_u = [&](Expr e) {
      return graph_.uses(e, state_variable) ? graph_.copy(graph_, e, state_variable, u) : e;
    };
    Expr f = derived_product(graph_, capacity != nullptr ? capacity->entries[0] : FormulaGraph::one,
                             derivative(graph_, u, time_variable));
    for (int i = 0; i < d; ++i) {
      Expr diffused = FormulaGraph::zero;
      for (int j = 0; j < d; ++j) {
        if (nu.size() == 1 && i != j) continue;
        diffused = plus_product(diffused, of_u(nu[nu.size() == 1 ? 0 : i * d + j]), gradient[j]);
      }
      // Axis by axis, so that the two large terms of a layer cancel before they meet small ones.
      Expr term = derived_product(graph_, graph_.constant(-1), spread(diffused, i));
      if (flux != nullptr) term = derived_sum(graph_, term, spread(of_u(flux->entries[i]), i));
      if (velocity != nullptr) term = plus_product(term, velocity->entries[i], gradient[i]);
      f = derived_sum(graph_, f, term);
    }
    return reaction != nullptr ? plus_product(f, of_u(reaction->entries[0]), u) : f;
  }

  const Mesh& mesh_;
  FormulaGraph& graph_;
  std::optional<Expr> exact_;
  bool axisymmetric_;
};

/// For each region, the size of ν's largest entry at a few points; zero if ν is constant.
std::vector<double> diffusion_scales(const Mesh& mesh, MaterialMaker& maker,
                                     const std::vector<const Setting*>& diffusion) {
  std::vector<double> scales(diffusion.size());
  collectively(mesh.comm, [&] {
    std::vector<std::vector<Field>> varying(diffusion.size());
    bool any = false;
    for (std::size_t r = 0; r < diffusion.size(); ++r) {
      for (std::size_t i = 0; diffusion[r] != nullptr && i < diffusion[r]->entries.size(); ++i) {
        const Field entry = maker.field(*diffusion[r], static_cast<int>(i)).at(0);
        if (!entry.constant() && !entry.uses_state()) varying[r].push_back(entry);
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

}  // namespace

std::vector<Material> make_materials(const Mesh& mesh, const RegionCounts& counts,
                                     FormulaGraph& graph, const std::vector<Setting>& settings,
                                     std::optional<Expr> exact, bool axisymmetric) {
  const int d = mesh.dimension;
  const auto by_region = [&](std::string_view base, const std::vector<int>& lengths,
                             const std::string& wanted) {
    return coefficient_by_region(mesh, counts, settings, base, lengths, wanted);
  };
  const auto diffusion =
      by_region("-pde_diffusion", {1, d * d},
                d == 1 ? "one" : fmt::format("one, or the {} of a {}-D tensor by rows", d * d, d));
  const auto velocity = by_region("-pde_velocity", {d}, fmt::format("{0} on a {0}-D mesh", d));
  const auto reaction = by_region("-pde_reaction", {1}, "one");
  const auto source = by_region("-pde_source", {1}, "one");
  const auto capacity = by_region("-pde_capacity", {1}, "one");
  const auto flux = by_region("-pde_flux", {d}, fmt::format("{0} on a {0}-D mesh", d));
  const auto initial = by_region("-pde_initial", {1}, "one");
  const auto coefficients_of = [&](std::size_t r) {
    return Coefficients{diffusion[r], velocity[r], reaction[r], source[r],
                        capacity[r],  flux[r],     initial[r]};
  };

  MaterialMaker maker(mesh, graph, exact, axisymmetric);
  const std::vector<double> scales = diffusion_scales(mesh, maker, diffusion);
  std::map<Coefficients, double> round_off;
  for (std::size_t r = 0; r < scales.size(); ++r) {
    double& bound = round_off[coefficients_of(r)];
    bound = std::max(bound, 1e-13 * scales[r]);
  }
  std::map<Coefficients, Material> made;
  std::vector<Material> materials;
  for (std::size_t r = 0; r < scales.size(); ++r) {
    const Coefficients given = coefficients_of(r);
    if (!made.contains(given)) made[given] = maker.make(given, round_off[given]);
    materials.push_back(made[given]);
  }
  return materials;
}

}  // namespace vmsdg
