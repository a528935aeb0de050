#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <string>

#include "app/process/session.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

bool is_launcher(const std::string& program) {
  return program.starts_with("mpirun") || program.starts_with("mpiexec") || program == "orterun" ||
         program == "prterun";
}

/// A launcher hands its ranks a pipe for standard error, and Open MPI a pseudo-terminal for
/// standard output, wherever its own go. So look at the launcher's, where Linux shows it.
bool launcher_writes_to_terminal() {
  std::string process = std::to_string(getppid());
  for (int generation = 0; generation < 4; ++generation) {
    const std::filesystem::path folder = "/proc/" + process;
    std::string program;
    std::getline(std::ifstream(folder / "comm"), program);
    if (is_launcher(program)) {
      std::error_code ignored;
      const std::string target = read_symlink(folder / "fd/2", ignored).string();
      return target.starts_with("/dev/pts/") || target.starts_with("/dev/tty");
    }
    std::ifstream status(folder / "status");
    std::string word;
    while (status >> word && word != "PPid:") {
    }
    if (!(status >> process)) break;
  }
  return false;
}

bool errors_reach_terminal() {
  if (isatty(STDERR_FILENO) != 0) return true;
  struct stat stream {};
  return fstat(STDERR_FILENO, &stream) == 0 && S_ISFIFO(stream.st_mode) &&
         launcher_writes_to_terminal();
}

}  // namespace

bool wants_progress(const Options& options, MPI_Comm comm) {
  if (options.has("-monitor_progress")) return options.flag("-monitor_progress");
  return any_rank(comm, rank_of(comm) == 0 && errors_reach_terminal());
}

}  // namespace vmsdg
