// Seeded combinations of features. Each either reproduces a polynomial, with its fluxes and its
// balance, or is in the table of refusals. A new feature joins as a row of `features`.
// `test_app [combinations] --rng-seed N` draws others.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <catch2/catch.hpp>
#include <map>
#include <numbers>
#include <random>
#include <regex>
#include <set>

#include "element/quadrature.hpp"
#include "petsc/parallel.hpp"
#include "support/expression.hpp"
#include "support/halves.hpp"
#include "support/meshes.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

namespace vmsdg::test::combinations {
namespace {

using E = Expression;
using Entries = std::array<E, 3>;

/// The box is the unit one moved along x, which keeps it off the axis of a revolved body.
constexpr double least_x = 0.5;
/// Beyond a seam u is so many times the polynomial, and the coefficients make up for that.
constexpr double far_ratio = 2.2;

/// A problem whose solution is a polynomial in x, and linear in t.
struct Draw {
  bool has(const std::string& name) const { return names.contains(name); }
  bool is_nonlinear() const {
    return std::ranges::any_of(
        names, [](auto& name) { return name == "flux" || name.ends_with(" in u"); });
  }
  int radial_power() const {
    return has("-mesh_spherical") ? 2 : has("-mesh_axisymmetric") ? 1 : 0;
  }
  bool has_seam() const { return has("solubility") || has("contact in u"); }
  double seam() const { return least_x + std::floor(bricks / 2.0) / bricks; }
  void add(const std::string& line) { options = options + split(line); }

  Shape shape = Shape::segment;
  int d = 1, degree = 1, bricks = 2;
  std::set<std::string> names{};  ///< of its features
  Words options{};

