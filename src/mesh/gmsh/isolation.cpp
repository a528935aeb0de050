#include "mesh/gmsh/isolation.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>
#if defined(__linux__)
#include <sys/prctl.h>
#endif

#include <csignal>
#include <fstream>
#include <system_error>

namespace vmsdg {
namespace {

/// Cuts a new child off from the handlers and streams of MPI and PETSc.
void detach_child(const std::filesystem::path& log) {
#if defined(__linux__)
  prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
  for (int signal = 1; signal < NSIG; ++signal) {
    // What is ignored, as under nohup, stays so.
    if (std::signal(signal, SIG_DFL) == SIG_IGN) std::signal(signal, SIG_IGN);
  }
  const rlimit no_core{0, 0};
  setrlimit(RLIMIT_CORE, &no_core);
  std::atexit([] { _exit(0); });
  dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
  const int output = open(log.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0600);
  dup2(output, STDOUT_FILENO);
  dup2(output, STDERR_FILENO);
}

/// GNU OpenMP remembers the team of each thread that has used it. A fork leaves that team behind,
/// so the thread would wait for it for ever. A new thread gets a new team.
void run_on_new_thread(std::function<void()> body) {
  constexpr std::size_t stack_bytes = std::size_t{64} << 20U;  // Gmsh recurses deeply
  const auto start = [](void* function) noexcept -> void* {
    (*static_cast<std::function<void()>*>(function))();
    return nullptr;
  };
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, stack_bytes);
  pthread_t thread{};
  if (pthread_create(&thread, &attributes, start, &body) == 0) {
    pthread_join(thread, nullptr);
  } else {
    body();
  }
  pthread_attr_destroy(&attributes);
}

}  // namespace

ScratchFolder::ScratchFolder() {
  std::error_code error;
  const std::filesystem::path usual = std::filesystem::temp_directory_path(error);
  for (const std::filesystem::path& place : {error ? "/tmp" : usual, {"/tmp"}, {"."}}) {
    std::string name = std::filesystem::absolute(place) / "vmsdg-XXXXXX";
    if (mkdtemp(name.data()) == nullptr) continue;
    path_ = name;
    return;
  }
  throw std::runtime_error("cannot make a temporary folder. Set TMPDIR to a writable one");
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

void ScratchFolder::write(const std::string& name, const std::string& text) const {
  if (!(std::ofstream(path_ / name, std::ios::binary) << text << std::flush)) {
    throw std::runtime_error("cannot write in " + path_.string() +
                             ". Set TMPDIR to a folder with room");
  }
}

std::optional<int> run_isolated(const std::function<void()>& body,
                                const std::filesystem::path& log) {
  std::fflush(nullptr);
  const pid_t child = fork();
  if (child < 0) throw std::system_error(errno, std::generic_category(), "cannot start a process");
  if (child == 0) {
    [&]() noexcept {
      detach_child(log);
      run_on_new_thread(body);
    }();
    _exit(0);
  }
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  if (WIFSIGNALED(status)) return WTERMSIG(status);
  return std::nullopt;
}

}  // namespace vmsdg
