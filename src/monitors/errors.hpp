#pragma once

#include <optional>
#include <vector>

#include "discretization/method.hpp"

namespace vmsdg {

/// The cells whose centroid satisfies `where`, or all. Refuses an empty choice. Collective.
CellSelection select_cells(const Mesh& mesh, const std::optional<Field>& where);

struct SolutionSummary {
  double integral = 0;
  double min = 0;  ///< over the nodes and the points of a rule of degree 2p
  double max = 0;
};

/// Over all cells, unless `only` names some. Collective.
SolutionSummary summarise(const DiscreteFunction& u, const CellSelection* only = nullptr);

struct Norms {
  double l2 = 0;
  double h1 = 0;   ///< the broken seminorm
  double max = 0;  ///< at the nodes where u is finite, and at the points of the rule
};

struct Errors {
  Norms total;                 ///< over the selected cells
  std::vector<double> l2, h1;  ///< of every owned cell
};

/// The norms of u′; `adaptive` follows its layers within cells, with this RoughPlaces::effort.
/// Collective.
Errors measure_errors(const DiscreteFunction& u, const KnownSolution& known,
                      const CellSelection& selection, int rule_degree, bool adaptive,
                      double effort = 1);

}  // namespace vmsdg
