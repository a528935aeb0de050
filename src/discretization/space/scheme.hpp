#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "discretization/space/revision.hpp"
#include "element/shape.hpp"
#include "models/interface/advective_flux.hpp"
#include "models/interface/unit_responses.hpp"

namespace vmsdg {

inline constexpr int max_degree = 20;
inline constexpr int max_quadrature_degree = 200;

class DiscreteMethod;
class WeakForm;
using Methods = std::vector<std::unique_ptr<const DiscreteMethod>>;

enum class Projector : std::uint8_t { none, h1, l2 };

/// The -dg_ and -vms_ options: a degree, and a choice for each unknown fine-scale term.
struct Scheme {
  int degree = 2;
  InterfaceModel model;
  ModelTraits traits;
  std::optional<double> eta;
  std::optional<double> boundary_eta;
  bool penalty_from_paper = false;  ///< not the user's, so no cause for a warning
  std::vector<double> beta;
  AdvectiveFlux flux = AdvectiveFlux::upwind;
  std::optional<int> quadrature_degree;
  double quadrature_effort = 1;  ///< see RoughPlaces::effort
  /// The degree of the one rule for the terms in cells, where unknowns exchange matter through
  /// them.
  std::optional<int> shared_rule;
  std::string volume = "none";
  std::optional<double> green_weight;
  bool green_bubbles = false;  ///< -vms_green_boundary zero
  bool wall_layers = false;    ///< -vms_boundary layer
  Projector projector = Projector::none;
  bool strong = false;
  bool hybrid = false;  ///< -dg_method hdg
  Revision revision = Revision::newest;
  /// Makes the methods that these choices stand for. Null for the plain scheme.
  Methods (*make_methods)(const WeakForm& form) = nullptr;

  bool has_residual_model() const { return volume != "none" && volume != "exact"; }
  /// Whether the residual drives a u′ inside the cells. The terms of u′ then change with all data.
  bool has_subgrid_model() const { return has_residual_model() || wall_layers; }
};

/// Upwinded interior penalty with its own η, the most dependable scheme.
Scheme default_scheme();

/// For a solution that is to stand for u and judge one of `scheme`. It is the most dependable
/// scheme: the user's penalty would be too small at its degree, and the user's models are on trial.
Scheme reference_scheme(const Scheme& scheme, int degree);

/// Refuses what the scheme does not cover in this dimension, or without an exact solution.
void check_scheme(const Scheme& scheme, int dimension, bool has_exact_solution);

}  // namespace vmsdg
