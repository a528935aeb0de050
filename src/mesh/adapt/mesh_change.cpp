#include "mesh/adapt/forest.hpp"
#include "mesh/adapt/merging.hpp"
#include "mesh/adapt/rebalance.hpp"

namespace vmsdg {
namespace {

/// What a new cell learns from the rank that made it.
struct MadeCell {
  Leaf leaf;
  Owner source;         ///< the old cell that it lies in, or the first in it
  std::uint8_t family;  ///< the depth of the larger of the two
  bool is_old;
};

std::array<Merging, 2> mergings_of(const Forest& forest, std::span<const std::uint8_t> depths) {
  return {Merging(forest, depths, true), Merging(forest, depths, false)};
}

/// Rebalances the cells, and links each to the place that it had.
CellLinks share_out_cells(Mesh& mesh, const BalanceHints& hints) {
  const std::size_t made = mesh.owned;
  const double rank = rank_of(mesh.comm);
  MeshWithValues part{std::move(mesh), {}};
  part.values.reserve(2 * made);
  for (std::size_t cell = 0; cell < made; ++cell)
    part.values.insert(part.values.end(), {rank, static_cast<double>(cell)});
  rebalance(part, hints);
  mesh = std::move(part.mesh);
  std::vector<Owner> makers;
  makers.reserve(mesh.owned);
  for (auto next = part.values.begin(); next != part.values.end(); next += 2)
    makers.push_back({static_cast<int>(next[0]), static_cast<std::int32_t>(next[1])});
  return {mesh.comm, made, makers};
}

}  // namespace

struct MeshTransfer::State {
  Forest from, to;
  std::array<Merging, 2> mergings;
  CellLinks to_sources;               ///< from each new cell
  std::vector<Placement> placements;  ///< of each new cell in its family
  std::vector<bool> keeps_old, keeps_new;
};

MeshChange::MeshChange(Forest from, VertexNames vertices, std::vector<Piece> pieces,
                       std::vector<std::uint8_t> depths)
    : from_(std::move(from)),
      vertices_(std::move(vertices)),
      pieces_(std::move(pieces)),
      depths_(std::move(depths)),
      global_cells_(sum_over(from_.mesh().comm, std::ssize(pieces_))),
      changes_mesh_(
          any_rank(from_.mesh().comm, std::ranges::any_of(pieces_, [&](const Piece& piece) {
                     return piece.path.depth != from_.depth(piece.parent);
                   }))) {}

std::vector<double> MeshChange::losses(int degree, std::span<const double> values) const {
  std::vector<double> lost(from_.mesh().owned);
  for (const Merging& merging : mergings_of(from_, depths_))
    merging.measure_losses(degree, values, lost);
  return lost;
}

MeshChange::Result MeshChange::carry_out(const BalanceHints& hints) const {
  const Mesh& old = from_.mesh();
  const int rank = rank_of(old.comm);
  std::vector<Piece> in_roots = pieces_;
  std::vector<MadeCell> made;
  made.reserve(pieces_.size());
  std::vector<bool> keeps_old(old.owned);
  for (Piece& piece : in_roots) {
    const int cell = piece.parent;
    keeps_old[cell] = piece.path.depth == from_.depth(cell);
    made.push_back(
        {{from_.leaves()[cell].root, piece.path}, {rank, cell}, depths_[cell], keeps_old[cell]});
    piece.parent = from_.ancestry().piece(cell).parent;
  }
  Mesh mesh = make_cells(from_.ancestry().roots(), in_roots, vertices_, [&](std::size_t i) {
    return made[i].is_old ? old.nodes_of(old.cells[made[i].source.cell]) : std::span<const Point>();
  });
  made = share_out_cells(mesh, hints).fetch(made);
  if (old.radial_power > 0) revolve(mesh, old.radial_power);

  std::vector<Leaf> leaves(made.size());
  std::ranges::transform(made, leaves.begin(), &MadeCell::leaf);
  const Forest to(from_.first(), std::move(leaves), std::move(mesh));

  std::vector<Owner> sources(made.size());
  std::vector<Placement> placements(made.size());
  std::vector<bool> keeps_new(made.size());
  for (int cell = 0; cell < std::ssize(made); ++cell) {
    const auto& [leaf, source, depth, is_old] = made[cell];
    sources[cell] = source;
    keeps_new[cell] = is_old;
    if (depth == leaf.path.depth) continue;
    const Piece& family = to.ancestry().ancestor(cell, depth);
    placements[cell] = {family.cut, leaf.path.after(depth),
                        places_of(family, old.dimension + 1, to.ancestry().vertices()),
                        to.places(cell)};
  }
  return {to, MeshTransfer(std::make_shared<const MeshTransfer::State>(MeshTransfer::State{
                  from_, to, mergings_of(from_, depths_), CellLinks(old.comm, old.owned, sources),
                  std::move(placements), std::move(keeps_old), std::move(keeps_new)}))};
}

const Forest& MeshTransfer::from() const { return state_->from; }
const Forest& MeshTransfer::to() const { return state_->to; }
bool MeshTransfer::keeps_old(int cell) const { return state_->keeps_old[cell]; }
bool MeshTransfer::keeps_new(int cell) const { return state_->keeps_new[cell]; }

std::vector<double> MeshTransfer::project(int degree, std::span<const double> values) const {
  const Halving& halving = Halving::of(to().mesh().dimension, degree);
  const std::size_t size = halving.size();
  std::vector<double> result(values.begin(), values.end());
  for (const Merging& merging : state_->mergings) merging.project(degree, result);
  result = state_->to_sources.fetch(result, size);
  for (std::size_t cell = 0; cell < state_->placements.size(); ++cell) {
    const Placement& placement = state_->placements[cell];
    if (placement.path.depth > 0)
      halving.interpolate(placement, &result[size * cell], &result[size * cell]);
  }
  return result;
}

std::vector<double> MeshTransfer::sum_among_old(std::span<const double> by_old_cell,
                                                int width) const {
  std::vector<double> sums(by_old_cell.begin(), by_old_cell.end());
  for (const Merging& merging : state_->mergings) merging.add_up(sums, width);
  return sums;
}

std::vector<double> MeshTransfer::sum_over_old(std::span<const double> by_old_cell,
                                               int width) const {
  return state_->to_sources.fetch(sum_among_old(by_old_cell, width), width);
}

std::vector<double> MeshTransfer::sum_over_new(std::span<const double> by_new_cell,
                                               int width) const {
  return state_->to_sources.fetch(state_->to_sources.sum(by_new_cell, width), width);
}

}  // namespace vmsdg
