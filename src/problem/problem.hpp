#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formula/field.hpp"
#include "mesh/mesh.hpp"
#include "problem/settings.hpp"

namespace vmsdg {

/// The coefficients of m ∂u/∂t + a·∇u + ∇·F − ∇·(ν∇u) + c u = f in one region of cells.
struct Material {
  std::vector<Field> diffusion;  ///< one entry, or d·d by rows
  std::vector<Field> velocity;   ///< d entries; none where a = 0
  /// ∇·a, unless a may jump.
  std::optional<Field> divergence;
  Field reaction;
  Field source;
  Field capacity{1.0};
  std::vector<Field> flux{};  ///< d entries; none where F = 0
  Field flux_divergence{};    ///< ∇·F at a fixed u
  std::optional<Field> initial{};
};

struct BoundaryCondition {
  enum class Kind { dirichlet, flux, robin };
  Kind kind = Kind::flux;
  Field value;              ///< u, ν∇u·n, or Robin's G
  Field transfer;           ///< Robin's H
  std::string description;  ///< for the summary: which faces got what
  bool inside = false;      ///< its faces are interior ones, and form an internal boundary
};

/// What interior faces have beyond the usual coupling of their cells.
struct InterfaceCondition {
  std::optional<Field> contact;  ///< the flux through them over the jump
  Field source;                  ///< per area

  bool acts() const { return contact || !source.is_zero(); }
};

struct PointSource {
  Point position;  ///< along the mesh's axes
  Field strength;  ///< may use t alone
};

struct ExactSolution {
  Field value;
  std::vector<Field> gradient;  ///< d entries, along the mesh's axes
  Field rate{};                 ///< ∂u/∂t
};

struct Problem {
  std::vector<Material> materials;  ///< by Cell::region
  /// By FaceLink::region; meaningful for the regions that hold boundary faces.
  std::vector<BoundaryCondition> boundaries;
  std::optional<ExactSolution> exact;
  std::vector<InterfaceCondition> interfaces{};  ///< by FaceLink::region; empty if none acts
  std::vector<PointSource> point_sources{};
  std::optional<double> mean{};  ///< of u, if no term fixes its level
  bool axisymmetric = false;
  /// The problem as the fine-scale models see it, if that is another.
  std::shared_ptr<const Problem> modelled{};

  const Problem& for_models() const { return modelled ? *modelled : *this; }
  /// Null on the boundary and on an ordinary face.
  const InterfaceCondition* interface_at(const FaceLink& link) const {
    const bool acts = !interfaces.empty() && !link.on_boundary() && interfaces[link.region].acts();
    return acts ? &interfaces[link.region] : nullptr;
  }
};

/// Fits the settings to the mesh's groups. Refuses what has no unique solution. The result keeps no
/// reference to either, so it may be made again for other data or another mesh. Collective.
Problem make_problem(const ProblemSettings& settings, const Mesh& mesh);

/// Makes the problem's internal boundaries, and revolves the mesh if it is axisymmetric.
Mesh fitted_to(const Problem& problem, Mesh mesh);

/// A formula with the problem's constants, for the option `name`.
Field read_field(const ProblemSettings& settings, const std::string& name,
                 const std::string& formula);

}  // namespace vmsdg
