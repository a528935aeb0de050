#pragma once

#include <filesystem>
#include <string>

#include "monitors/fine_scales.hpp"

namespace vmsdg {

/// The rows of -monitor_faces and -monitor_cells. What does not apply to a row is left empty.
class FineScaleTables {
 public:
  FineScaleTables(const Mesh& mesh, int degree, bool measured, const CellSelection& selection);

  void add(const CellScales& cell);
  void write_faces(const std::filesystem::path& path) const;  ///< collective
  void write_cells(const std::filesystem::path& path) const;  ///< collective

 private:
  const Mesh* mesh_;
  int degree_;
  bool measured_;
  std::vector<int> selected_;  ///< of owned and ghost cells
  std::string faces_, cells_;
};

}  // namespace vmsdg
