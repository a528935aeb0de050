#include "solver/fronts/kirchhoff.hpp"

#include <cmath>

#include "discretization/face_fluxes.hpp"
#include "formula/compile.hpp"
#include "formula/state_factor.hpp"
#include "formula/switches.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// β of Dirichlet data, by the material within.
class TransformedData final : public Input {
 public:
  TransformedData(const Mesh& mesh, Field data, Transforms transforms)
      : mesh_(&mesh), data_(std::move(data)), transforms_(std::move(transforms)) {}

  void evaluate(const Points& points, double* values) const override {
    const int cell = points.mapping != nullptr ? points.mapping->cell() : points.cell;
    Antiderivative& transform = *transforms_[mesh_->cells[cell].region];
    data_.evaluate(points, {values, points.count});
    for (double& value : std::span(values, points.count)) value = transform.value(value);
  }
  double typical() const override { return 0; }

 private:
  const Mesh* mesh_;
  Field data_;
  Transforms transforms_;
};

bool differ(const Transforms& transforms) {
  return std::ranges::count(transforms, transforms[0]) < std::ssize(transforms);
}

Field transformed(const Mesh& mesh, const Field& data, const Transforms& transforms) {
  const std::string origin = "the diffusion at the values of " + data.origin();
  if (data.constant() && !differ(transforms)) {
    const double value = transforms[0]->value(*data.constant());
    if (std::isfinite(value)) return Field(value);
  }
  FormulaGraph graph;
  const Expr input = graph.input(std::make_shared<TransformedData>(mesh, data, transforms));
  // An input has no bounds. This zero shows the rules where the data are rough.
  const Expr given = expression_of(graph, data);
  const Expr zero = graph.apply(FormulaOp::subtract, given, given);
  return compile_field(graph, graph.apply(FormulaOp::add, input, zero), origin);
}

/// The end of the data at which k is less, as there β needs its smallest differences.
double origin_for(const Field& k, const ValueRange& data) {
  const std::array ends{data.low, data.high};
  std::array<double, 2> values{};
  k.try_evaluate({.count = 2, .state = ends.data()}, values);
  return values[0] >= 0 && !(values[1] < values[0]) ? data.low : data.high;
}

Problem diffusion_alone(const Problem& given) {
  Problem problem{.materials = std::vector<Material>(given.materials.size()),
                  .boundaries = given.boundaries,
                  .exact = {},
                  .interfaces = given.interfaces,
                  .axisymmetric = given.axisymmetric};
  for (BoundaryCondition& condition : problem.boundaries) {
    if (condition.kind == BoundaryCondition::Kind::dirichlet) continue;
    condition.kind = BoundaryCondition::Kind::flux;
    condition.value = condition.transfer = {};
  }
  return problem;
}

}  // namespace

std::unique_ptr<KirchhoffDiffusion> KirchhoffDiffusion::of(const Discretization& base,
                                                           const Problem& given, Course course) {
  const bool switches = std::ranges::any_of(given.materials, [](const Law& law) {
    return std::ranges::any_of(law.diffusion, switches_with_state);
  });
  const bool has_contact = std::ranges::any_of(
      given.interfaces, [](const InterfaceCondition& face) { return face.contact.has_value(); });
  if (!switches || has_contact || !base.methods().empty() || base.scheme().has_subgrid_model())
    return nullptr;
  const ValueRange data = range_of_data(base.mesh(), base.given(), course);
  Problem linear = diffusion_alone(given);
  std::vector<Field> factors;
  Transforms transforms;
  for (std::size_t region = 0; region < given.materials.size(); ++region) {
    const auto product = factor_out_state(given.materials[region].diffusion);
    if (!product) return nullptr;
    linear.materials[region].diffusion = product->rest;
    const Field& k = product->of_state;
    const auto same =
        std::ranges::find_if(factors, [&](const Field& f) { return is_same_formula(f, k); });
    transforms.push_back(same != factors.end()
                             ? transforms[same - factors.begin()]
                             : std::make_shared<Antiderivative>(k, origin_for(k, data)));
    factors.push_back(k);
  }
  // Liftings would lift the jump of ψ at a seam.
  if (differ(transforms) && base.scheme().traits.lifted) return nullptr;
  return std::make_unique<KirchhoffDiffusion>(base, std::move(linear), std::move(transforms));
}

Problem KirchhoffDiffusion::rest_of(Problem problem) {
  for (Law& law : problem.materials) law.diffusion = {Field()};
  problem.interfaces.clear();
  const bool flows = std::ranges::any_of(
      problem.materials, [](const Law& law) { return !law.velocity.empty() || !law.flux.empty(); });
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
  return rest;
}

KirchhoffDiffusion::KirchhoffDiffusion(const Discretization& base, Problem linear,
                                       Transforms transforms)
    : mesh_(&base.mesh()),
      linear_(std::move(linear)),
      uses_(dependence_of(linear_)),
      transforms_(std::move(transforms)),
      dg_(std::make_shared<Discretization>(base, bound_problem(), base.scheme())),
      system_(dg_, false),
      potential_(base.form(), transforms_),
      psi_(base.space().create_vector()),
      change_(base.space().create_vector()),
      image_(base.space().create_vector()) {
  if (differ(transforms_)) seams_.emplace(dg_->form(), transforms_);
}

Problem KirchhoffDiffusion::bound_problem() const {
  Problem problem = at_time(linear_, time_);
  for (BoundaryCondition& condition : problem.boundaries) {
    if (condition.kind == BoundaryCondition::Kind::dirichlet)
      condition.value = transformed(*mesh_, condition.value, transforms_);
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
    if (seams_) seams_.emplace(dg_->form(), transforms_);
  } else {
    system_.update_load();
  }
  bound_time_ = time_;
}

void KirchhoffDiffusion::add_residual(Vec u, Vec r) {
  const LogEvent event("DGKirchhoff");
  catch_up();
  potential_.compute(u, psi_);
  system_.residual(psi_, image_);
  if (seams_) seams_->add_residual(u, psi_, image_);
  check(VecAXPY(r, 1, image_));
}

void KirchhoffDiffusion::linearise(Vec u) {
  catch_up();
  potential_.linearise(u);
  if (seams_) seams_->linearise(u);
}

void KirchhoffDiffusion::add_product(Vec x, Vec y) {
  const LogEvent event("DGKirchhoffMult");
  catch_up();
  potential_.multiply(x, change_);
  system_.coarse_multiply(change_, image_);
  if (seams_) seams_->add_product(x, change_, image_);
  check(VecAXPY(y, 1, image_));
}

std::vector<FaceNumbers> KirchhoffDiffusion::fluxes(Vec u) {
  catch_up();
  potential_.compute(u, psi_);
  std::vector<FaceNumbers> fluxes = scheme_fluxes(dg_->form(), {dg_->space(), psi_});
  if (seams_) seams_->add_fluxes(u, psi_, fluxes);
  return fluxes;
}

}  // namespace vmsdg
