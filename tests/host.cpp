// A program that calls vmsdg::run, and checks that it is left as it was. Its argument says what it
// starts first: nothing, mpi or petsc. That needs a fresh process, so it is no Catch2 case.

#include <malloc.h>
#include <petscksp.h>
#include <unistd.h>

#include <cfenv>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <source_location>
#include <sstream>

#include "app/process/session.hpp"
#include "vmsdg/vmsdg.hpp"

namespace {

int failures = 0;

void expect(bool holds, std::source_location where = std::source_location::current()) {
  if (holds) return;
  ++failures;
  std::fprintf(stderr, "FAILED: %s:%u\n", where.file_name(), where.line());
}

/// The exit status of a small run with a C++ function.
int run(const std::string& options = "") {
  vmsdg::Extensions extensions{
      .options = {"-dm_plex_box_faces", "4,4", "-pde_exact", "x*y"},
      .functions = {{"-pde_diffusion", {[](const auto& p) { return 1 + p[0]; }}}}};
  std::istringstream words(options);
  for (std::string word; words >> word;) extensions.options.push_back(word);
  return vmsdg::run(0, nullptr, extensions);
}

std::string database() {
  char* all = nullptr;
  expect(PetscOptionsGetAll(nullptr, &all) == 0);
  std::string text = all;
  expect(PetscFree(all) == 0);
  return text;
}

void on_signal(int /*signal*/) {}

void the_process_stays_as_it_was() {
  constexpr int signals[] = {SIGTERM, SIGINT, SIGHUP, SIGPIPE, SIGXFSZ, SIGSEGV, SIGFPE};
  for (const int signal : signals) std::signal(signal, on_signal);
  setenv("PETSC_OPTIONS", "-dg_degree 1", 1);
  const bool had_scotch_threads = std::getenv("SCOTCH_PTHREAD_NUMBER") != nullptr;
  std::fesetround(FE_UPWARD);
  feenableexcept(FE_DIVBYZERO);

  expect(run("-report /dev/null") == 0);

  expect(std::fegetround() == FE_UPWARD && fegetexcept() == FE_DIVBYZERO);
  std::fesetenv(FE_DFL_ENV);
  for (const int signal : signals) expect(std::signal(signal, SIG_DFL) == on_signal);
  expect(std::getenv("PETSC_OPTIONS") == std::string("-dg_degree 1"));
  expect((std::getenv("SCOTCH_PTHREAD_NUMBER") != nullptr) == had_scotch_threads);
  unsetenv("PETSC_OPTIONS");
#ifndef __SANITIZE_ADDRESS__
  // glibc learns to serve a size that was freed from its heap, unless someone has called mallopt.
  std::size_t mapped = 0;
  for (int turn = 0; turn < 2; ++turn) {
    const std::size_t before = mallinfo2().hblks;
    void* volatile block = std::malloc(30 << 20);
    mapped = mallinfo2().hblks - before;
    std::free(block);
  }
  expect(mapped == 0);
#endif
}

void options_do_not_outlive_a_run() {
  const std::string stalls = "-ksp_type cg -pc_type none -ksp_max_it 2";
  expect(run(stalls) == 3);
  expect(run() == 0);
  expect(run("-pc_type nonsense") == 2);
  expect(run("-pde_source 1+") == 2);
  expect(run("-version -dg_degre 1") == 2);
  expect(run() == 0);
}

void the_hosts_options_act_and_stay() {
  for (const auto& [name, value] : {std::pair{"-a_title", "two -ksp_type words"},
                                    {"-dm_refine", "30"},
                                    {"-mesh_of_the_host", "a.exo"},
                                    {"-ksp_type", "cg"},
                                    {"-pc_type", "none"},
                                    {"-ksp_max_it", "2"}}) {
    expect(PetscOptionsSetValue(nullptr, name, value) == 0);
  }
  const std::string before = database();
  expect(run() == 3);
  expect(run("-ksp_max_it 5000 -ksp_rtol 1e-12") == 0);
  expect(run("-ksp_type nonsense") == 2);
  expect(database() == before);
  if (PetscInitializeCalled == PETSC_TRUE) {
    PetscBool used = PETSC_FALSE;
    expect(PetscOptionsUsed(nullptr, "a_title", &used) == 0 && used == PETSC_FALSE);
    expect(PetscOptionsUsed(nullptr, "ksp_max_it", &used) == 0 && used == PETSC_TRUE);
  }
  expect(PetscOptionsClear(nullptr) == 0);
}

void the_hosts_messages_arrive() {
  int rank = 0;
  int ranks = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const std::vector<int> sent(1000, 7);
  std::vector<int> received(sent.size());
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Isend(sent.data(), 1000, MPI_INT, (rank + 1) % ranks, 0, MPI_COMM_WORLD, &request);
  expect(run("-dm_refine 1 -monitor_faces /dev/null") == 0);
  MPI_Recv(received.data(), 1000, MPI_INT, MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  expect(received == sent);
}

void memory_does_not_grow() {
  constexpr int warm_up = 20;               // fills the tables of reference cells, and MPI's pools
  constexpr double most_bytes_a_run = 700;  // less than one vector of the run
  const auto in_use = [] { return static_cast<double>(mallinfo2().uordblks + mallinfo2().hblkhd); };
  double start = 0;
  for (int turn = 0; turn < warm_up + 100; ++turn) {
    if (turn == warm_up) start = in_use();
    if (turn % 10 == 9) {
      expect(run("-bc_flux_nowhere 1") == 2);
    } else {
      expect(run(turn % 2 == 0 ? "-ksp_monitor" : "-dg_method ldg -pde_velocity 1,2") == 0);
    }
  }
  const double growth = (in_use() - start) / 100;
  std::fprintf(stderr, "The heap grew by %.0f bytes a run.\n", growth);
  expect(growth < most_bytes_a_run);
}

/// Ends the process, with the library's message, although the host has asked for error codes.
void fail_in_mpi() {
  MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
  vmsdg::run_session(0, nullptr, {},
                     [](MPI_Comm comm, vmsdg::Options& /*options*/, vmsdg::Findings& /*findings*/) {
                       MPI_Comm_call_errhandler(comm, MPI_ERR_OTHER);
                     });
}

}  // namespace

int main(int argc, char** argv) {
  const std::string starts = argc > 1 ? argv[1] : "nothing";
  expect(std::freopen("/dev/null", "w", stdout) != nullptr);
  if (starts == "mpi" || starts == "broken_mpi") MPI_Init(nullptr, nullptr);
  if (starts == "petsc") expect(PetscInitializeNoArguments() == 0);
  if (starts == "broken_mpi") fail_in_mpi();

  the_process_stays_as_it_was();
  options_do_not_outlive_a_run();
  the_hosts_options_act_and_stay();
  the_hosts_messages_arrive();
  memory_does_not_grow();

  expect((PetscInitializeCalled == PETSC_TRUE) == (starts == "petsc"));
  if (starts == "petsc") expect(PetscFinalize() == 0);
  if (starts == "mpi") MPI_Finalize();
  if (starts != "nothing") expect(run() == 1);
  return failures == 0 ? 0 : 1;
}
