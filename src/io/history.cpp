#include "io/history.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cmath>
#include <cstring>
#include <fstream>
#include <functional>
#include <set>
#include <sstream>
#include <utility>

#include "base/encoding.hpp"
#include "io/files/atomic_file.hpp"
#include "io/files/quoting.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// Those of one unknown.
void add_columns(const Report& report, bool with_totals,
                 const std::function<void(const std::string&, double)>& column) {
  column("integral", report.solution->integral);
  column("min", report.solution->min);
  column("max", report.solution->max);
  for (std::size_t i = 0; i < report.probes.size(); ++i)
    column(fmt::format("probe_{}", i), report.probes[i]);
  for (const GroupFlux& side : report.boundary_flux) column("flux_" + side.group, side.flux);
  for (const auto& [group, material, flux] : report.interior_flux)
    column(fmt::format("flux_{}_{}", group, material), flux);
  if (report.errors) {
    column("error_l2", report.errors->l2);
    column("error_h1", report.errors->h1);
    column("error_max", report.errors->max);
  }
  if (const auto& totals = report.totals; totals && with_totals) {
    column("totals_source", totals->source);
    column("totals_sink", totals->sink);
    column("totals_stored", totals->stored);
    column("totals_outflow", totals->outflow);
    column("totals_unmet", totals->unmet());
    for (const auto& [group, flux] : totals->boundary_flux) column("totals_flux_" + group, flux);
  }
}

}  // namespace

History::History(MPI_Comm comm, std::filesystem::path path, std::optional<double> resumed)
    : comm_(comm), path_(std::move(path)), resumed_(resumed) {}

History::~History() {
  if (file_ >= 0) close(file_);
}

std::array<std::string, 2> History::header_and_row(double time, double step, const Report& report,
                                                   bool with_totals) {
  std::set<std::string> names{"t"};
  std::string header = "t";
  std::string row = fmt::format("{}", time);
  const auto column = [&](const std::string& name, double value) {
    names.insert(name);
    header += "," + csv_field(name);
    row += fmt::format(",{}", value);
  };
  column("dt", step);
  if (report.unknowns.empty()) add_columns(report, with_totals, column);
  for (const Report& unknown : report.unknowns) {
    add_columns(unknown, with_totals, [&](const std::string& name, double value) {
      column(unknown.name + '_' + name, value);
    });
  }
  for (const auto& [name, value] : report.quantities) {
    if (names.contains(name)) {
      throw InputError(fmt::format(
          "-monitor_quantity {0}: the history has a column {0} of its own. Rename the quantity",
          name));
    }
    header += "," + csv_field(name);
    row += std::isfinite(value) ? fmt::format(",{}", value) : ",";
  }
  return {header + '\n', row + '\n'};
}

void History::add(double time, double step, const Report& report) {
  if (whole_ && time > kept_until_) waiting_ += header_and_row(time, step, report, has_totals_)[1];
}

void History::write_rows() {
  const std::string rows = std::exchange(waiting_, {});
  if (rows.empty()) return;
  std::string failure;
  if (rank_of(comm_) == 0) {
    const off_t end = lseek(file_, 0, SEEK_END);
    errno = ENOSPC;  // what a short write means
    if (write(file_, rows.data(), rows.size()) != std::ssize(rows)) failure = std::strerror(errno);
    if (!failure.empty() && end >= 0 && ftruncate(file_, end) != 0)
      failure += ", and its last row is cut";
  }
  broadcast(comm_, failure);
  if (!failure.empty()) whole_ = try_to_write([&] { throw WriteError(path_, failure); });
}

bool History::resumes(const std::string& header) const {
  std::string start(header.size(), ' ');
  if (rank_of(comm_) == 0 && resumed_) std::ifstream(path_).read(start.data(), std::ssize(start));
  return any_rank(comm_, start == header);
}

void History::begin(const Report& report) {
  has_totals_ = !resumes(header_and_row(0, 0, report, false)[0]);
  const std::string header = header_and_row(0, 0, report, has_totals_)[0];
  std::string rows;
  collectively(comm_, [&] {
    if (rank_of(comm_) == 0 && resumed_) rows = earlier_rows(header);
  });
  if (!rows.empty())
    kept_until_ = std::strtod(rows.c_str() + (rows.rfind('\n', rows.size() - 2) + 1), nullptr);
  kept_until_ = max_over(comm_, kept_until_);
  whole_ = try_to_write([&] { write_text(comm_, path_, header + rows); });
  if (whole_ && rank_of(comm_) == 0) file_ = open(path_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC);
}

/// The run that was stopped may have got further than its last saved time.
std::string History::earlier_rows(const std::string& header) const {
  std::error_code ignored;
  if (!is_regular_file(path_, ignored)) return "";
  std::istringstream table(file_bytes(path_));
  if (!table.str().empty() && !table.str().starts_with(header)) {
    throw InputError(
        fmt::format("-monitor_history: '{}' has other columns than this run's, so it cannot go on. "
                    "Name another file",
                    path_.string()));
  }
  table.ignore(std::ssize(header));
  std::string rows;
  for (std::string row;
       std::getline(table, row) && !table.eof() && std::strtod(row.c_str(), nullptr) <= *resumed_;)
    rows += row + '\n';
  return rows;
}

}  // namespace vmsdg
