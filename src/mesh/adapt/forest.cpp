#include "mesh/adapt/forest.hpp"

#include "mesh/adapt/bisection.hpp"

namespace vmsdg {

Forest::Forest(Mesh first) {
  // From first cuts, every d-th generation conforms. So no path gets longer than Path::longest.
  for (Cell& cell : first.cells) cell.cut = 0;
  choose_cuts(first);
  std::vector<Leaf> leaves(first.owned);
  std::int64_t root = sum_before(first.comm, first.owned);
  for (Leaf& leaf : leaves) leaf.root = root++;
  auto roots = std::make_shared<const Mesh>(first);
  *this = Forest(std::move(roots), std::move(leaves), std::move(first));
}

Forest::Forest(std::shared_ptr<const Mesh> first, std::vector<Leaf> leaves, Mesh mesh) {
  Ancestry ancestry(*first, leaves);
  std::vector<Places> places(mesh.owned);
  for (int cell = 0; cell < mesh.owned; ++cell)
    places[cell] = places_of(ancestry.piece(cell), mesh.dimension + 1, ancestry.vertices());
  state_ = std::make_shared<const State>(State{std::move(first), std::move(leaves), std::move(mesh),
                                               std::move(ancestry), std::move(places)});
}

points::Bounds Forest::box_of(int cell, const Path& path) const {
  const Cell& whole = mesh().cells[cell];
  const std::span<const Point> nodes = mesh().nodes_of(whole);
  if (path.depth == depth(cell)) return points::bounds_of(nodes);
  const Placement within = placement(cell, path);
  if (whole.order == 1) {
    const auto vertices = within.vertices(nodes);
    return points::bounds_of(std::span(vertices).first(nodes.size()));
  }
  points::Bounds box;
  Vector outer(nodes.size());
  Vector inner(nodes.size());
  for (int axis = 0; axis < 3; ++axis) {
    for (int n = 0; n < outer.size(); ++n) outer[n] = nodes[n][axis];
    Halving::of(mesh().dimension, whole.order).interpolate(within, outer.data(), inner.data());
    box.lower[axis] = inner.minCoeff();
    box.upper[axis] = inner.maxCoeff();
  }
  return box;
}

/// Refining comes first. All that it adds is needed, so no cell that it halves is then merged.
MeshChange Forest::plan(const Wish& wish) const {
  const int owned = mesh().owned;
  std::vector<Piece> pieces(owned);
  std::vector<std::uint8_t> depths(owned);
  for (int cell = 0; cell < owned; ++cell) {
    pieces[cell] = ancestry().piece(cell);
    pieces[cell].parent = cell;
  }
  const Bisection finer(*first(), ancestry().vertices().all(), ancestry().shared(),
                        std::move(pieces), [&](const Piece& piece) {
                          const int cell = piece.parent;
                          const int below = piece.path.depth - depth(cell);
                          const int more = wish(cell, below, box_of(cell, piece.path));
                          if (below == 0)
                            depths[cell] = depth(cell) + std::clamp(more, -depth(cell), 0);
                          return more > 0 && piece.path.depth < deepest;
                        });
  for (int cell = 0; cell < owned; ++cell) {
    if (finer.pieces()[cell].path.depth > depth(cell)) depths[cell] = depth(cell);
  }
  ancestry().close(depths);

  // The parts of each cell follow one another.
  std::vector<Piece> added(finer.pieces().begin() + owned, finer.pieces().end());
  std::ranges::stable_sort(added, {}, &Piece::parent);
  std::vector<Piece> next;
  next.reserve(finer.pieces().size());
  auto part = added.begin();
  for (int cell = 0; cell < owned; ++cell) {
    if (depths[cell] == depth(cell)) {
      next.push_back(finer.pieces()[cell]);
      while (part != added.end() && part->parent == cell) next.push_back(*part++);
    } else if (leaves()[cell].path.after(depths[cell]).sides == 0) {
      next.emplace_back(ancestry().ancestor(cell, depths[cell])).parent = cell;
    }
  }
  return {*this, VertexNames(finer.vertices().all()), std::move(next), std::move(depths)};
}

}  // namespace vmsdg
