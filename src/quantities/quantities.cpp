#include "quantities/quantities.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "base/words.hpp"
#include "formula/analysis/affinity.hpp"
#include "formula/compile.hpp"
#include "formula/parser.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "problem/formulas.hpp"
#include "quantities/calls.hpp"
#include "quantities/functional.hpp"
#include "quantities/table_watch.hpp"

namespace vmsdg {
struct Quantities::Part {
  /// A Functional or an earlier quantity in its formula.
  struct Operand {
    std::shared_ptr<Slot> slot;
    std::unique_ptr<Functional> functional;  ///< null for a quantity
    bool uses_solution = true;
    int unknown = 0;  ///< that the functional takes as u
    Field slope{};    ///< of the formula by it
  };

  std::string name;
  std::shared_ptr<Slot> slot;  ///< by which later formulas get its value
  Field formula{};
  std::vector<Operand> operands{};
  std::vector<TableWatch> tables{};
  bool affine = false;  ///< in the operands that use the solution
  Uses uses{};

  bool uses_solution() const { return !uses.unknowns.empty(); }
  void add_uses(const Uses& more) {
    uses.unknowns.insert(more.unknowns.begin(), more.unknowns.end());
    uses.fluxes.insert(more.fluxes.begin(), more.fluxes.end());
  }

  /// After the earlier quantities.
  double measure(Snapshots snapshots) {
    const LogEvent event("DGQuantities");
    for (Operand& operand : operands) {
      if (operand.functional)
        operand.slot->number = operand.functional->value({snapshots, operand.unknown});
    }
    return slot->number = number_at(formula, snapshots[0].time.value_or(0));
  }
};

class Quantities::Reader {
 public:
  Reader(const ProblemSettings& settings, const Mesh& mesh, std::span<const PosedUnknown> unknowns,
         bool to_be_refined)
      : formulas_(settings), mesh_(&mesh), unknowns_(unknowns), to_be_refined_(to_be_refined) {
    for (int axis = 0; axis < 3; ++axis) {
      gradient_[axis] = graph().input(std::make_shared<Slot>(Slot::Kind::gradient, axis));
      formulas_.define(fmt::format("u_d{}", "xyz"[axis]), gradient_[axis]);
    }
  }

  Part read(const std::string& name, const std::string& text, const std::vector<Part>& earlier) {
    check_name(name);
    origin_ = "-monitor_quantity " + name;
    Part part{name, std::make_shared<Slot>(Slot::Kind::quantity, earlier.size())};
    std::vector<ReadPart> calls;
    for (const FunctionalCall& call : calls_in(text, origin_, !unknowns_[0].name().empty())) {
      const auto slot = std::make_shared<Slot>(Slot::Kind::functional, calls.size());
      if (call.name == "outflow") {
        const int unknown = unknown_of_outflow(call);
        part.add_uses({{unknown}, {}});
        part.operands.push_back(
            {slot, make_outflow(*mesh_, unknowns_[unknown].problem, call.group, origin_), true,
             unknown});
      } else {
        const Expr e = parse(call.formula);
        const Uses uses = uses_of(call, e, earlier);
        const int unknown = choose_u(e);
        part.add_uses(uses);
        part.operands.push_back({slot,
                                 make_functional(call, seen_from(unknown, e), unknown, part.tables),
                                 !uses.unknowns.empty(), unknown});
      }
      calls.push_back({call.start, call.end, graph().input(slot)});
    }
    const Expr whole = parse_whole(text, calls);
    if (varies(whole, true)) {
      throw InputError(
          fmt::format("{}: {} varies from place to place, and a quantity is one number. Put such "
                      "terms in integral(), maximum(), minimum() or at()",
                      origin_, in_quotes(text)));
    }
    part.formula = compile_field(graph(), whole, origin_);
    for (const TableCall& use : table_calls(part.formula)) part.tables.push_back({use});
    for (const Expr e : graph().steps_of(whole)) {
      const auto* slot = dynamic_cast<const Slot*>(graph().input_at(e));
      if (slot == nullptr || slot->kind != Slot::Kind::quantity) continue;
      const Part& used = earlier[slot->index];
      part.operands.push_back({used.slot, nullptr, used.uses_solution()});
      part.add_uses(used.uses);
    }
    std::vector<Expr> unknowns;
    for (Part::Operand& operand : part.operands) {
      if (operand.uses_solution) unknowns.push_back(graph().input(operand.slot));
      const Expr slope = derivative_by_input(graph(), whole, graph().input(operand.slot));
      if (std::isfinite(graph().constant_value(slope).value_or(0)))
        operand.slope = compile_field(graph(), slope, origin_);
    }
    part.affine = is_affine(graph(), whole, unknowns);
    if (!formulas_.define(name, graph().input(part.slot))) hidden_.push_back(name);
    return part;
  }

