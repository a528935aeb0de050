// Seeded runs in time. `test_solver [properties] --rng-seed N` draws others.

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <random>
#include <regex>

#include "support/solve.hpp"

namespace vmsdg::test::in_time {
namespace {

class Dice {
 public:
  explicit Dice(unsigned stream) : bits_(8 * Catch::rngSeed() + stream) {}
  // From the generator's own bits, since distributions differ between libraries.
  double between(double low, double high) {
    return low + (high - low) * static_cast<double>(bits_()) * 0x1p-32;
  }
  double scale(double low, double high) { return low * std::pow(high / low, between(0, 1)); }
  int below(int count) { return static_cast<int>(bits_() % count); }

 private:
  std::mt19937 bits_;
};

struct Source {
  std::string formula;
  double heat;  ///< its integral over 0 < x < 1 and 0 < t < 10
};

Source draw_source(Dice& dice) {
  const double size = dice.scale(0.1, 10);
  const double when = dice.between(3, 7);
  const double where = dice.between(0.4, 0.6);
  const double width = dice.scale(0.02, 0.1);
  const double span = dice.scale(1e-5, 0.3);
  const double speed = dice.scale(0.5, 100) * (dice.below(2) == 0 ? 1 : -1);
  const auto with = [&](const char* formula) {
    return fmt::format(fmt::runtime(formula), fmt::arg("a", size), fmt::arg("t", when),
                       fmt::arg("x", where), fmt::arg("w", width), fmt::arg("s", span),
                       fmt::arg("v", speed));
  };
  const double passing = size * width / std::abs(speed);
  switch (dice.below(6)) {
    case 0:
      return {with("{a}*exp(-((x-{x}-({v})*(t-{t}))/{w})^2)"), passing * std::sqrt(M_PI)};
    case 1:
      return {with("{a}*max(0,1-abs(x-{x}-({v})*(t-{t}))/{w})"), passing};
    case 2:
      return {with("{a}*exp(-((x-{x})/{w})^2-((t-{t})/{s})^2)"), size * width * span * M_PI};
    case 3:
      return {with("{a}*max(0,1-((x-{x})/{w})^2-((t-{t})/{s})^2)"), size * width * span * M_PI / 2};
    case 4:
      return {with("{a}*(abs(t-{t})<{s})*(abs(x-{x})<{w})"), 4 * size * width * span};
    default:
      return {with("{a}*x*(mod(t+0.5,2.5)<{s})"), 2 * size * span};
  }
}

/// A rod whose formulas have U and T for u and t.
struct Rod {
  explicit Rod(Dice& dice) {
    const std::array diffusions{"0.05", "0.02+0.05*U^2", "0.1*(1.5+sin(T))"};
    const std::array sources{"0", "U*(1-U)", "3*exp(-((x-T/2)/0.1)^2)", "(T>0.7)*x", "-U^3"};
    const std::array inlets{"1", "sin(5*T)", "T<0.5", "min(T,0.4)"};
    diffusion = diffusions.at(dice.below(diffusions.size()));
    source = sources.at(dice.below(sources.size()));
    inlet = inlets.at(dice.below(inlets.size()));
    velocity = dice.below(2) * dice.scale(0.1, 2);
    initial = dice.below(2) == 0 ? "0" : "sin(3*x)";
  }

  /// With u = zero + size U and t = start + second T. Nothing happens before the start.
  struct Units {
    double size = 1, zero = 0, second = 1, start = 0;
  };
  Report run(const Units& units, const std::string& more = "") const {
    const auto [size, zero, second, start] = units;
    const auto in_units = [&](const std::string& formula) {
      return std::regex_replace(
          std::regex_replace(formula, std::regex("U"),
                             fmt::format("((u-{})/{})", units.zero, units.size)),
          std::regex("T"), fmt::format("((t-{})/{})", units.start, units.second));
    };
    const std::string on =
        start > 0 ? fmt::format("(t>{})/{}", start, second) : fmt::format("1/{}", second);
    const std::string line = fmt::format(
        "-dm_plex_dim 1 -dm_plex_box_faces 8 -dg_degree 3 -monitor_probe 0.1,0.3,0.55,0.9 "
        "-pde_diffusion {0}*({3}) -pde_velocity {0}*{4} -pde_source {0}*{1}*({5}) "
        "-bc_dirichlet_left {2}+{1}*({6}) -pde_initial {2}+{1}*({7}) -ts_max_time {8} {9}",
        on, size, zero, in_units(diffusion), velocity, in_units(source), in_units(inlet), initial,
        start + 1.5 * second, more);
    UNSCOPED_INFO(line);
    Report report = solve(split(line));
    for (double& probe : report.probes) probe = (probe - zero) / size;
    return report;
  }

  std::string diffusion, source, inlet, initial;
  double velocity;
};

/// The rods' u varies by about 1.
void check_same(const Report& first, const Report& second) {
  CHECK_THAT(first.probes, Catch::Approx(second.probes).margin(1e-4));
  CHECK(first.probes.size() == 4);
  CHECK(first.warnings.empty());
  CHECK(first.totals.value().unmet() < 1e-6);
}

}  // namespace

TEST_CASE("a run holds what a random source in x and t has put in", "[properties]") {
  Dice dice(0);
  for (int draw = 0; draw < 16; ++draw) {
    const Source source = draw_source(dice);
    const double zero = dice.below(2) * 300 * source.heat;
    const std::string line = fmt::format(
        "-dm_plex_dim 1 -dm_plex_box_faces {} -pde_diffusion {} -pde_initial {} -pde_source {} "
        "-ts_max_time 10",
        3 + dice.below(8), dice.scale(1e-3, 1), zero, source.formula);
    CAPTURE(line);
    const Report report = solve(split(line));
    CHECK((report.solution.value().integral - zero) / source.heat == Approx(1).epsilon(1e-3));
    CHECK(report.totals.value().source / source.heat == Approx(1).epsilon(1e-3));
    CHECK(report.warnings.empty());
  }
}

TEST_CASE("other units, another zero of u and a later start change nothing", "[properties]") {
  Dice dice(1);
  for (int draw = 0; draw < 8; ++draw) {
    const Rod rod(dice);
    const double size = dice.scale(1e-12, 1e12);
    const double second = dice.scale(1e-9, 1e9);
    const Rod::Units units{size, dice.below(2) * size * dice.scale(1, 1e4), second,
                           dice.below(2) * second * dice.scale(1, 1e4)};
    check_same(rod.run(units), rod.run({}));
  }
}

TEST_CASE("a run agrees with one at a hundredth of the tolerance", "[properties]") {
  Dice dice(2);
  for (int draw = 0; draw < 8; ++draw) {
    const Rod rod(dice);
    check_same(rod.run({}), rod.run({}, "-ts_rtol 1e-7"));
  }
}

}  // namespace vmsdg::test::in_time
