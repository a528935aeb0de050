#pragma once

#include <catch2/catch.hpp>

#include "app/settings/settings.hpp"
#include "support/halves.hpp"
#include "support/refusal.hpp"
#include "system/system.hpp"

namespace vmsdg::test {

inline const std::string line = "-dm_plex_dim 1 -dm_plex_box_faces 20 ";
inline const std::string square = "-dm_plex_cell quadrilateral -dm_plex_box_faces 4,4 ";

/// A run that must converge without a warning.
inline Report solve_quietly(const Words& words) {
  Report report = solve(words);
  CAPTURE(report.solver.value().failure, report.warnings);
  REQUIRE(report.solver->converged);
  CHECK(report.warnings.empty());
  return report;
}

inline Report solve_quietly(const std::string& words) {
  CAPTURE(words);
  return solve_quietly(split(words));
}

inline double integral_of(const Report& report, int unknown) {
  return report.unknowns.at(unknown).solution.value().integral;
}

inline std::unique_ptr<System> system_on(Mesh mesh, const std::string& words) {
  const Settings settings = read_settings(Options::parse(split(words)), {});
  std::vector<PosedUnknown> posed;
  for (const UnknownSettings& unknown : settings.unknowns)
    posed.push_back({make_problem(unknown.problem, mesh), unknown.scheme});
  return std::make_unique<System>(std::move(mesh), std::move(posed),
                                  settings.time ? Course::in_time : Course::steady);
}

}  // namespace vmsdg::test
