#include "io/report.hpp"

#include <nlohmann/json.hpp>

namespace vmsdg {
namespace {

using Json = nlohmann::ordered_json;

Json json_of(const GoalRecord& goal) {
  Json json{{"value", goal.value}, {"error", goal.error}};
  if (goal.bounds) json.update({{"lower", goal.bounds->lower}, {"upper", goal.bounds->upper}});
  for (const auto& [name, value] : goal.gradient) json["gradient"][name] = value;
  return json;
}

Json json_of(const AdaptCycle& cycle) {
  const auto add_norms = [](const std::optional<Norms>& norms, Json& part) {
    if (norms) part["errors"] = {{"l2", norms->l2}, {"h1", norms->h1}};
  };
  Json json{{"cells", cycle.cells}, {"dofs", cycle.dofs}, {"iterations", cycle.iterations}};
  if (cycle.goal)
    json["goal"] = json_of(*cycle.goal);
  else
    json["estimate"] = {{name_of(cycle.norm), cycle.estimate}};
  add_norms(cycle.errors, json);
  for (const CycleOfUnknown& unknown : cycle.unknowns) {
    Json& part = json["unknowns"][unknown.name] = {{"dofs", unknown.dofs}};
    if (unknown.estimate) part["estimate"] = {{name_of(cycle.norm), *unknown.estimate}};
    add_norms(unknown.errors, part);
  }
  for (const auto& [name, value] : cycle.quantities) json["quantities"][name] = value;
  json["seconds"] = cycle.seconds;
  return json;
}

void add_values(const Report& report, Json& json) {
  if (const auto& u = report.solution) {
    json["solution"] = {{"integral", u->integral}, {"min", u->min}, {"max", u->max}};
    if (report.stored) json["solution"]["stored"] = *report.stored;
  }
  for (const auto& [group, flux] : report.boundary_flux) json["boundary_flux"][group] = flux;
  for (const auto& [group, material, flux] : report.interior_flux)
    json["interior_flux"][group][material] = flux;
  if (const auto& balance = report.balance) {
    json["balance"] = {{"source", balance->source},
                       {"sink", balance->sink},
                       {"storage", balance->storage},
                       {"outflow", balance->outflow},
                       {"unmet", balance->unmet}};
  }
  if (const auto& totals = report.totals) {
    Json& part = json["totals"] = {{"source", totals->source},
                                   {"sink", totals->sink},
                                   {"stored", totals->stored},
                                   {"outflow", totals->outflow},
                                   {"unmet", totals->unmet()}};
    for (const auto& [group, flux] : totals->boundary_flux) part["boundary_flux"][group] = flux;
    if (totals->since > 0) part["since"] = totals->since;
  }
  if (!report.probes.empty()) json["probes"] = report.probes;
}

void add_errors(const Report& report, Json& json) {
  if (const auto& norms = report.errors)
    json["errors"] = {{"l2", norms->l2}, {"h1", norms->h1}, {"max", norms->max}};
  if (report.flux_error) json["errors"]["flux"] = *report.flux_error;
  if (const auto& norms = report.estimate)
    json["estimate"] = {{"l2", norms->l2}, {"h1", norms->h1}};
  if (const auto& whole = report.with_model) {
    Json& part = json["with_model"] = {{"min", whole->min}, {"max", whole->max}};
    if (whole->errors) part.update({{"l2", whole->errors->l2}, {"h1", whole->errors->h1}});
    if (!whole->probes.empty()) part["probes"] = whole->probes;
  }
}

/// Those of the cycles, where there is no reference solution.
void add_last_estimates(const Report& report, Json& json) {
  for (const AdaptCycle& cycle : report.adapt) {
    if (report.unknowns.empty() && !report.estimate && !cycle.goal)
      json["estimate"] = {{name_of(cycle.norm), cycle.estimate}};
  }
  const AdaptCycle& last = report.adapt.back();
  for (const CycleOfUnknown& unknown : last.unknowns) {
    Json& part = json["unknowns"][unknown.name];
    if (unknown.estimate && !part.contains("estimate"))
      part["estimate"] = {{name_of(last.norm), *unknown.estimate}};
  }
}

void add_fine_scales(const Report& report, Json& json) {
  if (const auto& fine = report.fine_scales) {
    json["fine_scales"] = {{"flux_residual_max", fine->flux_residual_max},
                           {"interface_mean", fine->interface_mean},
                           {"volume_mean", fine->volume_mean},
                           {"interface_max", fine->interface_max},
                           {"moment_max", fine->moment_max}};
  }
}

}  // namespace

void describe_system(Report& report) {
  if (report.unknowns.empty()) return;
  const Report& first = report.unknowns.front();
  report.ranks = first.ranks;
  report.mesh_source = first.mesh_source;
  report.dimension = first.dimension;
  report.cells = first.cells;
  report.h = first.h;
  report.per_rank.cells = first.per_rank.cells;
  report.per_rank.ghost_cells = first.per_rank.ghost_cells;
  report.dofs = report.degree = 0;
  for (const Report& unknown : report.unknowns) {
    report.dofs += unknown.dofs;
    report.degree = std::max(report.degree, unknown.degree);
  }
}

std::string report_json(const Report& report) {
  Json json{{"format", 1},
            {"ranks", report.ranks},
            {"degree", report.degree},
            {"dofs", report.dofs},
            {"mesh", {{"dimension", report.dimension}, {"cells", report.cells}, {"h", report.h}}}};
  if (const auto& solver = report.solver) {
    json["solver"] = {{"converged", solver->converged},
                      {"iterations", solver->iterations},
                      {"first_guess_iterations", solver->first_guess_iterations},
                      {"newton_iterations", solver->newton_iterations},
                      {"options", solver->options}};
  }
  if (const auto& time = report.time) {
    json["time"] = {{"final", time->final}, {"steps", time->steps}, {"rejected", time->rejected}};
    if (const auto& meshes = time->meshes) {
      json["time"].update({{"meshes", meshes->count},
                           {"most_dofs", meshes->most_dofs},
                           {"largest_estimate", meshes->largest_estimate}});
    }
  }
  const Report::Seconds& seconds = report.seconds;
  json["seconds"] = {{"mesh", seconds.mesh},
                     {"solve", seconds.solve},
                     {"monitors", seconds.monitors},
                     {"output", seconds.output},
                     {"total", seconds.total}};
  if (report.time && report.time->meshes) json["seconds"]["adapt"] = report.time->meshes->seconds;
  json["peak_memory_mb"] = report.peak_memory_mb;
  json["per_rank_max"] = {{"cells", report.per_rank.cells},
                          {"ghost_cells", report.per_rank.ghost_cells},
                          {"peak_memory_mb", report.per_rank.peak_memory_mb}};
  for (const Report& unknown : report.unknowns) {
    Json& part = json["unknowns"][unknown.name];
    part = {{"degree", unknown.degree}, {"dofs", unknown.dofs}};
    add_values(unknown, part);
    add_errors(unknown, part);
    add_fine_scales(unknown, part);
  }
  add_values(report, json);
  // What is not finite becomes null.
  for (const auto& [name, value] : report.quantities) json["quantities"][name] = value;
  if (report.goal) json["goal"] = json_of(*report.goal);
  add_errors(report, json);
  if (!report.adapt.empty()) add_last_estimates(report, json);
  for (const AdaptCycle& cycle : report.adapt) json["adapt"].push_back(json_of(cycle));
  add_fine_scales(report, json);
  json["warnings"] = report.warnings;
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace vmsdg
