#pragma once

#include <mpi.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include "io/files/atomic_file.hpp"

namespace vmsdg {

enum class Entry { uint8, int32, int64, float64, text };

template <class T>
constexpr Entry entry_of() {
  if constexpr (std::is_same_v<T, std::uint8_t>) return Entry::uint8;
  if constexpr (std::is_same_v<T, std::int32_t>) return Entry::int32;
  if constexpr (std::is_same_v<T, std::int64_t>) return Entry::int64;
  return Entry::float64;
}

/// Gathers tables, to which every rank adds its rows in turn, and writes them as HDF5 datasets
/// with a checksum each. Collective throughout; all but the rows must be the same on all ranks.
class Hdf5Writer {
 public:
  using Attribute = std::variant<std::int64_t, double, std::string>;
  struct Table {
    std::string name;
    Entry entry = Entry::float64;
    std::size_t entry_size = 0;
    std::int64_t width = 0;  ///< 0 for a list, which has one entry a row and no second dimension
    std::int64_t rows = 0;
    std::int64_t own_rows = 0;
    std::int64_t first_row = 0;
    const void* data = nullptr;
    std::shared_ptr<const void> storage{};
  };

  explicit Hdf5Writer(MPI_Comm comm) : comm_(comm) {}

  /// `values` must live until write().
  template <class T>
  Table add_view(const std::string& name, const T* values, std::size_t count, int width = 0) {
    return add_table({name, entry_of<T>(), sizeof(T), width}, values, count, nullptr);
  }
  template <class T>
  Table add(const std::string& name, std::vector<T> values, int width = 0) {
    const auto kept = std::make_shared<std::vector<T>>(std::move(values));
    return add_table({name, entry_of<T>(), sizeof(T), width}, kept->data(), kept->size(), kept);
  }
  /// Takes rank 0's values only.
  template <class T>
  void add_once(const std::string& name, const std::vector<T>& values, int width = 0) {
    add(name, is_first_rank() ? values : std::vector<T>(), width);
  }
  void add_once(const std::string& name, const std::vector<std::string>& texts, int width = 0);
  void set(const std::string& object, const std::string& name, const Attribute& value) {
    attributes_[object][name] = value;
  }

  /// Fills the draft of `file`.
  void write(AtomicFile& file) const;

 private:
  bool is_first_rank() const;
  Table add_table(Table table, const void* data, std::size_t count,
                  std::shared_ptr<const void> storage);

  MPI_Comm comm_;
  std::vector<Table> tables_;
  std::map<std::string, std::map<std::string, Attribute>> attributes_;
};

/// What is wrong with a file, in words that follow "is damaged:".
struct Damage : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void require_valid(bool valid, std::string_view table) {
  if (!valid) throw Damage(std::string(table) + " holds an impossible value");
}

inline bool all_finite(const std::vector<double>& values) {
  return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
}

/// Reads what an Hdf5Writer wrote, trusting nothing. Does not communicate, and throws Damage.
class Hdf5Reader {
 public:
  /// A table's checksum as the file has it, and that of the rows which were read.
  struct Checksum {
    std::uint64_t stored = 0;
    std::uint64_t found = 0;
  };

  explicit Hdf5Reader(const std::filesystem::path& path);
  ~Hdf5Reader();

  static bool is_hdf5(const std::filesystem::path& path);
  bool has(const std::string& object) const;
  bool has(const std::string& object, const std::string& attribute) const;
  std::int64_t integer(const std::string& object, const std::string& attribute) const;
  double real(const std::string& object, const std::string& attribute) const;
  std::string text(const std::string& object, const std::string& attribute) const;

  /// The rows of a table, and the entries of each.
  std::pair<std::int64_t, std::int64_t> extent(const std::string& name) const;

  /// The layout of each table of numbers in a group, without its rows.
  std::vector<Hdf5Writer::Table> tables(const std::string& group) const;

  /// Some rows of a table that must have `rows` of `width` entries. The caller sums the parts of
  /// checksums() over the ranks.
  template <class T>
  std::vector<T> read_part(const std::string& name, std::int64_t rows, std::int64_t width,
                           std::int64_t first, std::int64_t count) {
    require_extent(name, rows, width);
    std::vector<T> values(count * width);
    checksums_[name] = read_rows(name, entry_of<T>(), sizeof(T), first, count, values.data());
    return values;
  }
  /// A whole table, with its checksum verified.
  template <class T>
  std::vector<T> read(const std::string& name, std::int64_t width = 1) {
    const std::int64_t rows = extent(name).first;
    std::vector<T> values = read_part<T>(name, rows, width, 0, rows);
    verify(name, checksums_.extract(name).mapped());
    return values;
  }
  std::vector<std::string> read_texts(const std::string& name, std::int64_t width = 1) const;

  const std::map<std::string, Checksum>& checksums() const { return checksums_; }
  static void verify(const std::string& name, const Checksum& checksum);

 private:
  struct File;
  void require_extent(const std::string& name, std::int64_t rows, std::int64_t width) const;
  Checksum read_rows(const std::string& name, Entry entry, std::size_t entry_size,
                     std::int64_t first, std::int64_t count, void* data) const;

  std::unique_ptr<File> file_;
  std::map<std::string, Checksum> checksums_;
};

}  // namespace vmsdg
