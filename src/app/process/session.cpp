#include "app/process/session.hpp"

#include <fmt/format.h>
#include <petscsys.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <optional>

#include "app/process/executable.hpp"
#include "app/process/host.hpp"
#include "app/process/mpi_start.hpp"
#include "app/process/option_sources.hpp"
#include "base/words.hpp"
#include "options/other_words.hpp"
#include "options/table.hpp"
#include "petsc/diagnosis.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "petsc/verdict.hpp"

namespace vmsdg {
namespace {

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
  print_text(comm, answer);
  return help != "intro" && !(version && nothing_else_asked);
}

/// PETSc must not read again what we have read: it would misread it, and override the command line.
void start_petsc(const std::string& program, const Options& options) {
  static std::vector<std::string> words;  // PETSc keeps the pointers
  static std::vector<char*> pointers;
  words = {program, "-skip_petscrc"};
  if (!process_is_ours()) words.emplace_back("-no_signal_handler");
  for (const char* early : {"-help", "-options_monitor"}) {
    if (options.flag(early)) words.emplace_back(early);
  }
  pointers.clear();
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  int count = static_cast<int>(words.size());
  char** arguments = pointers.data();

  ScopedVariables variables;
  variables.hide("PETSC_OPTIONS");
  variables.hide("PETSC_OPTIONS_YAML");
  const KeptSignals signals(stop_signals);
  check(PetscInitialize(&count, &arguments, nullptr, nullptr));
  check(PetscOptionsClearValue(nullptr, "-skip_petscrc"));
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

void warn_of_unused(const std::vector<PetscSetting>& settings,
                    const std::vector<PetscSetting>& callers, MPI_Comm comm) {
  const std::vector<PetscSetting> unused = unused_petsc_settings();
  std::vector<int> used;
  for (const PetscSetting& setting : settings) {
    used.push_back(is_read_at_the_end(setting.name) ||
                   find_setting(callers, setting.name) != nullptr ||
                   find_setting(unused, setting.name) == nullptr);
  }
  MPI_Allreduce(MPI_IN_PLACE, used.data(), static_cast<int>(used.size()), MPI_INT, MPI_MAX, comm);
  for (std::size_t i = 0; i < settings.size(); ++i) {
    if (used[i] != 0) continue;
    const std::string& name = settings[i].name;
    const std::string nearest = nearest_option(name);
    const bool near = nearest != name && (edit_distance(name, nearest) <= 2 ||
                                          nearest.ends_with(name.substr(1)) || our_word_for(name));
    warn(Concern::options,
         fmt::format("{} had no effect. {}", name,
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

/// With PETSc's closing reports, which are of no use after a refusal or a fault.
int end_petsc(MPI_Comm comm, const Options& options, int status) {
  if (status == 0 || status == 3) {
    const Verdict closing = verdict_of(comm, [&](Findings&) {
      show_own_options_to_petsc(options);
      check(PetscFinalize());
    });
    if (status == 0) status = closing.status;
  }
  // PETSc's state is then unknown, so it is left alone unless the process has more to do.
  if (PetscInitializeCalled == PETSC_TRUE && !process_is_ours()) {
    (void)PetscOptionsClear(nullptr);
    (void)PetscFinalize();
  }
  return status;
}

Verdict run_with_petsc(MPI_Comm comm, int argc, char** argv,
                       const std::vector<std::string>& leading_words, const SessionBody& body) {
  const std::vector<std::string> words(argv + std::min(argc, 1), argv + argc);
  const bool had_petsc = PetscInitializeCalled == PETSC_TRUE;
  std::optional<OwnDatabase> database;
  bool recording = false;
  Options options;
  Verdict verdict = verdict_of(comm, [&](Findings& findings) {
    options = gather_options(comm, database.emplace().callers_settings(), leading_words, words);
    if (!answer_questions(options, words.size() <= 1, comm)) return;
    const std::vector<PetscSetting> settings = petsc_settings(options);
    record_petsc_errors(settings);
    recording = true;
    options.pass_to_petsc();
    if (!had_petsc) start_petsc(argc > 0 ? argv[0] : "vmsdg", options);
    stop_on_errors_in(comm);
    register_petsc_events();
    body(comm, options, findings);
    // A caller that started PETSc may have a use for them yet.
    if (!had_petsc && !options.has("-options_left")) {
      warn_of_unused(settings, database->callers_settings(), comm);
    }
  });
  if (!had_petsc && PetscInitializeCalled == PETSC_TRUE) {
    verdict.status = end_petsc(comm, options, verdict.status);
  }
  if (recording && !process_is_ours()) (void)PetscPopErrorHandler();
  return verdict;
}

}  // namespace

int run_session(int argc, char** argv, const std::vector<std::string>& leading_words,
                const SessionBody& body) {
  const KeptSignals stops(stop_signals);
  const KeptSignals faults(std::array{SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGSYS, SIGTRAP});
  const DefaultArithmetic arithmetic;
  ScopedVariables variables;
  if (!start_mpi(variables)) {
    std::fputs("vmsdg: error: MPI has ended. Call vmsdg::run before MPI_Finalize\n", stderr);
    return 1;
  }
  stops.restore();

  MPI_Comm callers_world = PETSC_COMM_WORLD;
  MPI_Comm parent = callers_world != MPI_COMM_NULL ? callers_world : MPI_COMM_WORLD;
  MPI_Comm comm = own_communicator(parent);
  if (PetscInitializeCalled == PETSC_FALSE) PETSC_COMM_WORLD = comm;
  const Verdict verdict = run_with_petsc(comm, argc, argv, leading_words, body);
  PETSC_COMM_WORLD = callers_world;
  if (!verdict.in_step && !process_is_ours()) discard_own_communicator(parent);
  return verdict.status;
}

void print_text(MPI_Comm comm, const std::string& text) {
  if (rank_of(comm) != 0 || text.empty()) return;
  if (std::fputs(text.c_str(), stdout) >= 0 && std::fflush(stdout) == 0) return;
  fail_at_the_end(fmt::format("cannot write to standard output: {}", std::strerror(errno)));
}

}  // namespace vmsdg
