#include "integration/nested_rule.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <ranges>

#include "integration/feature_search.hpp"
#include "integration/null_rules.hpp"

namespace vmsdg {
namespace {

/// What an allowance buys in a cell or face of some dimension.
struct Effort {
  Effort(int dimension, const Integrand& integrand, double allowance)
      : hurried(integrand.hurried || allowance < (dimension == 3   ? 3e4
                                                  : dimension == 2 ? 2e3
                                                                   : 0)),
        tolerance(hurried          ? 1e-3
                  : dimension == 3 ? 1e-4
                                   : 1e-9),
        search_tolerance(integrand.cancels ? 1e-11 : tolerance / 10),
        line_points(FeatureSearch::gauss_points + integrand.degree / 2),
        outer_points((hurried          ? 4
                      : dimension == 3 ? 7
                                       : 8) +
                     integrand.degree / 2),
        most_pieces(dimension == 3 ? std::sqrt(allowance) / 40 : 200),
        allowance(allowance),
        limit(work_limit(allowance)) {}

  bool hurried;
  double tolerance, search_tolerance;
  int line_points, outer_points;
  double most_pieces;  ///< that halving makes of a section's outer axis
  double allowance;    ///< past this only what is grossly wrong is halved
  double limit;        ///< past this no features are sought, and the integral counts as inaccurate
};

/// How many rough pieces a search follows: along a line that is integrated, and elsewhere.
constexpr std::size_t most_open_on_line = 128;
constexpr std::size_t most_open_for_cuts = 24;
/// A piece with this relative error is not resolved at all, and is halved a few times at any cost
/// unless it is lost beside that share of the domain.
constexpr double gross_error = 0.03;
constexpr double share_of_domain = 0.03;
constexpr int halvings_of_gross_errors = 8;

/// Joins pieces of like length into runs, and adds the ends of the runs at and beside the shortest
/// ones, where the features are. Halving for the error does the rest.
void add_graded_cuts(std::vector<double> ends, std::vector<double>& cuts) {
  constexpr double longest_run = 8;  // in units of its shortest piece
  std::ranges::sort(ends);
  ends.erase(std::unique(ends.begin(), ends.end()), ends.end());
  std::vector<double> starts{0};
  std::vector<double> shortest{1};
  for (std::size_t i = 1; i < ends.size(); ++i) {
    const double length = ends[i] - ends[i - 1];
    if (ends[i] - starts.back() > longest_run * std::min(shortest.back(), length)) {
      starts.push_back(ends[i - 1]);
      shortest.push_back(1);
    }
    shortest.back() = std::min(shortest.back(), length);
  }
  const int runs = static_cast<int>(starts.size());
  for (int n = 0; n < runs; ++n) {
    if (shortest[n] > std::min(shortest[std::max(n - 1, 0)], shortest[std::min(n + 1, runs - 1)]))
      continue;
    for (int k = std::max(n - 1, 1); k <= std::min(n + 2, runs - 1); ++k) cuts.push_back(starts[k]);
  }
}

/// The share of an axis that the open pieces cover.
double open_share(const std::vector<FeatureSearch::Piece>& pieces, int axis) {
  std::vector<std::pair<double, double>> spans;
  for (const auto& piece : pieces) {
    if (piece.open) spans.emplace_back(piece.from[axis], piece.to[axis]);
  }
  std::ranges::sort(spans);
  double share = 0;
  double reached = 0;
  for (const auto& [from, to] : spans) {
    share += std::max(to - std::max(from, reached), 0.0);
    reached = std::max(reached, to);
  }
  return share;
}

class NestedRule {
 public:
  NestedRule(const Mesh& mesh, Place place, const Integrand& integrand, const TypicalSizes& typical,
             double allowance)
      : mesh_(&mesh),
        integrand_(&integrand),
        effort_(mesh.dimension - (place.face < 0 ? 0 : 1), integrand, allowance),
        search_(integrand.fields, typical.fields, effort_.search_tolerance),
        line_rule_(effort_.line_points),
        outer_rule_(effort_.outer_points),
        functions_(static_cast<int>(typical.functions.size())),
        place_(place),
        tests_(integrand.moment_degree + 1),
        channels_(mesh, place, integrand) {
    whole_.map(mesh, place, integrand.inside);
    search_.focus_on(whole_);
    const double places =
        std::pow(mesh.global_cells, static_cast<double>(whole_.dimension()) / mesh.dimension);
    places_in_share_ = std::max(share_of_domain * places, 1.0);
    for (const double size : typical.functions) floors_.push_back(size * channels_.series[0]);
    peaks_.resize(functions_);
  }

