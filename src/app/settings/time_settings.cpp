#include "app/settings/time_settings.hpp"

#include <fmt/format.h>

#include <limits>

#include "base/words.hpp"
#include "io/table_file.hpp"
#include "mesh/load/source.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "solver/time/step_lengths.hpp"

namespace vmsdg {
namespace {

std::optional<double> above_zero(const Options& options, const char* name) {
  const auto value = options.real(name);
  if (value && *value <= 0)
    throw InputError(fmt::format("{} must be above zero, and is {:g}", name, *value));
  return value;
}

std::optional<double> not_negative(const Options& options, const char* name) {
  const auto value = options.real(name);
  if (value && *value < 0)
    throw InputError(fmt::format("{} must not be negative, and is {:g}", name, *value));
  return value;
}

/// PETSc 3.25 renamed the option. Both names work on every version.
std::optional<double> step_of(const Options& options) {
  const auto former = above_zero(options, "-ts_dt");
  const auto newer = above_zero(options, "-ts_time_step");
  if (former && newer && *former != *newer)
    throw InputError("-ts_dt and -ts_time_step are one option, and differ. Give only one");
  return former ? former : newer;
}

std::string method_of(const Options& options) {
  if (const auto type = options.text("-ts_type")) return *type;
  for (const char* type : {"rk", "ssp", "arkimex", "rosw", "bdf", "theta", "alpha", "glee"}) {
    if (!options.starting_with(fmt::format("-ts_{}_", type)).empty()) return type;
  }
  return "";
}

}  // namespace

void refuse_in_steady_run(const std::string& option) {
  throw InputError(fmt::format(
      "{} is for a run in time, and this one is steady. Give its end with -ts_max_time", option));
}

std::optional<TimeSettings> read_time_settings(const Options& options) {
  const auto final = above_zero(options, "-ts_max_time");
  if (!final) {
    for (const char* name : {"-output_every", "-monitor_history", "-monitor_times"}) {
      if (options.has(name)) refuse_in_steady_run(name);
    }
    return std::nullopt;
  }
  for (const char* name : {"-ts_init_time", "-ts_time_span", "-ts_eval_times", "-ts_run_steps"}) {
    if (!options.has(name)) continue;
    throw InputError(fmt::format(
        "{} is not used: a run starts at t = 0 or at the time of -restart, -output_every chooses "
        "the times to write, and -ts_max_steps ends it early",
        name));
  }
  TimeSettings settings{.final = *final,
                        .step = step_of(options),
                        .every = above_zero(options, "-output_every"),
                        .method = method_of(options),
                        .fixed_steps = options.text("-ts_adapt_type") == "none",
                        .fully_implicit = options.flag("-ts_arkimex_fully_implicit"),
                        .relative_tolerance = not_negative(options, "-ts_rtol"),
                        .absolute_tolerance = not_negative(options, "-ts_atol")};
  constexpr double most_frames = 1e6;
  if (settings.every && *final / *settings.every > most_frames) {
    throw InputError(fmt::format("-output_every {:g} would write over a million frames. Raise it",
                                 *settings.every));
  }
  if (settings.every && !options.has("-output"))
    throw InputError("-output_every needs files to write. Name them with -output");
  if (options.has("-monitor_times") && !options.has("-monitor_history"))
    throw InputError("-monitor_times needs a file for its rows. Give -monitor_history FILE.csv");
  return settings;
}

std::optional<std::filesystem::path> file_of_times(const Options& options) {
  const std::vector<std::string> entries = split_list(options.text("-monitor_times").value_or(""));
  if (entries.empty() || to_number(entries[0])) return std::nullopt;
  auto path = options.input_path("-monitor_times");
  // Such as 1/3,2/3, which is refused as a list.
  if (std::error_code error; entries.size() > 1 && !std::filesystem::exists(*path, error))
    path.reset();
  return path;
}

std::vector<double> read_listed_times(MPI_Comm comm, const Options& options, double final) {
  std::vector<double> times;
  std::string source = "-monitor_times";
  if (const auto path = file_of_times(options)) {
    std::string bytes;
    collectively(comm, [&] {
      if (rank_of(comm) == 0) bytes = read_input_file(source, *path);
    });
    broadcast(comm, bytes);
    source += ": " + path->string();
    times = parse_first_column(bytes, source);
  } else {
    times = options.reals(source).value_or(times);
  }
  if (times.empty()) return times;
  std::ranges::sort(times);
  times.erase(std::unique(times.begin(), times.end()), times.end());
  if (times[0] < 0) {
    throw InputError(fmt::format(
        "{}: the time {} is before the start, which is at t = 0. Remove it", source, times[0]));
  }
  const auto late = std::ranges::upper_bound(times, same_time_until(final, final));
  if (late == times.end()) return times;
  warn(Concern::options,
       fmt::format("{}: the history has no {}, as the run ends at {:.9g}. Raise -ts_max_time",
                   source,
                   late + 1 == times.end()
                       ? fmt::format("row for t = {}", *late)
                       : fmt::format("rows for the {} times from {} on", times.end() - late, *late),
                   final));
  return times;
}

std::optional<ValueBounds> read_bounds(const Options& options, std::string_view unknown) {
  const std::string name = options.name_for(unknown, "-dg_bounds");
  const auto text = options.text(name);
  if (!text) return std::nullopt;
  const std::size_t comma = text->find(',');
  const auto bound = [&](std::string_view typed, double open) {
    const std::string word = lower_case(trimmed(typed));
    if (is_one_of(word, {"", "inf", "+inf", "-inf"}))
      return word == "-inf" ? -std::abs(open) : open;
    Options one;
    one.set({name, word, {}});
    return *one.real(name);
  };
  if (comma == std::string::npos || comma != text->rfind(',')) {
    throw InputError(fmt::format("{}: {} is not LOW,HIGH. For a lower bound alone, write 0,inf",
                                 name, in_quotes(*text)));
  }
  constexpr double none = std::numeric_limits<double>::infinity();
  const ValueBounds bounds{bound(text->substr(0, comma), -none),
                           bound(text->substr(comma + 1), none)};
  if (!(bounds.low < bounds.high))
    throw InputError(fmt::format("{} {}: the lower bound must be below the upper", name, *text));
  return bounds;
}

}  // namespace vmsdg