 private:
  FormulaGraph& graph() { return formulas_.graph(); }

  static void check_name(const std::string& name) {
    if (is_free_name(name) && !is_one_of(name, {"t", "u", "u_dx", "u_dy", "u_dz"})) return;
    throw InputError(fmt::format(
        "-monitor_quantity: {} cannot name a quantity. Use letters, digits and _, start with a "
        "letter, and avoid the names of variables, such as x, t and u",
        in_quotes(name)));
  }

  Expr parse(const std::string& text, std::span<const ReadPart> calls = {}) {
    std::string rest = text;
    for (const ReadPart& call : calls)
      rest.replace(call.start, call.end - call.start, call.end - call.start, ' ');
    for (const std::string& name : names_in_formula(rest)) {
      if (std::ranges::count(hidden_, name) == 0) continue;
      throw InputError(fmt::format(
          "{}: {} names both an earlier quantity and a constant or field. Rename one of them",
          origin_, name));
    }
    return formulas_.parse(origin_, text, calls);
  }

  /// Who writes max(u) or mean(u) needs to hear of the five.
  Expr parse_whole(const std::string& text, std::span<const ReadPart> calls) {
    try {
      return parse(text, calls);
    } catch (const InputError& error) {
      if (!calls.empty() || calls_in_formula(text).empty()) throw;
      throw InputError(
          fmt::format("{}. A number from the solution needs integral(), maximum(), minimum(), at() "
                      "or outflow()",
                      error.what()));
    }
  }

  /// Whether it is more than a function of t and, if `numbers` are allowed, of functionals and
  /// quantities.
  bool varies(Expr root, bool numbers) {
    return std::ranges::any_of(graph().steps_of(root), [&](Expr e) {
      const FormulaStep step = graph().step(e);
      const auto* slot = dynamic_cast<const Slot*>(graph().input_at(e));
      if (slot != nullptr) return !numbers || slot->varies();
      return step.op == FormulaOp::variable && step.detail != time_variable;
    });
  }

  std::string listed_unknowns() const {
    std::vector<std::string> names;
    for (const PosedUnknown& unknown : unknowns_) names.push_back(unknown.name());
    return listed(names);
  }

  int unknown_of_outflow(const FunctionalCall& call) const {
    if (call.unknown.empty() && unknowns_.size() == 1) return 0;
    const auto found = std::ranges::find(unknowns_, call.unknown, &PosedUnknown::name);
    if (found != unknowns_.end()) return static_cast<int>(found - unknowns_.begin());
    throw InputError(fmt::format("{}: {} must name one of {}, as in outflow({}, {})", origin_,
                                 in_quotes(call.text), listed_unknowns(), call.group,
                                 unknowns_[0].name()));
  }

  Uses uses_of(const FunctionalCall& call, Expr root, const std::vector<Part>& earlier) {
    Part all;
    bool uses_u = graph().uses(root, state_variable);
    for (const Expr e : graph().steps_of(root)) {
      const auto* slot = dynamic_cast<const Slot*>(graph().input_at(e));
      uses_u = uses_u || (slot != nullptr && slot->varies());
      if (slot != nullptr && !slot->varies()) all.add_uses(earlier[slot->index].uses);
      if (const UnknownInput* input = as_unknown(graph().input_at(e))) {
        all.uses.unknowns.insert(input->part().unknown);
        if (input->part().is_flux()) all.uses.fluxes.insert(input->part().unknown);
      }
    }
    if (uses_u && unknowns_.size() > 1) {
      throw InputError(
          fmt::format("{0}: {1} uses u, which may mean any of {2}. Write the unknown's name, as in "
                      "{3} or {3}_dx",
                      origin_, in_quotes(call.text), listed_unknowns(), unknowns_[0].name()));
    }
    if (uses_u) all.uses.unknowns.insert(0);
    return all.uses;
  }

  /// The layers of u get rules of their own, so one with the wall model goes first.
  int choose_u(Expr root) {
    std::optional<std::pair<bool, int>> best;
    for (const Expr e : graph().steps_of(root)) {
      const UnknownInput* input = as_unknown(graph().input_at(e));
      if (input == nullptr) continue;
      const int number = input->part().unknown;
      const std::pair claim(input->part().is_flux() || !unknowns_[number].scheme.wall_layers,
                            number);
      best = std::min(best.value_or(claim), claim);
    }
    return best ? best->second : 0;
  }

