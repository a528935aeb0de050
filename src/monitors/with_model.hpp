#pragma once

#include "monitors/errors.hpp"

namespace vmsdg {

/// What a run reports of an EnrichedSolution.
struct WithModel {
  std::optional<Norms> errors;
  double min = 0, max = 0;
  std::vector<double> probes;
};

/// The extremes of ū + u′. Collective.
WithModel summarise(const DiscreteFunction& u, const EnrichedSolution& whole);

struct EnrichedErrors {
  Errors coarse;  ///< of ū
  Norms whole;    ///< of ū + u′
};

/// As measure_errors(), with the method's own rules in the cells that have layers. Collective.
EnrichedErrors measure_errors(const DiscreteFunction& u, const EnrichedSolution& whole,
                              const KnownSolution& known, const CellSelection& selection,
                              int rule_degree, bool adaptive, double effort = 1);

}  // namespace vmsdg
