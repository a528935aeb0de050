#pragma once

#include "mesh/serial_mesh.hpp"

namespace vmsdg {

/// Gives a fault to each group that has only stray elements, or one on or in the domain: a surface
/// that was drawn there but not embedded. Other groups merely reach beyond the part of a model that
/// was saved. Returns the warning for all.
std::string judge_strays(Mesh& whole, std::span<const StrayElement> strays);

}  // namespace vmsdg
