#pragma once

#include <mpi.h>

#include <filesystem>
#include <optional>
#include <string>

#include "io/report.hpp"

namespace vmsdg {

/// The table of -monitor_history. It grows by whole rows, so it can be read at any moment.
/// Collective throughout.
class History {
 public:
  /// After a restart at `resumed`, an earlier table keeps its rows up to that time.
  History(MPI_Comm comm, std::filesystem::path path, std::optional<double> resumed);
  History(const History&) = delete;
  History& operator=(const History&) = delete;
  ~History();

  /// Takes the report's solution, probes, fluxes, errors and totals. The first row brings the
  /// header, and refuses a resumed table that has other columns.
  void add(double time, double step, const Report& report);

  bool whole() const { return whole_; }

 private:
  /// Whether the run goes on in a table that has this header.
  bool resumes(const std::string& header) const;
  void begin(const std::string& header, const std::string& row);
  std::string earlier_rows(const std::string& header) const;

  MPI_Comm comm_;
  std::filesystem::path path_;
  std::optional<double> resumed_;
  bool begun_ = false;
  bool has_totals_ = true;  ///< a table that an earlier release began goes on without them
  bool whole_ = true;       ///< no write has failed
  int file_ = -1;           ///< on rank 0
};

}  // namespace vmsdg
