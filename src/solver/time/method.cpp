#include "solver/time/method.hpp"

#include <fmt/format.h>
#include <petscts.h>

#include "base/words.hpp"
#include "discretization/centre_values.hpp"
#include "discretization/state.hpp"
#include "petsc/parallel.hpp"
#include "problem/coupling.hpp"
#include "problem/data_range.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

/// An implicit step costs about so many explicit ones, and the flow allows it no longer.
constexpr double implicit_cost = 30;
/// A flow that has passed through so often has mostly settled, and then implicit steps grow.
constexpr double settling_crossings = 30;
/// The default explicit methods are stable up to about this step times the fastest rate.
constexpr double stable_reach = 2;

void add_rates(const Mesh& mesh, const Problem& problem, int degree, ModeRates& rates) {
  const double nodes = degree + 1;
  double transport = 0;
  double speeds = 0;
  collectively(mesh.comm, [&] {
    CentreValues centre;
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      centre.sample(mesh, problem, cell);
      const Point& a = centre.velocity;
      const double capacity = centre.mapping.evaluate(problem.materials[cell.region].capacity)[0];
      double carried = 0;
      double diffused = 0;
      for (int axis = 0; axis < mesh.dimension; ++axis) {
        const Point& slope = centre.mapping.inverse_jacobian(0)[axis];
        carried += std::abs(dot(a, slope)) * nodes * (nodes + 1) / 2;
        diffused +=
            6 * dot(slope, diffuse(centre.nu, 0, slope, mesh.dimension)) * std::pow(nodes, 4);
      }
      const double reaction = std::abs(centre.reaction);
      rates.fastest = std::max(rates.fastest, (carried + diffused + reaction) / capacity);
      rates.diffuses |= diffused > 0;
      transport += carried / capacity;
      speeds += points::length(a) / capacity;
    }
  });
  const auto cells = static_cast<double>(mesh.global_cells);
  rates.fastest = max_over(mesh.comm, rates.fastest);
  rates.diffuses = any_rank(mesh.comm, rates.diffuses);
  rates.transport = std::max(rates.transport, sum_over(mesh.comm, transport) / cells);
  if (rates.transport > 0 && measure_regime(mesh, problem).has_through_flow())
    rates.through_flow =
        std::max(rates.through_flow, sum_over(mesh.comm, speeds) / cells / mesh.extent);
}

class UniformState final : public Input {
 public:
  explicit UniformState(double value) : value_(value) {}
  void evaluate(const Points& points, double* values) const override {
    std::fill_n(values, points.count, value_);
  }
  double typical() const override { return value_; }

 private:
  double value_;
};

/// A front has all the values between its two sides, and may move at none but those.
void add_rates_between(const Mesh& mesh, const Problem& problem, int degree, ModeRates& rates) {
  const ValueRange range = range_of_data(mesh, problem, Course::in_time);
  const Problem tangent = linearised(problem);
  for (const double share : {0.23, 0.51, 0.77, 1.0}) {
    try {
      add_rates(
          mesh,
          with_state(tangent, std::make_shared<UniformState>(range.low + share * range.width())),
          degree, rates);
    } catch (const StateError&) {
      continue;  // one material's formula need not hold for another's values
    }
  }
}

void add_rates_in_time(const Mesh& mesh, const Problem& given, int degree, double duration,
                       ModeRates& rates) {
  const Dependence uses = dependence_of(given);
  for (const double share : {0.0, 0.43, 1.0}) {
    if (share > 0 && !uses.coefficients_in_time && !uses.capacity_in_time) break;
    add_rates(mesh, initial_linearisation(mesh, given, share * duration), degree, rates);
  }
  const bool seems_mild = !rates.diffuses || rates.fastest < implicit_cost * rates.transport;
  if (uses.flux || (uses.diffusion_of_state && seems_mild))
    add_rates_between(mesh, at_time(given, 0), degree, rates);
}

