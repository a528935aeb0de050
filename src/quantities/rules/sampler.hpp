#pragma once

#include <functional>
#include <map>

#include "discretization/unknowns/unknown_state.hpp"
#include "quantities/rules/point_formula.hpp"
#include "quantities/rules/split_rule.hpp"

namespace vmsdg {

/// A cell or a side of a face, as part of a quantity's domain.
struct CountedPlace : Place {
  double share = 1;  ///< a half for each side of an interior face
  double sign = 1;   ///< turns the cell's outward normal into the group's
  double scale = 0;  ///< Mapping::scale() if that is known and constant, and else zero
};

/// The variables and the arguments of a formula in a box, as polynomials.
struct Interpolant {
  CubeBox box;
  std::vector<CubePolynomial> variables{};  ///< by column; only those that are used
  std::vector<CubePolynomial> terms{};  ///< the arguments, and then E itself if it was asked for
  std::vector<Point> errors{};          ///< of the terms, by axis; zero for polynomials
  Point doubt{};                        ///< the largest relative error of the variables, by axis
  double size = 0;                      ///< of E at the nodes, in a cell with layers
  bool exact = true;
  bool finite = true;  ///< E is a number at all nodes, if it was asked for
};

/// Bounds on each column of the variables; zero for those that are not used.
using VariableRanges = std::array<Enclosure, column::count>;

/// The unknown of one of a formula's parts, on its own copy of the mesh.
struct PartSource {
  const DiscreteFunction* u;
  const EnrichedSolution* whole;  ///< may be null
  const UnknownState* flux;       ///< null if the part is none, or there is none
  double size;                    ///< of u
};

/// Evaluates a formula of a solution in the places of a mesh: in one, or in a batch of places that
/// are alike, whose rows then follow each other. Nothing in it communicates but find_breakpoints().
class Sampler {
 public:
  /// `whole` may be null. With `with_value`, interpolants have E too.
  Sampler(PointFormula& formula, const DiscreteFunction& u, const EnrichedSolution* whole,
          std::vector<PartSource> sources, bool with_value);

  void enter(const CountedPlace& place);
  /// Enters the first place and some after it, as far as they are alike. Returns how many.
  std::size_t enter_batch(std::span<const CountedPlace> places);

  /// Returns for each place whether a breakpoint may lie in it. On its way it samples each batch on
  /// a grid of the cube, and shows `visit` the number of its first place and that grid.
  using BatchVisitor = std::function<void(std::size_t, std::span<const Point>)>;
  std::vector<bool> find_breakpoints(std::span<const CountedPlace> places,
                                     const BatchVisitor& visit = {});
  /// During such a visit, for each place of the batch.
  std::vector<VariableRanges> variable_ranges() const;

  PointFormula& formula() const { return *formula_; }
  const Cell& cell() const { return mesh_->cells[batch_[0].cell]; }
  int face() const { return batch_[0].face; }
  int dimension() const { return mesh_->dimension - (face() < 0 ? 0 : 1); }
  std::span<const int> columns() const { return columns_; }
  bool has_layers() const { return has_layers_; }
  /// Whether sample_layers() resolves them, as they are in a cell and those of u alone.
  bool has_layer_rule() const { return has_layers_ && !parts_have_layers_ && face() < 0; }
  /// Of E between its breakpoints, or a stand-in; and whether that is exact, measure and all.
  int degree() const { return degrees_->value; }
  int measure_degree() const { return degrees_->measure; }
  bool is_polynomial() const { return degrees_->polynomial && !has_layers_; }

  /// These map the place at some points, and return the table of the variables there. The measure
  /// has the points' weights. `inside` takes a formula that jumps from this cell's side.
  const Matrix& sample(const PointSet& points, bool inside = false);
  const Matrix& sample(const CubeBox& box, Rule own_points);
  /// At a rule that resolves the layers of a cell.
  const Matrix& sample_layers();
  /// Of the last sample of a single place.
  const Mapping& mapping() const { return mapping_; }
  Vector evaluate(const PointFormula::Term& term) const;

  /// How far round-off in a solution of this `size` moves E, at most points of the place.
  double round_off(double size);

  /// These take one place.
  Interpolant interpolate(const CubeBox& box);
  /// `whole` is that of the whole place.
  Interpolant interpolate(const CubeBox& box, const Interpolant& whole);
  SplitRule split(const Interpolant& in_box, double tolerance = 0) const;
  /// E and the measure at many points of a box, far quicker than by a sample.
  std::array<Vector, 2> evaluate(const Interpolant& in_box, std::span<const Point> points,
                                 const AxisOrder& order) const;

 private:
  struct Degrees {
    int value = 0, measure = 0;
    int nodes = 3, nodes_for_ranges = 3;  ///< along an axis
    bool polynomial = false, variables_exact = false;
    std::vector<bool> terms_exact{};
  };
  Degrees find_degrees() const;
  bool has_layers_in(int cell) const;
  bool parts_have_layers_in(int cell) const;
  bool uses_geometry() const;
  void tabulate_geometry(const CountedPlace& place, Eigen::Index first, bool inside);
  void tabulate_polynomials(const PointSet& points);
  void tabulate_parts(const PointSet& points);
  void map_parts(Eigen::Index first);
  void map_gradient(Eigen::Index first);
  void add_fine_scales(const Matrix& fine);
  const InterpolationNodes& nodes_of(int count) const;
  void sample_nodes(const CubeBox& box, const InterpolationNodes& nodes, bool with_measure = true);
  /// Widens what is `known` to the extremes in the places whose `bounds` go beyond it. Collective.
  Enclosure true_range(const PointFormula::Term& term, std::span<const CountedPlace> places,
                       std::span<const Enclosure> bounds, Enclosure known);
  void add_term(const PointFormula::Term& term, const InterpolationNodes& nodes,
                Interpolant& in_box) const;

  PointFormula* formula_;
  const DiscreteFunction* u_;
  const EnrichedSolution* whole_;
  std::vector<PartSource> sources_;
  const Mesh* mesh_;
  bool with_value_;
  std::vector<int> columns_;  ///< that are used
  std::vector<CountedPlace> batch_;
  bool has_layers_ = false, parts_have_layers_ = false;
  std::map<std::array<int, 3>, Degrees> known_degrees_;
  const Degrees* degrees_ = nullptr;
  std::optional<PointSet> points_;
  Mapping mapping_;
  Matrix variables_, differences_;
};

}  // namespace vmsdg
