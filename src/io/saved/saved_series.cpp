#include "io/saved/saved_series.hpp"

#include <fmt/format.h>

#include <bit>

#include "base/words.hpp"
#include "io/saved/saved_fields.hpp"
#include "io/saved/series_index.hpp"
#include "mesh/fields/field_series.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// Of its solution, in any order of the cells: a restart writes its first frame again, in its own.
std::int64_t frame_checksum(const std::filesystem::path& xdmf, const IndexedFrame& frame) {
  const auto refuse = [&](const std::string& cause) {
    return InputError(
        fmt::format("-pde_field: '{}', the frame of {} at t = {:.9g}, {}. Restore it, or write the "
                    "series again",
                    frame.file.string(), xdmf.string(), frame.time.value_or(0), cause));
  };
  std::error_code ignored;
  if (!is_regular_file(frame.file, ignored)) throw refuse("is missing");
  try {
    Hdf5Reader file(frame.file);
    std::uint64_t sum = 0;
    for (const double value : file.read<double>("/solution/coefficients")) {
      const std::uint64_t bits = std::bit_cast<std::uint64_t>(value) * 0x9E3779B97F4A7C15U;
      sum += bits ^ bits >> 32U;
    }
    return static_cast<std::int64_t>(sum);
  } catch (const Damage& damage) {
    throw refuse(fmt::format("is damaged: {}", damage.what()));
  }
}

std::filesystem::path from_root(const std::filesystem::path& path) {
  std::error_code ignored;
  const std::filesystem::path whole = absolute(path, ignored);
  return weakly_canonical(whole.parent_path(), ignored) / whole.filename();
}

/// The time of the first frame that is no longer as it was.
std::optional<double> first_change(const FieldSeries& saved, const FieldSeries* now) {
  for (std::size_t k = 0; k < saved.times.size(); ++k) {
    if (now == nullptr || k >= now->times.size() || now->times[k] != saved.times[k] ||
        now->checksums[k] != saved.checksums[k])
      return saved.times[k];
  }
  return std::nullopt;
}

FieldData reopen(const std::string& name, const FieldSeries& saved,
                 const std::filesystem::path& path) {
  std::string fault;
  // The two may have moved together.
  const auto beside = (from_root(path).parent_path() / saved.relative_index).lexically_normal();
  for (const std::filesystem::path& xdmf : {saved.index, beside}) {
    std::error_code ignored;
    if (!is_regular_file(xdmf, ignored)) continue;
    try {
      FieldData field = indexed_array(xdmf, saved.array);
      const auto time = first_change(saved, field.series.get());
      if (!time) return field;
      fault = fmt::format(
          "-pde_field: the run of '{}' takes {} from the series '{}', whose frame at t = {:.9g} "
          "has "
          "changed or gone since. Restore the series, or start a new run",
          path.string(), name, xdmf.string(), *time);
    } catch (const InputError& error) {
      fault = error.what();
    }
  }
  if (!fault.empty()) throw InputError(fault);
  throw InputError(fmt::format(
      "-pde_field: the run of '{}' takes {} from the series '{}', which is missing. A saved run "
      "does not hold a series, so put it back there, or at '{}' from the run's folder",
      path.string(), name, saved.index.string(), saved.relative_index.string()));
}

}  // namespace

FieldData indexed_array(const std::filesystem::path& xdmf, const std::string& array) {
  std::vector<IndexedFrame> frames = read_series_index(xdmf);
  if (!frames[0].time) return saved_array(frames[0].file, array);
  const auto series = std::make_shared<FieldSeries>(FieldSeries{from_root(xdmf), array, {}, {}});
  for (IndexedFrame& frame : frames) {
    series->times.push_back(frame.time.value());
    series->checksums.push_back(frame_checksum(xdmf, frame));
    frame.file = from_root(frame.file);
  }
  const int components = saved_array(frames[0].file, array).components;
  series->read = [=, checksums = series->checksums](std::size_t k) {
    const bool same = frame_checksum(xdmf, frames[k]) == checksums[k];
    FieldData frame = saved_array(frames[k].file, array);
    if (same && frame.components == components) return frame;
    throw InputError(fmt::format("-pde_field: the frame '{}' of {} {}. Write the series again",
                                 frames[k].file.string(), xdmf.string(),
                                 same ? "is of another run" : "has changed during this run"));
  };
  return {.origin = fmt::format("the array {} of {}", in_quotes(array.empty() ? "u" : array),
                                xdmf.string()),
          .components = components,
          .series = series};
}

void save_series(Hdf5Writer& file, const std::filesystem::path& path, const std::string& group,
                 const FieldSeries& series) {
  const auto relative = series.index.lexically_relative(from_root(path).parent_path());
  file.add_once(group + "/series",
                std::vector{series.index.string(), relative.string(), series.array});
  file.add_once(group + "/times", series.times);
  file.add_once(group + "/checksums", series.checksums);
}

FieldSeries read_saved_series(Hdf5Reader& file, const std::string& group) {
  const std::vector<std::string> words = file.read_texts(group + "/series");
  require_valid(words.size() == 3, group);
  FieldSeries series{words[0], words[2], file.read<double>(group + "/times"),
                     file.read<std::int64_t>(group + "/checksums"), words[1]};
  require_valid(!series.times.empty() && series.times.size() == series.checksums.size(), group);
  return series;
}

Fields reopen_series(MPI_Comm comm, Fields fields, const std::filesystem::path& path) {
  collectively(comm, [&] {
    for (auto& [name, field] : fields) {
      if (field->series) field = std::make_shared<FieldData>(reopen(name, *field->series, path));
    }
  });
  return fields;
}

}  // namespace vmsdg
