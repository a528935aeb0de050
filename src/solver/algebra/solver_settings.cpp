#include "solver/algebra/solver_settings.hpp"

#include <petscksp.h>

#include <algorithm>
#include <array>

#include "base/words.hpp"

namespace vmsdg {
namespace {

bool only_observes(std::string_view name) {
  return std::ranges::any_of(
      std::array{"_monitor", "_view", "_converged_reason", "_converged_rate", "_log", "_print_"},
      [&](const char* part) { return name.find(part) != std::string_view::npos; });
}

}  // namespace

std::string SolverSettings::text(const std::string& name, const std::string& otherwise) const {
  const auto found = options.find(name);
  return found == options.end() ? otherwise : found->second;
}

bool SolverSettings::flag(const std::string& name) const {
  return has(name) && to_truth(text(name)).value_or(true);
}

bool SolverSettings::tunes(std::string_view start, std::string_view end) const {
  return std::ranges::any_of(options, [&](const auto& option) {
    const std::string& name = option.first;
    return name.starts_with(start) && name.ends_with(end) && !only_observes(name);
  });
}

const std::string& SolverSettings::choose(const std::string& name, const std::string& value) {
  return options.try_emplace(name, value).first->second;
}

SolverSettings SolverSettings::of_unknown(const std::string& name, bool is_block) const {
  if (name.empty()) return *this;
  const std::string split = "-fieldsplit_";
  SolverSettings own = *this;
  std::erase_if(own.options, [&](const auto& option) {
    const std::string& key = option.first;
    return key.starts_with(split) || key.starts_with("-pc_fieldsplit_") ||
           (key == "-pc_type" && option.second == PCFIELDSPLIT) ||
           (is_block && key.starts_with("-ksp_"));
  });
  const auto is_for_solver = [](std::string_view rest) {
    return std::ranges::any_of(std::array{"ksp_", "pc_", "mg_", "mat_", "sub_", "redundant_"},
                               [&](const char* start) { return rest.starts_with(start); });
  };
  for (const std::string& start : {split, split + lower_case(name) + "_"}) {
    for (const auto& [key, value] : options) {
      if (!key.starts_with(start) || !is_for_solver(key.substr(start.size()))) continue;
      // See ScopedOptions for why it keeps both spellings.
      own.options[key] = own.options["-" + key.substr(start.size())] = value;
    }
  }
  return own;
}

bool SolverSettings::factorises() const {
  const std::string type = text("-pc_type");
  return is_one_of(type, {PCLU, PCCHOLESKY, pc_multifrontal}) ||
         (type == PCREDUNDANT && !tunes("-redundant_", "pc_type"));
}

bool SolverSettings::is_matrix_free() const {
  const std::string type = text("-pc_type");
  return is_own_smoother(type) || (type == PCMG && text("-pc_mg_galerkin", "none") == "none");
}

std::vector<std::string> SolverSettings::words() const {
  std::vector<std::string> words;
  for (const auto& [name, value] : options) {
    const bool of_solver =
        std::ranges::any_of(std::array{"-ksp_", "-pc_", "-mg_", "-mat_", "-sub_", "-redundant_"},
                            [&name = name](const char* start) { return name.starts_with(start); });
    if (!of_solver || only_observes(name)) continue;
    words.push_back(name);
    if (!value.empty()) words.push_back(value);
  }
  return words;
}

OptionMap SolverSettings::for_petsc() const {
  OptionMap shown = options;
  shown.erase("-mat_type");  // which is for the Jacobian alone
  return shown;
}

bool is_own_smoother(std::string_view pc_type) {
  return is_one_of(pc_type, {pc_jacobi, pc_downwind, pc_patches});
}

}  // namespace vmsdg
