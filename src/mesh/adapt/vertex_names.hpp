#pragma once

#include <span>
#include <unordered_map>

#include "mesh/adapt/piece.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {

/// The same on all ranks. A vertex of the mesh that bisection starts from has {its global number}.
using VertexName = Rendezvous::Key;

/// Ranks name a new vertex without talking: by the highest old vertex that it descends from, and
/// 192 bits that hash the names of its edge's ends.
VertexName name_of_middle(const VertexName& a, const VertexName& b);

/// The vertices that a rank knows, to which bisection adds.
class VertexNames {
 public:
  explicit VertexNames(std::vector<VertexName> names = {}) : names_(std::move(names)) {}

  std::size_t size() const { return names_.size(); }
  const std::vector<VertexName>& all() const { return names_; }
  const VertexName& name(std::size_t vertex) const { return names_[vertex]; }
  bool is_old(std::size_t vertex) const {
    return (names_[vertex][1] | names_[vertex][2] | names_[vertex][3]) == 0;
  }
  /// Orders the vertices as number() does.
  std::pair<bool, const VertexName&> operator[](std::size_t vertex) const {
    return {!is_old(vertex), names_[vertex]};
  }

  /// Adds the vertex, at the end, unless it is known.
  std::int32_t middle_of(std::int32_t a, std::int32_t b);
  bool has_middle(std::int32_t a, std::int32_t b) const { return middles_.contains(edge(a, b)); }

  struct Numbering {
    std::vector<std::int64_t> numbers;
    std::int64_t count = 0;
  };
  /// The global numbers of the pieces' vertices. The `old` ones keep theirs. Collective.
  Numbering number(MPI_Comm comm, std::int64_t old, std::span<const Piece> pieces,
                   int corners) const;

 private:
  static std::uint64_t edge(std::int32_t a, std::int32_t b) {
    return static_cast<std::uint64_t>(std::max(a, b)) << 32U | std::min(a, b);
  }

  std::vector<VertexName> names_;
  std::unordered_map<std::uint64_t, std::int32_t> middles_;  ///< by the ends of their edges
};

}  // namespace vmsdg
