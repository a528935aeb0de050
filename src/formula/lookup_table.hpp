#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "formula/field.hpp"

namespace vmsdg {

/// A function that is linear between the rows of a table and constant beyond its ends, or the
/// derivative of one. Its knots are the arguments of the rows.
class LookupTable {
 public:
  /// The rows must be valid: see first_bad_row().
  LookupTable(std::string name, std::vector<double> knots, std::vector<double> values);

  /// The first row whose argument does not rise, or which has no finite slope from the row before.
  static std::optional<std::size_t> first_bad_row(std::span<const double> knots,
                                                  std::span<const double> values);

  const std::string& name() const { return name_; }
  const std::vector<double>& knots() const { return knots_; }
  /// At the knots. Those of a derivative hold before, between and after them.
  const std::vector<double>& values() const { return values_; }
  /// Whether it is a derivative, and so constant between the knots.
  bool jumps() const { return slope_ == nullptr; }
  /// Null if it jumps. At a knot it is the slope above, and at the last knot that below.
  const std::shared_ptr<const LookupTable>& slope() const { return slope_; }

  double operator()(double argument) const;
  /// Its exact range between two arguments. The rough part bounds its distance from the chord.
  Enclosure over(double low, double high) const;
  /// Zero between its ends, and where only round-off takes an argument past one.
  double distance_beyond(double argument) const;
  /// Those strictly between two arguments.
  std::span<const double> knots_within(double low, double high) const;

 private:
  struct Derivative {};
  LookupTable(Derivative, const LookupTable& of);
  void build_indices();
  std::size_t bucket_of(double argument) const;
  /// How many knots are at or below an argument that is a number.
  std::size_t knots_up_to(double argument) const;
  /// Of the values from `first` to before `end`.
  Enclosure extremes(std::size_t first, std::size_t end) const;

  std::string name_;
  std::vector<double> knots_, values_;
  std::shared_ptr<const LookupTable> slope_;
  /// For equal shares of the knots' span, how many knots lie in the shares before.
  std::vector<std::uint32_t> buckets_;
  double buckets_per_unit_ = 0;
  std::vector<std::array<double, 2>> extremes_;  ///< a segment tree over the values
};

/// Warns that a table is needed beyond its ends.
void warn_beyond_ends(const LookupTable& table, double argument, const std::string& origin);

}  // namespace vmsdg
