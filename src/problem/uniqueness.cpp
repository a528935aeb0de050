// A constant solves the equation without data wherever c = 0. So u is fixed only if every cell is
// linked, by diffusion or by the flow, to an anchored cell: one with c ≠ 0, with a Robin face,
// or with a Dirichlet face through which something enters.
//
// A total flux through a face that the flow crosses anchors too. But then the amount of u may be
// what is open: every cell must also be linked to one that can lose more as u rises.

#include "problem/uniqueness.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "formula/untrapped.hpp"
#include "integration/cube_map.hpp"
#include "mesh/axis.hpp"
#include "mesh/mapping.hpp"
#include "mesh/periodic_face.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "problem/groups.hpp"
#include "problem/sampling.hpp"

namespace vmsdg {
namespace {

/// What a cell has, as bits.
enum CellTrait : std::uint8_t { diffuses = 1, flows = 2, reacts = 4, is_anchored = 8 };

/// Tells a neighbour on another rank that a cell with these traits is anchored.
struct AnchoredNeighbour {
  std::int32_t cell;
  std::int32_t traits;
};

/// What may be open: the level, if constants solve the equation without data, or the amount, if
/// they solve its adjoint.
enum class Freedom : std::uint8_t { level, amount };

/// Flow into the domain where there is neither diffusion nor a value for u, in one region of faces.
struct OpenInflow {
  double speed = 0;          ///< the largest −a·n
  double steep_speed = 0;    ///< the same, where a is far from tangent to the face
  double blocked_speed = 0;  ///< the largest such a·n against a total flux
};

/// A message about the problem of one unknown of a system says which.
std::string about(const Problem& problem, const std::string& text) {
  return problem.unknown.name.empty() ? text
                                      : fmt::format("for {}, {}", problem.unknown.name, text);
}

/// Advice names that unknown's own options.
std::string with_own_options(const Problem& problem, std::string advice) {
  if (problem.unknown.name.empty()) return advice;
  for (const char* start : {" -pde_", " -bc_"}) {
    for (std::size_t at = advice.find(start); at != std::string::npos;
         at = advice.find(start, at + 1))
      advice.insert(at + 2, problem.unknown.name + "_");
  }
  return advice;
}

class UniquenessCheck {
 public:
  UniquenessCheck(const Mesh& mesh, const Problem& problem, Sampling sampling, Freedom freedom)
      : mesh_(mesh),
        problem_(problem),
        sampling_(sampling),
        freedom_(freedom),
        traits_(mesh.owned),
        inflows_(mesh.face_regions.size()),
        faces_seen_(mesh.face_regions.size()) {
    for (const Law& law : problem.materials) {
      std::array<Field, 3>& speed = speeds_.emplace_back();
      for (int i = 0; i < mesh.dimension; ++i)
        speed[i] = vector_entry(law.velocity, i) + vector_entry(law.flux, i).slope();
    }
    collectively(mesh.comm, [&] {
      find_cell_traits();
      visit_boundary();
    });
    top_speed_ = max_over(mesh.comm, top_speed_);
    MPI_Allreduce(MPI_IN_PLACE, inflows_.data(), 3 * static_cast<int>(inflows_.size()), MPI_DOUBLE,
                  MPI_MAX, mesh.comm);
    for (const auto& [cell, speed] : anchoring_flows_) {
      if (speed > 1e-10 * top_speed_) traits_[cell] |= is_anchored;
    }
    if (any_rank(mesh.comm, dirichlet_on_axis_))
      warn(
          Concern::conditions,
          about(problem_,
                "a -bc_dirichlet has no effect on the axis, which has no area. Only symmetry holds "
                "there"));
    if (any_rank(mesh.comm, negative_transfer_)) {
      warn(Concern::conditions,
           about(problem_,
                 "H of -bc_robin is negative on some faces, so the solution may not be unique. The "
                 "condition is nu grad(u).n = H (G - u), with H > 0 for cooling"));
    }
  }

  /// Collective.
  bool has_anchor() const { return any_rank(mesh_.comm, std::ranges::any_of(traits_, anchored)); }

