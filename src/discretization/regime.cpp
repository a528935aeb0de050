#include "discretization/regime.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "discretization/centre_values.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// A polygon lets less than this share of the flow through a curved wall.
constexpr double leaked_inflow = 0.01;

/// Multigrid's iterations grow with the root of the unaligned anisotropy, and from here on they
/// cost more than a factorisation.
constexpr double great_anisotropy = 400;

/// A smooth ν changes by less from cell to cell, even near a zero.
constexpr double diffusion_step = 15;

/// From this H h/ν on, a smoother removes the jumps across a contact.
constexpr double good_contact = 4;
/// Over the whole domain. Below it, u hardly rises towards a closed wall.
constexpr double piling_peclet = 5;

/// Gathers one rank's part of a Regime.
class RegimeSurvey {
 public:
  RegimeSurvey(const Mesh& mesh, const Problem& problem) : mesh_(&mesh), problem_(&problem) {
    regime_.least_diffusion = regime_.least_permeability = regime_.least_peclet = infinity;
  }

  void add(const Cell& cell) {
    centre_.sample(*mesh_, *problem_, cell);
    const double solubility = problem_->solubility(cell);
    const double volume = solubility * centre_.mapping.weight(0);
    add_transport(cell);
    diffusions_.push_back(solubility * own_diffusion());
    lower(regime_.least_solubility, solubility);
    lower(regime_.least_permeability, diffusions_.back());
    raise(regime_.most_permeability, diffusions_.back());
    for (int i = 0; i < mesh_->dimension; ++i) {
      const Point& slope = centre_.mapping.inverse_jacobian(0)[i];
      raise(regime_.largest_stretch, cell.diameter * points::length(slope));
    }
    diffusion_ += own_diffusion() * volume;
    anchoring_ += std::abs(centre_.reaction) * volume;
    lower(regime_.least_reaction, centre_.reaction);
    add_connections(cell);
    for (int f = 0; f < std::ssize(cell.links()); ++f) {
      if (cell.faces[f].on_boundary()) add_boundary(cell, f);
      const InterfaceCondition* interface = problem_->interface_at(cell.faces[f]);
      if (interface != nullptr && interface->contact) add_contact(cell, f, *interface->contact);
    }
  }

  /// After all owned cells, so that the ghosts' ν follows theirs.
  void add_steps() {
    for (const Cell& ghost : std::span(mesh_->cells).subspan(mesh_->owned)) {
      centre_.sample(*mesh_, *problem_, ghost);
      diffusions_.push_back(problem_->solubility(ghost) * own_diffusion());
    }
    for (int cell = 0; cell < mesh_->owned; ++cell) {
      for (const FaceLink& link : mesh_->cells[cell].links()) {
        if (link.on_boundary()) continue;
        regime_.steps_in_diffusion |=
            diffusions_[cell] > diffusion_step * diffusions_[link.neighbour];
      }
    }
  }

  /// Collective.
  Regime whole() const {
    MPI_Comm comm = mesh_->comm;
    Regime regime = regime_;
    regime.flows = any_rank(comm, regime.flows);
    for (double* least : {&regime.least_peclet, &regime.least_diffusion, &regime.least_reaction,
                          &regime.least_permeability, &regime.least_solubility})
      *least = min_over(comm, *least);
    for (double* largest :
         {&regime.largest_peclet, &regime.most_diffusion, &regime.most_transport,
          &regime.largest_stretch, &regime.anisotropy, &regime.most_permeability}) {
      *largest = max_over(comm, *largest);
    }
    regime.cells = static_cast<double>(mesh_->global_cells);
    for (double* count : {&regime.anisotropic.moderate, &regime.anisotropic.extreme,
                          &regime.unaligned_cells, &regime.boundary_vertices})
      *count = sum_over(comm, *count);
    const double speed = sum_over(comm, total_speed_);
    const double inflow = sum_over(comm, inflow_);
    regime.through_flow = speed > 0 ? inflow * mesh_->extent / speed : 0;
    regime.free_inflow = sum_over(comm, free_inflow_) > leaked_inflow * inflow;
    const double diffusion = sum_over(comm, diffusion_) / (mesh_->extent * mesh_->extent);
    const double anchoring = sum_over(comm, anchoring_);
    regime.inverse_biot =
        std::max(diffusion > 0 ? diffusion / anchoring : 0, max_over(comm, regime.inverse_biot));
    regime.steps_in_diffusion = any_rank(comm, regime.steps_in_diffusion);
    regime.piles_up = any_rank(comm, regime.piles_up);
    regime.weak_contacts = any_rank(comm, regime.weak_contacts);
    return regime;
  }

