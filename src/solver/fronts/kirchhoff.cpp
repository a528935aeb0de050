#include "solver/fronts/kirchhoff.hpp"

#include <cmath>

#include "discretization/face_fluxes.hpp"
#include "formula/analysis/switches.hpp"
#include "formula/compile.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// β of Dirichlet data, by the cell within.
class TransformedData final : public Input {
 public:
  TransformedData(Field data, Transforms transforms)
      : data_(std::move(data)), transforms_(std::move(transforms)) {}

  void evaluate(const Points& points, double* values) const override {
    const int cell = points.mapping != nullptr ? points.mapping->cell() : points.cell;
    data_.evaluate(points, {values, points.count});
    for (double& value : std::span(values, points.count)) value = transforms_[cell]->value(value);
  }
  double typical() const override { return 0; }

 private:
  Field data_;
  Transforms transforms_;
};

Field transformed(const Field& data, const Transforms& transforms, Antiderivative* common) {
  const std::string origin = "the diffusion at the values of " + data.origin();
  if (data.constant() && common != nullptr) {
    const double value = common->value(*data.constant());
    if (std::isfinite(value)) return Field(value);
  }
  FormulaGraph graph;
  const Expr input = graph.input(std::make_shared<TransformedData>(data, transforms));
  // An input has no bounds. This zero shows the rules where the data are rough.
  const Expr given = expression_of(graph, data);
  const Expr zero = graph.apply(FormulaOp::subtract, given, given);
  return compile_field(graph, graph.apply(FormulaOp::add, input, zero), origin);
}

bool has_flow(const Problem& problem) {
  return std::ranges::any_of(
      problem.materials, [](const Law& law) { return !law.velocity.empty() || !law.flux.empty(); });
}

Problem diffusion_alone(const Problem& given) {
  Problem problem{.materials = std::vector<Material>(given.materials.size()),
                  .boundaries = given.boundaries,
                  .exact = {},
                  .interfaces = given.interfaces,
                  .radial_power = given.radial_power};
  for (BoundaryCondition& condition : problem.boundaries) {
    if (condition.kind == BoundaryCondition::Kind::dirichlet) continue;
    condition.kind = BoundaryCondition::Kind::flux;
    condition.value = condition.transfer = {};
  }
  for (InterfaceCondition& condition : problem.interfaces) {
    if (condition.contact) condition = {Field(), {}, {}, true};
  }
  return problem;
}

/// In the terms that it would take over.
bool uses_partners(const Problem& given) {
  return dependence_of(diffusion_alone(given)).partners ||
         std::ranges::any_of(given.materials, [](const Law& law) {
           return std::ranges::any_of(law.diffusion, &Field::uses_partners);
         });
}

bool has_contact(const Problem& problem) {
  return std::ranges::any_of(
      problem.interfaces, [](const InterfaceCondition& face) { return face.contact.has_value(); });
}

/// Whether some H stands for a perfect contact. Taken literally, it would cost all the digits.
bool has_stiff_contact(const Discretization& base, const Problem& given) {
  constexpr double stiffest = 1e8;  // over ν/h
  const double diffusion = base.regime().most_diffusion;
  return diffusion > 0 &&
         std::ranges::any_of(given.interfaces, [&](const InterfaceCondition& face) {
           return face.contact &&
                  face.contact->constant().value_or(0) * base.mesh().h > stiffest * diffusion;
         });
}

}  // namespace

std::unique_ptr<KirchhoffDiffusion> KirchhoffDiffusion::of(const Discretization& base,
                                                           const Problem& given, Course course) {
  const bool switches = std::ranges::any_of(given.materials, [](const Law& law) {
    return std::ranges::any_of(law.diffusion, switches_with_state);
  });
  if (!switches) return nullptr;
  const bool stiff = has_stiff_contact(base, given);
  ValueRange data;
  if (given.partitions()) data = range_of_activity(base.mesh(), base.given(), course);
  if (data.empty()) data = range_of_data(base.mesh(), base.given(), course);
  // Between solubilities only the sum of the two fluxes is continuous, so they cannot be parted.
  const bool carried = given.partitions() && has_flow(given);
  const bool modelled = !base.methods().empty() || base.scheme().has_subgrid_model();
  const bool coupled = uses_partners(given);
  auto factored = stiff || carried || modelled || coupled
                      ? std::nullopt
                      : factor_diffusion(base.mesh(), given, data);
  // Liftings would lift the jump of ψ at a seam.
  if (factored && (factored->common || !base.scheme().traits.lifted)) {
    Problem linear = diffusion_alone(given);
    for (std::size_t region = 0; region < linear.materials.size(); ++region) {
      linear.materials[region].diffusion = factored->rest[region];
      linear.materials[region].solubility = given.materials[region].solubility;
      linear.materials[region].capacity = given.materials[region].capacity;
    }
    return std::make_unique<KirchhoffDiffusion>(base, std::move(linear), std::move(*factored));
  }
  if (has_threshold(base.mesh(), given, data)) {
    const char* advice = stiff      ? "Leave out the -bc_contact that is as good as perfect"
                         : carried  ? "Solve for u/K in place of -pde_solubility"
                         : modelled ? "Leave out the -vms_ options"
                         : coupled  ? "Keep other unknowns out of it and of -bc_dirichlet"
                         : factored ? "Use -dg_method ip"
                                    : "Write it as one formula in u alone times others without u";
    warn(Concern::scheme,
         std::string("-pde_diffusion switches off for some u, and in this form the front there may "
                     "be unstable or misplaced, so u may be far off. ") +
             advice,
         "threshold");
  }
  return nullptr;
}

