#pragma once

#include <memory>
#include <string>

#include "quantities/domain.hpp"
#include "quantities/linear_quantity.hpp"
#include "quantities/linearisation.hpp"

namespace vmsdg {

/// One call of integral(), maximum(), minimum(), at() or outflow(). It serves on the mesh that it
/// was made for, and on all that are refined from that. Collective throughout.
class Functional {
 public:
  virtual ~Functional() = default;

  /// Need not be finite.
  virtual double value(const Viewpoint& view) = 0;
  virtual void add_derivative(const Viewpoint& view, double factor, Linearisation& sum) = 0;
  /// Adds all but its constant part. False if it is of no kind that a LinearQuantity has.
  virtual bool add_linear_part(const Mesh& /*mesh*/, double /*factor*/, LinearQuantity& /*sum*/) {
    return false;
  }
  /// Relative, of its value for u = 0. Infinite if that is unknown.
  virtual double quadrature_error(const Mesh& /*mesh*/) { return 0; }
};

/// Of a formula in t and slots. Need not be finite.
double number_at(const Field& field, double time);

/// A formula of a quantity at the time in hand.
class FormulaInTime {
 public:
  explicit FormulaInTime(Field field, bool for_extremes = false)
      : field_(std::move(field)), for_extremes_(for_extremes) {}

  const std::string& origin() const { return field_.origin(); }
  /// Valid until the next call. Null if it is a number then, and not finite.
  PointFormula* at(double time);

 private:
  Field field_;
  bool for_extremes_;
  std::optional<double> time_;
  std::optional<PointFormula> bound_;
};

std::unique_ptr<Functional> make_integral(const Field& integrand, Domain domain);
/// With a `sign` of −1, the minimum.
std::unique_ptr<Functional> make_maximum(const Field& field, Domain domain, double sign);
/// The coordinates are along the mesh's axes, and may use t. Refuses a fixed point outside the
/// mesh. If the mesh is `to_be_refined`, one that lies just outside is moved onto it.
std::unique_ptr<Functional> make_point_value(const Field& field, std::vector<Field> coordinates,
                                             const Mesh& mesh, bool to_be_refined);
/// Refuses a group that has no faces on the boundary.
std::unique_ptr<Functional> make_outflow(const Mesh& mesh, const Problem& problem,
                                         const std::string& group, const std::string& origin);

}  // namespace vmsdg
