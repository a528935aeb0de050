#include "petsc/diagnosis.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <petscsnes.h>

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <initializer_list>
#include <new>
#include <string_view>
#include <utility>

#include "petsc/error.hpp"

namespace vmsdg {
namespace {

struct RecordedError {
  std::string message;
  std::string stack;
};

RecordedError& recorded_error() {
  static RecordedError error;
  return error;
}

std::vector<PetscSetting>& user_settings() {
  static std::vector<PetscSetting> settings;
  return settings;
}

PetscErrorCode record_error(MPI_Comm /*comm*/, int line, const char* function, const char* file,
                            PetscErrorCode code, PetscErrorType type, const char* message,
                            void* /*context*/) {
  RecordedError& error = recorded_error();
  try {
    if (type != PETSC_ERROR_REPEAT) error = {message != nullptr ? message : "", ""};
    error.stack += fmt::format("\n  {}() at {}:{}", function != nullptr ? function : "?",
                               file != nullptr ? file : "?", line);
  } catch (const std::bad_alloc&) {
    return PETSC_ERR_MEM;
  }
  return code;
}

bool has_any_of(std::string_view text, std::initializer_list<std::string_view> parts) {
  return std::any_of(parts.begin(), parts.end(), [&](std::string_view part) {
    return text.find(part) != std::string_view::npos;
  });
}

bool has_word(std::string_view text, std::string_view word) {
  if (word.empty()) return false;
  const auto in_word = [&](std::size_t at) {
    return at < text.size() &&
           (std::isalnum(static_cast<unsigned char>(text[at])) != 0 || text[at] == '_');
  };
  for (auto at = text.find(word); at != std::string_view::npos; at = text.find(word, at + 1)) {
    if (!in_word(at - 1) && !in_word(at + word.size())) return true;
  }
  return false;
}

/// Whether the message quotes the value or one of its fields, as in `1,x,3` or `ascii:file`.
bool quotes_value(std::string_view message, std::string_view value) {
  while (!value.empty()) {
    const std::size_t end = std::min(value.find_first_of(",:"), value.size());
    if (has_word(message, value.substr(0, end))) return true;
    value.remove_prefix(std::min(end + 1, value.size()));
  }
  return false;
}

bool shapes_the_solver(const PetscSetting& setting) {
  return has_any_of(setting.name, {"ksp_", "pc_", "snes_", "mg_", "mat_"}) &&
         !has_any_of(setting.name, {"_view", "_monitor", "_converged_reason", "_rtol", "_atol"});
}

/// The user's options that the message points to; failing that, those of the part that failed.
std::vector<PetscSetting> suspects(const RecordedError& error) {
  const std::function<bool(const PetscSetting&)> tests[] = {
      [&](const PetscSetting& s) { return has_word(error.message, s.name); },
      [&](const PetscSetting& s) {
        return has_any_of(error.stack, {"Options", "SetType("}) &&
               quotes_value(error.message, s.value);
      },
      [&](const PetscSetting& s) {
        return has_any_of(error.stack, {" KSP", " PC", " SNES"}) && shapes_the_solver(s);
      },
      [&](const PetscSetting& s) {
        return has_any_of(error.stack, {" DMSetFromOptions"}) && s.name.starts_with("-dm_");
      }};
  std::vector<PetscSetting> found;
  for (const auto& test : tests) {
    std::copy_if(user_settings().begin(), user_settings().end(), std::back_inserter(found), test);
    if (!found.empty()) break;
  }
  return found;
}

/// The registered types, if the error is that a setter did not know one.
std::string valid_types(const RecordedError& error) {
  const std::pair<std::string_view, PetscFunctionList> registries[] = {
      {"\n  KSPSetType(", KSPList},   {"\n  PCSetType(", PCList},
      {"\n  SNESSetType(", SNESList}, {"\n  SNESLineSearchSetType(", SNESLineSearchList},
      {"\n  MatSetType(", MatList},   {"\n  MatGetOrdering(", MatOrderingList}};
  for (const auto& [setter, registry] : registries) {
    if (!error.stack.starts_with(setter)) continue;
    const char** names = nullptr;
    int count = 0;
    if (PetscFunctionListGet(registry, &names, &count) != 0) return "";
    std::vector<std::string> sorted;
    for (int i = 0; i < count && names[i] != nullptr; ++i) sorted.emplace_back(names[i]);
    (void)PetscFree(names);
    std::sort(sorted.begin(), sorted.end());
    return fmt::format("{}", fmt::join(sorted, ", "));
  }
  return "";
}

std::string on_one_line(std::string_view text) {
  std::string line;
  for (const char c : text) {
    const bool blank = std::isspace(static_cast<unsigned char>(c)) != 0;
    if (!blank || (!line.empty() && line.back() != ' ')) line += blank ? ' ' : c;
  }
  line.erase(line.find_last_not_of(" .") + 1);
  return line;
}

bool is_one_of(PetscErrorCode code, std::initializer_list<int> codes) {
  return std::find(codes.begin(), codes.end(), static_cast<int>(code)) != codes.end();
}

}  // namespace

void record_petsc_errors(std::vector<PetscSetting> settings) {
  user_settings() = std::move(settings);
  check(PetscPushErrorHandler(record_error, nullptr));
}

void forget_petsc_error() { recorded_error() = {}; }

void throw_petsc_error(PetscErrorCode code) {
  const RecordedError error = std::exchange(recorded_error(), {});
  std::string words = on_one_line(error.message);
  if (words.empty()) {
    const char* generic = nullptr;
    (void)PetscErrorMessage(code, &generic, nullptr);
    words = generic != nullptr ? generic : fmt::format("error {}", static_cast<int>(code));
  }

  if (code == PETSC_ERR_MEM) throw std::bad_alloc();
  if (is_one_of(code, {PETSC_ERR_NOT_CONVERGED, PETSC_ERR_CONV_FAILED, PETSC_ERR_MAT_LU_ZRPVT,
                       PETSC_ERR_MAT_CH_ZRPVT})) {
    throw ConvergenceError(fmt::format(
        "the solver did not converge: {}. Try other -ksp_ and -pc_ options, such as -pc_type lu",
        words));
  }
  if (code == PETSC_ERR_INT_OVERFLOW) {
    throw InputError(fmt::format(
        "the problem is too large for PETSc's indices: {}. Use more ranks, a smaller problem, or a "
        "PETSc with 64-bit indices",
        words));
  }

  const std::vector<PetscSetting> blamed = suspects(error);
  const bool from_input =
      has_any_of(error.stack, {" PetscOptions"}) ||
      is_one_of(code, {PETSC_ERR_ARG_UNKNOWN_TYPE, PETSC_ERR_MISSING_FACTOR, PETSC_ERR_USER_INPUT,
                       PETSC_ERR_SUP_SYS, PETSC_ERR_FILE_OPEN, PETSC_ERR_FILE_READ,
                       PETSC_ERR_FILE_UNEXPECTED, PETSC_ERR_WRONG_MPI_SIZE});
  const bool from_a_choice =
      !blamed.empty() &&
      is_one_of(code, {PETSC_ERR_SUP, PETSC_ERR_USER, PETSC_ERR_ORDER, PETSC_ERR_ARG_WRONG,
                       PETSC_ERR_ARG_OUTOFRANGE, PETSC_ERR_ARG_WRONGSTATE, PETSC_ERR_ARG_INCOMP,
                       PETSC_ERR_ARG_SIZ, PETSC_ERR_ARG_NULL, PETSC_ERR_ARG_TYPENOTSET});
  // A preconditioner that does not suit the matrix often takes that for a fault of its own.
  const bool from_a_misfit = !blamed.empty() && has_any_of(error.stack, {" PCSetUp_"}) &&
                             is_one_of(code, {PETSC_ERR_PLIB, PETSC_ERR_LIB});
  if (!from_input && !from_a_choice && !from_a_misfit) {
    throw std::runtime_error(fmt::format("PETSc failed: {}{}", words, error.stack));
  }

  std::string given;
  for (const auto& [name, value] : blamed) {
    given += (given.empty() ? "" : " ") + name + (value.empty() ? "" : " " + value);
  }
  const std::string types = valid_types(error);
  throw InputError(fmt::format("{}PETSc says: {}. {}", given.empty() ? "" : given + ": ", words,
                               types.empty() ? "Change or drop the option; -help lists the choices"
                                             : "Choose one of " + types));
}

}  // namespace vmsdg
