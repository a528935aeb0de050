#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <numeric>

#include "base/rounding.hpp"
#include "io/report.hpp"

namespace vmsdg {
namespace {

/// Lines under a heading that only the first of them shows.
class SummaryText {
 public:
  template <class... Values>
  void add(std::string_view heading, fmt::format_string<Values...> format, Values&&... values) {
    const std::string shown = indent + std::string(heading);
    text_ += fmt::format("{:<12} {}\n", shown == last_ ? "" : shown,
                         fmt::format(format, std::forward<Values>(values)...));
    last_ = shown;
  }
  const std::string& text() const { return text_; }

  std::string indent;  ///< of the headings to come

 private:
  std::string text_;
  std::string last_;
};

std::string counted(std::int64_t count, const char* noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string equation_of(const NamedValue& quantity) {
  return std::isfinite(quantity.value) ? fmt::format("{} = {:.8g}", quantity.name, quantity.value)
                                       : quantity.name + " is not finite";
}

std::string equation_of(const GoalRecord& goal) {
  return fmt::format("{} = {}, {}", goal.name, with_error(goal.value, goal.error),
                     goal.guaranteed() ? "guaranteed" : "estimated");
}

void add_goal(const GoalRecord& goal, SummaryText& lines) {
  lines.add("goal", "{}", equation_of(goal));
  if (goal.guaranteed()) {
    lines.add("goal", "for the meshed geometry, and up to quadrature and round-off");
  } else if (const auto& bounds = goal.bounds) {
    const double middle = std::midpoint(bounds->lower, bounds->upper);
    lines.add("goal", "the bounds are only {}, as {}",
              with_error(middle, std::max(bounds->upper - middle, middle - bounds->lower)),
              goal.why_estimated);
  } else {
    lines.add("goal", "no bounds, as {}", goal.why_estimated);
  }
  for (const auto& [name, value] : goal.gradient)
    lines.add("gradient", "d{}/d{} = {:.8g}", goal.name, name, value);
}

void add_values(const Report& report, SummaryText& lines) {
  if (const auto& u = report.solution) {
    lines.add("solution", "min {:.6g}, max {:.6g}, integral {:.8g}", u->min, u->max, u->integral);
  }
  for (const auto& [group, flux] : report.boundary_flux)
    lines.add("outflow", "{}: {:.8g}", group, flux);
  for (const auto& [group, material, flux] : report.interior_flux)
    lines.add("through", "{}, out of {}: {:.8g}", group, material, flux);
  if (const auto& balance = report.balance) {
    lines.add("balance", "source {:.8g}, sink {:.8g}, {}outflow {:.8g}; {:.1e} unmet",
              balance->source, balance->sink,
              balance->storage != 0 ? fmt::format("storage {:.8g}, ", balance->storage) : "",
              balance->outflow, balance->unmet);
  }
  if (const auto& totals = report.totals) {
    lines.add("totals", "{}source {:.8g}, sink {:.8g}, stored {:.8g}, outflow {:.8g}; {:.1e} unmet",
              totals->since > 0 ? fmt::format("since t = {:.9g}: ", totals->since) : "",
              totals->source, totals->sink, totals->stored, totals->outflow, totals->unmet());
  }
  if (!report.probes.empty()) lines.add("probes", "{:.8g}", fmt::join(report.probes, ", "));
}

void add_errors(const Report& report, SummaryText& lines) {
  if (const auto& norms = report.errors)
    lines.add("errors", "L2 {:.6e}, H1 {:.6e}, max {:.6e}", norms->l2, norms->h1, norms->max);
  if (const auto& norms = report.estimate)
    lines.add("estimate", "L2 {:.6e}, H1 {:.6e}", norms->l2, norms->h1);
  if (const auto& whole = report.with_model) {
    lines.add("with model", "min {:.6g}, max {:.6g}", whole->min, whole->max);
    if (!whole->probes.empty())
      lines.add("with model", "probes {:.8g}", fmt::join(whole->probes, ", "));
    if (const auto& norms = whole->errors)
      lines.add("with model", "errors L2 {:.6e}, H1 {:.6e}", norms->l2, norms->h1);
  }
  if (const auto& fine = report.fine_scales) {
    for (const auto& [name, value] : {std::pair{"flux_residual_max", fine->flux_residual_max},
                                      {"interface_mean", fine->interface_mean},
                                      {"volume_mean", fine->volume_mean},
                                      {"interface_max", fine->interface_max},
                                      {"moment_max", fine->moment_max}}) {
      lines.add("fine scales", "{:<18}{:.6e}", name, value);
    }
  }
}

void add_method(std::string_view heading, const Report& report, SummaryText& lines) {
  lines.add(heading, "{}, degree {}, {}", report.scheme, report.degree,
            counted(report.dofs, "unknown"));
}

void add_unknown(const Report& unknown, SummaryText& lines) {
  add_method(unknown.name, unknown, lines);
  lines.indent = "  ";
  for (const std::string& boundary : unknown.boundaries) lines.add("boundary", "{}", boundary);
  add_values(unknown, lines);
  add_errors(unknown, lines);
  lines.indent = "";
}

void add_files(const Report& report, SummaryText& lines) {
  std::vector<std::string> files = report.files;
  for (const Report& unknown : report.unknowns)
    files.insert(files.end(), unknown.files.begin(), unknown.files.end());
  if (!files.empty()) lines.add("wrote", "{}", fmt::join(files, ", "));
  if (!report.no_total_flux.empty()) lines.add("wrote", "{}", report.no_total_flux);
  for (const Report& unknown : report.unknowns) {
    if (!unknown.no_total_flux.empty()) lines.add("wrote", "{}", unknown.no_total_flux);
  }
}

/// Such as "A 1.20e-03 (error 1.10e-03), B 4.00e-05".
std::string estimates_of_unknowns(const AdaptCycle& cycle) {
  std::vector<std::string> parts;
  for (const auto& [name, dofs, estimate, errors] : cycle.unknowns) {
    if (!estimate) continue;
    parts.push_back(fmt::format("{} {:.2e}", name, *estimate));
    if (errors)
      parts.back() +=
          fmt::format(" (error {:.2e})", cycle.norm == ErrorNorm::l2 ? errors->l2 : errors->h1);
  }
  return fmt::to_string(fmt::join(parts, ", "));
}

}  // namespace

std::string cycle_summary(std::span<const AdaptCycle> cycles) {
  const AdaptCycle& cycle = cycles.back();
  const bool l2 = cycle.norm == ErrorNorm::l2;
  std::string error =
      cycle.errors ? fmt::format(", error {:.2e}", l2 ? cycle.errors->l2 : cycle.errors->h1) : "";
  for (const NamedValue& quantity : cycle.quantities) {
    if (!cycle.goal || quantity.name != cycle.goal->name) error += ", " + equation_of(quantity);
  }
  std::string norms = estimates_of_unknowns(cycle);
  if (norms.empty()) norms = fmt::format("{:.2e}", cycle.estimate);
  const std::string estimate = cycle.goal ? equation_of(*cycle.goal)
                                          : fmt::format("{} estimate {}", l2 ? "L2" : "H1", norms);
  SummaryText lines;
  lines.add(fmt::format("cycle {}", cycles.size() - 1), "{}, {}, {}: {}{}; {:.2f} s",
            counted(cycle.cells, "cell"), counted(cycle.dofs, "unknown"),
            counted(cycle.iterations, "iteration"), estimate, error, cycle.seconds);
  return lines.text();
}

std::string report_summary(const Report& report) {
  SummaryText lines;
  if (report.papers_problem) {
    lines.add("problem", "none given, so the paper's 2-D Laplace problem; see -help intro");
  }
  if (report.papers_penalty) {
    lines.add("problem", "with the paper's penalty, which is small: 3, and 8 on the boundary");
  }
  lines.add("mesh", "{}: {} in {}-D, h = {:.4g}", report.mesh_source, counted(report.cells, "cell"),
            report.dimension, report.h);
  for (const std::string& boundary : report.boundaries) lines.add("boundary", "{}", boundary);
  for (const std::string& field : report.fields) lines.add("field", "{}", field);
  if (report.unknowns.empty())
    add_method("method", report, lines);
  else
    lines.add("system", "{}, {}", counted(std::ssize(report.unknowns), "equation"),
              counted(report.dofs, "unknown"));
  if (const auto& time = report.time) {
    if (time->method.empty())
      lines.add("steps", "saved at t = {:.9g}", time->final);
    else
      lines.add("steps", "{}: {} to t = {:.9g}, {} rejected", time->method,
                counted(time->steps, "step"), time->final, time->rejected);
    if (const auto& meshes = time->meshes) {
      lines.add("meshes", "{}, with up to {} unknowns; the largest estimated error was {:.2g}",
                meshes->count, meshes->most_dofs, meshes->largest_estimate);
    }
  }
  if (const auto& solver = report.solver; solver && !solver->description.empty()) {
    lines.add("solver", "{}, {}{}{}", solver->description, counted(solver->iterations, "iteration"),
              solver->newton_iterations > 0
                  ? " in " + counted(solver->newton_iterations, "Newton step")
                  : "",
              solver->converged ? "" : ", not converged");
  }
  for (const Report& unknown : report.unknowns) add_unknown(unknown, lines);
  add_values(report, lines);
  for (const NamedValue& quantity : report.quantities)
    lines.add("quantities", "{}", equation_of(quantity));
  if (report.goal) add_goal(*report.goal, lines);
  add_errors(report, lines);
  add_files(report, lines);
  lines.add("time", "{:.3g} s on {}, of which {:.3g} s to solve; {:.0f} MB", report.seconds.total,
            counted(report.ranks, "rank"), report.seconds.solve, report.peak_memory_mb);
  return lines.text();
}

}  // namespace vmsdg
