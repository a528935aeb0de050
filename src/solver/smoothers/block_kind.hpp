#pragma once

#include <cstdint>

namespace vmsdg {

/// What the inverses of the cell blocks may assume. Unless advection rules, tensor cells of high
/// degree get the inverse of the nearest sum of Kronecker products, by fast diagonalisation.
/// `lagging` blocks are advective ones without the terms of lagged_faces.hpp, and suit sweeps
/// alone.
enum class BlockKind : std::uint8_t { symmetric, diffusive, advective, lagging };

}  // namespace vmsdg
