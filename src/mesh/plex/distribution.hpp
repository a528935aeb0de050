#pragma once

#include "mesh/plex/plex.hpp"

namespace vmsdg {

/// Makes plex.dm and plex.vertex_numbers for the cells of plex.part, wherever they lie. Collective.
void build_dm(Plex& plex);

/// Spreads a Plex that lies on rank 0 over all ranks, where `ranks` gives rank 0's cells their new
/// owners. Collective.
void distribute(Plex& plex, std::span<const int> ranks);

/// Vertex i of a right-handed cell's cone is vertex cone_order(shape)[i] of the reference cell.
std::array<int, max_vertices> cone_order(Shape shape);

DMPolytopeType polytope_of(Shape shape);

}  // namespace vmsdg
