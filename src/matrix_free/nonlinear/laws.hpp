#pragma once

#include <vector>

#include "problem/dependence.hpp"

namespace vmsdg {

/// The nonlinear parts of a problem's laws by region, and what evaluating them takes.
struct Laws {
  explicit Laws(const Problem& problem);

  struct Part {
    explicit Part(Law all)
        : whole(std::move(all)), law(whole.nonlinear_part()), slopes(law.slopes()) {}
    Law whole;
    Law law;
    LawSlopes slopes;
  };

  Dependence uses;
  int diffusion_width = 1;
  bool use_position = false;  ///< those in cells
  bool may_jump = false;      ///< ν or F, within a region
  bool flux_varies = false;   ///< two sides of a face may have different F
  bool flux_uses_unknowns = false;
  bool are_losses_in_cells = false;  ///< and nothing else
  std::vector<Part> materials;
  std::vector<Part> boundaries;                 ///< with only a loss
  std::vector<std::optional<Field>> dirichlet;  ///< their data
  std::vector<std::array<Field, 2>> contacts;   ///< H(u, u_other) and its derivative by u
};

/// Whether a face of an owned cell has the same formula for F beyond it.
bool has_same_flux_beyond(const Problem& problem, const Mesh& mesh, int cell, int face);

}  // namespace vmsdg