  /// What leaves u open, or an empty text. Collective.
  std::string fault() {
    const std::string empty =
        first_cell([](std::uint8_t traits) { return (traits & (diffuses | flows | reacts)) == 0; });
    if (!empty.empty()) {
      return fmt::format(
          "diffusion, velocity and reaction are all zero in {}, so there is no equation there. "
          "Give it a -pde_diffusion, -pde_velocity or -pde_reaction",
          empty);
    }
    // A polygon lets a little flow through a curved wall, so only a clear inflow is refused.
    for (std::size_t r = 0; r < inflows_.size(); ++r) {
      if (inflows_[r].blocked_speed > 0.2 * top_speed_) {
        return fmt::format(
            "the flow leaves through {}, where the diffusion is zero, so that nothing can hold it "
            "to a -bc_total_flux. Add -pde_diffusion, or leave that condition out",
            faces_of(r));
      }
      if (inflows_[r].steep_speed <= 0.2 * top_speed_) continue;
      return fmt::format(
          "the flow enters through {}, where the diffusion is zero and a flux condition says "
          "nothing of u. Give u there with -bc_dirichlet",
          faces_of(r));
    }
    const bool any_anchored = has_anchor();
    if (problem_.mean) return fault_with_mean(any_anchored);
    if (!any_anchored && freedom_ == Freedom::amount) {
      return "the total flux is given wherever the flow crosses the boundary, and there is no "
             "reaction, so nothing sets how much the domain holds. If the sources and fluxes "
             "balance, give -pde_mean; else give some faces another condition, or follow it in "
             "time with -ts_max_time";
    }
    if (!any_anchored) {
      return any_rank(mesh_.comm, has_dirichlet_)
                 ? "the diffusion is zero at every Dirichlet face and no flow enters through one, "
                   "so nothing sets the level of u. Add -pde_diffusion or -pde_reaction, or give "
                   "-bc_dirichlet on the inflow"
                 : "with only flux conditions and no reaction, a constant can be added to u, and "
                   "there is no steady state unless the sources and fluxes balance. If they do, "
                   "give -pde_mean; else give some faces -bc_dirichlet or -bc_robin, or add "
                   "-pde_reaction";
    }
    spread_anchoring();
    const std::string floating = first_cell([](std::uint8_t traits) { return !anchored(traits); });
    if (floating.empty()) return "";
    return fmt::format(
        "the part of the mesh around {} has only flux conditions and no reaction, and is cut off "
        "from the rest. Give it -bc_dirichlet or -bc_robin faces, or, if the parts should touch, "
        "make them share nodes (in Gmsh: Coherence, or BooleanFragments)",
        floating);
  }

  void warn_of_open_inflows() const {
    for (std::size_t r = 0; r < inflows_.size(); ++r) {
      if (inflows_[r].speed <= 1e-3 * top_speed_) continue;
      warn(
          Concern::conditions,
          about(problem_,
                fmt::format("some flow enters through {}, where the diffusion is zero and u is not "
                            "given. Unless that is a wall, give it -bc_dirichlet",
                            faces_of(r))));
    }
  }

 private:
  static bool anchored(std::uint8_t traits) { return (traits & is_anchored) != 0; }

  /// The mean can stand for one anchored cell, and for no more.
  std::string fault_with_mean(bool any_anchored) {
    if (any_anchored && std::ranges::any_of(problem_.boundaries, &BoundaryCondition::total)) {
      throw InputError(about(
          problem_,
          "-pde_mean is for a problem in which no term fixes the level of u, and here a face that "
          "is not closed, a reaction, a term in u or the divergence of -pde_velocity does. Leave "
          "it "
          "out, or give all faces -bc_total_flux, and a drift with a divergence as -pde_flux"));
    }
    if (any_anchored) {
      throw InputError(about(
          problem_,
          "-pde_mean is for a problem in which no term fixes the level of u, and here a Dirichlet "
          "or Robin face, a reaction or a term in u does. Leave it out, or give all faces "
          "-bc_flux"));
    }
    const std::string inert =
        first_cell([](std::uint8_t traits) { return (traits & diffuses) == 0; });
    if (!inert.empty())
      return fmt::format("-pde_mean needs diffusion everywhere, and there is none in {}", inert);
    const std::int64_t first = least_number([](std::uint8_t) { return true; });
    for (std::int32_t c = 0; c < mesh_.owned; ++c)
      traits_[c] |= mesh_.cells[c].number == first ? is_anchored : 0;
    spread_anchoring();
    const std::string floating = first_cell([](std::uint8_t traits) { return !anchored(traits); });
    if (floating.empty()) return "";
    return fmt::format(
        "the part of the mesh around {} is cut off from the rest, and -pde_mean fixes only one "
        "level. Make the parts share nodes, or solve each on its own",
        floating);
  }

  std::string faces_of(std::size_t region) const {
    const Region& groups = mesh_.face_regions[region];
    return groups.empty() ? "faces that are in no group"
                          : "the faces of " + region_label(mesh_, groups);
  }

