#pragma once

#include <optional>
#include <string>
#include <vector>

#include "quantities/rules/sampler.hpp"

namespace vmsdg {

/// The cells or faces over which a quantity is taken. It holds for refinements of the mesh too.
class Domain {
 public:
  Domain() = default;  ///< all cells
  /// A group of cells, or else of faces. Refuses one that is empty, and if a formula `uses_normal`,
  /// one that has no side for it to point to. Collective.
  Domain(const Mesh& mesh, const std::string& group, bool uses_normal, const std::string& origin);

  bool of_faces() const { return of_faces_; }
  bool holds(const Region& region) const;
  /// Those of the owned cells. An interior face has one for each side. They last until a call for
  /// another mesh.
  std::span<const CountedPlace> places(const Mesh& mesh);

 private:
  std::vector<CountedPlace> find_places(const Mesh& mesh) const;
  void orient(const Mesh& mesh, const std::string& group, const std::string& origin);

  std::vector<int> groups_;
  bool of_faces_ = false;
  // The normal of an interior face is along a direction, or else out of a group of cells.
  std::optional<Point> direction_;
  std::optional<int> inner_group_;
  std::vector<CountedPlace> places_;
  const Mesh* mesh_ = nullptr;
  std::int64_t cells_ = 0;  ///< of that mesh, as a refinement has more and may get its address
};

}  // namespace vmsdg
