#pragma once

#include <optional>
#include <string>
#include <vector>

#include "mesh/mesh.hpp"
#include "problem/law.hpp"
#include "problem/settings.hpp"

namespace vmsdg {

class StorageCurve;

/// What a material stores, if that is not linear in u. Its capacity is then a typical constant.
struct StorageLaw {
  std::shared_ptr<const StorageCurve> curve;
  std::vector<Field> parameters;  ///< the curve's, which at_time() binds
  Field change;                   ///< ∂S/∂t at a fixed u
};

/// One region of cells.
struct Material : Law {
  std::optional<Field> initial{};
  double solubility = 1;  ///< K over the largest K. The activity u/K is what is continuous
  std::optional<StorageLaw> storage{};
};

/// Its formulas may use t alone.
struct PointSource {
  std::array<Field, 3> coordinates;  ///< along the mesh's axes
  Field strength;
  bool moves = false;  ///< its coordinates use t, or did before at_time()

  Point position(double time = 0) const;
};

struct ExactSolution {
  Field value;
  std::vector<Field> gradient;  ///< d entries, along the mesh's axes
  Field rate{};                 ///< ∂u/∂t
};

/// Which unknown of a system a problem is for.
struct UnknownRole {
  int number = 0;      ///< its place in -unknowns
  std::string name{};  ///< empty without that option
  bool stores = true;  ///< or else its capacity is zero throughout a run in time
};

struct Problem {
  std::vector<Material> materials;  ///< by Cell::region
  /// By FaceLink::region; meaningful for the regions that hold boundary faces.
  std::vector<BoundaryCondition> boundaries;
  std::optional<ExactSolution> exact;
  std::vector<InterfaceCondition> interfaces{};  ///< by FaceLink::region; empty if none acts
  std::vector<PointSource> point_sources{};
  std::optional<double> mean{};  ///< of u, if no term fixes its level
  int radial_power = 0;          ///< see revolve()
  double largest_solubility = 1;
  /// The problem as the fine-scale models see it, if that is another.
  std::shared_ptr<const Problem> modelled{};
  UnknownRole unknown{};

  const Problem& for_models() const { return modelled ? *modelled : *this; }
  double solubility(const Cell& cell) const { return materials[cell.region].solubility; }
  /// Whether the solubility differs between materials.
  bool partitions() const {
    return std::ranges::any_of(materials, [](const Material& m) { return m.solubility != 1; });
  }
  /// The ratio of a cell's u to its neighbour's in equilibrium; 1 on the boundary.
  double partition(const Mesh& mesh, const Cell& cell, const FaceLink& link) const {
    return link.on_boundary() ? 1 : solubility(cell) / solubility(mesh.cells[link.neighbour]);
  }
  bool has_contact(const FaceLink& link) const {
    const InterfaceCondition* interface = interface_at(link);
    return interface != nullptr && interface->contact;
  }
  /// Null on the boundary and on an ordinary face.
  const InterfaceCondition* interface_at(const FaceLink& link) const {
    const bool acts = !interfaces.empty() && !link.on_boundary() && interfaces[link.region].acts();
    return acts ? &interfaces[link.region] : nullptr;
  }
};

/// Fits the settings to the mesh's groups. Refuses what has no unique solution. The result keeps no
/// reference to either, so it may be made again for other data or another mesh. Collective.
Problem make_problem(const ProblemSettings& settings, const Mesh& mesh);

/// That refusal, which make_problem() leaves to the caller for an unknown of a system. `anchored`
/// says that the equations of its partners may fix its level. Collective.
void require_fixed_level(const Mesh& mesh, const Problem& problem, bool in_time, bool anchored);

/// Makes the problem's internal boundaries, and revolves the mesh if x is a radius.
Mesh fitted_to(const Problem& problem, Mesh mesh);

/// A formula with the problem's constants, for the option `name`.
Field read_field(const ProblemSettings& settings, const std::string& name,
                 const std::string& formula);

}  // namespace vmsdg
