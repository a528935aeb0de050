#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "formula/analysis/antiderivative.hpp"
#include "problem/data_range.hpp"

namespace vmsdg {

/// Kirchhoff's β(u) = ∫k du for each cell, ghosts included. Cells with the same k and solubility
/// share theirs.
using Transforms = std::vector<std::shared_ptr<Antiderivative>>;

/// A diffusion as ν = K(x, t) k(u).
struct FactoredDiffusion {
  std::vector<std::vector<Field>> rest;  ///< K, by region
  Transforms transforms;
  std::shared_ptr<Antiderivative> common;  ///< null unless all cells of all ranks have the same
  ValueRange data;
};

// The `data` of these are a range of the activity, of which a material has its solubility times.

/// Whether ν all but vanishes for some of the data's u and not for others, in some cell.
/// Collective.
bool has_threshold(const Mesh& mesh, const Problem& given, const ValueRange& data);

/// A scalar ν of x and u that is no such product is taken at the centre of each cell, if it jumps
/// or has a threshold. Empty if that fails too. Collective.
std::optional<FactoredDiffusion> factor_diffusion(const Mesh& mesh, const Problem& given,
                                                  const ValueRange& data);

}  // namespace vmsdg
