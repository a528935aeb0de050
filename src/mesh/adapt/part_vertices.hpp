#pragma once

#include "mesh/faces.hpp"
#include "petsc/rendezvous.hpp"

namespace vmsdg {

/// The vertices of a rank's own cells, numbered from 0. Collective throughout.
class PartVertices {
 public:
  explicit PartVertices(const Mesh& mesh);

  std::size_t size() const { return keys_.size(); }
  std::int64_t global_number(std::size_t vertex) const { return keys_[vertex][0]; }
  const std::vector<Corners>& corners() const { return corners_; }  ///< of each owned cell
  /// Where the ranks that hold a vertex meet.
  const Rendezvous& meeting() const { return meeting_; }
  /// Whether other ranks have each vertex too.
  std::vector<bool> shared() const;

 private:
  std::vector<Corners> corners_;
  std::vector<Rendezvous::Key> keys_;
  Rendezvous meeting_;
};

}  // namespace vmsdg