  Integrals integrate() {
    const std::vector<int> swaps = swaps_for_features();
    for (const int axis : swaps) {
      whole_.swap_axes(axis);
      swap_axes(channels_.series, channels_.width, channels_.grid, axis);
    }
    Sums sums = over(whole_, channels_.series);
    for (int k = 0; work() > effort_.limit && k < functions_; ++k) {
      // Anything may have been missed.
      sums.errors[k] = std::max({sums.errors[k], sums.sizes[k], floors_[k]});
      if (integrand_->combine) continue;
      const double rough =
          integrand_->fields[k].enclose(whole_.hull(), FeatureSearch::gauss_points).rough;
      sums.errors[k] = std::max(sums.errors[k], rough * channels_.series[0]);
    }
    for (const int axis : std::views::reverse(swaps))
      swap_axes(sums.moments, functions_, tests_, axis);
    return {std::move(sums.moments), std::move(sums.sizes), std::move(sums.errors), work()};
  }

 private:
  struct Sums {
    std::vector<double> moments, sizes, errors, noise;
  };
  /// A piece of an outer axis, with the errors of its own rule.
  struct Slab {
    double from, to;
    Sums sums;
    std::vector<double> errors;
  };

  double work() const { return search_.work() + pieces_; }

  Sums no_sums(std::size_t moments) const {
    const std::vector<double> zeros(functions_);
    return {std::vector<double>(moments), zeros, zeros, zeros};
  }

  /// The line along `axis` on which the other coordinates are s and t.
  static CubeMap line_of(CubeMap cube, int axis, double s, double t) {
    cube.swap_axes(axis);
    if (cube.dimension() == 3) cube.fix(2, t);
    if (cube.dimension() == 2) cube.fix(1, s);
    return cube;
  }

  /// The exchanges with the first axis that order the axes well. Bounds are loose on what runs
  /// along a feature, so the lines should cross a layer, and the sections a filament.
  std::vector<int> swaps_for_features() {
    int best = 0;
    std::size_t most = 1;
    for (int a = 0; whole_.dimension() > 1 && a < whole_.dimension(); ++a) {
      const auto& pieces = search_.divide(line_of(whole_, a, 0.5, 0.5), most_open_for_cuts);
      if (pieces.size() <= most || crowded(pieces)) continue;
      most = pieces.size();
      best = a;
    }
    if (most > 1 || whole_.dimension() < 3) return {best};
    const auto& pieces = search_.divide(whole_, 4 * most_open_for_cuts);
    for (int a = 1; a < 3; ++a) {
      if (open_share(pieces, a) >= open_share(pieces, best)) best = a;
    }
    return {best, 2};
  }

  static bool crowded(const std::vector<FeatureSearch::Piece>& pieces) {
    return std::ranges::count_if(pieces, &FeatureSearch::Piece::open) >
           std::ptrdiff_t{most_open_for_cuts};
  }

  Sums over(const CubeMap& cube, const std::vector<double>& channels) {
    return cube.dimension() == 1 ? over_line(cube, channels) : over_sections(cube, channels);
  }

  /// The functions times the weights at the points `along_` a line.
  Matrix weighted_values(const CubeMap& line, const std::vector<double>& channels) {
    const auto count = static_cast<Eigen::Index>(along_.size());
    positions_.resize(count, 3);
    smooth_.setZero(count, channels_.width);
    legendre_.resize(std::max(channels_.grid, tests_), count);
    for (Eigen::Index q = 0; q < count; ++q) {
      const Point x = line.at(along_[q]);
      for (int i = 0; i < 3; ++i) positions_(q, i) = x[i];
      legendre_at(along_[q], {legendre_.col(q).data(), static_cast<std::size_t>(legendre_.rows())});
      for (int j = 0; j < channels_.grid; ++j) {
        for (int i = 0; i < channels_.width; ++i)
          smooth_(q, i) += legendre_(j, q) * channels[j * channels_.width + i];
      }
    }
    return weighted_functions(*mesh_, *integrand_, place_, positions_, smooth_, weights_);
  }