  /// Whether a field has a feature that even the dense rule may miss.
  bool hides_between_points(const Field& field, Place place) const {
    if (sampling_ != Sampling::dense || field.constant() ||
        (place.face >= 0 && mesh_.dimension == 1))
      return false;
    CubeMap cube;
    cube.map(mesh_, place);
    const Untrapped untrapped;
    return field.enclose(cube.hull(), 4).rough > 0;
  }

  /// Not zero where c − ∇·a, the reaction of the conservative form, is more than round-off.
  Field net_reaction(const Law& law) const {
    constexpr double round_off = 1e-9;
    const auto size_of = [](const Field& field) { return larger_of(field, Field() - field); };
    const Field divergence = law.divergence.value_or(Field());
    if (divergence.is_zero()) return law.reaction;
    Field terms = size_of(divergence);
    for (const Field& entry : law.velocity) terms = terms + size_of(entry) / Field(mesh_.extent);
    return larger_of(size_of(law.reaction - divergence) - Field(round_off) * terms, Field());
  }

  void find_cell_traits() {
    struct Term {
      std::uint8_t trait;
      Field field;
    };
    std::vector<std::uint8_t> constant_traits(problem_.materials.size());
    std::vector<std::vector<Term>> varying(problem_.materials.size());
    bool any_varies = false;
    const bool has_flux =
        std::ranges::any_of(problem_.materials, [](const Law& law) { return !law.flux.empty(); });
    for (std::size_t r = 0; r < varying.size(); ++r) {
      const auto add = [&](std::uint8_t trait, const Field& field) {
        if (field.constant()) {
          if (!field.is_zero()) constant_traits[r] |= trait;
          return;
        }
        varying[r].push_back({trait, field});
        any_varies = true;
      };
      const Material& material = problem_.materials[r];
      for (const Field& entry : material.diffusion) add(diffuses, entry);
      for (const Field& entry : material.velocity) add(flows, entry);
      if (!material.flux.empty() && !problem_.mean) constant_traits[r] |= flows;
      if (freedom_ == Freedom::amount) {
        add(reacts, material.reaction);
        add(is_anchored, net_reaction(material));
        continue;
      }
      add(reacts | is_anchored, material.reaction);
      if (has_flux && !problem_.mean) constant_traits[r] |= reacts | is_anchored;
    }
    for (std::int32_t c = 0; c < mesh_.owned; ++c) {
      traits_[c] = constant_traits[mesh_.cells[c].region];
      if (hides_between_points(problem_.materials[mesh_.cells[c].region].reaction, {c}))
        traits_[c] |= reacts | is_anchored;
    }
    if (!any_varies) return;
    sample_cells(mesh_, sampling_, [&](CellSamples& samples) {
      for (const Term& term : varying[samples.region]) {
        const auto values = samples.values(term.field);
        for (std::size_t q = 0; q < values.size(); ++q) {
          if (values[q] != 0) traits_[samples.cells[q]] |= term.trait;
          if (term.trait == flows) top_speed_ = std::max(top_speed_, std::abs(values[q]));
        }
      }
    });
  }

  void visit_boundary() {
    for (std::int32_t c = 0; c < mesh_.owned; ++c) {
      const Cell& cell = mesh_.cells[c];
      const int faces = static_cast<int>(reference_cell(cell.shape).faces.size());
      for (int f = 0; f < faces; ++f) {
        if (cell.faces[f].on_boundary()) visit_face(c, f);
      }
    }
  }

  void visit_face(std::int32_t c, int face) {
    const Cell& cell = mesh_.cells[c];
    const std::int32_t region = cell.faces[face].region;
    const BoundaryCondition& condition = problem_.boundaries[region];
    const Material& material = problem_.materials[cell.region];
    const bool dirichlet = condition.kind == BoundaryCondition::Kind::dirichlet;
    if (problem_.radial_power > 0 && lies_at_zero_radius(mesh_, cell, face)) {
      dirichlet_on_axis_ |= condition.value.origin().find("bc_dirichlet_") != std::string::npos;
      return;
    }
    has_dirichlet_ = has_dirichlet_ || dirichlet;
    if (!dirichlet && condition.total == (freedom_ == Freedom::level)) note_crossing(c, face);
    const bool isotropic = (traits_[c] & diffuses) != 0 && material.diffusion.size() == 1;
    if (isotropic && condition.kind != BoundaryCondition::Kind::robin) {
      if (dirichlet) traits_[c] |= is_anchored;
      // Nothing is left but to try the data, for which some of a large region's faces will do.
      const int seen = faces_seen_[region]++;
      if (condition.value.constant() || (seen >= 128 && seen % 32 != 0)) return;
    }

    mapping_.map(mesh_, cell, face_points(cell.shape, face, sampling_ == Sampling::dense ? 7 : 3));
    mapping_.evaluate(condition.value);
    const Vector transfer = mapping_.evaluate(condition.transfer);
    negative_transfer_ = negative_transfer_ || transfer.minCoeff() < 0;
    if ((transfer.array() != 0).any() || hides_between_points(condition.transfer, {c, face})) {
      traits_[c] |= is_anchored;
    } else if (isotropic || diffuses_through_face(material)) {
      if (dirichlet) traits_[c] |= is_anchored;
    } else if (!material.velocity.empty()) {
      note_inflow(c, region, material, dirichlet);
    }
  }

