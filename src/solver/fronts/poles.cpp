#include "solver/fronts/poles.hpp"

#include <cmath>

#include "formula/analysis/divisors.hpp"
#include "mesh/mapping.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// A term may be switched off at first, so it is probed at times of all magnitudes.
constexpr std::array probed_times{0.0, 1.7e-6, 1.7e-3, 0.17, 1.7, 17.0, 1.7e3, 1.7e6};

double value_at(const Field& field, const Mapping& place, double u) {
  Points points = place.points();
  points.count = 1;
  points.state = &u;
  points.mapping = nullptr;
  points.cell = place.cell();
  double value = 0;
  field.try_evaluate(points, {&value, 1});
  return value;
}

bool is_placeless(const Field& field) { return !field.uses_position() && !field.uses_inputs(); }

/// Calls `visit` with the centre of each of the term's cells or faces while it returns true.
template <class Visit>
void visit_centres(const Mesh& mesh, const PlacedTerm& term, const Visit& visit) {
  Mapping centre;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    for (int f = -1; f < std::ssize(cell.links()); ++f) {
      const bool acts = f < 0 ? !term.on_boundary && cell.region == term.region
                              : term.on_boundary && cell.faces[f].on_boundary() &&
                                    cell.faces[f].region == term.region;
      if (!acts) continue;
      centre.map(mesh, cell, f < 0 ? cell_points(cell.shape, 1) : face_points(cell.shape, f, 1));
      if (!visit(centre)) return;
    }
  }
}

/// What the places tell of one divisor.
class PoleSurvey {
 public:
  PoleSurvey(const PlacedTerm& term, const Field& divisor, const ValueRange& data)
      : divisor_(divisor), derivative_(divisor.slope()), data_(data), repels_(term.is_loss) {
    for (const double time :
         std::span(probed_times).first(term.field.uses_time() ? probed_times.size() : 1))
      terms_.push_back(term.field.at(time));
  }

  /// Returns whether the divisor has a zero here.
  bool look(const Mapping& place) {
    constexpr int samples = 16;
    for (int i = 0; i <= samples; ++i)
      values_.include(value_at(divisor_, place, data_.low + data_.width() * i / samples));
    bool vanishes = false;
    for (const double start : {data_.low, data_.high}) {
      const auto root = root_from(place, start);
      vanishes |= root.has_value();
      if (!root || (*root >= data_.low && *root <= data_.high)) continue;
      for (const Field& term : terms_) look_at_root(term, place, *root);
    }
    return vanishes;
  }

  std::optional<Pole> verdict(MPI_Comm comm) const {
    const ValueRange values = values_.over(comm);
    const double slope = max_over(comm, slope_);
    const double reach = min_over(comm, repels_ ? reach_ : 0);
    const ValueRange places = places_.over(comm);
    if (slope == 0 || (values.low <= 0 && values.high >= 0)) return std::nullopt;
    return Pole{divisor_, values.low > 0 ? 1.0 : -1.0, slope, reach, places};
  }

 private:
  std::optional<double> root_from(const Mapping& place, double u) const {
    constexpr int most_steps = 40;
    for (int i = 0; i < most_steps && std::isfinite(u); ++i) {
      const double step = value_at(divisor_, place, u) / value_at(derivative_, place, u);
      u -= step;
      if (std::isfinite(u) && std::abs(step) <= 1e-15 * std::abs(u)) return u;
    }
    return std::nullopt;
  }

  void look_at_root(const Field& term, const Mapping& place, double root) {
    const double inwards = root < data_.low ? 1 : -1;
    const double span = inwards > 0 ? data_.high - root : root - data_.low;
    const auto push = [&](const Field& loss, double distance) {
      return -inwards * value_at(loss, place, root + inwards * distance);
    };
    const double near = std::max(1e-14 * std::abs(root), 1e-30 * span);
    const double at_pole = push(term, near);
    if (!std::isfinite(at_pole) || !(std::abs(at_pole) > 10 * std::abs(push(term, 1e3 * near))))
      return;
    const double slope = std::abs(value_at(derivative_, place, root));
    slope_ = std::max(slope_, slope);
    places_.include(root);
    repels_ &= at_pole > 0;
    if (!repels_) return;
    // Monod's numerator drives u back whatever the floor. In other forms only the divisor does.
    const double side = value_at(divisor_, place, data_.low) > 0 ? 1 : -1;
    auto [floored, is_new] = floored_.try_emplace(&term);
    if (is_new) floored->second = with_floored_divisor(term, divisor_, side, slope * span);
    if (push(floored->second, -span) > 0) return;
    double reach = span;
    while (reach > near && !(push(term, 2 * reach) > 0)) reach /= 2;
    reach_ = std::min(reach_, reach);
  }

  Field divisor_, derivative_;
  ValueRange data_;
  std::vector<Field> terms_;  ///< at each time
  std::map<const Field*, Field> floored_;
  ValueRange values_;  ///< of the divisor on the data
  ValueRange places_;
  double slope_ = 0;  ///< zero unless there is a pole
  bool repels_;
  double reach_ = std::numeric_limits<double>::infinity();
};

}  // namespace

Field Pole::guard(const Field& field, double width) const {
  if (reach == 0) return with_barred_pole(field, divisor, side);
  return with_floored_divisor(field, divisor, side, slope * std::min(width, reach));
}

std::optional<Pole> find_pole(const Mesh& mesh, const PlacedTerm& term, const Field& divisor,
                              const ValueRange& data) {
  PoleSurvey survey(term, divisor, data);
  collectively(mesh.comm, [&] {
    visit_centres(mesh, term, [&](const Mapping& centre) {
      return !is_placeless(survey.look(centre) ? term.field : divisor);
    });
  });
  return survey.verdict(mesh.comm);
}

}  // namespace vmsdg
