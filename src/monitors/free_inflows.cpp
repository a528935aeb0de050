#include "monitors/free_inflows.hpp"

#include <fmt/format.h>

#include <limits>
#include <numeric>

#include "discretization/cell_faces.hpp"
#include "formula/analysis/switches.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "problem/groups.hpp"

namespace vmsdg {
namespace {

/// A term of this share of the strength of upwinding still keeps u near its right value.
constexpr double holding_share = 0.25;
/// Of the range of u: what the flow may carry in wrongly while it crosses the domain once.
constexpr double tolerated_drift = 0.05;
/// Data reach upstream by exp(−Pe), which from here on is no more than the solver's errors.
constexpr double upstream_peclet = 20;
/// From this depth of a cell over the thickness of a layer on, a twentieth of its content is
/// astray.
constexpr double unresolved_layer = 0.5;
/// Of the largest u: less at a wall is no layer to speak of.
constexpr double empty_wall = 1e-3;
/// Of what the flow would carry of the largest u.
constexpr double met_condition = 1e-3;

/// Gathers what the boundary faces say of the inflows, on one rank.
class InflowSurvey {
 public:
  InflowSurvey(const WeakForm& form, const Problem& given, const DiscreteFunction& u, double size)
      : form_(&form),
        u_(&u),
        size_(size),
        switches_(std::ranges::any_of(given.materials,
                                      [](const Law& law) {
                                        return std::ranges::any_of(law.diffusion,
                                                                   switches_with_state);
                                      })),
        faces_(form),
        slopes_(form.mesh().face_regions.size()),
        areas_(slopes_),
        layers_(slopes_.size() + 1) {}

  void add(int cell) {
    const auto links = form_->mesh().cells[cell].links();
    const auto rejects = [&](const FaceLink& link) {
      const Problem& problem = form_->problem();
      return problem.partitions() && !problem.has_contact(link) &&
             problem.partition(form_->mesh(), form_->mesh().cells[cell], link) > 1;
    };
    const bool inside = std::ranges::any_of(links, rejects);
    if (!inside && std::ranges::none_of(links, &FaceLink::on_boundary)) return;
    faces_.evaluate(cell, u_, inside);
    for (int f = 0; f < faces_.count(); ++f) {
      if (rejects(links[f])) add_partition(faces_[f]);
      if (links[f].on_boundary()) add_face(faces_[f], links[f].region);
    }
  }

  /// Collective. For each region of faces: the largest mean slope of u that the flow carries in
  /// unchecked, and the area of its free inflow.
  std::pair<std::vector<double>, std::vector<double>> by_region() {
    const auto count = static_cast<int>(slopes_.size());
    MPI_Allreduce(MPI_IN_PLACE, slopes_.data(), count, MPI_DOUBLE, MPI_MAX, form_->mesh().comm);
    MPI_Allreduce(MPI_IN_PLACE, areas_.data(), count, MPI_DOUBLE, MPI_SUM, form_->mesh().comm);
    return {slopes_, areas_};
  }
  /// Collective. For each region of faces, and then for all partitions: the largest depth of a cell
  /// over that of its layer.
  const std::vector<double>& layers() {
    MPI_Allreduce(MPI_IN_PLACE, layers_.data(), static_cast<int>(layers_.size()), MPI_DOUBLE,
                  MPI_MAX, form_->mesh().comm);
    return layers_;
  }
  /// The least a·n/ν on a face that has a value for u; infinite without such faces.
  double least_outflow() const { return least_outflow_; }

