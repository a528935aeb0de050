#pragma once

#include "adapt/settings.hpp"
#include "mesh/adapt/bisection.hpp"

namespace vmsdg {

/// Convergence rates: a bisection of all cells divides the squared error by 2^rate.
struct Rates {
  Rates(int dimension, int degree, ErrorNorm norm);
  double smooth;
  double singular;  ///< at a singular vertex; low, since refining too much there costs few cells
};

/// Turns the error indicators into demands that equidistribute them. A cell is halved as long as
/// its parts are expected to stay above a threshold. Thresholds fall from the indicators' sum in
/// geometric steps, so equal cells get equal marks, and round-off seldom changes one. Collective
/// throughout.
class Marking {
 public:
  Marking(const Mesh& mesh, const PartVertices& vertices, std::span<const double> indicators,
          Rates rates);

  /// For the owned cells. Step 0 demands nothing, and each next one no less.
  std::vector<Demand> demands(int step) const;

  /// The share of the indicators' sum that a cell may have.
  static double threshold(int step);
  /// How often a cell where u is smooth must be halved to meet that, as a real number. It is
  /// negative if the cell could be larger.
  double bisections(int cell, int step) const {
    return (cells_[cell].bits - threshold_bits(step)) / (rates_.smooth + 1);
  }

  /// The step at which a mesh of even errors would surely grow by this factor.
  int step_for_growth(double growth) const;
  /// The cells that the demands make, without those that conformity adds.
  double expected_cells(int step) const;
  /// The squared error that they leave, over that of now.
  double expected_share(int step) const;
  /// The part of the squared error in cells that are too small to be halved.
  double stuck_share() const;

 private:
  struct Candidate {
    double share = 0;       ///< of the indicators' sum
    double bits = 0;        ///< log₂ of the share
    std::uint8_t room = 0;  ///< the bisections that the digits of its coordinates allow
    std::int8_t peak = -1;  ///< its vertex at which u seems singular
  };
  static constexpr double steps_per_bit = 16;
  /// Its offset keeps the thresholds off the simple fractions that equal cells have as shares.
  static double threshold_bits(int step) { return (0.382 - step) / steps_per_bit; }

  void find_peaks(const PartVertices& vertices);
  Demand demand(const Candidate& cell, int step) const;

  const Mesh* mesh_;
  Rates rates_;
  std::vector<Candidate> cells_;
};

}  // namespace vmsdg