  Sums over_line(const CubeMap& line, const std::vector<double>& channels) {
    const bool exhausted = work() > effort_.limit;
    const auto& pieces = search_.divide(line, exhausted ? 0 : most_open_on_line);
    pieces_ += static_cast<double>(pieces.size());
    along_.clear();
    weights_.clear();
    for (const auto& piece : pieces) {
      for (int q = 0; q < line_rule_.size(); ++q) {
        along_.push_back(line_rule_.point(q, piece.from[0], piece.to[0]));
        weights_.push_back(line_rule_.weight(q, piece.from[0], piece.to[0]));
      }
    }
    const Matrix values = weighted_values(line, channels);
    Sums sums = no_sums(static_cast<std::size_t>(functions_) * tests_);
    for (int k = 0; k < functions_; ++k) {
      for (Eigen::Index q = 0; q < values.rows(); ++q) {
        sums.sizes[k] += std::abs(values(q, k));
        for (int j = 0; j < tests_; ++j)
          sums.moments[j * functions_ + k] += legendre_(j, q) * values(q, k);
      }
      for (std::size_t n = 0; n < pieces.size(); ++n) {
        if (!pieces[n].open) continue;
        sums.errors[k] += line_rule_.error(values.col(k).data() + n * line_rule_.size());
      }
      if (!integrand_->combine) sums.noise[k] = formula_noise * search_.sizes()[k] * channels[0];
      sums.errors[k] = std::max(sums.errors[k] - sums.noise[k], 0.0);
    }
    return sums;
  }

  /// Where the integral over a section may change fast: where a feature meets the edges along the
  /// last axis, and at a spot that meets none.
  std::vector<double> cuts_across(const CubeMap& cube) {
    std::vector<double> cuts{0, 1};
    if (work() > effort_.limit) return cuts;
    const int last = cube.dimension() - 1;
    constexpr double inset = 1e-7;  // a jump or singularity may lie along the edge itself
    bool crossed = false;
    for (int edge = 0; edge < 2 * last; ++edge) {
      const auto& pieces = search_.divide(
          line_of(cube, last, edge % 2 == 0 ? inset : 1 - inset, edge < 2 ? inset : 1 - inset),
          most_open_for_cuts);
      crossed = crossed || pieces.size() > 1;
      if (crowded(pieces)) continue;
      std::vector<double> ends{0};
      for (std::size_t n = 0; n < pieces.size(); ++n) {
        const bool jump = !pieces[n].smooth && n > 0 && n + 1 < pieces.size() &&
                          pieces[n - 1].smooth && pieces[n + 1].smooth;
        if (!jump) ends.push_back(pieces[n].to[0]);
        if (jump && !effort_.hurried) cuts.push_back(pieces[n].from[0]);
      }
      // A single jump leaves a kink or a step, which the error estimate sees.
      if (ends.size() > 3) add_graded_cuts(std::move(ends), cuts);
    }
    const auto cut_at_spots = [&](const CubeMap& part) {
      const int axis = part.dimension() - 1;
      const auto& pieces = search_.divide(part, most_open_for_cuts * axis);
      if (open_share(pieces, axis) > 0.25) return;  // no spot, and every section will meet it
      std::vector<double> ends{0};
      for (const auto& piece : pieces) ends.push_back(piece.to[axis]);
      add_graded_cuts(std::move(ends), cuts);
    };
    if (!crossed || !effort_.hurried || cube.dimension() == whole_.dimension()) cut_at_spots(cube);
    // A filament enters and leaves through spots on the sides.
    for (int side = 0; last == 2 && !crossed && side < 4; ++side) {
      CubeMap part = cube;
      part.fix(side / 2, side % 2 == 0 ? inset : 1 - inset);
      cut_at_spots(part);
    }
    std::ranges::sort(cuts);
    cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
    return cuts;
  }

  Slab over_slab(const CubeMap& cube, const std::vector<double>& channels, double from, double to) {
    Slab slab{from, to, {}, {}};
    std::vector<double> legendre(std::max(channels_.grid, tests_));
    std::vector<double> on_section(channels.size() / channels_.grid);
    Matrix weighted(outer_rule_.size(), functions_);
    CubeMap section;
    const auto over_section = [&](double t) {
      legendre_at(t, legendre);
      std::ranges::fill(on_section, 0);
      for (int j = 0; j < channels_.grid; ++j)
        add_scaled(on_section, legendre[j], &channels[j * on_section.size()]);
      section = cube;
      section.fix(cube.dimension() - 1, t);
      return over(section, on_section);
    };
    for (int q = 0; q < outer_rule_.size(); ++q) {
      const double weight = outer_rule_.weight(q, from, to);
      const Sums inner = over_section(outer_rule_.point(q, from, to));
      const std::size_t size = inner.moments.size();
      if (q == 0) slab.sums = no_sums(size * tests_);
      for (int j = 0; j < tests_; ++j)
        add_scaled(std::span(slab.sums.moments).subspan(j * size, size), weight * legendre[j],
                   inner.moments.data());
      add_totals(slab.sums, weight, inner);
      for (int k = 0; k < functions_; ++k) weighted(q, k) = weight * inner.moments[k];
    }
    for (int k = 0; k < functions_; ++k)
      slab.errors.push_back(outer_rule_.error(weighted.col(k).data()));
    // Not at the very ends, where the integrand may be singular.
    const double inset = outer_rule_.gap() / 50;
    for (const double x : {inset, 1 - inset}) {
      if (effort_.hurried || whole_.dimension() == 3) break;
      const Sums inner = over_section(from + x * (to - from));
      for (int k = 0; k < functions_; ++k) {
        slab.errors[k] +=
            outer_rule_.error_in_gap(weighted.col(k).data(), x, (to - from) * inner.moments[k]);
      }
    }
    for (int k = 0; k < functions_; ++k)
      slab.errors[k] = std::max(slab.errors[k] - slab.sums.noise[k], 0.0);
    return slab;
  }