  /// With one unknown as u, and slots for all else that it takes of them.
  Expr seen_from(int unknown, Expr root) {
    return graph().copy(graph(), root, [&](int variable) -> std::optional<Expr> {
      const UnknownInput* input =
          variable >= first_input ? as_unknown(graph().input_of(variable).get()) : nullptr;
      if (input == nullptr) return std::nullopt;
      const UnknownPart part = input->part();
      if (part.unknown == unknown && !part.is_flux())
        return part.order() == 0 ? graph().variable(state_variable)
                                 : gradient_[part.derivatives[0]];
      if (!slots_.contains(part)) slots_[part] = graph().input(std::make_shared<Slot>(part));
      return slots_[part];
    });
  }

  std::unique_ptr<Functional> make_functional(const FunctionalCall& call, Expr e, int unknown,
                                              std::vector<TableWatch>& tables) {
    constexpr unsigned normals = 0b111000;
    const bool uses_normal = (graph().variables_of(e) & normals) != 0;
    const Domain domain =
        call.group.empty() ? Domain() : Domain(*mesh_, call.group, uses_normal, origin_);
    if (uses_normal && !domain.of_faces()) {
      throw InputError(fmt::format("{}: {} uses nx, ny or nz, which exist only on a group of faces",
                                   origin_, in_quotes(call.text)));
    }
    const Field field = compile_field(graph(), e, origin_);
    const auto at_point = [&](const Field& own) {
      return make_point_value(own, coordinates_of(call), *mesh_, to_be_refined_);
    };
    for (const TableCall& use : table_calls(field)) {
      auto& ends = tables.emplace_back(TableWatch{use, unknown}).ends;
      const Field& argument = use.needed_argument;
      if (call.name == "at") {
        ends.push_back(at_point(argument));
      } else if (argument.uses_position() || argument.uses_state() || argument.uses_inputs() ||
                 uses_normal) {
        for (const double sign : {1, -1}) ends.push_back(make_maximum(argument, domain, sign));
      }
    }
    if (call.name == "at") return at_point(field);
    if (call.name == "integral") return make_integral(field, domain);
    return make_maximum(field, domain, call.name == "maximum" ? 1 : -1);
  }

  std::vector<Field> coordinates_of(const FunctionalCall& call) {
    const int d = mesh_->dimension;
    if (std::ssize(call.coordinates) != d) {
      throw InputError(fmt::format("{}: {} has {} coordinate{}, and a {}-D mesh needs {}", origin_,
                                   in_quotes(call.text), call.coordinates.size(),
                                   call.coordinates.size() == 1 ? "" : "s", d, d));
    }
    std::vector<Field> coordinates;
    for (const std::string& text : call.coordinates) {
      const Expr e = parse(text);
      if (varies(e, false)) {
        throw InputError(fmt::format("{}: the coordinate {} of {} may use only constants and t",
                                     origin_, in_quotes(text), in_quotes(call.text)));
      }
      coordinates.push_back(compile_field(graph(), e, origin_));
    }
    return coordinates;
  }

