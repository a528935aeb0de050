#include "petsc/rendezvous.hpp"

namespace vmsdg {

std::vector<Rendezvous::Key> distinct_keys(const std::vector<Rendezvous::Key>& keys,
                                           std::vector<std::int64_t>& places) {
  std::vector<std::pair<std::int64_t, std::size_t>> order(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) order[i] = {keys[i][0], i};
  std::sort(order.begin(), order.end(), [&](const auto& a, const auto& b) {
    return a.first != b.first ? a.first < b.first : keys[a.second] < keys[b.second];
  });
  std::vector<Rendezvous::Key> distinct;
  places.resize(keys.size());
  for (const auto& [head, i] : order) {
    if (distinct.empty() || distinct.back() != keys[i]) distinct.push_back(keys[i]);
    places[i] = std::ssize(distinct) - 1;
  }
  return distinct;
}

Rendezvous::Rendezvous(MPI_Comm comm, const std::vector<Key>& keys, std::int64_t bound)
    : comm_(comm) {
  std::vector<std::vector<Key>> questions(size_of(comm));
  const std::int64_t share = bound / std::ssize(questions) + 1;
  hosts_.reserve(keys.size());
  for (const Key& key : keys) {
    questions[hosts_.emplace_back(static_cast<int>(key[0] / share))].push_back(key);
  }
  questions = vmsdg::exchange(comm, questions);
  std::vector<Key> received;
  for (std::vector<Key>& from_rank : questions) {
    asked_.push_back(from_rank.size());
    received.insert(received.end(), from_rank.begin(), from_rank.end());
    from_rank = std::vector<Key>();
  }
  hosted_ = std::ssize(distinct_keys(received, places_));
}

std::vector<std::int64_t> Rendezvous::numbers() const {
  const std::int64_t first = sum_before(comm_, hosted_);
  return answer<std::int64_t>([&](std::int64_t at) { return first + at; });
}

}  // namespace vmsdg