  /// The slab with the largest error, or null if they meet the tolerance together.
  Slab* worst_of(std::vector<Slab>& slabs, bool affordable, bool in_section) const {
    Slab* worst = nullptr;
    double most = 0;
    for (int k = 0; k < functions_; ++k) {
      double size = 0;
      double error = 0;
      for (const Slab& slab : slabs) {
        size += slab.sums.sizes[k];
        error += slab.errors[k];
      }
      // A section in the tail of a peak adds little.
      size = std::max({size, floors_[k] * (affordable ? 1 : places_in_share_),
                       in_section ? peaks_[k] / 10 : 0});
      if (error <= (affordable ? effort_.tolerance : gross_error) * size) continue;
      for (Slab& slab : slabs) {
        if (slab.errors[k] <= most * size) continue;
        most = slab.errors[k] / size;
        worst = &slab;
      }
    }
    return worst;
  }

  Sums over_sections(const CubeMap& cube, const std::vector<double>& channels) {
    const std::vector<double> cuts = cuts_across(cube);
    std::vector<Slab> slabs;
    for (std::size_t i = 1; i < cuts.size(); ++i)
      slabs.push_back(over_slab(cube, channels, cuts[i - 1], cuts[i]));
    for (int halved = 0; work() < effort_.limit; ++halved) {
      const bool affordable = halved < effort_.most_pieces && work() < effort_.allowance;
      if (!affordable && halved >= halvings_of_gross_errors) break;
      Slab* worst = worst_of(slabs, affordable, cube.dimension() < whole_.dimension());
      if (worst == nullptr) break;
      const double middle = (worst->from + worst->to) / 2;
      Slab upper = over_slab(cube, channels, middle, worst->to);
      *worst = over_slab(cube, channels, worst->from, middle);
      slabs.push_back(std::move(upper));
    }
    Sums sums = no_sums(slabs[0].sums.moments.size());
    for (const Slab& slab : slabs) {
      add_scaled(sums.moments, 1, slab.sums.moments.data());
      add_totals(sums, 1, slab.sums);
      add_scaled(sums.errors, 1, slab.errors.data());
    }
    for (int k = 0; k < functions_; ++k) peaks_[k] = std::max(peaks_[k], sums.sizes[k]);
    return sums;
  }

  static void add_scaled(std::span<double> sums, double factor, const double* terms) {
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += factor * terms[i];
  }
  static void add_totals(Sums& sums, double weight, const Sums& part) {
    add_scaled(sums.sizes, weight, part.sizes.data());
    add_scaled(sums.errors, weight, part.errors.data());
    add_scaled(sums.noise, weight, part.noise.data());
  }

  const Mesh* mesh_;
  const Integrand* integrand_;
  Effort effort_;
  FeatureSearch search_;
  NullRules line_rule_, outer_rule_;
  int functions_;
  Place place_;
  int tests_;  ///< Legendre polynomials along an axis, for the moments
  Channels channels_;
  double pieces_ = 0;
  double places_in_share_ = 1;  ///< how many like this make up share_of_domain
  CubeMap whole_;
  std::vector<double> floors_, peaks_, along_, weights_;
  Matrix positions_, smooth_, legendre_;
};

}  // namespace

Integrals integrate_nested(const Mesh& mesh, Place place, const Integrand& integrand,
                           const TypicalSizes& typical, double allowance) {
  return NestedRule(mesh, place, integrand, typical, allowance).integrate();
}

}  // namespace vmsdg
