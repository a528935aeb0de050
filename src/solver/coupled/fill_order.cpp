#include "solver/coupled/fill_order.hpp"

#include <cmath>
#include <set>

namespace vmsdg {
namespace {

/// How much a cell takes from its neighbour, and the neighbour from it, as shares of all that each
/// takes from others. Its own block is left out, so that reactions do not count.
struct CellShares {
  int neighbour;
  double taken = 0, given = 0;
};

std::vector<std::vector<CellShares>> shares_of(const Space& space, const LocalRows& matrix) {
  const Mesh& mesh = space.mesh();
  std::vector<std::vector<CellShares>> shares(mesh.owned);
  for (int cell = 0; cell < mesh.owned; ++cell) {
    double total = 0;
    for (const FaceLink& link : mesh.cells[cell].links()) {
      const int other = link.neighbour;
      if (other < 0 || other >= mesh.owned || other == cell) continue;
      double sum = 0;
      for (PetscInt row = space.offset(cell); row < space.offset(cell + 1); ++row) {
        const auto [columns, values] = matrix.near(row);
        auto k = std::ranges::lower_bound(columns, space.offset(other)) - columns.begin();
        for (; k < std::ssize(columns) && columns[k] < space.offset(other + 1); ++k)
          sum += std::abs(values[k]);
      }
      shares[cell].push_back({other, sum});
      total += sum;
    }
    for (CellShares& share : shares[cell]) share.taken = total > 0 ? share.taken / total : 0;
  }
  for (int cell = 0; cell < mesh.owned; ++cell) {
    for (CellShares& share : shares[cell])
      share.given = std::ranges::find(shares[share.neighbour], cell, &CellShares::neighbour)->taken;
  }
  return shares;
}

}  // namespace

std::vector<int> least_fill_order(const Space& space, const LocalRows& matrix) {
  std::vector<std::vector<CellShares>> shares = shares_of(space, matrix);
  const auto fill_of = [&](int cell) {
    double sum = 0;
    for (const CellShares& from : shares[cell]) {
      for (const CellShares& to : shares[cell])
        sum += from.neighbour != to.neighbour ? std::pow(from.taken * to.given, 2) : 0;
    }
    return std::pair(sum, cell);
  };
  std::vector<std::pair<double, int>> fills;
  for (int cell = 0; cell < std::ssize(shares); ++cell) fills.push_back(fill_of(cell));
  std::set waiting(fills.begin(), fills.end());
  std::vector<int> order;
  while (!waiting.empty()) {
    const int cell = order.emplace_back(waiting.extract(waiting.begin()).value().second);
    for (const CellShares& share : shares[cell]) {
      const int other = share.neighbour;
      std::erase_if(shares[other], [&](const CellShares& back) { return back.neighbour == cell; });
      waiting.erase(fills[other]);
      waiting.insert(fills[other] = fill_of(other));
    }
  }
  return order;
}

}  // namespace vmsdg