  Formulas formulas_;
  const Mesh* mesh_;
  std::span<const PosedUnknown> unknowns_;
  std::array<Expr, 3> gradient_{};
  std::map<UnknownPart, Expr> slots_;
  bool to_be_refined_;
  std::string origin_;
  std::vector<std::string> hidden_;  ///< the quantities that are named as a constant or field is
};

Quantities::Quantities(const Definitions& definitions, const ProblemSettings& settings,
                       const Mesh& mesh, std::span<const PosedUnknown> unknowns, bool to_be_refined)
    : unknowns_(unknowns.size()) {
  if (definitions.empty()) return;
  ProblemSettings shared = settings;
  if (unknowns_ > 1) shared.own = -1;
  Reader reader(shared, mesh, unknowns, to_be_refined);
  for (const auto& [name, text] : definitions) parts_.push_back(reader.read(name, text, parts_));
}

Quantities::~Quantities() = default;

std::vector<NamedValue> Quantities::values(Snapshots snapshots) {
  std::vector<NamedValue> all;
  for (Part& part : parts_) {
    all.push_back({part.name, part.measure(snapshots)});
    for (TableWatch& table : part.tables) table.follow(snapshots);
  }
  return all;
}

void Quantities::warn_beyond_tables() const {
  for (const Part& part : parts_) {
    for (const TableWatch& table : part.tables) table.warn_if_beyond();
  }
}

std::ptrdiff_t Quantities::place_of(const std::string& name) const {
  const auto place = std::ranges::find(parts_, name, &Part::name) - parts_.begin();
  if (place == std::ssize(parts_)) throw std::logic_error("there is no quantity " + name);
  return place;
}

auto Quantities::uses(const std::string& name) const -> const Uses& {
  return parts_[place_of(name)].uses;
}

double Quantities::value(const std::string& name, Snapshots snapshots) {
  double last = 0;
  for (Part& part : std::span(parts_).first(place_of(name) + 1)) last = part.measure(snapshots);
  return last;
}

/// The sum of the relative errors of those that do not use the solution.
double Quantities::error_of_fixed_operands(const Part& part, const Mesh& mesh) const {
  double error = 0;
  for (const Part::Operand& operand : part.operands) {
    if (operand.uses_solution) continue;
    error += operand.functional ? operand.functional->quadrature_error(mesh)
                                : error_of_fixed_operands(parts_[operand.slot->index], mesh);
  }
  return error;
}

std::optional<LinearQuantity> Quantities::as_linear(
    const std::string& name, const std::shared_ptr<const Discretization>& dg) {
  const Mesh& mesh = dg->mesh();
  const std::ptrdiff_t wanted = place_of(name);
  const std::set<int> own{dg->given().unknown.number};
  const auto is_own = [&](const Part& part) {
    return part.uses.fluxes.empty() && std::ranges::includes(own, part.uses.unknowns);
  };
  if (!is_own(parts_[wanted])) return std::nullopt;
  const Solution zero{dg, {dg->space(), std::vector<double>(dg->space().owned_size())}};
  LinearQuantity sum{0, std::vector<Field>(mesh.cell_regions.size()),
                     std::vector<Field>(mesh.face_regions.size()),
                     std::vector<double>(mesh.face_regions.size())};
  std::vector<double> factors(wanted + 1);
  factors[wanted] = 1;
  const std::vector<Snapshot> zeros(unknowns_, {&zero, nullptr, sum.outflows, {}});
  for (Part& part : std::span(parts_).first(wanted + 1)) {
    if (is_own(part)) sum.constant = part.measure(zeros);
  }
  for (auto n = wanted; n >= 0; --n) {
    if (factors[n] == 0) continue;
    if (!parts_[n].affine) return std::nullopt;
    sum.relative_error += error_of_fixed_operands(parts_[n], mesh);
    for (Part::Operand& operand : parts_[n].operands) {
      if (!operand.uses_solution) continue;
      const double factor = factors[n] * number_at(operand.slope, 0);
      if (!std::isfinite(factor + sum.constant)) return std::nullopt;
      if (!operand.functional)
        factors[operand.slot->index] += factor;
      else if (!operand.functional->add_linear_part(mesh, factor, sum))
        return std::nullopt;
      if (operand.functional && operand.slot->number != 0) {
        sum.constant_error +=
            std::abs(factor * operand.slot->number) * operand.functional->quadrature_error(mesh);
      }
    }
  }
  return sum;
}

/// The chain rule, from the last formula back to the first.
std::vector<Owned<Vec>> Quantities::derivative(const std::string& name, Snapshots snapshots) {
  const std::ptrdiff_t wanted = place_of(name);
  for (Part& part : std::span(parts_).first(wanted + 1)) part.measure(snapshots);
  const Snapshot& snapshot = snapshots[0];
  Linearisation sum(snapshots, parts_.size());
  for (auto n = wanted; n >= 0; --n) {
    const double factor = n == wanted ? 1 : sum_over(snapshot.mesh().comm, sum.by_quantities[n]);
    for (Part::Operand& operand : parts_[n].operands) {
      const double slope =
          factor == 0 ? 0 : factor * number_at(operand.slope, snapshot.time.value_or(0));
      if (slope == 0) continue;
      sum.own = operand.unknown;
      if (operand.functional)
        operand.functional->add_derivative({snapshots, operand.unknown}, slope, sum);
      else if (rank_of(snapshot.mesh().comm) == 0)
        sum.by_quantities[operand.slot->index] += slope;
    }
  }
  std::vector<Owned<Vec>> loads;
  for (std::size_t n = 0; n < snapshots.size(); ++n) {
    loads.push_back(snapshots[n].solution->u.space().create_vector());
    std::ranges::copy(sum.by_unknowns[n], WriteArray(loads.back()).data());
  }
  return loads;
}

}  // namespace vmsdg
