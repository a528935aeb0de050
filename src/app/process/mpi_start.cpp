#include "app/process/mpi_start.hpp"

#include <mpi.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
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

}  // namespace

void start_mpi() {
  const bool alone = !was_launched();
  if (alone) {
    // No daemon. Without one, all lone processes would share a scratch folder, and one that ends
    // would remove it from under one that starts.
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
    // MPI-IO would look there for a place to share a file pointer, and complain.
    setenv("OMPI_MCA_sharedfp", "^sm", 0);
  }
  // No search for network cards that are not there.
  if ((alone || all_ranks_are_here()) && !has_cluster_network()) {
    setenv("OMPI_MCA_pml", "ob1", 0);
  }
  // On several threads Scotch partitions differently in every run.
  setenv("SCOTCH_PTHREAD_NUMBER", "1", 0);
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
}

}  // namespace vmsdg
