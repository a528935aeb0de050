#include "app/process/session.hpp"

#include <petscsys.h>
#include <unistd.h>
#include <catch2/catch.hpp>

#include <cstdio>

#include "petsc/error.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

using namespace vmsdg;
using Catch::Contains;

namespace {

class StreamCapture {
 public:
  explicit StreamCapture(std::FILE* stream) : stream_(stream), saved_(dup(fileno(stream))) {
    std::fflush(stream_);
    dup2(fileno(file_), fileno(stream_));
  }
  std::string finish() {
    std::fflush(stream_);
    dup2(saved_, fileno(stream_));
    close(saved_);
    std::rewind(file_);
    std::string text;
    for (int c = std::fgetc(file_); c != EOF; c = std::fgetc(file_)) text += static_cast<char>(c);
    std::fclose(file_);
    return text;
  }

 private:
  std::FILE* stream_;
  int saved_;
  std::FILE* file_ = std::tmpfile();
};

struct SessionResult {
  int status;
  std::string out;
  std::string errors;
};

SessionResult session_with(std::vector<std::string> words,
                           const std::function<void(Options&)>& body,
                           const std::vector<std::string>& leading = {}) {
  words.insert(words.begin(), "vmsdg");
  std::vector<char*> argv;
  for (std::string& word : words) argv.push_back(word.data());
  StreamCapture out(stdout);
  StreamCapture errors(stderr);
  const int status = run_session(static_cast<int>(argv.size()), argv.data(), leading,
                                 [&](MPI_Comm, Options& options, Findings&) { body(options); });
  return {status, out.finish(), errors.finish()};
}

std::string on_rank_0(const std::string& text) {
  return rank_of(PETSC_COMM_WORLD) == 0 ? text : "";
}

}  // namespace

TEST_CASE("A failure on one rank gives all ranks its status, and one message", "[parallel]") {
  const bool last = rank_of(PETSC_COMM_WORLD) == size_of(PETSC_COMM_WORLD) - 1;
  const auto ending_in = [&](auto exception) {
    return session_with({}, [&](Options&) {
      warn(Concern::options, "careful");
      if (last) throw exception;
    });
  };
  const SessionResult refused = ending_in(InputError("bad"));
  CHECK(refused.status == 2);
  CHECK(refused.errors == on_rank_0("vmsdg: error: bad\n"));
  const SessionResult stalled = ending_in(ConvergenceError("slow"));
  CHECK(stalled.status == 3);
  CHECK(stalled.errors == on_rank_0("vmsdg: warning: careful\nvmsdg: error: slow\n"));
  const SessionResult full = ending_in(std::bad_alloc());
  CHECK(full.status == 1);
  CHECK_THAT(full.errors, Contains(on_rank_0("out of memory")));
  const SessionResult fine = session_with({}, [](Options&) { warn(Concern::options, "careful"); });
  CHECK(fine.status == 0);
  CHECK(fine.errors == on_rank_0("vmsdg: warning: careful\n"));
}

TEST_CASE("The command line overrides PETSC_OPTIONS and the program's words", "[parallel]") {
  setenv("PETSC_OPTIONS", "-dg_degree 7 -pde_source -x -ksp_size 3", 1);
  Options seen;
  PetscInt size = 0;
  const auto body = [&](Options& options) {
    seen = options;
    check(PetscOptionsGetInt(nullptr, nullptr, "-ksp_size", &size, nullptr));
  };
  const SessionResult result = session_with({"-dg_degree", "4", "-ksp_size", "5"}, body,
                                            {"-dg_degree", "1", "-dg_method", "br1"});
  unsetenv("PETSC_OPTIONS");
  CHECK(result.status == 0);
  CHECK(seen.text("-dg_degree") == "4");
  CHECK(seen.text("-dg_method") == "br1");
  CHECK(seen.text("-pde_source") == "-x");
  CHECK(size == 5);
}

TEST_CASE("-help intro, -version and a bad option do not start the run", "[parallel]") {
  const auto body = [](Options&) { throw std::logic_error("ran"); };
  const SessionResult intro = session_with({"-help", "intro"}, body);
  CHECK(intro.status == 0);
  CHECK(std::count(intro.out.begin(), intro.out.end(), '\n') < 24);
  CHECK_THAT(intro.out, Contains(on_rank_0("-pde_velocity")));
  const SessionResult version = session_with({"-version"}, body);
  CHECK(version.status == 0);
  CHECK(version.out.substr(0, 6) == on_rank_0("vmsdg "));
  CHECK(session_with({"-dg_degre", "1"}, body).status == 2);
}

TEST_CASE("Progress is off in a file unless it is asked for") {
  bool by_default = true;
  bool asked = false;
  session_with({}, [&](Options& given) { by_default = wants_progress(given, PETSC_COMM_WORLD); });
  session_with({"-monitor_progress"},
               [&](Options& given) { asked = wants_progress(given, PETSC_COMM_WORLD); });
  CHECK_FALSE(by_default);
  CHECK(asked);
}
