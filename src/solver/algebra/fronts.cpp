#include "solver/algebra/fronts.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace vmsdg {
namespace {

using Entry = Fronts::Entry;

/// A front takes one more pivot if that stores few more zeros: so many, and this share of its size.
constexpr double free_zeros = 48;
constexpr double zero_share = 0.1;

/// Sorts the entries by `key_of` into `items`, and returns where each key starts.
template <class Item, class KeyOf, class ItemOf>
std::vector<std::size_t> sort_entries(const SparseRows& matrix,
                                      std::span<const std::int32_t> places, const KeyOf& key_of,
                                      const ItemOf& item_of, std::vector<Item>& items) {
  const auto for_each_entry = [&](const auto& visit) {
    for (PetscInt i = 0; i < std::ssize(places); ++i) {
      for (PetscInt k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
        if (matrix.symmetric && matrix.columns[k] > i) continue;
        Entry entry{places[i], places[matrix.columns[k]], matrix.values[k]};
        if (matrix.symmetric && entry.row < entry.column) std::swap(entry.row, entry.column);
        visit(entry);
      }
    }
  };
  std::vector<std::size_t> starts(places.size() + 2);
  for_each_entry([&](const Entry& entry) { ++starts[key_of(entry) + 2]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  items.resize(starts.back());
  for_each_entry([&](const Entry& entry) { items[starts[key_of(entry) + 1]++] = item_of(entry); });
  starts.pop_back();
  return starts;
}

std::int32_t earlier_of(const Entry& entry) { return std::min(entry.row, entry.column); }
std::int32_t later_of(const Entry& entry) { return std::max(entry.row, entry.column); }

/// Liu's algorithm. Roots get the number of unknowns for a parent.
std::vector<std::int32_t> elimination_tree(const SparseRows& matrix,
                                           std::span<const std::int32_t> places) {
  const auto size = static_cast<std::int32_t>(places.size());
  std::vector<std::int32_t> earlier;
  const auto starts = sort_entries(matrix, places, later_of, earlier_of, earlier);
  std::vector<std::int32_t> parents(size, size);
  std::vector<std::int32_t> ancestors(size, size);
  for (std::int32_t j = 0; j < size; ++j) {
    for (std::size_t k = starts[j]; k < starts[j + 1]; ++k) {
      for (std::int32_t i = earlier[k]; i < j;) {
        if (ancestors[i] == size) parents[i] = j;
        i = std::exchange(ancestors[i], j);
      }
    }
  }
  return parents;
}

/// New places, in which each subtree is a run that ends with its root.
std::vector<std::int32_t> postorder(std::span<const std::int32_t> parents) {
  const auto size = static_cast<std::int32_t>(parents.size());
  std::vector<std::int32_t> sizes(size + 1, 1);
  for (std::int32_t j = 0; j < size; ++j) sizes[parents[j]] += sizes[j];
  std::vector<std::int32_t> places(size);
  std::vector<std::int32_t> ends(size + 1, size);  // of the room that is left for children
  for (std::int32_t j = size; j-- > 0;) {
    ends[j] = places[j] = ends[parents[j]] - 1;
    ends[parents[j]] -= sizes[j];
  }
  return places;
}

}  // namespace

Fronts::Fronts(const SparseRows& matrix, std::span<const PetscInt> order) : places(order.size()) {
  const auto size = static_cast<std::int32_t>(order.size());
  for (std::int32_t j = 0; j < size; ++j) places[order[j]] = j;
  const std::vector<std::int32_t> parents = elimination_tree(matrix, places);
  const std::vector<std::int32_t> moved = postorder(parents);
  std::vector<std::int32_t> children(size);
  for (const std::int32_t parent : parents) {
    if (parent < size) ++children[moved[parent]];
  }
  for (std::int32_t& place : places) place = moved[place];
  entry_starts = sort_entries(matrix, places, earlier_of, std::identity(), entries);

  std::vector<std::size_t> untaken;             // of the finished fronts
  std::vector<std::int32_t> rows, more;         // of the open front with its pivots, and new ones
  std::vector<std::int32_t> holders(size, -1);  // the first pivot of the latest front with a row
  Front open{};
  double zeros = 0;
  const auto close = [&](std::int32_t next) {
    std::erase_if(rows, [&](std::int32_t row) { return row < next; });
    std::ranges::sort(rows);
    open.first_row = later_rows.size();
    open.rows = rows.size();
    later_rows.insert(later_rows.end(), rows.begin(), rows.end());
    if (!rows.empty()) untaken.push_back(all.size());
    all.push_back(std::exchange(open, {.first = next}));
    zeros = 0;
  };
  for (std::int32_t j = 0; j < size; ++j) {
    // The open front is that of j's last child, if it has any.
    const std::int32_t siblings = std::max(children[j] - 1, 0);
    const auto add_row = [&](std::int32_t row) {
      if (std::exchange(holders[row], open.first) != open.first) more.push_back(row);
    };
    if (j > 0 && children[j] == 0) {
      close(j);
      rows.clear();
    }
    more.clear();
    add_row(j);
    for (std::size_t k = entry_starts[j]; k < entry_starts[j + 1]; ++k)
      add_row(later_of(entries[k]));
    for (std::int32_t k = 0; k < siblings; ++k, untaken.pop_back())
      std::ranges::for_each(rows_of(all[untaken.back()]), add_row);
    zeros += static_cast<double>(more.size()) * open.pivots;
    if (zeros > free_zeros + zero_share * static_cast<double>(rows.size()) * open.pivots) {
      close(j);
      untaken.pop_back();
      open.children = 1;
      for (const auto* part : {&rows, &more}) {
        for (const std::int32_t row : *part) holders[row] = j;
      }
    }
    rows.insert(rows.end(), more.begin(), more.end());
    open.children += siblings;
    ++open.pivots;
  }
  if (size > 0) close(size);
}

}  // namespace vmsdg
