#include "mesh/adapt/vertex_names.hpp"

namespace vmsdg {
namespace {

/// SplitMix64's finaliser.
std::uint64_t scrambled(std::uint64_t bits) {
  bits = (bits ^ bits >> 30U) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ bits >> 27U) * 0x94d049bb133111ebU;
  return bits ^ bits >> 31U;
}

}  // namespace

VertexName name_of_middle(const VertexName& a, const VertexName& b) {
  const auto& [low, high] = std::minmax(a, b);
  VertexName name{high[0]};
  for (std::size_t i = 1; i < name.size(); ++i) {
    std::uint64_t hash = i;
    for (const std::int64_t word : {low[0], low[i], high[0], high[i]})
      hash = scrambled(hash + static_cast<std::uint64_t>(word));
    name[i] = static_cast<std::int64_t>(hash);
  }
  return name;
}

std::int32_t VertexNames::middle_of(std::int32_t a, std::int32_t b) {
  const auto [entry, is_new] = middles_.try_emplace(edge(a, b), names_.size());
  if (is_new) names_.push_back(name_of_middle(names_[a], names_[b]));
  return entry->second;
}

VertexNames::Numbering VertexNames::number(MPI_Comm comm, std::int64_t old,
                                           std::span<const Piece> pieces, int corners) const {
  std::vector<char> used(size(), 0);
  for (const Piece& piece : pieces) {
    for (int v = 0; v < corners; ++v) used[piece.vertices[v]] = 1;
  }
  const auto is_added = [&](std::size_t v) { return used[v] != 0 && !is_old(v); };
  std::vector<VertexName> added;
  for (std::size_t v = 0; v < size(); ++v) {
    if (is_added(v)) added.push_back(names_[v]);
  }
  const Rendezvous meeting(comm, added, old);
  const std::vector<std::int64_t> places = meeting.numbers();
  Numbering result{std::vector<std::int64_t>(size()), old + meeting.count()};
  for (std::size_t v = 0, next = 0; v < size(); ++v)
    result.numbers[v] = is_added(v) ? old + places[next++] : names_[v][0];
  return result;
}

}  // namespace vmsdg