  double viscosity = 1;
  std::array<Entries, 3> tensor{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};  ///< ν over these two
  E factor = 1;
  Entries velocity{}, flux{};
  E divergence{}, reaction{}, capacity = 1;
  std::optional<E> stored{};  ///< if the capacity uses u
  double end = 0;             ///< of a run in time
  double tolerance = 1e-6;
};

struct Feature {
  std::string name;
  double chance;
  std::function<void(Draw&)> apply = [](Draw&) {};
  std::string group{};  ///< a draw has at most one feature of a group
  std::function<bool(const Draw&)> may_join = [](const Draw&) { return true; };
};

Feature option(const std::string& words, double chance, const std::string& group = "") {
  return {words, chance, [words](Draw& draw) { draw.add(words); }, group};
}

Feature steps(const std::string& name, double chance, const std::string& words, bool is_explicit) {
  const auto apply = [=](Draw& draw) {
    draw.names.insert("time");
    draw.end = is_explicit ? 0.002 / std::pow(draw.bricks, 2) : 0.25;
    draw.add(fmt::format("-ts_max_time {} {}", draw.end, words));
  };
  return {name, chance, apply, "time"};
}

/// They are drawn in this order, so a feature may depend on those above it.
const std::vector<Feature>& features() {
  const auto flows = [](const Draw& draw) { return draw.has("velocity") || draw.has("flux"); };
  const auto in_time = [](const Draw& draw) { return draw.has("time"); };
  const auto not_1d = [](const Draw& draw) { return draw.d > 1; };
  // A model is set up again for every time and state, which in 3-D takes too long for this test.
  const auto is_quick = [](const Draw& draw) {
    return draw.d < 3 || !(draw.has("time") || draw.is_nonlinear());
  };
  static const std::vector<Feature> all{
      steps("explicit", 0.12, "-ts_type rk -ts_rtol 1e-10", true),
      steps("split", 0.08, "-ts_type arkimex -ts_rtol 1e-10", true),
      steps("implicit", 0.1, "-ts_type bdf -ts_dt 0.05", false),
      steps("fixed steps", 0.12, "-ts_type beuler -ts_dt 0.125", false),
      {"capacity", 0.5, [](Draw& draw) { draw.capacity = 1 + E::x(0) + E::t(); }, "", in_time},
      // S is not linear in t, so only steps under a tight control reproduce it.
      {"storage in u", 0.7,
       [](Draw& draw) {
         draw.capacity = (1 + E::x(0)) * (1 + 0.2 * E::u());
         draw.stored = (1 + E::x(0)) * (E::u() + 0.1 * E::u() * E::u());
       },
       "",
       [](const Draw& draw) {
         return !draw.has("capacity") && (draw.has("explicit") || draw.has("split"));
       }},
      {"-pde_storage", 0.5, [](Draw&) {}, "",
       [](const Draw& draw) { return draw.stored.has_value(); }},
      option("-mesh_axisymmetric", 0.15, "radius"),
      {"-mesh_spherical", 0.3, [](Draw& draw) { draw.add("-mesh_spherical"); }, "radius",
       [](const Draw& draw) { return draw.d == 1 || draw.shape == Shape::prism; }},
      {"-pde_mean", 0.1},

      {"velocity", 0.6,
       [](Draw& draw) {
         draw.velocity = {1, 0.7, 0.5};
       }},
      {"compression", 0.4,
       [](Draw& draw) {
         draw.velocity[0] = 0.5 + 0.5 * E::x(0);
         draw.divergence = 0.5;
       },
       "", [](const Draw& draw) { return draw.has("velocity"); }},
      {"flux", 0.25,
       [](Draw& draw) {
         draw.flux = {0.2 * E::u() * E::u(), 0.3 * E::x(0) * E::u(), 0.1 * E::u()};
       }},
      {"high Peclet number", 0.5, [](Draw& draw) { draw.viscosity = 1e-3; }, "",
       [=](const Draw& draw) { return flows(draw) && !draw.has("-pde_mean"); }},
      {"tensor", 0.3,
       [](Draw& draw) {
         draw.tensor = {{{2, 0.5, 0.2}, {0.5, 1, 0}, {0.2, 0, 1.5}}};
       },
       "", not_1d},
      {"diffusion in x", 0.2, [](Draw& draw) { draw.factor = 0.5 + E::x(0); }, "diffusion"},
      {"diffusion in u", 0.2, [](Draw& draw) { draw.factor = 0.5 + 0.25 * E::u(); }, "diffusion"},
      {"reaction", 0.3, [](Draw& draw) { draw.reaction = 1 + E::x(0); }, "reaction"},
      {"reaction in u", 0.2, [](Draw& draw) { draw.reaction = 0.5 * E::u(); }, "reaction"},
      {"a table and named formulas", 0.2},
      {"flux condition", 0.25},
      {"Robin condition", 0.2, [](Draw&) {}, "Robin"},
      {"Robin condition in u", 0.1, [](Draw&) {}, "Robin"},
      {"total flux", 0.2,
       [](Draw& draw) {
         if (draw.has("flux")) draw.names.insert("total flux under F");
       },
       "",
       [](const Draw& draw) {
         return !draw.has("-pde_mean") && (draw.d > 1 || !draw.has("flux condition"));
       }},
      {"solubility", 0.25},
      {"contact in u", 0.3, [](Draw&) {}, "", std::not_fn(flows)},

      option("-dg_method nipg", 0.12, "method"),
      option("-dg_method br2", 0.1, "method"),
      option("-dg_method ldg", 0.1, "method"),
      option("-dg_method brezzi97", 0.05, "method"),
      {"-dg_flux central", 0.1, [](Draw& draw) { draw.add("-dg_flux central"); }, "", flows},
      {"-vms_volume green", 0.2, [](Draw& draw) { draw.add("-vms_volume green"); }, "volume",
       is_quick},
      {"-vms_volume tau_gamma", 0.5, [](Draw& draw) { draw.add("-vms_volume tau_gamma"); },
       "volume",
       // It takes the mean of a coefficient that uses u, and so is not consistent with one.
       [](const Draw& draw) { return draw.d == 1 && draw.degree == 1 && !draw.is_nonlinear(); }},
      {"-vms_boundary layer", 0.3,
       [](Draw& draw) {
         draw.add("-vms_boundary layer");
         draw.tolerance = draw.d == 3 ? 1e-3 : 1e-5;  // see docs/wall-layers.md, Limits
       },
       "", is_quick},
      option("-vms_projector l2", 0.08),
      option("-bc_strong", 0.12),
      option("-dg_bounds 0,10", 0.12),
      option("-adapt_tolerance 1e-6", 0.12)};
  return all;
}

struct Refusal {
  std::string feature;
  std::vector<std::string> with;  ///< any of these
  std::string words;              ///< in the message
  std::string reason;
};

const std::vector<Refusal>& refusals() {
  static const std::vector<Refusal> all{
      {"-mesh_axisymmetric", {"3-D"}, "needs a 2-D mesh", "a solid cannot be revolved"},
      {"-mesh_spherical", {"2-D", "3-D"}, "needs a 1-D mesh", "u varies only with the radius"},
      {"-pde_mean", {"time"}, "for a steady run", "the initial value sets the level"},
      {"-pde_mean",
       {"reaction", "reaction in u", "Robin condition", "Robin condition in u"},
       "no term fixes",
       "that term sets the level"},
      {"-vms_volume tau_gamma",
       {"reaction", "compression", "diffusion in x", "-mesh_axisymmetric", "-mesh_spherical"},
       "Use -vms_volume green",
       "its Green's function is that of constant a and ν alone"},
      {"-vms_boundary layer",
       {"-dg_method br2", "-dg_method ldg", "-dg_method brezzi97", "-vms_volume green",
        "-vms_volume tau_gamma", "-vms_projector l2", "-bc_strong", "-dg_bounds 0,10",
        "-adapt_tolerance 1e-6"},
       "-vms_boundary layer does not go",
       "layers have no liftings, and the others treat them too"},
      {"-vms_boundary layer",
       {"total flux under F"},
       "-vms_boundary layer does not go",
       "it takes F as a velocity"},
      {"storage in u",
       {"-vms_boundary layer", "-vms_volume green", "-vms_volume tau_gamma"},
       "store in proportion",
       "so do the fine scales"},
      {"-vms_boundary layer", {"contact in u"}, "interior faces", "its layers know no contact"},
      {"-vms_boundary layer",
       {"solubility"},
       "the jump of u",
       "a layer may take its data from another material's wall"},
      {"-vms_projector l2", {"contact in u"}, "-vms_projector does not go", "it is not linear"},
      {"-vms_projector l2", {"solubility"}, "-vms_projector does not go", "u is not continuous"},
      {"-bc_strong", {"contact in u"}, "-bc_strong does not go", "it is not linear"},
      {"-vms_projector l2",
       {"time", "flux", "diffusion in u", "reaction in u", "Robin condition in u", "-pde_mean"},
       "-vms_projector does not go",
       "a projection solves only a steady, linear equation"},
      {"-bc_strong",
       {"time", "flux", "diffusion in u", "reaction in u", "Robin condition in u"},
       "-bc_strong does not go",
       "it is for the paper's steady, linear experiments"},
      {"-bc_strong", {"2-D", "3-D"}, "is for 1-D", "likewise"},
      {"-adapt_tolerance 1e-6", {"time"}, "cannot change in time", "no solution is carried over"},
      {"-adapt_tolerance 1e-6", {"no simplices"}, "bisects segments", "bisection needs them"}};
  return all;
}

Draw draw_case(std::mt19937& random, bool large) {
  Draw draw;
  draw.shape = all_shapes[large ? 1 + random() % 6 : random() % 9 % 7];
  draw.d = reference_cell(draw.shape).dimension;
  draw.degree = 1 + static_cast<int>(random() % (draw.d == 3 ? 2 : 3));
  draw.bricks = std::array{5, 3, 2}[draw.d - 1];
  if (large) {
    const double per_brick =
        1.0 * serial_box({draw.shape, 1}).cells.size() * basis_size(draw.shape, draw.degree);
    draw.bricks =
        1 + static_cast<int>(std::pow((draw.d == 2 ? 1e4 : 4e3) / per_brick, 1.0 / draw.d));
  }
  draw.names = {fmt::format("{}-D", draw.d)};
  if (!is_simplex(draw.shape)) draw.names.insert("no simplices");
  std::set<std::string> groups;
  for (const Feature& feature : features()) {
    // The generator's own bits, since distributions differ between libraries.
    const bool drawn = static_cast<double>(random()) < feature.chance * 0x1p32;
    if (!drawn || !feature.may_join(draw)) continue;
    if (!feature.group.empty() && !groups.insert(feature.group).second) continue;
    draw.names.insert(feature.name);
    feature.apply(draw);
  }
  return draw;
}

/// The solution of a draw, and the terms of its equation.
struct Truth {
  explicit Truth(const Draw& of) : draw(of) {
    // A power of a linear function has all monomials of its degree.
    const std::array slopes{0.4, -0.3, 0.2};
    E linear = 0.5;
    for (int i = 0; i < draw.d; ++i) linear = linear + slopes[i] * E::x(i);
    E lower = 1;
    for (int k = 1; k < draw.degree; ++k) lower = lower * linear;
    const E shape = 1.5 + lower * linear;
    const E growth = draw.has("time") ? 1 + 0.5 * E::t() : E(1);
    u = growth * shape;
    rate = draw.has("time") ? 0.5 * shape : E(0);
    for (int i = 0; i < draw.d; ++i) {
      carried = carried + (draw.velocity[i] * E::u() + draw.flux[i]) * E::normal(i);
      for (int j = 0; j < draw.d; ++j)
        conducted = conducted + E::normal(i) * draw.tensor[i][j] * (draw.degree * slopes[j]);
    }
    conducted = draw.viscosity * with_solution(draw.factor) * growth * lower * conducted;
  }

