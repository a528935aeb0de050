#include "methods/wall/wall_method.hpp"

#include <fmt/format.h>

#include "discretization/face_fluxes.hpp"
#include "methods/wall/layers/vertex_sides.hpp"
#include "methods/wall/wall_correction.hpp"
#include "methods/wall/wall_fluxes.hpp"
#include "methods/wall/wall_solution.hpp"
#include "problem/coupling.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

class WallMethod final : public InteriorFluxMethod {
 public:
  explicit WallMethod(const WeakForm& form)
      : form_(form),
        model_(form.mesh(), form.problem().for_models(), form.scheme(), form.rules().deformed,
               form.rules().data) {}

  std::string description() const override {
    return fmt::format("wall layers in {} of the cells", model_.count());
  }
  bool needs_linear_law() const override { return true; }

  std::unique_ptr<MethodOperator> make_operator(const PlainOperator& plain,
                                                Vec load) const override {
    if (model_.count() == 0) return nullptr;
    return std::make_unique<WallCorrection>(form_, model_, plain, load);
  }

  /// The fine part of a test function is orthogonal to the polynomials, so a constant m adds none.
  bool add_storage(CellBlocks& mass) const override {
    const auto varies = [](const Material& material) { return !material.capacity.constant(); };
    collectively(form_.mesh().comm, [&] {
      CoarseProjector projector(form_, model_);
      for (const int cell : model_.band()) {
        const Material& material = form_.problem().materials[form_.mesh().cells[cell].region];
        if (model_.layers(cell) != nullptr && varies(material))
          mass[cell] = projector.fine_mass(cell, material.capacity);
      }
    });
    return std::ranges::any_of(form_.problem().materials, varies);
  }

  std::shared_ptr<const EnrichedSolution> enrich(const DiscreteFunction& u) const override {
    return std::make_shared<WallSolution>(form_, model_, u);
  }

  void add_to_budget(const DiscreteFunction& unknowns, const FurtherTerms& further,
                     Budget& budget) const override {
    add_wall_fluxes(form_, model_, unknowns, further, budget);
    if (dependence_of(form_.problem()).nonlinear()) budget.conservation_form = false;
  }

  void add_interior_fluxes(const DiscreteFunction& unknowns, const FurtherTerms& further,
                           FluxesByRegions& fluxes) const override {
    Budget unused{.outflow = std::vector<double>(form_.mesh().face_regions.size())};
    add_wall_fluxes(form_, model_, unknowns, further, unused, &fluxes);
  }

 private:
  const WeakForm& form_;
  WallModel model_;
};

}  // namespace

void check_wall_problem(const Problem& problem) {
  const auto refuse = [](bool applies, const char* term, const char* reason) {
    if (!applies) return;
    throw InputError(fmt::format("-vms_boundary layer does not go with {}: {}. Leave the model out",
                                 term, reason));
  };
  const Dependence uses = dependence_of(problem);
  refuse(uses.contact_of_state || !unknowns_in({{}, {}, {}, problem.interfaces}).empty(),
         "a contact or source on interior faces that uses an unknown",
         "its formula would see the coarse scales alone, which are far from u in a layer");
  refuse(uses.flux && has_jumps_inside(problem),
         "-pde_flux across a contact or between solubilities",
         "the model takes F as a velocity, and does not conserve its flux where u jumps");
}

std::unique_ptr<DiscreteMethod> make_wall_method(const WeakForm& form) {
  return std::make_unique<WallMethod>(form);
}

}  // namespace vmsdg
