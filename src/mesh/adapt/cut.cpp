#include "mesh/adapt/cut.hpp"

namespace vmsdg {
namespace {

using Edge = std::array<std::uint8_t, 2>;

/// The vertices of a tetrahedron are 0 to 3.
std::uint8_t fourth_vertex(int a, int b, int c) { return static_cast<std::uint8_t>(6 - a - b - c); }

Edge highest_edge(int vertices, int left_out, const Cut::EdgeRanks& ranks) {
  Edge best{};
  for (std::uint8_t b = 1; b < static_cast<std::uint8_t>(vertices); ++b) {
    for (std::uint8_t a = 0; a < b; ++a) {
      if (a == left_out || b == left_out) continue;
      if (best[1] == 0 || ranks[a][b] > ranks[best[0]][best[1]]) best = {a, b};
    }
  }
  return best;
}

Edge opposite_edge(int a, int b) {
  std::uint8_t first = 0;
  while (first == a || first == b) ++first;
  return {first, fourth_vertex(a, b, first)};
}

}  // namespace

Cut Cut::first(int vertices, const EdgeRanks& ranks) {
  Cut cut{.edge = highest_edge(vertices, -1, ranks)};
  cut.apex = {cut.edge[1], cut.edge[0]};
  for (int side = 0; vertices == 4 && side < 2; ++side) {
    const auto [a, b] = highest_edge(vertices, cut.edge[side], ranks);
    cut.apex[side] = fourth_vertex(cut.edge[side], a, b);
  }
  return cut;
}

/// In base 3: the lower end, the higher one less 1, and how far each apex follows its end, less 1.
std::uint8_t Cut::packed() const {
  const int low = edge[0] < edge[1] ? 0 : 1;
  int code = 3 * (3 * static_cast<int>(flagged) + edge[low]) + edge[1 - low] - 1;
  for (const int side : {low, 1 - low}) code = 3 * code + (apex[side] - edge[side] + 3) % 4;
  return static_cast<std::uint8_t>(code + 1);
}

Cut Cut::unpacked(std::uint8_t code) {
  const auto digit = [&](int unit) { return (code - 1) / unit % 3; };
  const auto vertex = [](int number) { return static_cast<std::uint8_t>(number % 4); };
  const Edge edge{vertex(digit(27)), vertex(digit(9) + 1)};
  return {edge, {vertex(edge[0] + digit(3) + 1), vertex(edge[1] + digit(1) + 1)}, digit(81) != 0};
}

Cut Cut::of_half(int vertices, int side) const {
  const std::uint8_t middle = edge[side];
  const std::uint8_t kept = edge[1 - side];
  if (vertices == 2) return *this;
  if (vertices == 3) {
    const auto third = static_cast<std::uint8_t>(3 - middle - kept);
    return {{kept, third}, {third, kept}};
  }
  // The face that stays whole gives its marked edge, and the others mark the edge opposite the new
  // vertex. Only the inner face of a flagged planar cell marks one that ends there.
  const bool planar = apex[0] == apex[1];
  Cut half{opposite_edge(middle, apex[side]), {middle, middle}, planar && !flagged};
  if (planar && flagged) half.apex[half.edge[0] == kept ? 0 : 1] = apex[side];
  return half;
}

Cut Cut::renumbered(const std::array<std::uint8_t, 4>& places) const {
  return {{places[edge[0]], places[edge[1]]}, {places[apex[0]], places[apex[1]]}, flagged};
}

}  // namespace vmsdg
