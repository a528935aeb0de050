#include "app/process/session.hpp"

#include <fmt/format.h>
#include <petscsys.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <optional>

#include "app/process/mpi_start.hpp"
#include "base/words.hpp"
#include "options/reader.hpp"
#include "options/table.hpp"
#include "petsc/diagnosis.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "petsc/verdict.hpp"

namespace vmsdg {
namespace {

/// In PETSc's order: its start-up files, its environment variables, the command line.
Options read_every_source(const std::vector<std::string>& leading_words,
                          const std::vector<std::string>& words) {
  OptionReader reader;
  reader.read_words(leading_words);
  const auto skips = [](const std::string& word) { return lower_case(word) == "-skip_petscrc"; };
  if (std::none_of(words.begin(), words.end(), skips) && !reader.options().has("-skip_petscrc")) {
    const char* home = std::getenv("HOME");
    const std::filesystem::path files[] = {home != nullptr ? std::string(home) + "/.petscrc" : "",
                                           ".petscrc", "petscrc"};
    for (const std::filesystem::path& file : files) {
      std::error_code ignored;
      if (is_regular_file(file, ignored)) reader.read_file(file);
    }
  }
  if (const char* text = std::getenv("PETSC_OPTIONS")) {
    reader.read_plain(text, {"PETSC_OPTIONS", {}});
  }
  if (const char* text = std::getenv("PETSC_OPTIONS_YAML")) {
    reader.read_yaml(text, {"PETSC_OPTIONS_YAML", {}});
  }
  reader.read_words(words);
  return reader.options();
}

/// Only rank 0 reads, so that a thousand ranks do not open one file, and a pipe works as a file.
Options read_on_rank_0(MPI_Comm comm, const std::function<Options()>& read) {
  std::string packed;
  std::vector<std::filesystem::path> files;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    const Options options = read();
    files = options.files;
    for (const Option& option : options.all()) {
      for (const std::string& field : {option.name, option.value, option.folder.string()}) {
        packed.append(field).push_back('\0');
      }
    }
  });
  broadcast(comm, packed);
  Options options;
  options.files = files;
  for (std::size_t at = 0; at < packed.size();) {
    const auto field = [&] {
      std::string text = packed.c_str() + at;
      at += text.size() + 1;
      return text;
    };
    options.set({field(), field(), field()});
  }
  return options;
}

std::string version_text() {
  char petsc[256] = "";
  (void)PetscGetVersion(petsc, sizeof petsc);
  return fmt::format("vmsdg {}\n{} ({}-bit indices)\n", VMSDG_VERSION, trimmed(petsc),
                     8 * sizeof(PetscInt));
}

/// Prints what -help and -version ask for, and tells whether the run goes on. As in any PETSc
/// program it does after -help, since PETSc lists a solver's options only when it meets them.
bool answer_questions(Options& options, bool nothing_else_asked, MPI_Comm comm) {
  std::string answer;
  const std::string help = lower_case(options.text("-help").value_or("false"));
  if (help != "intro" && !help.empty() && !to_truth(help)) {
    throw InputError(
        fmt::format("-help: {} is not a topic. Use -help or -help intro", in_quotes(help)));
  }
  const bool version = options.flag("-version");
  options.erase("-version");
  if (version) answer += version_text();
  if (help == "intro") {
    answer += intro_text();
  } else if (options.flag("-help")) {
    answer += help_text();
  }
  if (rank_of(comm) == 0) std::fputs(answer.c_str(), stdout);
  std::fflush(stdout);
  return help != "intro" && !(version && nothing_else_asked);
}

/// Hides an environment variable for a while.
class HiddenVariable {
 public:
  explicit HiddenVariable(const char* name) : name_(name) {
    if (const char* value = std::getenv(name)) value_ = value;
    unsetenv(name);
  }
  HiddenVariable(const HiddenVariable&) = delete;
  HiddenVariable& operator=(const HiddenVariable&) = delete;
  ~HiddenVariable() {
    if (value_) setenv(name_, value_->c_str(), 1);
  }

 private:
  const char* name_;
  std::optional<std::string> value_;
};

/// PETSc must not read again what we have read: it would misread it, and override the command line.
void start_petsc(const std::string& program, const Options& options) {
  static std::vector<std::string> words;  // PETSc keeps the pointers
  static std::vector<char*> pointers;
  words = {program, "-skip_petscrc"};
  for (const char* early : {"-help", "-options_monitor"}) {
    if (options.flag(early)) words.emplace_back(early);
  }
  pointers.clear();
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  int count = static_cast<int>(words.size());
  char** arguments = pointers.data();

  const HiddenVariable plain("PETSC_OPTIONS");
  const HiddenVariable yaml("PETSC_OPTIONS_YAML");
  check(PetscInitialize(&count, &arguments, nullptr, nullptr));
  check(PetscOptionsClearValue(nullptr, "-skip_petscrc"));
  register_petsc_events();
  // Being told to stop is no fault of ours, so it gets no stack trace.
  for (const int signal : {SIGTERM, SIGHUP, SIGQUIT, SIGPIPE}) std::signal(signal, SIG_DFL);
}