Problem KirchhoffDiffusion::rest_of(Problem problem) {
  for (Law& law : problem.materials) law.diffusion = {Field()};
  for (InterfaceCondition& condition : problem.interfaces) {
    condition.source = {};
    condition.literal = true;
  }
  if (!has_contact(problem)) problem.interfaces.clear();
  const bool flows = has_flow(problem);
  for (BoundaryCondition& condition : problem.boundaries) {
    // Without ν, FreeInflow would take Robin's condition at an inlet to say that u = G.
    if (!flows || condition.kind != BoundaryCondition::Kind::robin) continue;
    condition.kind = BoundaryCondition::Kind::flux;
    condition.value = std::exchange(condition.transfer, {}) * (condition.value - Field::state());
  }
  return problem;
}

Problem KirchhoffDiffusion::restored(Problem rest, const Problem& whole) {
  for (std::size_t region = 0; region < rest.materials.size(); ++region)
    rest.materials[region].diffusion = whole.materials[region].diffusion;
  rest.interfaces = whole.interfaces;
  for (InterfaceCondition& condition : rest.interfaces) condition.literal = true;
  return rest;
}

KirchhoffDiffusion::KirchhoffDiffusion(const Discretization& base, Problem linear,
                                       FactoredDiffusion factored)
    : linear_(std::move(linear)),
      uses_(dependence_of(linear_)),
      transforms_(std::move(factored.transforms)),
      common_(std::move(factored.common)),
      data_(factored.data),
      dg_(std::make_shared<Discretization>(base, bound_problem(), base.scheme())),
      system_(dg_, false),
      potential_(base.form(), transforms_),
      psi_(base.space().create_vector()),
      change_(base.space().create_vector()),
      image_(base.space().create_vector()) {
  if (!common_) seams_.emplace(dg_->form(), transforms_, data_);
}

Problem KirchhoffDiffusion::bound_problem() const {
  Problem problem = at_time(linear_, time_);
  for (BoundaryCondition& condition : problem.boundaries) {
    if (condition.kind == BoundaryCondition::Kind::dirichlet)
      condition.value = transformed(condition.value, transforms_, common_.get());
  }
  return problem;
}

void KirchhoffDiffusion::catch_up() {
  if (bound_time_ == time_ || !uses_.in_time()) return;
  const RuleDegrees rules = dg_->form().rules();
  if (!uses_.coefficients_in_time) dg_->update_data(bound_problem());
  if (uses_.coefficients_in_time || rules != dg_->form().rules()) {
    dg_->update(bound_problem());
    system_.update();
    ++revision_;
    if (seams_) seams_.emplace(dg_->form(), transforms_, data_);
  } else {
    system_.update_load();
  }
  bound_time_ = time_;
}

void KirchhoffDiffusion::add_residual(Vec u, Vec r) {
  const LogEvent event("DGKirchhoff");
  catch_up();
  potential_.compute(u, psi_);
  system_.coarse_residual(psi_, image_);
  if (seams_) seams_->add_residual(u, psi_, image_);
  check(VecAXPY(r, 1, image_));
}

void KirchhoffDiffusion::linearise(Vec u) {
  catch_up();
  potential_.linearise(u);
  if (seams_) seams_->linearise(u);
}

std::unique_ptr<PotentialScaling> KirchhoffDiffusion::make_scaling(const Problem& given) const {
  if (seams_ || has_flow(given) || has_contact(given)) return nullptr;
  return std::make_unique<PotentialScaling>(dg_->form(), potential_);
}

void KirchhoffDiffusion::add_product(Vec x, Vec y) {
  const LogEvent event("DGKirchhoffMult");
  catch_up();
  potential_.multiply(x, change_);
  system_.coarse_multiply(change_, image_);
  if (seams_) seams_->add_product(x, change_, image_);
  check(VecAXPY(y, 1, image_));
}

void KirchhoffDiffusion::add_transposed_product(Vec z, Vec y) {
  const LogEvent event("DGKirchhoffMult");
  catch_up();
  system_.coarse_multiply_transposed(z, image_);
  potential_.add_transposed_product(image_, change_, y);
}

std::vector<FaceNumbers> KirchhoffDiffusion::fluxes(Vec u) {
  catch_up();
  potential_.compute(u, psi_);
  std::vector<FaceNumbers> fluxes = scheme_fluxes(dg_->form(), {dg_->space(), psi_});
  if (seams_) seams_->add_fluxes(u, psi_, fluxes);
  return fluxes;
}

}  // namespace vmsdg
