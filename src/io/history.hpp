#pragma once

#include <mpi.h>

#include <array>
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

  /// Writes the header for reports like this one. Refuses a resumed table that has other columns.
  void begin(const Report& report);
  /// Takes the report's solution, probes, fluxes, errors, totals and quantities, unless a resumed
  /// table has got this far. The columns of an unknown of a system start with its name, as `A_min`.
  void add(double time, double step, const Report& report);
  /// The rows that were added wait for one of these two.
  void write_rows();
  void drop_rows() { waiting_.clear(); }

  bool whole() const { return whole_; }

 private:
  static std::array<std::string, 2> header_and_row(double time, double step, const Report& report,
                                                   bool with_totals);
  /// Whether the run goes on in a table that has this header.
  bool resumes(const std::string& header) const;
  std::string earlier_rows(const std::string& header) const;

  MPI_Comm comm_;
  std::filesystem::path path_;
  std::optional<double> resumed_;
  std::string waiting_;
  double kept_until_ = -1;  ///< the last row of a resumed table
  bool has_totals_ = true;  ///< a table that an earlier release began goes on without them
  bool whole_ = true;       ///< no write has failed
  int file_ = -1;           ///< on rank 0
};

}  // namespace vmsdg
