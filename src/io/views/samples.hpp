#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "io/views/pieces.hpp"
#include "io/views/results.hpp"

namespace vmsdg {

/// The results at the evenly spaced lattice() of each owned cell, one cell after another. No cell
/// shares a point, so jumps are kept. The lattice of a mirrored cell is mirrored back. A cell with
/// wall layers has a finer lattice that crowds towards the walls.
struct Samples {
  const Mesh* mesh = nullptr;
  int subdivisions = 0;
  std::vector<bool> graded;               ///< whether each owned cell has wall layers
  std::vector<std::int64_t> first_point;  ///< of each owned cell, and the end
  int coordinates = 0;
  std::vector<double> positions;                  ///< `coordinates` world coordinates a point
  std::vector<NamedValues<double>> point_arrays;  ///< of each unknown in turn, with its `u` first
  std::vector<NamedValues<double>> fluxes;        ///< three entries a point
  /// By cell: `cell`, `group`, and `in_group_N` for groups that share cells with another.
  std::vector<NamedValues<std::int64_t>> cell_labels;
  std::vector<CellArray> cell_arrays;

  std::int64_t points() const { return first_point.back(); }
};

/// It points to `u`.
PointArray solution_array(const DiscreteFunction& u);

/// NaN where a formula has no value. The array has `width` numbers a point.
Vector sample_or_nan(const PointArray& array, int cell, const Mapping& mapping, int width = 1);

/// How many of x, y and z it takes to tell the mesh's points apart.
int varying_coordinates(const Mesh& mesh);

enum class SampledFluxes : std::uint8_t { none, diffusive, all };

/// In the order of the first unknown's cells. Collective.
Samples take_samples(std::span<const Results> unknowns, int subdivisions, int coordinates,
                     SampledFluxes fluxes = SampledFluxes::all);

/// The pieces of each shape that the mesh has on any rank; empty for the others. Those of a graded
/// cell are always linear. Collective.
struct PiecesByShape {
  PiecesByShape(const Samples& samples, Pieces (*cut)(Shape, int));
  const Pieces& of(int cell) const { return pieces[kinds[cell]]; }

  /// Each owned cell's value once for each of its pieces.
  template <class Out, class In>
  std::vector<Out> spread(const std::vector<In>& by_cell) const {
    std::vector<Out> values;
    values.reserve(count);
    for (int c = 0; c < std::ssize(kinds); ++c)
      values.insert(values.end(), of(c).count(), static_cast<Out>(by_cell[c]));
    return values;
  }

  std::array<Pieces, std::size_t{2} * shape_count> pieces;  ///< then those of graded cells
  std::vector<std::uint8_t> kinds;                          ///< each owned cell's place among them
  std::int64_t count = 0;                                   ///< on this rank
};

}  // namespace vmsdg
