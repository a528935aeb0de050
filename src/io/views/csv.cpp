#include <fmt/format.h>

#include <algorithm>
#include <limits>

#include "io/files/atomic_file.hpp"
#include "io/views/formats.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

// The rows are sorted, so that the file is the same on any number of ranks and a line's can be
// drawn as they come. A cell travels to its place as a record of numbers: its key, its count of
// points, the values that all its rows share, and then each point's own.

double sort_key(const Samples& samples, int cell) {
  const Mesh& mesh = *samples.mesh;
  if (mesh.dimension > 1) return static_cast<double>(mesh.cells[cell].number);
  return cell_centre(mesh, mesh.cells[cell])[0];
}

void add_record(const Samples& samples, int cell, std::vector<double>& records) {
  const std::int64_t first = samples.first_point[cell];
  const std::int64_t end = samples.first_point[cell + 1];
  records.push_back(sort_key(samples, cell));
  records.push_back(static_cast<double>(end - first));
  for (const auto& label : samples.cell_labels) {
    records.push_back(static_cast<double>(label.values[cell]));
  }
  for (const CellArray& array : samples.cell_arrays) records.push_back(array.values[cell]);
  for (std::int64_t point = first; point < end; ++point) {
    const double* position = &samples.positions[point * samples.coordinates];
    records.insert(records.end(), position, position + samples.coordinates);
    for (const auto& array : samples.point_arrays) records.push_back(array.values[point]);
    for (const auto& flux : samples.fluxes) {
      for (int i = 0; i < samples.coordinates; ++i) records.push_back(flux.values[3 * point + i]);
    }
  }
}

/// Gives each rank the records of an equal range of keys.
std::vector<std::vector<double>> deal_records(const Samples& samples) {
  const Mesh& mesh = *samples.mesh;
  double lowest = std::numeric_limits<double>::max();
  double highest = -lowest;
  for (int c = 0; c < mesh.owned; ++c) {
    lowest = std::min(lowest, sort_key(samples, c));
    highest = std::max(highest, sort_key(samples, c));
  }
  lowest = min_over(mesh.comm, lowest);
  const double range = max_over(mesh.comm, highest) - lowest;

  const int ranks = size_of(mesh.comm);
  std::vector<std::vector<double>> outgoing(ranks);
  for (int c = 0; c < mesh.owned; ++c) {
    const double place = range > 0 ? (sort_key(samples, c) - lowest) / range : 0;
    add_record(samples, c, outgoing[std::min(static_cast<int>(place * ranks), ranks - 1)]);
  }
  return vmsdg::exchange(mesh.comm, outgoing);
}

std::string csv_rows(const Samples& samples, const std::vector<std::vector<double>>& parcels) {
  const std::size_t shared = samples.cell_labels.size() + samples.cell_arrays.size();
  const std::size_t leading = samples.coordinates + samples.point_arrays.size();
  const std::size_t own = leading + samples.fluxes.size() * samples.coordinates;
  const auto points_of = [](const double* record) { return static_cast<std::size_t>(record[1]); };

  std::vector<const double*> records;
  for (const std::vector<double>& parcel : parcels) {
    for (std::size_t at = 0; at < parcel.size(); at += 2 + shared + own * points_of(&parcel[at])) {
      records.push_back(&parcel[at]);
    }
  }
  std::stable_sort(records.begin(), records.end(),
                   [](const double* a, const double* b) { return a[0] < b[0]; });

  std::string text;
  for (const double* record : records) {
    const double* value = record + 2;
    std::string ending;
    for (std::size_t i = 0; i < shared; ++i)
      ending += (i > 0 ? "," : "") + fmt::to_string(*value++);
    for (std::size_t point = 0; point < points_of(record); ++point) {
      for (std::size_t i = 0; i < leading; ++i)
        fmt::format_to(std::back_inserter(text), "{},", *value++);
      text += ending;
      for (std::size_t i = leading; i < own; ++i)
        fmt::format_to(std::back_inserter(text), ",{}", *value++);
      text += '\n';
    }
  }
  return text;
}

}  // namespace

void write_csv(const std::filesystem::path& path, const Samples& samples) {
  std::string header = std::string("x,y,z").substr(0, 2 * samples.coordinates - 1);
  for (const auto& array : samples.point_arrays) header += ',' + csv_field(array.name);
  for (const auto& label : samples.cell_labels) header += ',' + csv_field(label.name);
  for (const auto& array : samples.cell_arrays) header += ',' + csv_field(array.name);
  for (const auto& flux : samples.fluxes) {
    for (int i = 0; i < samples.coordinates; ++i)
      header += fmt::format(",{}_{}", flux.name, "xyz"[i]);
  }

  const std::vector<std::vector<double>> parcels = deal_records(samples);
  std::string rows;
  collectively(samples.mesh->comm, [&] { rows = csv_rows(samples, parcels); });
  write_text(samples.mesh->comm, path, header + '\n', rows);
}

}  // namespace vmsdg
