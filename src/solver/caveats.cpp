#include "solver/caveats.hpp"

#include <fmt/format.h>

#include "petsc/findings.hpp"

namespace vmsdg {

void warn_of_caveat(const Scheme& scheme) {
  if (!scheme.model.caveat || scheme.projector != Projector::none) return;
  const std::string caveat = scheme.model.caveat(scheme.degree);
  if (caveat.empty()) return;
  warn(Concern::scheme, fmt::format("-dg_method {} {}", scheme.model.name, caveat), "-dg_method");
}

void warn_of_penalty(const LinearSystem& system, bool indefinite) {
  const double stability = system.stability();
  if (stability >= 1 || system.regime().most_diffusion == 0 ||
      system.form().scheme().penalty_from_paper)
    return;
  const std::string measure =
      stability > 0 ? fmt::format("{:.2g} times the value that guarantees stability", stability)
                    : "zero";
  warn(Concern::scheme,
       fmt::format(
           "-dg_penalty is too small{}: on some faces it is {}{}. Leave it out for a stable one",
           indefinite ? "" : " to be safe", measure,
           indefinite ? ", and the matrix is indefinite" : ", so the matrix may be indefinite"),
       "-dg_penalty");
}

}  // namespace vmsdg