std::vector<PetscSetting> petsc_settings(const Options& options) {
  std::vector<PetscSetting> settings;
  for (const Option& option : options.all()) {
    if (!is_own_option(option.name)) settings.push_back({option.name, option.value});
  }
  return settings;
}

bool is_read_at_the_end(std::string_view name) {
  constexpr std::string_view starts[] = {
      "-log_", "-options_",        "-malloc", "-memory_view", "-objects",     "-citations",
      "-help", "-get_total_flops", "-nox",    "-x_virtual",   "-skip_petscrc"};
  return std::any_of(std::begin(starts), std::end(starts),
                     [&](std::string_view start) { return name.starts_with(start); });
}

void warn_of_unused(const std::vector<PetscSetting>& settings, MPI_Comm comm) {
  std::vector<int> used;
  for (const PetscSetting& setting : settings) used.push_back(is_read_at_the_end(setting.name));
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  check(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  for (std::size_t i = 0; i < settings.size(); ++i) {
    used[i] |= static_cast<int>(std::none_of(names, names + count, [&](const char* left) {
      return same_but_for_case(left, settings[i].name.substr(1));
    }));
  }
  check(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  MPI_Allreduce(MPI_IN_PLACE, used.data(), static_cast<int>(used.size()), MPI_INT, MPI_MAX, comm);
  for (std::size_t i = 0; i < settings.size(); ++i) {
    if (used[i] != 0) continue;
    const std::string& name = settings[i].name;
    const std::string nearest = nearest_option(name);
    const bool near =
        nearest != name && (edit_distance(name, nearest) <= 2 || nearest.ends_with(name.substr(1)));
    warn(fmt::format("{} had no effect. {}", name,
                     near ? fmt::format("Did you mean {}?", nearest)
                          : "It is misspelt, or belongs to something that this run did not use"));
  }
}

/// For the tables of -options_view and -log_view.
void show_own_options_to_petsc(const Options& options) {
  constexpr std::size_t room = 400;  // PETSc 3.18 holds 512 options
  if (options.all().size() > room) return;
  for (const Option& option : options.all()) {
    if (!is_own_option(option.name)) continue;
    PetscBool used = PETSC_FALSE;
    check(PetscOptionsSetValue(nullptr, option.name.c_str(), option.value.c_str()));
    check(PetscOptionsHasName(nullptr, nullptr, option.name.c_str(), &used));
  }
}

}  // namespace

int run_session(int argc, char** argv, const std::vector<std::string>& leading_words,
                const std::function<void(Options&)>& body) {
  const std::vector<std::string> words(argv + std::min(argc, 1), argv + argc);
  int had_mpi = 0;
  MPI_Initialized(&had_mpi);
  if (had_mpi == 0) start_mpi();
  const bool had_petsc = PetscInitializeCalled == PETSC_TRUE;
  MPI_Comm comm = PETSC_COMM_WORLD != MPI_COMM_NULL ? PETSC_COMM_WORLD : MPI_COMM_WORLD;

  bool recording = false;
  bool started = false;
  std::vector<PetscSetting> settings;
  Options options;
  int status = exit_status_of(comm, [&] {
    options = read_on_rank_0(comm, [&] { return read_every_source(leading_words, words); });
    if (!answer_questions(options, words.size() <= 1, comm)) return;
    settings = petsc_settings(options);
    record_petsc_errors(settings);
    recording = true;
    options.pass_to_petsc();
    if (!had_petsc) start_petsc(argc > 0 ? argv[0] : "vmsdg", options);
    started = !had_petsc;
    body(options);
    // A caller that started PETSc may have a use for them yet.
    if (started && !options.has("-options_left")) warn_of_unused(settings, comm);
  });

  // After a refusal or a fault PETSc's state is unknown, and its closing reports are of no use.
  if (started && (status == 0 || status == 3)) {
    const int closing = exit_status_of(comm, [&] {
      show_own_options_to_petsc(options);
      check(PetscFinalize());
    });
    if (status == 0) status = closing;
  }
  if (had_petsc && recording) (void)PetscPopErrorHandler();
  if (had_mpi == 0) MPI_Finalize();
  return status;
}

}  // namespace vmsdg
