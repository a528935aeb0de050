#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "formula/field.hpp"

namespace vmsdg {

/// The integral from an origin to u of a formula in u alone, to about 12
/// digits across its jumps and kinks. It is a table of polynomials, which grows as far as it is
/// asked, and does not depend on the order of the questions.
class Antiderivative {
 public:
  enum class Sign : std::uint8_t { not_negative, any };

  /// Within `resolution` of the origin, the digits are those of the values at that distance.
  Antiderivative(const Field& integrand, double origin, double resolution = 0,
                 Sign sign = Sign::not_negative);

  // These are NaN where the formula has the wrong sign or is not finite.
  double value(double u);
  /// The exact derivative of value().
  double slope(double u);

 private:
  static constexpr int terms = 8;
  struct Piece {
    double low = 0, high = 0;
    std::array<double, terms> powers{};  ///< the integrand's, of a coordinate in [−1, 1]
    double at_centre = 0;                ///< the integral up to there
    double doubt = 0;                    ///< in the piece's integral; zero if it is good enough

    double coordinate(double u) const { return (2 * u - low - high) / (high - low); }
    double from_centre(double s) const;
  };

  const Piece* piece_at(double u);
  void extend(bool upwards);
  Piece fit(double low, double high, double narrowest) const;

  Field integrand_;  ///< of x, along which it can be bounded
  double origin_, resolution_;
  Sign sign_;
  std::vector<double> knots_;        ///< of its tables, at which pieces end
  std::vector<Piece> pieces_;        ///< rising, without gaps
  std::array<double, 2> at_ends_{};  ///< the integral up to the table's lower and upper end
  std::size_t recent_ = 0;
};

}  // namespace vmsdg
