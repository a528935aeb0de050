#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formula/field.hpp"
#include "mesh/mesh.hpp"
#include "options/options.hpp"
#include "vmsdg/functions.hpp"

namespace vmsdg {

/// The coefficients of a·∇u − ∇·(ν∇u) + c u = f in one region of cells.
struct Material {
  std::vector<Field> diffusion;  ///< one entry, or d·d by rows
  std::vector<Field> velocity;   ///< d entries; none where a = 0
  /// ∇·a, unless a may jump.
  std::optional<Field> divergence;
  Field reaction;
  Field source;
};

struct BoundaryCondition {
  enum class Kind { dirichlet, flux, robin };
  Kind kind = Kind::flux;
  Field value;              ///< u, ν∇u·n, or Robin's G
  Field transfer;           ///< Robin's H
  std::string description;  ///< for the summary: which faces got what
};

struct ExactSolution {
  Field value;
  std::vector<Field> gradient;  ///< d entries, along the mesh's axes
};

struct Problem {
  std::vector<Material> materials;  ///< by Cell::region
  /// By FaceLink::region; meaningful for the regions that hold boundary faces.
  std::vector<BoundaryCondition> boundaries;
  std::optional<ExactSolution> exact;
};

/// Reads the -pde_ and -bc_ options against the mesh's groups; `functions` stand in for options of
/// their name. Refuses what has no unique solution. Collective.
Problem make_problem(const Options& options, const Mesh& mesh, const Functions& functions = {});

/// A formula with the constants of -pde_param, for the option `name`.
Field read_field(const Options& options, const std::string& name, const std::string& formula);

/// Refuses a formula that cannot be read. Needs no mesh, so it can come before the meshing.
void check_formulas(const Options& options, const Functions& functions = {});

}  // namespace vmsdg