 private:
  void add_face(const FaceValues& face, int region) {
    using enum BoundaryCondition::Kind;
    const FaceTerms& terms = face.terms;
    const Mapping& mapping = terms.own.mapping;
    const std::vector<Point> velocities = form_->free_inflow().velocities(terms, face.own.col(0));
    const bool has_value =
        terms.condition->kind == dirichlet || terms.condition->loss().uses_state();
    for (int q = 0; q < terms.size(); ++q) {
      const double outflow = dot(velocities[q], mapping.normal(q));
      const bool binds =
          terms.condition->total
              ? std::abs(outflow) > FreeInflow::leaked_share * points::length(velocities[q])
              : terms.condition->kind == robin && terms.transfer(q, 0) != 0;
      if (!has_value && !binds) continue;
      least_outflow_ =
          std::min(least_outflow_, outflow > 0 ? outflow / terms.own.normal_diffusion(q, 0) : 0);
    }
    if (terms.condition->kind == dirichlet) return;
    if (terms.condition->total) return add_layer(face, region);
    const Vector wanted = form_->free_inflow().wanted_diffusion(mapping, velocities);
    if (wanted.size() == 0) return;
    areas_[region] += mapping.weights().sum();
    slopes_[region] = std::max(slopes_[region], unchecked_slope(face, velocities, wanted));
  }

  /// The depth of the cell over that of its layer; zero without one.
  double depth_ratio(const FaceValues& face) const {
    const Vector resolved = form_->free_inflow().resolved_diffusion(face.terms, face.own.col(0));
    if (resolved.size() == 0 || face.own.lpNorm<Eigen::Infinity>() <= empty_wall * size_) return 0;
    return resolved.sum() / face.terms.own.normal_diffusion.column(0, face.terms.size()).sum();
  }

  void add_layer(const FaceValues& face, int region) {
    const FaceTerms& terms = face.terms;
    const Cell& cell = form_->mesh().cells[terms.own.mapping.cell()];
    // A u that meets the condition as it is needs no layer.
    const Vector outflow = terms.advective.column(2, terms.size());
    const Vector unmet =
        (form_->conservative() ? Vector(outflow.cwiseProduct(face.own.col(0)) - face.flux)
                               : Vector(-face.flux)) -
        face.own_flux;
    if (form_->problem().materials[cell.region].flux.empty() &&
        unmet.lpNorm<1>() <= met_condition * size_ * outflow.lpNorm<1>())
      return;
    layers_[region] = std::max(layers_[region], depth_ratio(face));
  }

  /// Before a lower solubility u rises by the ratio of the two. That layer does no more harm than
  /// one at an outlet, unless it holds more than the depth of the cell.
  void add_partition(const FaceValues& face) {
    const double ratio = depth_ratio(face);
    if (face.terms.partition - 1 > std::max(ratio, 1.0))
      layers_.back() = std::max(layers_.back(), ratio);
  }

  double unchecked_slope(const FaceValues& face, const std::vector<Point>& velocities,
                         const Vector& wanted) const {
    const FaceTerms& terms = face.terms;
    const Mapping& mapping = terms.own.mapping;
    const Matrix gradients =
        mapping.gradient(mapping.set().basis(u_->space().degree()), u_->on(mapping.cell()));
    const bool robin = terms.condition->kind == BoundaryCondition::Kind::robin;
    const bool level = !robin && terms.condition->value.is_zero();
    const bool held = form_->scheme().revision >= Revision::inflows && (level || !switches_);
    double sum = 0;
    for (int q = 0; q < terms.size(); ++q) {
      const double transfer = robin ? terms.transfer(q, 0) : 0;
      const double natural =
          terms.own.normal_diffusion(q, 0) + transfer * form_->free_inflow().depth(mapping, q);
      if (natural >= holding_share * wanted[q]) continue;
      Point gradient{};
      for (int i = 0; i < mapping.dimension(); ++i) gradient[i] = gradients(q, i);
      const double given =
          robin ? transfer * (face.other(q, 0) - face.own(q, 0)) : face.other(q, 0);
      const double unmet = natural > 0 ? (face.own_flux(q, 0) / mapping.scale(q) - given) / natural
                                       : dot(gradient, mapping.normal(q));
      Point along = velocities[q];
      points::add_scaled(along, -dot(along, mapping.normal(q)), mapping.normal(q));
      if (!held || (natural == 0 && !level))
        sum += face.weights[q] * std::abs(unmet);
      else if (is_cut_off(mapping, q, velocities[q], along))
        sum += face.weights[q] * std::abs(dot(along, gradient)) / points::length(velocities[q]);
    }
    return sum / face.weights.sum();
  }

