#include "io/saved/saved_series.hpp"

#include <fmt/format.h>

#include <bit>

#include "base/words.hpp"
#include "io/saved/saved_fields.hpp"
#include "io/saved/saved_unknowns.hpp"
#include "io/saved/series_index.hpp"
#include "mesh/fields/field_series.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// In any order of the cells: a restart writes its first frame again, in its own.
std::uint64_t checksum_of_solution(std::span<const double> coefficients) {
  std::uint64_t sum = 0;
  for (const double value : coefficients) {
    const std::uint64_t bits = std::bit_cast<std::uint64_t>(value) * 0x9E3779B97F4A7C15U;
    sum += bits ^ bits >> 32U;
  }
  return sum;
}

/// Reads one array of the frames of an index.
class FrameReader {
 public:
  FrameReader(std::filesystem::path xdmf, std::vector<IndexedFrame> frames, std::string array)
      : xdmf_(std::move(xdmf)), frames_(std::move(frames)), array_(std::move(array)) {
    for (std::size_t k = 0; k < frames_.size(); ++k)
      checksums_.push_back(tables_of(k, false).checksum);
  }

  const std::vector<std::int64_t>& checksums() const { return checksums_; }

  FieldData read(std::size_t k) {
    Tables tables = tables_of(k, true);
    if (tables.checksum != checksums_[k]) refuse(k, "has changed during this run");
    if (unknowns_ > 0 && tables.coefficients.size() == unknowns_ && tables.geometry == geometry_) {
      FieldData frame = cells_;
      frame.blocks[0].values = std::move(tables.coefficients);
      return frame;
    }
    FieldData frame = saved_array(frames_[k].file, array_);
    if (components_ != 0 && (frame.components != components_ || frame.raster))
      refuse(k, "is of another run");
    components_ = frame.components;
    // Then the next frame on these cells needs only its coefficients.
    if (!tables.coefficients.empty() && frame.blocks.size() == 1) {
      geometry_ = std::move(tables.geometry);
      unknowns_ = tables.coefficients.size();
      cells_ = frame;
      cells_.blocks[0].values = std::vector<double>();
    }
    return frame;
  }

 private:
  struct Tables {
    std::int64_t checksum = 0;         ///< of all unknowns
    std::vector<double> coefficients;  ///< of the array, if that is an unknown
    std::vector<double> geometry;
  };

  [[noreturn]] void refuse(std::size_t k, const std::string& cause) const {
    throw InputError(
        fmt::format("-pde_field: '{}', the frame of {} at t = {:.9g}, {}. Restore it, or write the "
                    "series again",
                    frames_[k].file.string(), xdmf_.string(), frames_[k].time.value_or(0), cause));
  }

  Tables tables_of(std::size_t k, bool with_geometry) const {
    std::error_code ignored;
    if (!is_regular_file(frames_[k].file, ignored)) refuse(k, "is missing");
    try {
      Hdf5Reader file(frames_[k].file);
      Tables tables;
      const std::vector<UnknownInFile> places = unknowns_in(file);
      std::uint64_t sum = 0;
      for (std::size_t i = 0; i < places.size(); ++i) {
        const std::string table = places[i].group + "/coefficients";
        std::vector<double> values = file.read<double>(table);
        require_valid(all_finite(values), table);
        sum += (2 * i + 1) * checksum_of_solution(values);
        if (array_.empty() ? places.size() == 1 : array_ == array_name(places[i].name, "u"))
          tables.coefficients = std::move(values);
      }
      tables.checksum = static_cast<std::int64_t>(sum);
      if (!with_geometry) return tables;
      tables.geometry = file.read<double>("/mesh/nodes", file.extent("/mesh/nodes").second);
      std::ranges::copy(file.read<double>("/mesh/frame", 3), std::back_inserter(tables.geometry));
      return tables;
    } catch (const Damage& damage) {
      refuse(k, fmt::format("is damaged: {}", damage.what()));
    }
  }

  std::filesystem::path xdmf_;
  std::vector<IndexedFrame> frames_;
  std::string array_;
  std::vector<std::int64_t> checksums_;
  int components_ = 0;
  // Of the last frame that was read whole.
  FieldData cells_;  ///< without values
  std::vector<double> geometry_;
  std::size_t unknowns_ = 0;
};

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
          "has changed or gone since. Restore the series, or start a new run",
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
    frame.file = from_root(frame.file);
  }
  const auto reader = std::make_shared<FrameReader>(xdmf, std::move(frames), array);
  FieldData first = reader->read(0);
  if (first.raster) return first;  // a field of that run, which does not vary
  series->checksums = reader->checksums();
  series->read = [reader](std::size_t k) { return reader->read(k); };
  return {.origin = fmt::format("the array {} of {}", in_quotes(array.empty() ? "u" : array),
                                xdmf.string()),
          .components = first.components,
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