  /// So that boundary data do not make a linear problem nonlinear.
  E with_solution(E formula) const {
    formula.text = std::regex_replace(formula.text, std::regex("u"), u.text);
    return formula;
  }

  /// Of u itself, with its jump.
  double content() const {
    return integral(u) +
           (draw.has_seam() ? (far_ratio - 1) * integral(u, -1, draw.seam() - least_x) : 0);
  }

  /// Over the box at the last time, or over its side 2 axis + end. The share `skipped` of its
  /// length is left out.
  double integral(const E& integrand, int side = -1, double skipped = 0) const {
    double sum = 0;
    const Shape box =
        std::array{Shape::segment, Shape::quadrilateral, Shape::hexahedron}[draw.d - 1];
    const Rule& rule = cell_rule(box, draw.d == 3 ? 7 : 11);
    for (int q = 0; q < rule.size(); ++q) {
      E::Arguments at{.x = rule.points[q], .t = draw.end};
      if (side >= 0) at.x[side / 2] = side % 2, at.normal[side / 2] = 2 * (side % 2) - 1;
      at.x[0] = least_x + skipped + (1 - skipped) * at.x[0];
      at.u = u.value(at);
      const int m = draw.radial_power();
      const double turn = m > 0 ? 2 * m * std::numbers::pi * std::pow(at.x[0], m) : 1;
      sum += rule.weights[q] * turn * integrand.value(at);
    }
    return (1 - skipped) * sum;
  }

