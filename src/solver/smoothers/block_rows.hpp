#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include "base/prefetch.hpp"
#include "matrix_free/small_matrix.hpp"

namespace vmsdg {

/// A sparse matrix of dense blocks, in one stream of memory. Each block has a scale of its own, so
/// that single precision has no limit of range. The products are in double precision.
template <class Real>
class BlockRows {
 public:
  /// Spares the copies of growing. What stays unused is never touched.
  void reserve(std::size_t rows, std::size_t blocks, std::size_t entries) {
    starts_.reserve(rows + 1);
    blocks_.reserve(blocks);
    entries_.reserve(entries + small_padding);
  }

  /// Adds a block to the row in the making, whose columns are those of x from `first` on. Returns
  /// its entries, which are zero, and may move with the next block.
  Real* add_zeros(int rows, int columns, std::size_t first, double scale = 1) {
    const std::size_t offset = entries_.size() - small_padding;
    entries_.resize(entries_.size() + static_cast<std::size_t>(rows) * columns);
    blocks_.push_back({offset, scale, static_cast<std::uint32_t>(first), columns});
    return &entries_[offset];
  }

  /// The same for the block −`entries`.
  void add_negative(const double* entries, int rows, int columns, std::size_t first) {
    const std::size_t count = static_cast<std::size_t>(rows) * columns;
    double largest = std::numeric_limits<double>::min();
#pragma omp simd reduction(max : largest)
    for (std::size_t i = 0; i < count; ++i) largest = std::max(largest, std::abs(entries[i]));
    convert(entries, count, 1 / largest, add_zeros(rows, columns, first, -largest));
  }

  double size() const { return static_cast<double>(entries_.size() - small_padding); }
  Real* first_block(std::size_t row) { return &entries_[blocks_[starts_[row]].offset]; }

  void end_row() {
    starts_.push_back(static_cast<std::uint32_t>(blocks_.size()));
    mean_row_ = static_cast<std::ptrdiff_t>(entries_.size() / (starts_.size() - 1));
  }

  /// Adds the product of a row of blocks, each with `rows` rows, and x to the sums of the panel
  /// from `first` on. Meanwhile it asks for the entries about so many rows `ahead`.
  template <int Packs>
  [[gnu::always_inline]] void add_product(std::size_t row, int rows, int first, const double* x,
                                          std::ptrdiff_t ahead, Simd<double>* sums) const {
    for (std::uint32_t b = starts_[row]; b < starts_[row + 1]; ++b) {
      const Block& block = blocks_[b];
      const Real* column = &entries_[block.offset + first];
      Simd<double> products[Packs] = {};
      for (int j = 0; j < block.columns; ++j, column += rows) {
        const auto wanted =
            reinterpret_cast<std::uintptr_t>(column) + ahead * mean_row_ * sizeof(Real);
#pragma GCC unroll 8
        for (std::size_t i = 0; i < Packs * lanes<double> * sizeof(Real); i += cache_line)
          __builtin_prefetch(reinterpret_cast<const void*>(wanted + i));  // NOLINT(*-int-to-ptr)
#pragma GCC unroll 8
        for (int i = 0; i < Packs; ++i)
          products[i] += load_as_doubles(column + i * lanes<double>) * x[block.first + j];
      }
#pragma GCC unroll 8
      for (int i = 0; i < Packs; ++i) sums[i] += block.scale * products[i];
    }
  }

 private:
  struct Block {
    std::size_t offset;  ///< of its entries, by columns
    double scale;
    std::uint32_t first;
    int columns;
  };

  std::vector<std::uint32_t> starts_{0};
  std::vector<Block> blocks_;
  std::vector<Real> entries_ = std::vector<Real>(small_padding);
  std::ptrdiff_t mean_row_ = 0;  ///< in entries
};

}  // namespace vmsdg
