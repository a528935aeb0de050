#pragma once

#include <span>
#include <vector>

#include "formula/field.hpp"

namespace vmsdg {

/// An input that is linear in t between its frames, and constant beyond them. A formula with one
/// uses t, and is evaluated only as its piece_at() a time.
class SeriesInput : public Input {
 public:
  void evaluate(const Points& points, double* values) const final;
  bool foreign() const final { return true; }

  /// Of the frames, rising.
  virtual std::span<const double> times() const = 0;
  /// The same object each time, which holds none of the frame's data.
  virtual std::shared_ptr<const Input> frame(std::size_t number) const = 0;
  /// Its array and its file, for messages.
  virtual const std::string& origin() const = 0;
  /// The derivative by t; null if that is zero between the frames.
  virtual std::shared_ptr<const Input> rate() const = 0;
  /// Whether it is such a derivative, of the function that its frames give.
  virtual bool is_rate() const = 0;
};

/// Null for any other input, or none.
inline const SeriesInput* as_series(const Input* input) {
  return dynamic_cast<const SeriesInput*>(input);
}

/// They live as long as the field.
std::vector<const SeriesInput*> series_in(const Field& field);

/// The field between the frames on either side of a time, as a formula in t and those frames. It is
/// the same object for as long as the times stay there, and the field itself without a series.
Field piece_at(const Field& field, double time);

}  // namespace vmsdg
