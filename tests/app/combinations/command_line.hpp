#pragma once

// The options that pose the problem of a draw.

#include <fmt/format.h>

#include <map>

#include "app/combinations/truth.hpp"
#include "support/halves.hpp"
#include "support/meshes.hpp"

namespace vmsdg::test::combinations {

/// A formula in the polynomial, for a u that is `ratio` times that.
inline std::string for_ratio(const E& formula, const std::string& ratio) {
  return std::regex_replace(formula.text, std::regex("u"), "(u/" + ratio + ")");
}

/// For all cells, or for those beyond the seam.
inline std::string coefficients_of(const Draw& draw, bool far) {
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

inline std::string seam_of(const Draw& draw, const Truth& truth) {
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

inline std::string ratio_of(const Draw& draw) {
  return draw.has_seam() ? fmt::format("(x<{}?1:{})", draw.seam(), far_ratio) : "1";
}

inline std::string exact_of(const Draw& draw, const Truth& truth) {
  return ratio_of(draw) + "*" + truth.u.text;
}

inline Words options_of(const Draw& draw, const Truth& truth) {
  const std::string ratio = ratio_of(draw);
  const std::string exact = exact_of(draw, truth);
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

inline Words mesh_of(const Draw& draw) {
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

}  // namespace vmsdg::test::combinations
