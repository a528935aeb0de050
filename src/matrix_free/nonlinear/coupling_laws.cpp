#include "matrix_free/nonlinear/coupling_laws.hpp"

#include "formula/compile.hpp"

namespace vmsdg {
namespace {

/// The terms with second derivatives, and those of σ̄, are left to Newton's further steps.
bool has_column(const UnknownPart& part, const PartnerProblems& partners) {
  return part.order() < (part.is_flux() ? 1 : 2) && part.unknown < std::ssize(partners) &&
         partners[part.unknown] != nullptr;
}

bool any_nonzero(const std::vector<Field>& fields) {
  return !std::ranges::all_of(fields, &Field::is_zero);
}

/// A component of a ū + F − ν∇ū, with its unknown as an input.
Field flux_of_law(const Law& law, const UnknownPart& part, const Mesh& mesh) {
  const auto value = std::make_shared<UnknownInput>("", UnknownPart{part.unknown});
  Field flux;
  for (int i = 0; i < mesh.dimension; ++i) {
    Field along = vector_entry(law.velocity, i) * Field::state() + vector_entry(law.flux, i);
    for (int k = 0; k < 3 * mesh.dimension; ++k) {
      along = along - tensor_entry(law.diffusion, i, k / 3) *
                          (Field(mesh.frame.axes[k / 3][k % 3]) * Field(value->derivative(k % 3)));
    }
    flux = flux + Field(mesh.frame.axes[i][part.flux_axis]) * along;
  }
  FormulaGraph graph;
  const Expr input = graph.input(value);
  return compile_field(graph, graph.copy(graph, expression_of(graph, flux), state_variable, input),
                       flux.origin());
}

}  // namespace

CouplingLaws::CouplingLaws(const Problem& problem, const PartnerProblems& partners,
                           const Mesh& mesh) {
  for (const UnknownPart& part : partners_in(problem)) {
    if (!has_column(part, partners)) continue;
    add_part(part, partners, mesh);
    Slopes& slopes = by_part[part];
    for (Law law : problem.materials) {
      law.flux_divergence = {};
      law.for_each_field([&](Field& field) { field = slope_by(field, part); });
      diffusion |= any_nonzero(law.diffusion);
      flux |= any_nonzero(law.flux);
      velocity |= any_nonzero(law.velocity);
      capacity |= !law.capacity.is_zero();
      losses |= any_nonzero({law.reaction, law.source});
      slopes.materials.push_back(std::move(law));
    }
    for (const BoundaryCondition& condition : problem.boundaries) {
      const Loss loss = condition.loss();
      slopes.losses.push_back({slope_by(loss.rate, part), slope_by(loss.supply, part)});
      const bool holds = condition.kind == BoundaryCondition::Kind::dirichlet;
      slopes.dirichlet.push_back(holds ? slope_by(condition.value, part) : Field());
      boundaries |= any_nonzero({slopes.losses.back().rate, slopes.losses.back().supply});
    }
    for (const InterfaceCondition& condition : problem.interfaces) {
      slopes.contacts.push_back(
          slope_by(condition.two_sided.value_or(condition.contact.value_or(Field())), part));
      slopes.face_sources.push_back(slope_by(condition.source, part));
    }
    dirichlet |= any_nonzero(slopes.dirichlet);
    interfaces |= any_nonzero(slopes.contacts) || any_nonzero(slopes.face_sources);
  }
  for (const Law& law : problem.materials)
    speeds.push_back({.velocity = law.velocity, .flux = law.slopes().flux});
  for_each_slope([&](const Field& field) {
    use_position |= field.uses_position();
    use_time |= field.uses_time();
  });
}

void CouplingLaws::add_part(const UnknownPart& part, const PartnerProblems& partners,
                            const Mesh& mesh) {
  if (!part.is_flux()) return void(columns[part.unknown] |= part.order() > 0);
  if (law_fluxes.contains(part)) return;
  auto& slopes = law_fluxes[part];
  const std::vector<Material>& laws = partners[part.unknown]->materials;
  for (std::size_t region = 0; region < laws.size(); ++region) {
    const Field whole = flux_of_law(laws[region], part, mesh);
    for (const UnknownPart& inner : partners_in(whole)) {
      if (!has_column(inner, partners)) continue;
      add_part(inner, partners, mesh);
      slopes[inner].resize(laws.size());
      slopes[inner][region] = slope_by(whole, inner);
    }
  }
}

void CouplingLaws::for_each_slope(const std::function<void(Field&)>& visit) {
  for (auto& [part, slopes] : by_part) {
    for (Law& law : slopes.materials) law.for_each_field(visit);
    for (Loss& loss : slopes.losses) visit(loss.rate), visit(loss.supply);
    for (auto* list : {&slopes.dirichlet, &slopes.contacts, &slopes.face_sources})
      std::ranges::for_each(*list, visit);
  }
  for (auto& [part, slopes] : law_fluxes) {
    for (auto& [inner, fields] : slopes) std::ranges::for_each(fields, visit);
  }
  for (Law& law : speeds) {
    if (flux || velocity || dirichlet) law.for_each_field(visit);
  }
}

CouplingLaws CouplingLaws::at_time(double time) const {
  CouplingLaws now = *this;
  now.for_each_slope([time](Field& field) { field = field.at(time); });
  return now;
}

}  // namespace vmsdg
