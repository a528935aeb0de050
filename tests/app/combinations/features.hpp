#pragma once

// What a draw may have. A new feature joins as a row of `features`.

#include <fmt/format.h>

#include <random>

#include "app/combinations/refusals.hpp"
#include "element/basis.hpp"
#include "support/meshes.hpp"

namespace vmsdg::test::combinations {

struct Feature {
  std::string name;
  double chance;
  std::function<void(Draw&)> apply = [](Draw&) {};
  std::string group{};  ///< a draw has at most one feature of a group
  std::function<bool(const Draw&)> may_join = [](const Draw&) { return true; };
};

inline Feature option(const std::string& words, double chance, const std::string& group = "") {
  return {words, chance, [words](Draw& draw) { draw.add(words); }, group};
}

inline Feature steps(const std::string& name, double chance, const std::string& words,
                     bool is_explicit) {
  const auto apply = [=](Draw& draw) {
    draw.names.insert("time");
    draw.end = is_explicit ? 0.002 / std::pow(draw.bricks, 2) : 0.25;
    draw.add(fmt::format("-ts_max_time {} {}", draw.end, words));
  };
  return {name, chance, apply, "time"};
}

/// They are drawn in this order, so a feature may depend on those above it.
inline const std::vector<Feature>& features() {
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
         if (draw.has("-pde_mean")) draw.names.insert("mean under a velocity");
       }},
      {"compression", 0.4,
       [](Draw& draw) {
         draw.velocity[0] = 0.5 + 0.5 * E::x(0);
         draw.divergence = 0.5;
       },
       "", [](const Draw& draw) { return draw.has("velocity"); }},
      {"-pde_injected", 0.5, [](Draw& draw) { draw.add("-pde_injected 2+x"); }, "",
       [](const Draw& draw) { return draw.has("compression") && !draw.has("-pde_mean"); }},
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
      {"solubility", 0.25,
       [](Draw& draw) {
         if (draw.has("flux")) draw.names.insert("solubility under F");
       }},
      {"contact in u", 0.3, [](Draw&) {}, "", std::not_fn(flows)},

      option("-dg_method nipg", 0.12, "method"),
      option("-dg_method br2", 0.1, "method"),
      option("-dg_method ldg", 0.1, "method"),
      option("-dg_method brezzi97", 0.05, "method"),
      {"-dg_flux central", 0.1, [](Draw& draw) { draw.add("-dg_flux central"); }, "", flows},
      {"-vms_volume green", 0.2, [](Draw& draw) { draw.add("-vms_volume green"); }, "volume",
       is_quick},
      {"-vms_green_boundary zero", 0.4, [](Draw& draw) { draw.add("-vms_green_boundary zero"); },
       "", [](const Draw& draw) { return draw.has("-vms_volume green"); }},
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
      option("-adapt_tolerance 1e-6", 0.12),
      // Most draws refuse it, so it gets a second chance in those that do not.
      option("-dg_method hdg", 0.15, "method"),
      {"-dg_method hdg", 0.7, [](Draw& draw) { draw.add("-dg_method hdg"); }, "method",
       [](Draw draw) {
         draw.names.insert("-dg_method hdg");
         return refusals_of(draw).empty();
       }},
      // One of these quantities has bounds. With a goal hdg does adapt, which the table of refusals
      // cannot say, and the wall model in 3-D is too slow in a higher degree.
      {"-adapt_goal", 0.2,
       [](Draw& draw) { draw.add(draw.degree == 2 ? "-adapt_goal c" : "-adapt_goal a"); }, "",
       [](const Draw& draw) {
         return !(draw.has("-dg_method hdg") && draw.has("-adapt_tolerance 1e-6")) &&
                (draw.d < 3 || !draw.has("-vms_boundary layer"));
       }}};
  return all;
}

inline void draw_features(std::mt19937& random, const std::vector<Feature>& features, Draw& draw) {
  std::set<std::string> groups;
  for (const Feature& feature : features) {
    // The generator's own bits, since distributions differ between libraries.
    const bool drawn = static_cast<double>(random()) < feature.chance * 0x1p32;
    if (!drawn || !feature.may_join(draw)) continue;
    if (!feature.group.empty() && !groups.insert(feature.group).second) continue;
    draw.names.insert(feature.name);
    feature.apply(draw);
  }
}

inline Draw draw_case(std::mt19937& random, bool large) {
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
  draw_features(random, features(), draw);
  return draw;
}

}  // namespace vmsdg::test::combinations
