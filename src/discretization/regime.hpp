#pragma once

#include "discretization/connections.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// Below this cell Péclet number, smoothers for diffusion do well.
inline constexpr double diffusive_peclet = 4;

/// Which terms dominate a problem on its mesh, measured at the cells' centres over all ranks. The
/// order of the cells and the solver are chosen by it.
struct Regime {
  bool flows = false;
  /// |a| h / ν. A tensor ν counts with its mean, and for the largest also along a.
  double largest_peclet = 0;
  double least_peclet = 0;
  bool free_inflow = false;  ///< some of the flow enters where u is not given
  bool piles_up = false;     ///< the flow runs against a total flux, and u forms a layer there
  /// The inflow through the boundary times the domain's size, over ∫|a|.
  double through_flow = 0;
  double least_diffusion = 0;
  double most_diffusion = 0;
  double least_permeability = 0;  ///< Kν, which the matrix has for ν; see activity.hpp
  double most_permeability = 0;
  double least_solubility = 1;
  double most_transport = 0;   ///< the largest ν + |a| h
  double largest_stretch = 0;  ///< a cell's diameter over its thickness
  /// The largest ratio between the conductances n·νn |F|²/|K| of a cell's faces.
  double anisotropy = 1;
  double cells = 0;
  AnisotropicCells anisotropic;
  double unaligned_cells = 0;    ///< see unaligned_anisotropy()
  double boundary_vertices = 0;  ///< about
  double least_reaction = 0;
  /// The inverse Biot number: diffusion across the domain over all that fixes the level of u, which
  /// is Dirichlet and Robin faces, the inflow and the reaction. It is about one with Dirichlet
  /// faces. A poor contact counts likewise.
  double inverse_biot = 0;
  bool steps_in_diffusion = false;  ///< between some neighbours
  bool weak_contacts = false;       ///< somewhere u jumps more freely than it varies across a cell

  /// Whether a smoother needs patches. A few anisotropic cells cost only a few iterations.
  bool has_patches() const {
    constexpr double few = 20;
    constexpr double small_share = 0.1;
    return anisotropic.extreme > few ||
           anisotropic.extreme + anisotropic.moderate > small_share * cells;
  }
  /// In some cell.
  bool advection_dominated() const { return largest_peclet > diffusive_peclet; }
  /// Whether most streamlines leave the domain. The measure is 1.4 for a uniform flow through a
  /// square, and 0 for a vortex in it.
  bool has_through_flow() const {
    constexpr double least_through_flow = 0.3;
    return through_flow > least_through_flow;
  }
  /// Whether the streamlines mostly close on themselves, with too little diffusion to hide it from
  /// the coarsest level of multigrid, whose cells are many times larger.
  bool recirculates() const {
    constexpr double hidden_peclet = 0.1;
    return largest_peclet > hidden_peclet && !has_through_flow();
  }
  /// Whether errors recirculate many times before diffusion damps them.
  bool recirculates_undamped() const {
    constexpr double undamped_peclet = 1e4;
    return recirculates() && largest_peclet > undamped_peclet;
  }
};

/// Collective.
Regime measure_regime(const Mesh& mesh, const Problem& problem);

/// ∫ a·n over a face, from its centre. The last two are scratch.
double outflow_through(const Mesh& mesh, const Problem& problem, const Cell& cell, int face,
                       Mapping& mapping, PointTable& velocity);

}  // namespace vmsdg