  const Draw& draw;
  E u, rate;
  E carried, conducted;  ///< (a u + F)·n and ν∇u·n
};

std::string side_name(int side, int d) {
  return d == 3 ? std::array{"left", "right", "front", "back", "bottom", "top"}[side]
                : std::array{"left", "right", "bottom", "top"}[side];
}

/// A formula in the polynomial, for a u that is `ratio` times that.
std::string for_ratio(const E& formula, const std::string& ratio) {
  return std::regex_replace(formula.text, std::regex("u"), "(u/" + ratio + ")");
}

/// For all cells, or for those beyond the seam.
std::string coefficients_of(const Draw& draw, bool far) {
  const auto listed = [&](const Entries& entries, const E& factor) {
    E list = factor * entries[0];
    for (int i = 1; i < draw.d; ++i) list.text += "," + (factor * entries[i]).text;
    return list;
  };
  std::string line;
  const auto add = [&](const char* name, const E& value) {
    line += far ? fmt::format(" -pde_{}_far {}", name, for_ratio(value, fmt::to_string(far_ratio)))
                : fmt::format(" -pde_{} {}", name, value.text);
  };
  const E share = far ? 1 / far_ratio : 1;
  const E nu = share * draw.viscosity * draw.factor;
  E diffusion = draw.has("tensor") ? listed(draw.tensor[0], nu) : nu;
  for (int i = 1; draw.has("tensor") && i < draw.d; ++i)
    diffusion.text += "," + listed(draw.tensor[i], nu).text;
  add("diffusion", diffusion);
  add("velocity", listed(draw.velocity, share));
  add("reaction", share * draw.reaction);
  if (draw.has("flux")) add("flux", listed(draw.flux, 1));
  if (draw.has("-pde_storage"))
    add("storage", draw.stored.value());
  else if (draw.has("time"))
    add("capacity", share * draw.capacity);
  return line;
}

std::string seam_of(const Draw& draw, const Truth& truth) {
  std::string line = coefficients_of(draw, true);
  // A contact needs a jump of u/K.
  const double solubility = !draw.has("solubility")    ? 1
                            : draw.has("contact in u") ? 0.7
                                                       : far_ratio;
  if (solubility != 1) line += fmt::format(" -pde_solubility_far {}", solubility);
  if (!draw.has("contact in u")) return line;
  const std::string across = std::regex_replace(
      std::regex_replace(truth.conducted.text, std::regex("nx"), "1"), std::regex("n[yz]"), "0");
  return line + fmt::format(" -bc_contact_seam {}*(u+u_other)/({}*{}^2)", across,
                            (far_ratio / solubility - 1) * (far_ratio + 1), truth.u.text);
}

Words options_of(const Draw& draw, const Truth& truth) {
  const std::string ratio =
      draw.has_seam() ? fmt::format("(x<{}?1:{})", draw.seam(), far_ratio) : "1";
  const std::string exact = ratio + "*" + truth.u.text;
  std::string line = fmt::format("-dg_degree {} -pde_exact {}{}", draw.degree, exact,
                                 coefficients_of(draw, false));
  if (draw.has_seam()) line += seam_of(draw, truth);
  if (draw.has("-pde_mean")) {
    line += fmt::format(" -bc_flux {} -pde_mean {}", truth.conducted.text,
                        truth.content() / truth.integral(1));
  }
  if (draw.has("total flux"))
    line += " -bc_total_flux_left " + (truth.conducted - truth.with_solution(truth.carried)).text;
  // The flow leaves by these sides, so that the conditions are well posed at any Péclet number.
  const bool radiates = draw.has("Robin condition in u");
  const bool robin = radiates || draw.has("Robin condition");
  if (draw.has("flux condition") && (draw.d > 1 || !robin))
    line += " -bc_flux_right " + truth.conducted.text;
  if (robin) {
    const E transfer = radiates ? 3 + 0.1 * E::u() * E::u() : E(3);
    line += fmt::format(" -bc_robin_{0} {1}/{2},{2}*({3}+{4}/{5})",
                        side_name(2 * draw.d - 1, draw.d), for_ratio(transfer, ratio), ratio,
                        truth.u.text, truth.conducted.text, truth.with_solution(transfer).text);
  }
  line += fmt::format(" -monitor_quantity a=integral({}),b=integral(u*nx,left),c=outflow(right)",
                      for_ratio(E::x(0) * E::u() * E::u(), ratio));
  if (!draw.has("a table and named formulas")) return split(line) + draw.options;
  line +=
      fmt::format(" -pde_param known=same({}),rate=same({}) -pde_exact known -pde_reaction rate",
                  exact, draw.reaction.text);
  return split(line) + draw.options +
         Words{"-pde_table", "same=" VMSDG_SOURCE_DIR "/tests/data/identity.csv"};
}

Words mesh_of(const Draw& draw) {
  static std::map<std::tuple<Shape, int, bool>, Words> written;
  Words& words = written[{draw.shape, draw.bricks, draw.has_seam()}];
  if (!words.empty()) return words;
  SerialMesh mesh = serial_box({draw.shape, draw.bricks, 0.1, true});
  for (Point& node : mesh.nodes) {
    node[0] += least_x;
    if (draw.has_seam() && std::abs(node[0] - draw.seam()) < 0.2 / draw.bricks)
      node[0] = draw.seam();
  }
  if (draw.has_seam()) divide_at(draw.seam(), mesh);
  return words = mesh_option(mesh);
}

void check_solution(const Draw& draw, const Truth& truth, const Report& report) {
  const auto near = [&](double value) {
    return Approx(value).epsilon(draw.tolerance).margin(draw.tolerance);
  };
  CAPTURE(report.solver.value().failure);
  CHECK(report.solver->converged);
  if (!report.solver->converged) return;
  CHECK(report.errors.value().max < draw.tolerance);
  // The flux of a polynomial need not lie in its space, but the cells must balance.
  if (draw.shape != Shape::pyramid && !draw.has("-vms_boundary layer") &&
      !draw.has("-vms_projector l2"))
    CHECK(report.flux_error.has_value());
  CHECK(report.solution.value().integral == near(truth.content()));

  CHECK(report.quantities.at(0).value == near(truth.integral(E::x(0) * E::u() * E::u())));
  CHECK(report.quantities.at(1).value == near(-truth.integral(E::u(), 0)));
  CHECK(report.quantities.at(2).value == near(truth.integral(truth.carried - truth.conducted, 1)));

  double outflow = 0;
  for (int side = 0; side < 2 * draw.d; ++side) {
    const std::string name = side_name(side, draw.d);
    const auto found = std::ranges::find(report.boundary_flux, name, &GroupFlux::group);
    REQUIRE(found != report.boundary_flux.end());
    const double flux = truth.integral(truth.carried - truth.conducted, side);
    CAPTURE(name);
    CHECK(found->flux == near(flux));
    outflow += flux;
  }
  E compression = draw.divergence;
  if (const int m = draw.radial_power(); m > 0)
    compression = compression + draw.velocity[0] * E("", [m](auto& at) { return m / at.x[0]; });
  const double sink = truth.integral((draw.reaction - compression) * E::u());
  const double storage = truth.integral(draw.capacity * truth.rate);
  const Balance& balance = report.balance.value();
  CHECK(balance.outflow == near(outflow));
  CHECK(balance.sink == near(sink));
  CHECK(balance.storage == near(storage));
  CHECK(balance.source == near(sink + storage + outflow));
  CHECK(balance.unmet < 1e-6);
  if (!draw.has("time")) return;
  CHECK(report.stored.value() ==
        near(truth.integral(draw.stored.value_or(draw.capacity * truth.u))));
  CHECK(report.totals.value().unmet() < 1e-6);
}

/// Draws until so many have been solved, or on several ranks a third as many others. Small
/// meshes on one rank then go on with the features that are still missing. Returns the features of
/// all that were solved.
std::set<std::string> try_draws(int count, bool large) {
  const bool parallel = size_of(PETSC_COMM_WORLD) > 1;
  if (parallel) count /= 3;
  std::mt19937 random(4 * Catch::rngSeed() + (parallel ? 2 : 0) + (large ? 1 : 0));
  std::set<std::string> solved;
  int further = large || parallel ? 0 : 5000;
  while (count > 0 || further-- > 0) {
    const Draw draw = draw_case(random, large);
    if (count <= 0 && std::ranges::includes(solved, draw.names)) continue;
    const Truth truth(draw);
    const Words options = options_of(draw, truth);
    INFO(fmt::format("{} bricks of {}, with {}\n{}", draw.bricks, reference_cell(draw.shape).name,
                     fmt::join(draw.names, ", "), fmt::join(options, " ")));
    std::vector<Refusal> expected;
    std::ranges::copy_if(refusals(), std::back_inserter(expected), [&](const Refusal& refusal) {
      return draw.has(refusal.feature) &&
             std::ranges::any_of(refusal.with, [&](auto& name) { return draw.has(name); });
    });
    // A refusal is checked on the small meshes.
    if (large && !expected.empty()) continue;
    Report report;
    const std::string message = refusal_of([&] { report = solve(mesh_of(draw) + options); });
    CAPTURE(message);
    if (!expected.empty()) {
      INFO("must be refused, as " << expected[0].reason);
      CHECK(std::ranges::any_of(expected, [&](const Refusal& refusal) {
        return message.find(refusal.words) != std::string::npos;
      }));
      continue;
    }
    --count;
    CHECK(message == "accepted");
    if (message != "accepted") continue;
    if (large) CHECK(report.dofs > (draw.d == 2 ? 10'000 : 4'000));
    check_solution(draw, truth, report);
    solved.insert(draw.names.begin(), draw.names.end());
  }
  return solved;
}

}  // namespace

TEST_CASE("combinations of features reproduce a polynomial on small meshes",
          "[combinations][parallel]") {
  const std::set<std::string> solved = try_draws(200, false);
  for (const Feature& feature : features()) {
    CAPTURE(feature.name);
    if (size_of(PETSC_COMM_WORLD) == 1) CHECK(solved.contains(feature.name));
  }
}

TEST_CASE("combinations of features reproduce a polynomial above the switch to multigrid",
          "[combinations][parallel]") {
  try_draws(18, true);
}

}  // namespace vmsdg::test::combinations
