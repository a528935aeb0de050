#include "app/process/mpi_start.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <memory>
#include <string_view>

namespace vmsdg {
namespace {

std::string_view environment_value(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

bool was_launched() {
  constexpr const char* marks[] = {"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID"};
  return std::any_of(std::begin(marks), std::end(marks),
                     [](const char* name) { return !environment_value(name).empty(); });
}

bool all_ranks_are_here() {
  const std::string_view ranks = environment_value("OMPI_COMM_WORLD_SIZE");
  return !ranks.empty() && ranks == environment_value("OMPI_COMM_WORLD_LOCAL_SIZE");
}

bool has_cluster_network() {
  constexpr const char* classes[] = {"/sys/class/infiniband", "/sys/class/cxi"};
  return std::any_of(std::begin(classes), std::end(classes), [](const char* folder) {
    std::error_code missing;
    return !std::filesystem::is_empty(folder, missing) && !missing;
  });
}

bool mpi_has_ended() {
  int ended = 0;
  MPI_Finalized(&ended);
  return ended != 0;
}

void end_mpi_at_exit() {
  static const pid_t starter = getpid();  // a forked child inherits the handler
  (void)std::atexit([] {
    if (getpid() == starter && !mpi_has_ended()) MPI_Finalize();
  });
}

/// After an error MPI promises nothing, so no rank can go on, or tell the others.
// NOLINTNEXTLINE(cert-dcl50-cpp,readability-non-const-parameter): MPI fixes the signature
void stop_on_mpi_error(MPI_Comm* /*comm*/, int* code, ...) {
  char text[MPI_MAX_ERROR_STRING] = "";
  int length = 0;
  MPI_Error_string(*code, text, &length);
  std::fprintf(stderr, "vmsdg: error: MPI failed: %s\n", text);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

void require_mpi_success(int code) {
  if (code != MPI_SUCCESS) stop_on_mpi_error(nullptr, &code);
}

int free_duplicate(MPI_Comm /*parent*/, int /*key*/, void* attribute, void* /*state*/) {
  const std::unique_ptr<MPI_Comm> duplicate(static_cast<MPI_Comm*>(attribute));
  return mpi_has_ended() ? MPI_SUCCESS : MPI_Comm_free(duplicate.get());
}

int duplicate_key() {
  static int key = MPI_KEYVAL_INVALID;
  if (key == MPI_KEYVAL_INVALID) {
    require_mpi_success(
        MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, free_duplicate, &key, nullptr));
  }
  return key;
}

}  // namespace

bool start_mpi(ScopedVariables& variables) {
  if (mpi_has_ended()) return false;
  // On several threads Scotch partitions differently in every run.
  if (was_launched()) variables.set_default("SCOTCH_PTHREAD_NUMBER", "1");
  int running = 0;
  MPI_Initialized(&running);
  if (running != 0) return true;

  const bool alone = !was_launched();
  if (alone) {
    // No daemon. Without one, all lone processes would share a scratch folder, and one that ends
    // would remove it from under one that starts.
    variables.set_default("OMPI_MCA_ess_singleton_isolated", "1");
    variables.set_default("OMPI_MCA_orte_create_session_dirs", "0");
    // MPI-IO would look there for a place to share a file pointer, and complain.
    variables.set_default("OMPI_MCA_sharedfp", "^sm");
  }
  // No search for network cards that are not there.
  if ((alone || all_ranks_are_here()) && !has_cluster_network()) {
    variables.set_default("OMPI_MCA_pml", "ob1");
  }
  int provided = 0;
  require_mpi_success(MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided));
  end_mpi_at_exit();
  return true;
}

void stop_on_errors_in(MPI_Comm comm) {
  MPI_Errhandler handler = MPI_ERRHANDLER_NULL;
  require_mpi_success(MPI_Comm_create_errhandler(stop_on_mpi_error, &handler));
  require_mpi_success(MPI_Comm_set_errhandler(comm, handler));
  require_mpi_success(MPI_Errhandler_free(&handler));
}

MPI_Comm own_communicator(MPI_Comm parent) {
  void* attribute = nullptr;
  int found = 0;
  require_mpi_success(MPI_Comm_get_attr(parent, duplicate_key(), &attribute, &found));
  if (found != 0) return *static_cast<MPI_Comm*>(attribute);

  auto duplicate = std::make_unique<MPI_Comm>();
  require_mpi_success(MPI_Comm_dup(parent, duplicate.get()));
  MPI_Comm own = *duplicate;
  stop_on_errors_in(own);
  require_mpi_success(MPI_Comm_set_attr(parent, duplicate_key(), duplicate.release()));
  return own;
}

void discard_own_communicator(MPI_Comm parent) {
  require_mpi_success(MPI_Comm_delete_attr(parent, duplicate_key()));
}

}  // namespace vmsdg