/// Whether a FreeInflow has a term that belongs to neither part of a split.
bool inflow_joins_the_parts(const Mesh& mesh, const Problem& given, int degree, double duration) {
  bool joins = false;
  const bool turns = std::ranges::any_of(given.materials, [](const Material& material) {
    return std::ranges::any_of(material.velocity, &Field::uses_time);
  });
  const ValueRange range = range_of_data(mesh, given, Course::in_time);
  for (const double share : {0.0, 0.43, 1.0}) {
    for (const double u : {range.low, range.high}) {
      const Problem now =
          with_state(at_time(given, share * duration), std::make_shared<UniformState>(u));
      try {
        collectively(mesh.comm, [&] { joins |= strengthens_data(mesh, now, degree, turns); });
      } catch (const StateError&) {
        continue;
      }
    }
  }
  return any_rank(mesh.comm, joins);
}

bool suits_explicit_steps(const TimeSettings& settings, const ModeRates& rates) {
  if (settings.fixed_steps && settings.step.value_or(0) * rates.fastest > stable_reach)
    return false;
  if (rates.through_flow * settings.final > settling_crossings) return false;
  return rates.fastest <
         implicit_cost * std::max(rates.transport, rates.diffuses ? 0 : 1 / settings.final);
}

}  // namespace

TimeMethod implicit_default(const ModeRates& rates) {
  return {TSARKIMEX, TSARKIMEX4, Treatment::implicitly, rates};
}

bool has_become_stiff(const ModeRates& rates, double fastest, double left) {
  constexpr double margin = 4;  // over the first choice, which went by rougher rates
  constexpr double steps_of_a_run = 100;
  return fastest > margin * implicit_cost * rates.transport &&
         fastest * left > stable_reach * implicit_cost * steps_of_a_run;
}

TimeMethod choose_method(std::span<const SteppedUnknown> unknowns, const TimeSettings& settings,
                         bool bounded) {
  ModeRates rates;
  // A model's term is no sum of one for the flow and one for the rest. Nor has an equation without
  // storage such parts, and a flux is that of the whole equation.
  bool is_whole = false;
  bool has_unseen_rates = false;
  for (const auto& [mesh, given, scheme] : unknowns) {
    if (given->unknown.stores)
      add_rates_in_time(*mesh, *given, scheme->degree, settings.final, rates);
    has_unseen_rates |= scheme->has_subgrid_model() || !given->unknown.stores;
    is_whole |= has_unseen_rates || std::ranges::any_of(partners_in(*given), &UnknownPart::is_flux);
  }
  const std::string& type = settings.method;
  // A solution that needs bounds is too rough to gain from a high order.
  const char* tableau = bounded ? TSRK3BS : TSRK5DP;
  if (type.empty()) {
    if (!has_unseen_rates && suits_explicit_steps(settings, rates))
      return {TSRK, tableau, Treatment::explicitly, rates};
    return implicit_default(rates);
  }
  if (is_one_of(type, {TSRK, TSEULER, TSSSP, TSGLEE}))
    return {type, type == TSRK ? tableau : "", Treatment::explicitly, rates};
  if (is_one_of(type, {TSBEULER, TSCN, TSTHETA, TSALPHA, TSBDF, TSROSW}))
    return {type, "", Treatment::implicitly, rates};
  if (type != TSARKIMEX) {
    throw InputError(fmt::format(
        "-ts_type {} is not a method for this equation. Choose rk, ssp, euler or glee for explicit "
        "steps; beuler, cn, theta, alpha, bdf or rosw for implicit ones; or arkimex for both",
        in_quotes(type)));
  }
  const auto carries = [](const SteppedUnknown& unknown) {
    return std::ranges::any_of(unknown.given->materials, [](const Material& material) {
      return !material.velocity.empty() || !material.flux.empty();
    });
  };
  const auto joins = [&](const SteppedUnknown& unknown) {
    return inflow_joins_the_parts(*unknown.mesh, *unknown.given, unknown.scheme->degree,
                                  settings.final);
  };
  const bool splits = std::ranges::any_of(unknowns, carries) && !settings.fully_implicit &&
                      !is_whole && std::ranges::none_of(unknowns, joins);
  return {type, TSARKIMEX4, splits ? Treatment::split : Treatment::implicitly, rates};
}

}  // namespace vmsdg