  /// A face anchors its cell if a + F′ crosses it by more than a wall may leak.
  void note_crossing(std::int32_t c, int face) {
    constexpr double leaked_share = 1e-3;
    constexpr double any_state = 0.37;  // at which F′ does not vanish by chance
    const Cell& cell = mesh_.cells[c];
    const Material& material = problem_.materials[cell.region];
    if (material.velocity.empty() && material.flux.empty()) return;
    mapping_.map(mesh_, cell, face_points(cell.shape, face, 7));
    const Vector states = Vector::Constant(mapping_.size(), any_state);
    Points at = mapping_.points_inside();
    at.state = states.data();
    const Vector weights = mapping_.weights() / mapping_.weights().sum();
    Vector a(mapping_.size());
    double outward = 0;
    double speed_squared = 0;
    for (int i = 0; i < mesh_.dimension; ++i) {
      if (!speeds_[cell.region][i].try_evaluate(at, {a.data(), at.count})) a.setOnes();
      for (int q = 0; q < a.size(); ++q) outward += weights[q] * a[q] * mapping_.normal(q)[i];
      speed_squared += weights.dot(a.cwiseAbs2());
    }
    top_speed_ = std::max(top_speed_, std::sqrt(speed_squared));
    if (std::abs(outward) > leaked_share * std::sqrt(speed_squared))
      anchoring_flows_.emplace_back(c, std::abs(outward));
  }

  /// Whether n·νn > 0 somewhere on the mapped face.
  bool diffuses_through_face(const Material& material) const {
    const int d = mesh_.dimension;
    if (material.diffusion.size() == 1) return false;
    double across = 0;
    double trace = 0;
    for (int i = 0; i < d; ++i) {
      for (int j = 0; j < d; ++j) {
        const Vector nu = mapping_.evaluate(material.diffusion[i * d + j]);
        for (int q = 0; q < mapping_.size(); ++q) {
          across += mapping_.normal(q)[i] * nu[q] * mapping_.normal(q)[j];
          if (i == j) trace += nu[q];
        }
      }
    }
    return across > 1e-15 * trace;
  }

  /// From the mean of a·n over the mapped face, which vanishes on the chords of a curved wall.
  void note_inflow(std::int32_t c, std::int32_t region, const Material& material, bool dirichlet) {
    const Vector weights = mapping_.weights() / mapping_.weights().sum();
    double inward = 0;
    double speed_squared = 0;
    for (int i = 0; i < mesh_.dimension; ++i) {
      const Vector a = mapping_.evaluate(material.velocity[i]);
      for (int q = 0; q < mapping_.size(); ++q) {
        inward -= weights[q] * a[q] * mapping_.normal(q)[i];
        speed_squared += weights[q] * a[q] * a[q];
      }
    }
    const double speed = std::sqrt(speed_squared);
    top_speed_ = std::max(top_speed_, speed);
    if (dirichlet) {
      if (inward > 0) anchoring_flows_.emplace_back(c, inward);
      return;
    }
    OpenInflow& inflow = inflows_[region];
    if (problem_.boundaries[region].total) {
      if (-inward > 0.3 * speed && material.flux.empty())
        inflow.blocked_speed = std::max(inflow.blocked_speed, -inward);
      return;
    }
    inflow.speed = std::max(inflow.speed, inward);
    if (inward > 0.3 * speed) inflow.steep_speed = std::max(inflow.steep_speed, inward);
  }

