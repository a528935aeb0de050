#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "petsc/parallel.hpp"

namespace vmsdg {

/// Lets the ranks that hold the same thing, such as a vertex or a face, agree on it without knowing
/// of each other. They meet at the rank that the thing's key names. Collective throughout.
class Rendezvous {
 public:
  using Key = std::array<std::int64_t, 4>;

  /// The first entry of every key lies in [0, `bound`), which the ranks share out as hosts.
  Rendezvous(MPI_Comm comm, const std::vector<Key>& keys, std::int64_t bound);

  /// For each key, the values that all its holders give, folded by `fold` in the order of ranks.
  template <class T, class Fold>
  std::vector<T> combine(const std::vector<T>& values, Fold fold) const {
    std::vector<std::vector<T>> given(size_of(comm_));
    for (std::size_t k = 0; k < hosts_.size(); ++k) given[hosts_[k]].push_back(values[k]);
    std::vector<T> folded(hosted_);
    std::vector<bool> seen(hosted_);
    auto place = places_.begin();
    for (const std::vector<T>& from_rank : vmsdg::exchange(comm_, given)) {
      for (const T& value : from_rank) {
        const std::int64_t at = *place++;
        folded[at] = seen[at] ? fold(folded[at], value) : value;
        seen[at] = true;
      }
    }
    return answer<T>([&](std::int64_t at) { return folded[at]; });
  }

  template <class T>
  std::vector<T> largest(const std::vector<T>& values) const {
    return combine(values, std::ranges::max);
  }

  /// Each key's place among the distinct keys of all ranks, in rising order.
  std::vector<std::int64_t> numbers() const;
  /// How many those are.
  std::int64_t count() const { return sum_over(comm_, hosted_); }

 private:
  /// Gives each holder of a key what its host says of the key at that place.
  template <class T, class Value>
  std::vector<T> answer(const Value& value_at) const {
    std::vector<std::vector<T>> answers(asked_.size());
    auto place = places_.begin();
    for (std::size_t r = 0; r < asked_.size(); ++r) {
      answers[r].resize(asked_[r]);
      for (T& value : answers[r]) value = value_at(*place++);
    }
    answers = vmsdg::exchange(comm_, answers);
    std::vector<std::size_t> next(answers.size());
    std::vector<T> result;
    result.reserve(hosts_.size());
    for (const int host : hosts_) result.push_back(answers[host][next[host]++]);
    return result;
  }

  MPI_Comm comm_;
  std::vector<int> hosts_;            ///< of this rank's keys
  std::vector<std::size_t> asked_;    ///< how many keys each rank sent here
  std::vector<std::int64_t> places_;  ///< of those, rank by rank, among the distinct ones
  std::int64_t hosted_ = 0;           ///< how many are distinct
};

/// Returns the distinct keys in rising order, and each key's place among them.
std::vector<Rendezvous::Key> distinct_keys(const std::vector<Rendezvous::Key>& keys,
                                           std::vector<std::int64_t>& places);

}  // namespace vmsdg
