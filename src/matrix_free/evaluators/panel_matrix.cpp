#include "matrix_free/evaluators/panel_matrix.hpp"

#include <algorithm>
#include <map>

namespace vmsdg {

template <class Real>
template <std::size_t Rows, bool Add>
void PanelMatrix<Real>::multiply(const Panel& panel, const Pack* in, Pack* out) {
  const int* rows = panel.rows.data();
  const Real* entry = panel.entries.data();
  Pack sums[Rows];
#pragma GCC unroll 20
  for (std::size_t r = 0; r < Rows; ++r) sums[r] = Add ? out[rows[r]] : Pack{};
  for (const int column : panel.columns) {
    const Pack x = in[column];
#pragma GCC unroll 20
    for (std::size_t r = 0; r < Rows; ++r) sums[r] += entry[r] * x;
    entry += Rows;
  }
#pragma GCC unroll 20
  for (std::size_t r = 0; r < Rows; ++r) out[rows[r]] = sums[r];
}

template <class Real>
template <std::size_t... Index>
auto PanelMatrix<Real>::kernel_for(std::size_t rows, bool add,
                                   std::index_sequence<Index...> /*sizes*/) -> Kernel {
  constexpr Kernel adding[] = {multiply<Index + 1, true>...};
  constexpr Kernel setting[] = {multiply<Index + 1, false>...};
  return add ? adding[rows - 1] : setting[rows - 1];
}

template <class Real>
PanelMatrix<Real>::PanelMatrix(const Matrix& matrix, bool add, int first_row, int first_column,
                               std::span<const int> kinds) {
  const double negligible = 1e-14 * matrix.cwiseAbs().maxCoeff();
  const auto used = (matrix.array().abs() > negligible).eval();
  const auto append_panels = [&](std::span<const int> group, std::vector<Panel>& panels) {
    while (!group.empty()) {
      const std::size_t left = (group.size() + max_rows - 1) / max_rows;
      const auto taken = group.first((group.size() + left - 1) / left);
      group = group.subspan(taken.size());
      Panel& panel = panels.emplace_back();
      panel.kernel = kernel_for(taken.size(), add, std::make_index_sequence<max_rows>());
      for (const int row : taken) panel.rows.push_back(first_row + row);
      for (int column = 0; column < matrix.cols(); ++column) {
        if (std::ranges::none_of(taken, [&](int row) { return used(row, column); })) continue;
        panel.columns.push_back(first_column + column);
        for (const int row : taken) panel.entries.push_back(static_cast<Real>(matrix(row, column)));
      }
    }
  };

  std::map<int, std::vector<int>> rows_by_kind;
  for (int row = 0; row < matrix.rows(); ++row)
    rows_by_kind[kinds.empty() ? 0 : kinds[row]].push_back(row);
  for (auto& [kind, rows] : rows_by_kind) {
    const auto length = [&](int row) { return used.row(row).count(); };
    const auto longest = length(std::ranges::max(rows, {}, length));
    const auto dense = std::ranges::stable_partition(
        rows, [&](int row) { return 4 * length(row) <= 3 * longest; });
    std::vector<Panel> together;
    std::vector<Panel> apart;
    append_panels(rows, together);
    append_panels({rows.begin(), dense.begin()}, apart);
    append_panels(dense, apart);
    const auto& quicker = cycles_of(apart) < cycles_of(together) ? apart : together;
    panels_.insert(panels_.end(), quicker.begin(), quicker.end());
  }
}

/// Two multiply-adds start in a cycle, but a thin panel waits for its own sums.
template <class Real>
std::size_t PanelMatrix<Real>::cycles_of(const std::vector<Panel>& panels) {
  constexpr std::size_t call = 16;
  std::size_t cycles = 0;
  for (const Panel& panel : panels)
    cycles += call + panel.columns.size() * std::max<std::size_t>(panel.rows.size(), 6) / 2;
  return cycles;
}

template <class Real>
double PanelMatrix<Real>::operations() const {
  double count = 0;
  for (const Panel& panel : panels_) count += static_cast<double>(panel.entries.size());
  return count;
}

template class PanelMatrix<float>;
template class PanelMatrix<double>;

}  // namespace vmsdg
