#include "petsc/verdict.hpp"

#include <chrono>
#include <cstdio>
#include <optional>
#include <thread>
#include <utility>

#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

constexpr double seconds_to_join = 3;
constexpr double seconds_to_claim = 0.5;
constexpr double seconds_to_be_aborted = 20;

std::string& waiting_failures() {
  static std::string messages;
  return messages;
}

bool happens_within(double seconds, const std::function<bool()>& happened) {
  const double deadline = MPI_Wtime() + seconds;
  while (!happened()) {
    if (MPI_Wtime() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return true;
}

void print_failure(const Failure& failure) {
  std::fflush(stdout);
  std::fprintf(stderr, "vmsdg: error: %s\n", failure.message.c_str());
  std::fflush(stderr);
}

/// Picks one of the failed ranks without the help of the others: the first to claim the message, or
/// the lowest of those that claim it at once.
bool wins_the_claim(MPI_Comm comm) {
  int claimed = 0;
  MPI_Iprobe(MPI_ANY_SOURCE, 0, comm, &claimed, MPI_STATUS_IGNORE);
  if (claimed != 0) return false;
  const int rank = rank_of(comm);
  for (int other = 0; other < size_of(comm); ++other) {
    if (other == rank) continue;
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Isend(nullptr, 0, MPI_CHAR, other, 0, comm, &request);
    MPI_Request_free(&request);
  }
  return !happens_within(seconds_to_claim, [&] {
    MPI_Status claim;
    for (;;) {
      MPI_Iprobe(MPI_ANY_SOURCE, 0, comm, &claimed, &claim);
      if (claimed == 0) return false;
      if (claim.MPI_SOURCE < rank) return true;
      MPI_Recv(nullptr, 0, MPI_CHAR, claim.MPI_SOURCE, 0, comm, MPI_STATUS_IGNORE);
    }
  });
}

void abort_job(MPI_Comm comm, const Failure& failure, Findings& findings) {
  if (!wins_the_claim(comm)) happens_within(seconds_to_be_aborted, [] { return false; });
  if (failure.status == 3) findings.print();
  print_failure(failure);
  MPI_Abort(MPI_COMM_WORLD, failure.status);
}

}  // namespace

void fail_at_the_end(const std::string& message) {
  if (waiting_failures().find(message) != std::string::npos) return;
  waiting_failures() += (waiting_failures().empty() ? "" : ". Also ") + message;
}

Verdict verdict_of(MPI_Comm comm, const std::function<void(Findings&)>& body) {
  // Our own communicator, which no half-done exchange of the body can disturb.
  MPI_Comm apart = MPI_COMM_NULL;
  MPI_Comm_dup(comm, &apart);
  Findings findings;
  std::optional<Failure> failure;
  try {
    body(findings);
  } catch (...) {
    failure = describe(std::current_exception());
  }
  const bool threw = failure.has_value();
  if (const std::string waiting = std::exchange(waiting_failures(), ""); !waiting.empty()) {
    failure = failure ? Failure{failure->status, failure->message + ". Also " + waiting}
                      : Failure{1, waiting};
  }

  const int rank = rank_of(apart);
  const int nobody = size_of(apart);
  int first = failure ? rank : nobody;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, apart, &request);
  const auto all_arrived = [&] {
    int done = 0;
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    return done != 0;
  };
  if (threw && !happens_within(seconds_to_join, all_arrived)) abort_job(apart, *failure, findings);
  MPI_Wait(&request, MPI_STATUS_IGNORE);

  Failure verdict = failure.value_or(Failure{0, ""});
  if (first != nobody) {
    MPI_Bcast(&verdict.status, 1, MPI_INT, first, apart);
    broadcast(apart, verdict.message, first);
  }
  if (verdict.status == 0 || verdict.status == 3) findings.print();
  if (verdict.status != 0 && rank == 0) print_failure(verdict);
  // This also waits for the message, as a launcher ends the job at the first exit.
  const int alike = sum_over(apart, static_cast<int>(threw && failure->message == verdict.message));
  const bool in_step = !any_rank(apart, threw) || alike == size_of(apart);
  MPI_Comm_free(&apart);
  return {verdict.status, in_step};
}

}  // namespace vmsdg