  /// The u of a free inflow is carried `along` it. That comes to a cell only by its other faces, so
  /// not at all if the flow leaves by the one on that side, as it may from a triangle.
  static bool is_cut_off(const Mapping& face, int q, const Point& velocity, const Point& along) {
    return std::ranges::any_of(
        reference_cell(face.set().shape()).faces, [&](const ReferenceFace& side) {
          Point normal{};
          for (int a = 0; a < 3; ++a)
            points::add_scaled(normal, side.normal[a], face.inverse_jacobian(q)[a]);
          const bool opposite =
              points::length(points::cross(normal, face.normal(q))) < 0.1 * points::length(normal);
          return !opposite && dot(along, normal) < 0 && dot(velocity, normal) >= 0;
        });
  }

  const WeakForm* form_;
  const DiscreteFunction* u_;
  double size_;    ///< of u
  bool switches_;  ///< ν with u. It then has a form of its own, and FreeInflow does not see it
  CellFaces faces_;
  std::vector<double> slopes_, areas_, layers_;
  double least_outflow_ = std::numeric_limits<double>::infinity();
};

/// Whether only data far downstream set the level of a steady u. Collective.
bool hangs_on_outflow(const Solution& solution, double least_outflow, double inflow_area) {
  const Problem& problem = solution.discretization->given();
  const Mesh& mesh = solution.discretization->mesh();
  const auto loses = [](const Law& law) {
    return !law.reaction.is_zero() || law.source.uses_state();
  };
  least_outflow = min_over(mesh.comm, least_outflow);
  if (solution.further.rate || problem.mean || inflow_area == 0 || least_outflow == 0 ||
      std::ranges::any_of(problem.materials, loses))
    return false;
  double volume = 0;
  Mapping mapping;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    mapping.map(mesh, cell, cell_points(cell.shape, 1));
    volume += mapping.weight(0);
  }
  return least_outflow * sum_over(mesh.comm, volume) / inflow_area > upstream_peclet;
}

void warn_of_layer(const std::string& label, double excess) {
  warn(Concern::resolution,
       fmt::format(
           "the flow piles u up against {}, in a layer that the mesh does "
           "not resolve, so u may be far off. {}",
           label,
           std::isfinite(excess)
               ? fmt::format("Make the cells there {:.0f} times thinner, or raise -dg_degree",
                             std::ceil(excess))
               : "Give it a -pde_diffusion"),
       label);
}

}  // namespace

void check_free_inflows(const Solution& solution, double least, double most) {
  const WeakForm& form = solution.discretization->form();
  const Mesh& mesh = form.mesh();
  const auto carries = [](const Law& law) { return !law.velocity.empty() || !law.flux.empty(); };
  if (std::ranges::none_of(form.problem().materials, carries)) return;
  InflowSurvey survey(form, solution.discretization->given(), solution.u, std::max(most, -least));
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.owned; ++cell) survey.add(cell);
  });
  const auto [slopes, areas] = survey.by_region();
  const bool hangs =
      hangs_on_outflow(solution, survey.least_outflow(), std::reduce(areas.begin(), areas.end()));
  const double range =
      most - least + 1e-3 * std::abs(most);  // a constant has only the solver's noise
  const std::vector<double>& layers = survey.layers();
  if (layers.back() > unresolved_layer)
    warn_of_layer("a material of lower solubility", layers.back() / unresolved_layer);
  for (std::size_t region = 0; region < slopes.size(); ++region) {
    const Region& groups = mesh.face_regions[region];
    const std::string label = groups.empty() ? "the faces in no group" : region_label(mesh, groups);
    if (layers[region] > unresolved_layer)
      warn_of_layer("the total flux on " + label, layers[region] / unresolved_layer);
    if (areas[region] == 0 || (!hangs && slopes[region] * mesh.extent <= tolerated_drift * range))
      continue;
    warn(Concern::conditions,
         fmt::format(
             "the inflow through {} has no value for u, and the diffusion is too small to {}, "
             "so u may be far off. Give u there with -bc_dirichlet",
             label, hangs ? "bring one from downstream" : "settle it on this mesh"),
         label);
  }
}

}  // namespace vmsdg
