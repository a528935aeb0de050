#pragma once

#include <mpi.h>

#include <cstdint>
#include <numeric>
#include <string>
#include <type_traits>
#include <vector>

namespace vmsdg {

inline int rank_of(MPI_Comm comm) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank;
}

inline int size_of(MPI_Comm comm) {
  int size = 0;
  MPI_Comm_size(comm, &size);
  return size;
}

template <class Real>
MPI_Datatype mpi_type() {
  static_assert(std::is_same_v<Real, float> || std::is_same_v<Real, double>);
  return std::is_same_v<Real, float> ? MPI_FLOAT : MPI_DOUBLE;
}

template <class T>
T reduce_over(MPI_Comm comm, T value, MPI_Op operation) {
  static_assert(std::is_same_v<T, double> || std::is_integral_v<T>);
  using Wide = std::conditional_t<std::is_integral_v<T>, std::int64_t, double>;
  Wide wide = value;
  MPI_Allreduce(MPI_IN_PLACE, &wide, 1, std::is_integral_v<T> ? MPI_INT64_T : MPI_DOUBLE, operation,
                comm);
  return static_cast<T>(wide);
}

template <class T>
T sum_over(MPI_Comm comm, T value) {
  return reduce_over(comm, value, MPI_SUM);
}
template <class T>
T max_over(MPI_Comm comm, T value) {
  return reduce_over(comm, value, MPI_MAX);
}
template <class T>
T min_over(MPI_Comm comm, T value) {
  return reduce_over(comm, value, MPI_MIN);
}
inline bool any_rank(MPI_Comm comm, bool value) { return max_over(comm, value); }
inline bool all_ranks(MPI_Comm comm, bool value) { return min_over(comm, value); }

/// The sum of `count` over the lower ranks.
inline std::int64_t sum_before(MPI_Comm comm, std::int64_t count) {
  std::int64_t through = 0;
  MPI_Scan(&count, &through, 1, MPI_INT64_T, MPI_SUM, comm);
  return through - count;
}

/// Gives every rank the root's text.
inline void broadcast(MPI_Comm comm, std::string& text, int root = 0) {
  int length = static_cast<int>(text.size());
  MPI_Bcast(&length, 1, MPI_INT, root, comm);
  text.resize(length);
  MPI_Bcast(text.data(), length, MPI_CHAR, root, comm);
}

/// Sends `outgoing[r]` to rank r. Entry r of the result is what rank r sent here.
template <class T>
std::vector<std::vector<T>> exchange(MPI_Comm comm, const std::vector<std::vector<T>>& outgoing) {
  static_assert(std::is_trivially_copyable_v<T>);
  const int ranks = size_of(comm);
  std::vector<int> sent(ranks);
  std::vector<int> received(ranks);
  for (int r = 0; r < ranks; ++r) sent[r] = static_cast<int>(outgoing[r].size());
  MPI_Alltoall(sent.data(), 1, MPI_INT, received.data(), 1, MPI_INT, comm);

  MPI_Datatype item = MPI_DATATYPE_NULL;
  MPI_Type_contiguous(sizeof(T), MPI_BYTE, &item);
  MPI_Type_commit(&item);
  std::vector<std::vector<T>> incoming(ranks);
  std::vector<MPI_Request> requests;
  for (int r = 0; r < ranks; ++r) {
    incoming[r].resize(received[r]);
    if (received[r] > 0) {
      MPI_Irecv(incoming[r].data(), received[r], item, r, 0, comm, &requests.emplace_back());
    }
    if (sent[r] > 0) {
      MPI_Isend(outgoing[r].data(), sent[r], item, r, 0, comm, &requests.emplace_back());
    }
  }
  MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
  MPI_Type_free(&item);
  return incoming;
}

}  // namespace vmsdg
