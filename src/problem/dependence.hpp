#pragma once

#include <memory>
#include <vector>

#include "problem/problem.hpp"

namespace vmsdg {

class SeriesInput;

/// Which parts of a problem use t and u. ν and the losses count as "of the state" too if they use
/// its partners; see UnknownInput.
struct Dependence {
  bool coefficients_in_time = false;  ///< ν, a, c, F or H
  bool data_in_time = false;          ///< f or the boundary values
  bool capacity_in_time = false;      ///< m or S
  bool storage_of_state = false;      ///< a material has a StorageLaw
  bool diffusion_of_state = false;
  bool losses_of_state = false;    ///< c or f
  bool boundary_of_state = false;  ///< a flux or Robin condition
  bool contact_of_state = false;
  bool partition_of_state = false;  ///< F′(u) may carry u between solubilities
  bool flux = false;
  bool partners = false;              ///< any formula uses one
  bool partners_in_operator = false;  ///< and not just in the load
  /// Some enter only through the weak form, as in a velocity, and not through the NonlinearTerms.
  bool partners_in_form = false;
  bool partners_in_capacity = false;

  bool in_time() const { return coefficients_in_time || data_in_time || capacity_in_time; }
  bool capacity_varies() const { return capacity_in_time || partners_in_capacity; }
  /// Whether the weak form has to be given a state.
  bool coefficients_of_state() const {
    return diffusion_of_state || losses_of_state || boundary_of_state || contact_of_state ||
           partition_of_state;
  }
  /// Whether any term but the storage is not linear.
  bool terms_of_state() const { return coefficients_of_state() || flux; }
  bool nonlinear() const { return terms_of_state() || storage_of_state; }
};

Dependence dependence_of(const Problem& problem);

/// Visits the coefficients and the data, but neither the initial value nor the exact solution.
void for_each_field(Problem& problem, const std::function<void(Field&)>& visit);

/// Whether a steady problem is more than one linear system.
inline bool needs_newton(const Problem& problem) {
  const Dependence uses = dependence_of(problem);
  return problem.mean || uses.nonlinear() || uses.partners;
}

Problem at_time(Problem problem, double time);
Problem with_state(Problem problem, const std::shared_ptr<const Input>& state);

/// See Field::parts_in_time().
std::vector<Field> parts_in_time(const Problem& problem);
/// Those that its formulas use, with repeats. They live as long as the problem.
std::vector<const SeriesInput*> series_in(const Problem& problem);

/// The problem of the laws' tangents. Held at a solution, it has that solution too.
Problem linearised(Problem problem, FluxForm form = FluxForm::quasi_linear);

/// The same for a correction, with σm in the reaction, and no source.
Problem for_corrections(const Problem& problem, double shift, FluxForm form);

/// With a reaction in place of -pde_mean. If that is weak, it makes a good preconditioner.
Problem with_weak_reaction(Problem problem, double rate);

/// The two parts whose sum is the problem, for IMEX methods: that with a and F, and the rest.
Problem transport_alone(Problem problem);
Problem without_transport(Problem problem);

}  // namespace vmsdg
