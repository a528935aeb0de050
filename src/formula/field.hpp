#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>

namespace vmsdg {

/// Points in world coordinates, one array an axis. The normals are null off the boundary.
struct Points {
  std::size_t count = 0;
  std::array<const double*, 3> position{};
  std::array<const double*, 3> normal{};
};

/// A scalar function of position: a formula, or a library user's C++ function. Cheap to copy.
class Field {
 public:
  Field();  ///< zero
  explicit Field(double constant);
  struct Definition;
  explicit Field(std::shared_ptr<const Definition> definition);

  /// Throws an InputError that names origin() and the point where a value is not a number.
  void evaluate(const Points& points, std::span<double> values) const;

  /// The value, if it is the same everywhere. As quick as the two below.
  std::optional<double> constant() const;
  bool is_zero() const { return constant() == 0.0; }
  /// The total degree, if this is a polynomial.
  std::optional<int> polynomial_degree() const;
  /// Whether it may jump: it has a comparison, `? :`, sign or floor, or is a C++ function.
  bool may_jump() const;

  /// The option that it came from, for messages.
  const std::string& origin() const;

 private:
  std::shared_ptr<const Definition> definition_;
};

}  // namespace vmsdg
