#pragma once

#include <algorithm>
#include <span>

#include "mesh/transfer.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

/// Links each of a rank's items to a target on any rank. Both have `width` entries apiece.
/// Collective throughout.
class CellLinks {
 public:
  CellLinks() = default;
  /// This rank has so many `targets`.
  CellLinks(MPI_Comm comm, std::size_t targets, std::span<const Owner> owners)
      : comm_(comm), item_count_(owners.size()), target_count_(targets), items_(size_of(comm)) {
    CellsByRank wanted(items_.size());
    for (std::int32_t item = 0; item < std::ssize(owners); ++item) {
      items_[owners[item].rank].push_back(item);
      wanted[owners[item].rank].push_back(owners[item].cell);
    }
    targets_ = vmsdg::exchange(comm, wanted);
  }

  /// By item, what its target has.
  template <class T>
  std::vector<T> fetch(const std::vector<T>& by_target, std::size_t width = 1) const {
    std::vector<T> by_item(item_count_ * width);
    send(by_target.data(), targets_, by_item.data(), items_, width,
         [](const T& sent, T& entry) { entry = sent; });
    return by_item;
  }

  /// By target, the sum over its items.
  std::vector<double> sum(std::span<const double> by_item, std::size_t width = 1) const {
    std::vector<double> by_target(target_count_ * width);
    send(by_item.data(), items_, by_target.data(), targets_, width,
         [](double sent, double& entry) { entry += sent; });
    return by_target;
  }

 private:
  template <class T, class Take>
  void send(const T* source, const CellsByRank& from, T* result, const CellsByRank& to,
            std::size_t width, const Take& take) const {
    const std::size_t own = rank_of(comm_);
    std::vector<std::vector<T>> sent(from.size());
    for (std::size_t r = 0; r < from.size(); ++r) {
      if (r == own) continue;
      for (const std::int32_t place : from[r])
        sent[r].insert(sent[r].end(), source + width * place, source + width * (place + 1));
    }
    sent = vmsdg::exchange(comm_, sent);
    for (std::size_t r = 0; r < to.size(); ++r) {
      for (std::size_t i = 0; i < to[r].size(); ++i) {
        const T* entries = r == own ? source + width * from[r][i] : &sent[r][width * i];
        for (std::size_t k = 0; k < width; ++k) take(entries[k], result[width * to[r][i] + k]);
      }
    }
  }

  MPI_Comm comm_ = MPI_COMM_NULL;
  std::size_t item_count_ = 0, target_count_ = 0;
  CellsByRank items_, targets_;  ///< by the rank at the link's other end
};

}  // namespace vmsdg
