#pragma once

// Makes a system of a draw: P and Q have its problem and its solution, and terms in each other that
// vanish at that.

#include "app/combinations/command_line.hpp"
#include "app/combinations/features.hpp"

namespace vmsdg::test::combinations {

inline const std::vector<Feature>& system_features() {
  const auto nothing = [](Draw&) {};
  // That model is for constant coefficients.
  const auto may_vary = [](const Draw& draw) { return !draw.has("-vms_volume tau_gamma"); };
  const auto has_level = [=](const Draw& draw) { return may_vary(draw) && !draw.has("-pde_mean"); };
  static const std::vector<Feature> all{
      {"a partner in the reaction", 0.5, nothing, "", has_level},
      {"a partner in the diffusion", 0.4, nothing, "", may_vary},
      {"a partner in the velocity", 0.3, nothing, "",
       [=](const Draw& draw) {
         return has_level(draw) && !draw.has_seam() && !draw.has("-pde_injected");
       }},
      {"a partner in the data", 0.25, nothing, "",
       [](const Draw& draw) {
         return !draw.has("-pde_mean") && !draw.has("total flux") &&
                !draw.has("-vms_boundary layer");
       }},
      {"both ways", 0.65, nothing, "",
       [](const Draw& draw) {
         return std::ranges::any_of(draw.names,
                                    [](auto& name) { return name.starts_with("a partner"); });
       }},
      {"a degree of its own", 0.4,
       [](Draw& draw) { draw.add(fmt::format("-Q_dg_degree {}", draw.degree + 1)); }, "",
       [=](const Draw& draw) { return may_vary(draw) && draw.d < 3; }},
      {"no storage", 0.4, [](Draw& draw) { draw.add("-Q_pde_capacity 0"); }, "",
       [](const Draw& draw) {
         return draw.has("time") && !draw.has("-dg_bounds 0,10") && !draw.has("explicit");
       }}};
  return all;
}

inline void add_partners(std::mt19937& random, Draw& draw) {
  draw.names.insert("system");
  draw_features(random, system_features(), draw);
}

/// The options of P, and perhaps of Q, that go before those which both share.
inline Words partners_of(const Draw& draw, const Truth& truth) {
  const std::string exact = exact_of(draw, truth);
  std::string line = fmt::format(
      "-unknowns P,Q -monitor_quantity "
      "a=integral(x*P*Q/{}^2),b=integral(P*nx,left),c=outflow(right,P)",
      ratio_of(draw));
  for (const auto& [own, other] : {std::pair{"P", "Q"}, {"Q", "P"}}) {
    const E gap(fmt::format("({}-{})", other, exact), [](const E::Arguments&) { return 0; });
    Draw changed = draw;
    if (draw.has("a partner in the reaction")) changed.reaction = draw.reaction + 0.2 * gap;
    if (draw.has("a partner in the diffusion"))
      changed.factor = draw.factor * E("exp(0.05*" + gap.text + ")", {});
    if (draw.has("a partner in the velocity")) changed.velocity[0] = draw.velocity[0] + 0.1 * gap;
    std::string coefficients = coefficients_of(changed, false);
    if (draw.has_seam()) coefficients += coefficients_of(changed, true);
    coefficients =
        std::regex_replace(coefficients, std::regex(" -pde_(capacity|storage)\\S* \\S+"), "");
    line += std::regex_replace(coefficients, std::regex(" -pde_"), fmt::format(" -{}_pde_", own));
    if (draw.has("a partner in the data"))
      line += fmt::format(" -{}_bc_dirichlet_left {}+0.3*{}", own, exact, gap.text);
    if (!draw.has("both ways")) break;
  }
  return split(line);
}

}  // namespace vmsdg::test::combinations
