#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace vmsdg {

class Mapping;
struct Mesh;
class UnknownValues;

/// Points in world coordinates, one array an axis. The normals are null off the boundary.
struct Points {
  std::size_t count = 0;
  std::array<const double*, 3> position{};
  std::array<const double*, 3> normal{};
  const double* state = nullptr;  ///< u, in place of the field's own
  // Where they lie, for an Input: they are all the points of a mapping, or else any in one cell.
  const Mapping* mapping = nullptr;
  int cell = -1;
  const Mesh* mesh = nullptr;
  const UnknownValues* unknowns = nullptr;  ///< in place of those of each UnknownInput
};

/// A function that formulas use and cannot express, such as a discrete solution.
class Input {
 public:
  virtual ~Input() = default;
  virtual void evaluate(const Points& points, double* values) const = 0;
  /// Stands for it where a formula is searched for narrow features.
  virtual double typical() const = 0;
  /// Whether it comes from another mesh: it needs the points' positions, and may jump anywhere.
  virtual bool foreign() const { return false; }
  /// Along x, y or z; null if formulas may take it for a constant.
  virtual std::shared_ptr<const Input> derivative(int /*axis*/) const { return nullptr; }
  /// The degree of its normal part and divergence, if it is a component of a conservative flux.
  virtual std::optional<int> flux_degree() const { return std::nullopt; }
  /// Why it has no value at a point; empty if it has one.
  virtual std::string fault_at(const std::array<double, 3>& /*position*/) const { return ""; }
};

using NamedInputs = std::map<std::string, std::shared_ptr<const Input>>;

/// The convex hull of some points in the world, and bounds on the normal there.
struct Hull {
  std::span<const std::array<double, 3>> corners;
  std::array<double, 3> least_normal{-1, -1, -1}, most_normal{1, 1, 1};
  double state = 0;
};

/// Bounds on a field in a Hull.
struct Enclosure {
  double low = 0, high = 0;
  double rough = 0;  ///< on the size of the part that a Gauss rule may miss; zero if it is smooth

  double width() const { return high - low; }
  double least() const { return std::max({low, -high, 0.0}); }  ///< in size
  double most() const { return std::max(-low, high); }
};

/// A scalar function of position: a formula, or a library user's C++ function. A formula may also
/// use t and u, and can then be evaluated after at() and with_state(). Cheap to copy.
class Field {
 public:
  Field();  ///< zero
  explicit Field(double constant);
  explicit Field(std::shared_ptr<const Input> input);
  static Field state();  ///< u itself
  struct Definition;
  explicit Field(std::shared_ptr<const Definition> definition);

  /// Throws an InputError that names origin() and the point where a value is not a number. It
  /// is a StateError if the formula uses u.
  void evaluate(const Points& points, std::span<double> values) const;
  /// The same, but leaves such values in place. Returns whether all are finite.
  bool try_evaluate(const Points& points, std::span<double> values) const;

  /// For a rule with this many points along an axis. A C++ function is unbounded and smooth.
  Enclosure enclose(const Hull& hull, int gauss_points) const;
  /// Polynomials up to this degree have no feature that is narrow beside their domain.
  static constexpr int smooth_degree = 8;
  /// Whether it calls a C++ function, which enclose() cannot look into.
  bool opaque() const;

  /// The value, if it is the same everywhere. As quick as the two below.
  std::optional<double> constant() const;
  bool is_zero() const { return constant() == 0.0; }
  /// The total degree, if this is a polynomial.
  std::optional<int> polynomial_degree() const;
  /// Whether it may jump: it has a comparison, `? :`, sign or floor, or is a C++ function.
  bool may_jump() const;

  /// The option that it came from, for messages.
  const std::string& origin() const;

  bool uses_position() const;
  bool uses_time() const;
  bool uses_state() const;
  bool uses_inputs() const;
  /// Whether it uses an UnknownInput; and whether one that is solved for together with u.
  bool uses_unknowns() const;
  bool uses_partners() const;
  /// Whether it changes as Newton's method goes on.
  bool uses_solution() const { return uses_state() || uses_partners(); }
  /// The highest Input::flux_degree() among those.
  std::optional<int> flux_degree() const;
  Field at(double time) const;
  Field with_state(std::shared_ptr<const Input> state) const;
  /// The derivative by u.
  Field slope() const;
  /// Its largest parts that vary with t alone, as functions of x.
  std::vector<Field> parts_in_time() const;

 private:
  friend class FieldAlgebra;

  std::shared_ptr<const Definition> definition_;
  std::shared_ptr<const Input> state_;
};

// These keep the origin and the state of an argument. They need not keep its constraints.
Field operator+(const Field& a, const Field& b);
Field operator-(const Field& a, const Field& b);
Field operator*(const Field& a, const Field& b);
Field operator/(const Field& a, const Field& b);
Field larger_of(const Field& a, const Field& b);

}  // namespace vmsdg