  /// Floods each rank's cells from the anchored ones, and passes the front on until it stops.
  void spread_anchoring() {
    std::vector<std::int32_t> front;
    for (std::int32_t c = 0; c < mesh_.owned; ++c) {
      if (anchored(traits_[c])) front.push_back(c);
    }
    if (all_ranks(mesh_.comm, front.size() == traits_.size())) return;
    const auto reach = [&](std::int32_t cell, int from) {
      const int to = traits_[cell];
      if (anchored(to) || ((from & to & diffuses) == 0 && ((from | to) & flows) == 0)) return;
      traits_[cell] |= is_anchored;
      front.push_back(cell);
    };
    do {
      std::vector<std::vector<AnchoredNeighbour>> outgoing(size_of(mesh_.comm));
      while (!front.empty()) {
        const std::int32_t c = front.back();
        front.pop_back();
        const Cell& cell = mesh_.cells[c];
        const std::size_t faces = reference_cell(cell.shape).faces.size();
        for (std::size_t f = 0; f < faces; ++f) {
          const std::int32_t neighbour = cell.faces[f].neighbour;
          const InterfaceCondition* interface = problem_.interface_at(cell.faces[f]);
          if (interface != nullptr && interface->contact && interface->contact->is_zero() &&
              (traits_[c] & flows) == 0)
            continue;
          if (neighbour >= mesh_.owned) {
            const Owner& owner = mesh_.ghost_owners[neighbour - mesh_.owned];
            outgoing[owner.rank].push_back({owner.cell, traits_[c]});
          } else if (neighbour >= 0) {
            reach(neighbour, traits_[c]);
          }
        }
      }
      for (const auto& messages : vmsdg::exchange(mesh_.comm, outgoing)) {
        for (const AnchoredNeighbour& message : messages) reach(message.cell, message.traits);
      }
    } while (any_rank(mesh_.comm, !front.empty()));
  }

  static constexpr auto no_cell = std::numeric_limits<std::int64_t>::max();

  /// Of the cells whose traits pass the test.
  std::int64_t least_number(bool (*test)(std::uint8_t)) const {
    std::int64_t number = no_cell;
    for (std::int32_t c = 0; c < mesh_.owned; ++c) {
      if (test(traits_[c])) number = std::min(number, mesh_.cells[c].number);
    }
    return min_over(mesh_.comm, number);
  }

  /// That cell in words, or an empty text.
  std::string first_cell(bool (*test)(std::uint8_t)) const {
    const std::int64_t number = least_number(test);
    if (number == no_cell) return "";
    const auto owned = std::span(mesh_.cells).first(mesh_.owned);
    const auto found = std::ranges::find(owned, number, &Cell::number);
    std::string text;
    if (found != owned.end()) {
      const Region& groups = mesh_.cell_regions[found->region];
      text = fmt::format("{} of {}{}", place_of(mesh_, *found), mesh_.source,
                         groups.empty() ? "" : " (" + region_label(mesh_, groups) + ")");
    }
    broadcast(mesh_.comm, text, max_over(mesh_.comm, text.empty() ? 0 : rank_of(mesh_.comm)));
    return text;
  }

  const Mesh& mesh_;
  const Problem& problem_;
  Sampling sampling_;
  Freedom freedom_;
  std::vector<std::array<Field, 3>> speeds_;  ///< a + F′, by region
  Mapping mapping_;
  std::vector<std::uint8_t> traits_;  ///< of the owned cells
  std::vector<OpenInflow> inflows_;
  std::vector<int> faces_seen_;
  std::vector<std::pair<std::int32_t, double>> anchoring_flows_;  ///< cell and |a·n|
  double top_speed_ = 0;
  bool has_dirichlet_ = false;
  bool negative_transfer_ = false;
  bool dirichlet_on_axis_ = false;
};

void require_fixed(Freedom freedom, const Mesh& mesh, const Problem& problem) {
  // One point a cell can miss a small spot of reaction, so look closer before refusing.
  std::string fault;
  for (const Sampling sampling : {Sampling::regular, Sampling::dense}) {
    if (problem.mean && sampling != Sampling::dense) continue;
    UniquenessCheck check(mesh, problem, sampling, freedom);
    fault = check.fault();
    if (fault.empty()) return check.warn_of_open_inflows();
  }
  throw InputError(
      about(problem, "the problem has no unique solution: " + with_own_options(problem, fault)));
}

}  // namespace

void require_unique_solution(const Mesh& mesh, const Problem& problem) {
  const bool closes = std::ranges::any_of(problem.boundaries, &BoundaryCondition::total);
  if (closes && problem.mean &&
      !UniquenessCheck(mesh, problem, Sampling::dense, Freedom::amount).has_anchor())
    return require_fixed(Freedom::amount, mesh, problem);
  require_fixed(Freedom::level, mesh, problem);
  if (closes && !problem.mean) require_fixed(Freedom::amount, mesh, problem);
}

}  // namespace vmsdg