 private:
  static constexpr double infinity = std::numeric_limits<double>::infinity();
  static void raise(double& largest, double value) { largest = std::max(largest, value); }
  static void lower(double& least, double value) { least = std::min(least, value); }

  double own_diffusion() const { return mean_diffusion(centre_.nu, 0, mesh_->dimension); }

  void add_transport(const Cell& cell) {
    const double diffusion = own_diffusion();
    const Point& a = centre_.velocity;
    const double transport = points::length(a) * cell.diameter;
    const auto peclet_for = [&](double nu) { return nu > 0 ? transport / nu : infinity; };
    const double peclet = transport == 0 ? 0 : peclet_for(diffusion);
    if (transport > 0)
      raise(regime_.largest_peclet,
            peclet_for(diffusion_along(centre_.nu, 0, a, mesh_->dimension)));
    raise(regime_.largest_peclet, peclet);
    lower(regime_.least_peclet, peclet);
    lower(regime_.least_diffusion, diffusion);
    raise(regime_.most_diffusion, diffusion);
    raise(regime_.most_transport, diffusion + transport);
    regime_.flows |= centre_.flows();
    total_speed_ += points::length(a) * centre_.mapping.weight(0);
  }

  void add_connections(const Cell& cell) {
    const Connections connections =
        connections_of(cell, centre_.mapping, centre_.nu, centre_.velocity, centre_.reaction);
    raise(regime_.anisotropy, connections.anisotropy);
    regime_.anisotropic.add(connections);
    if (connections.diffusive && unaligned_anisotropy(*mesh_, cell, centre_.mapping, centre_.nu,
                                                      connections) > great_anisotropy)
      ++regime_.unaligned_cells;
  }

  void add_boundary(const Cell& cell, int face) {
    const BoundaryCondition& condition = problem_->boundaries[cell.faces[face].region];
    const bool dirichlet = condition.kind == BoundaryCondition::Kind::dirichlet;
    const double outflow = outflow_through(*mesh_, *problem_, cell, face, mapping_, velocity_);
    const double inflow = std::max(-outflow, 0.0);
    inflow_ += inflow;
    // A triangle brings half a vertex, and a quadrilateral a whole one.
    regime_.boundary_vertices +=
        reference_cell(cell.shape).faces[face].shape == Shape::triangle ? 0.5 : 1;
    const double solubility = problem_->solubility(cell);
    if (dirichlet || condition.total)
      anchoring_ += solubility * inflow;
    else
      free_inflow_ += inflow;
    const double conductance = own_diffusion() / mesh_->extent;
    samples_.sample({&condition.transfer, 1}, mapping_);
    if (condition.total && !condition.value.uses_state()) {
      const double held = outflow / mapping_.weight(0) - samples_(0, 0);
      regime_.piles_up |= held * mesh_->extent > piling_peclet * own_diffusion();
    }
    anchoring_ += solubility *
                  (dirichlet ? conductance : std::min(std::abs(samples_(0, 0)), conductance)) *
                  mapping_.weight(0);
  }

  void add_contact(const Cell& cell, int face, const Field& contact) {
    mapping_.map(*mesh_, cell, face_points(cell.shape, face, 1));
    samples_.sample({&contact, 1}, mapping_);
    const double diffusion =
        own_diffusion() * problem_->solubility(cell) * problem_->largest_solubility;
    regime_.weak_contacts |= samples_(0, 0) * cell.diameter < good_contact * diffusion;
    if (samples_(0, 0) > 0)
      raise(regime_.inverse_biot, diffusion / (samples_(0, 0) * mesh_->extent));
  }

  const Mesh* mesh_;
  const Problem* problem_;
  Regime regime_;
  double total_speed_ = 0, inflow_ = 0, free_inflow_ = 0, diffusion_ = 0, anchoring_ = 0;
  std::vector<double> diffusions_;  ///< of the cells so far
  CentreValues centre_;
  Mapping mapping_;  ///< of a face
  PointTable velocity_, samples_;
};

}  // namespace

Regime measure_regime(const Mesh& mesh, const Problem& problem) {
  const LogEvent event("DGRegime");
  RegimeSurvey survey(mesh, problem);
  collectively(mesh.comm, [&] {
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) survey.add(cell);
    survey.add_steps();
  });
  return survey.whole();
}

double outflow_through(const Mesh& mesh, const Problem& problem, const Cell& cell, int face,
                       Mapping& mapping, PointTable& velocity) {
  mapping.map(mesh, cell, face_points(cell.shape, face, 1));
  velocity.sample(problem.materials[cell.region].velocity, mapping);
  return dot(vector_at(velocity, 0), mapping.normal(0)) * mapping.weight(0);
}

}  // namespace vmsdg
