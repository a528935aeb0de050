#include "io/files/hdf5_file.hpp"

#include <fmt/format.h>
#include <hdf5.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "petsc/parallel.hpp"

namespace vmsdg {

/// Owns an HDF5 identifier of any kind. One that failed to open is negative, and makes every call
/// that gets it fail in turn, so a chain of calls needs one check at its end.
class Hdf5Id {
 public:
  explicit Hdf5Id(hid_t id) : id_(id) {}
  Hdf5Id(Hdf5Id&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  ~Hdf5Id() { close(); }
  operator hid_t() const { return id_; }  // NOLINT(google-explicit-constructor)
  bool close() { return id_ >= 0 && H5Idec_ref(std::exchange(id_, -1)) >= 0; }

 private:
  hid_t id_;
};

/// Keeps HDF5 from printing its error stack.
class QuietHdf5 {
 public:
  QuietHdf5() {
    H5Eget_auto2(H5E_DEFAULT, &printer_, &context_);
    silence();
    // HDF5 cannot free all that it read of a damaged file, and complains of that at exit. This
    // handler runs before its own.
    [[maybe_unused]] static const int registered = std::atexit(silence);
  }
  QuietHdf5(const QuietHdf5&) = delete;
  ~QuietHdf5() { H5Eset_auto2(H5E_DEFAULT, printer_, context_); }

 private:
  static void silence() { H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr); }

  H5E_auto2_t printer_ = nullptr;
  void* context_ = nullptr;
};

namespace {

Hdf5Id type_of(Entry entry, std::size_t size) {
  if (entry != Entry::text) {
    const std::array numbers{H5T_NATIVE_UINT8, H5T_NATIVE_INT32, H5T_NATIVE_INT64,
                             H5T_NATIVE_DOUBLE};
    return Hdf5Id(H5Tcopy(numbers[static_cast<int>(entry)]));
  }
  Hdf5Id type(H5Tcopy(H5T_C_S1));
  H5Tset_size(type, size);
  H5Tset_strpad(type, H5T_STR_NULLPAD);
  H5Tset_cset(type, H5T_CSET_UTF8);
  return type;
}

Hdf5Id file_access() {
  Hdf5Id access(H5Pcreate(H5P_FILE_ACCESS));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
  // Nobody changes a file once it has its name, and many clusters' file systems have no locks.
  H5Pset_file_locking(access, false, true);
#endif
  return access;
}

template <class Word>
std::uint64_t checksum_words(const void* data, std::uint64_t first, std::size_t count) {
  constexpr std::uint64_t golden = 0x9E3779B97F4A7C15;
  std::uint64_t sum = 0;
  for (std::size_t i = 0; i < count; ++i) {
    Word word = 0;
    std::memcpy(&word, static_cast<const char*>(data) + i * sizeof(Word), sizeof(Word));
    std::uint64_t mixed = word + (first + i + 1) * golden;
    mixed = (mixed ^ (mixed >> 32U)) * golden;
    sum += mixed ^ (mixed >> 32U);
  }
  return sum;
}

/// A sum over entries that each depend on their place, so any ranks can share it in any way.
std::uint64_t checksum_of(Entry entry, std::size_t size, const void* data, std::uint64_t first,
                          std::size_t count) {
  if (entry == Entry::text || size == 1) {
    return checksum_words<std::uint8_t>(data, first * size, count * size);
  }
  if (size == 4) return checksum_words<std::uint32_t>(data, first, count);
  return checksum_words<std::uint64_t>(data, first, count);
}

/// The selections, in the file and in memory, of some rows of a dataset.
std::pair<Hdf5Id, Hdf5Id> select_rows(hid_t dataset, hsize_t first, hsize_t count) {
  Hdf5Id in_file(H5Dget_space(dataset));
  std::array<hsize_t, H5S_MAX_RANK> extent{};
  const int dimensions = H5Sget_simple_extent_dims(in_file, extent.data(), nullptr);
  extent[0] = count;
  const std::array<hsize_t, H5S_MAX_RANK> start{first};
  H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start.data(), nullptr, extent.data(), nullptr);
  return {std::move(in_file), Hdf5Id(H5Screate_simple(dimensions, extent.data(), nullptr))};
}

bool write_attribute(hid_t object, const std::string& name, hid_t type, const void* value) {
  const Hdf5Id scalar(H5Screate(H5S_SCALAR));
  const Hdf5Id attribute(H5Acreate2(object, name.c_str(), type, scalar, H5P_DEFAULT, H5P_DEFAULT));
  return H5Awrite(attribute, type, value) >= 0;
}

bool write_attribute(hid_t object, const std::string& name, const Hdf5Writer::Attribute& value) {
  if (const auto* text = std::get_if<std::string>(&value)) {
    const Hdf5Id type = type_of(Entry::text, std::max<std::size_t>(text->size(), 1));
    return write_attribute(object, name, type, text->c_str());
  }
  if (const auto* real = std::get_if<double>(&value)) {
    return write_attribute(object, name, H5T_NATIVE_DOUBLE, real);
  }
  return write_attribute(object, name, H5T_NATIVE_INT64, &std::get<std::int64_t>(value));
}

/// Makes every collective call even after a failure, so that no rank is left waiting.
bool write_table(MPI_Comm comm, hid_t file, const Hdf5Writer::Table& table) {
  const Hdf5Id links(H5Pcreate(H5P_LINK_CREATE));
  H5Pset_create_intermediate_group(links, 1);
  const Hdf5Id creation(H5Pcreate(H5P_DATASET_CREATE));
  H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER);
  H5Pset_obj_track_times(creation, false);
  const std::array extent{static_cast<hsize_t>(table.rows), static_cast<hsize_t>(table.width)};
  const Hdf5Id space(H5Screate_simple(table.width == 0 ? 1 : 2, extent.data(), nullptr));
  const Hdf5Id type = type_of(table.entry, table.entry_size);
  const Hdf5Id dataset(
      H5Dcreate2(file, table.name.c_str(), type, space, links, creation, H5P_DEFAULT));

  const std::int64_t width = std::max<std::int64_t>(table.width, 1);
  std::uint64_t checksum = checksum_of(table.entry, table.entry_size, table.data,
                                       table.first_row * width, table.own_rows * width);
  MPI_Allreduce(MPI_IN_PLACE, &checksum, 1, MPI_UINT64_T, MPI_SUM, comm);
  bool written = write_attribute(dataset, "checksum", H5T_NATIVE_UINT64, &checksum);

  // Each rank's rows are one run of bytes, which it writes on its own. MPI-IO counts in ints.
  const auto row_size = static_cast<std::int64_t>(width * table.entry_size);
  const std::int64_t step = std::max<std::int64_t>((1 << 30) / row_size, 1);
  for (std::int64_t row = 0; row < table.own_rows; row += step) {
    const auto [in_file, in_memory] =
        select_rows(dataset, table.first_row + row, std::min(step, table.own_rows - row));
    const char* data = static_cast<const char*>(table.data) + row * row_size;
    written &= H5Dwrite(dataset, type, in_memory, in_file, H5P_DEFAULT, data) >= 0;
  }
  return written;
}

void require_sound(bool sound, const std::string& name) {
  if (!sound) throw Damage(fmt::format("{} is missing or cannot be read", name));
}

}  // namespace

bool Hdf5Writer::is_first_rank() const { return rank_of(comm_) == 0; }

Hdf5Writer::Table Hdf5Writer::add_table(Table table, const void* data, std::size_t count,
                                        std::shared_ptr<const void> storage) {
  table.own_rows = static_cast<std::int64_t>(count) / std::max<std::int64_t>(table.width, 1);
  table.rows = sum_over(comm_, table.own_rows);
  table.first_row = sum_before(comm_, table.own_rows);
  table.data = data;
  table.storage = std::move(storage);
  return tables_.emplace_back(std::move(table));
}

void Hdf5Writer::add_once(const std::string& name, const std::vector<std::string>& texts,
                          int width) {
  std::size_t longest = 1;
  for (const std::string& text : texts) longest = std::max(longest, text.size());
  longest = max_over(comm_, longest);
  const auto padded = std::make_shared<std::string>();
  for (const std::string& text : texts) padded->append(text).append(longest - text.size(), '\0');
  add_table({name, Entry::text, longest, width}, padded->data(), is_first_rank() ? texts.size() : 0,
            padded);
}

void Hdf5Writer::write(AtomicFile& file) const {
  if (file.draft().empty()) throw WriteError(file.path(), "HDF5 needs a plain file");
  // HDF5 cannot close a file on a full disk, and then crashes at exit. So ask for the room first.
  constexpr std::int64_t room_for_metadata = 1 << 16;
  std::int64_t bytes = room_for_metadata;
  for (const Table& table : tables_) {
    bytes += table.rows * std::max<std::int64_t>(table.width, 1) *
             static_cast<std::int64_t>(table.entry_size);
  }
  file.reserve(bytes);

  const QuietHdf5 quiet;
  const Hdf5Id access = file_access();
  // From version 1.8 of its format, HDF5 has checksums for its own structures.
  H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18);
  if (size_of(comm_) > 1) {
    H5Pset_fapl_mpio(access, comm_, MPI_INFO_NULL);
    H5Pset_coll_metadata_write(access, true);
  }
  const std::filesystem::path name = size_of(comm_) > 1 ? file.draft_for_mpi() : file.draft();
  Hdf5Id draft(H5Fcreate(name.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access));
  if (any_rank(comm_, draft < 0)) throw WriteError(file.path(), "HDF5 could not create it");

  bool written = true;
  for (const Table& table : tables_) written &= write_table(comm_, draft, table);
  for (const auto& [path, attributes] : attributes_) {
    const Hdf5Id object(H5Oopen(draft, path.c_str(), H5P_DEFAULT));
    for (const auto& [key, value] : attributes) written &= write_attribute(object, key, value);
  }
  written &= draft.close();
  if (!all_ranks(comm_, written)) throw WriteError(file.path(), "HDF5 could not finish it");
}

struct Hdf5Reader::File {
  explicit File(const std::filesystem::path& path)
      : id(H5Fopen(path.c_str(), H5F_ACC_RDONLY, file_access())) {
    // The file is data: it may not lead us to read another.
    H5Pset_elink_cb(
        links,
        [](const char*, const char*, const char*, const char*, unsigned*, hid_t, void*) {
          return -1;
        },
        nullptr);
  }

  Hdf5Id dataset(const std::string& name) const {
    return Hdf5Id(H5Dopen2(id, name.c_str(), links));
  }

  /// Opens an attribute that holds one value.
  Hdf5Id attribute(const std::string& object, const std::string& name) const {
    const Hdf5Id holder(H5Oopen(id, object.c_str(), links));
    Hdf5Id attribute(H5Aopen(holder, name.c_str(), H5P_DEFAULT));
    require_sound(H5Sget_simple_extent_npoints(Hdf5Id(H5Aget_space(attribute))) == 1,
                  fmt::format("the attribute {} of {}", name, object));
    return attribute;
  }

  template <class T>
  T number(const std::string& object, const std::string& name, hid_t type) const {
    T value = 0;
    require_sound(H5Aread(attribute(object, name), type, &value) >= 0,
                  fmt::format("the attribute {} of {}", name, object));
    return value;
  }

  QuietHdf5 quiet;
  Hdf5Id id;
  Hdf5Id links{H5Pcreate(H5P_DATASET_ACCESS)};
};

Hdf5Reader::Hdf5Reader(const std::filesystem::path& path) : file_(std::make_unique<File>(path)) {
  if (file_->id < 0) throw Damage("HDF5 cannot open it; it may have been cut short");
}

Hdf5Reader::~Hdf5Reader() = default;

bool Hdf5Reader::is_hdf5(const std::filesystem::path& path) {
  const QuietHdf5 quiet;
#if H5_VERSION_GE(1, 12, 0)
  return H5Fis_accessible(path.c_str(), file_access()) > 0;
#else
  return H5Fis_hdf5(path.c_str()) > 0;
#endif
}

bool Hdf5Reader::has(const std::string& object) const {
  const htri_t found = H5Lexists(file_->id, object.c_str(), file_->links);
  require_sound(found >= 0, object);
  return found > 0;
}

bool Hdf5Reader::has(const std::string& object, const std::string& attribute) const {
  const htri_t found =
      H5Aexists_by_name(file_->id, object.c_str(), attribute.c_str(), file_->links);
  require_sound(found >= 0, object);
  return found > 0;
}

std::int64_t Hdf5Reader::integer(const std::string& object, const std::string& attribute) const {
  return file_->number<std::int64_t>(object, attribute, H5T_NATIVE_INT64);
}

double Hdf5Reader::real(const std::string& object, const std::string& attribute) const {
  return file_->number<double>(object, attribute, H5T_NATIVE_DOUBLE);
}

std::string Hdf5Reader::text(const std::string& object, const std::string& attribute) const {
  const Hdf5Id id = file_->attribute(object, attribute);
  const Hdf5Id type(H5Aget_type(id));
  const std::string name = fmt::format("the attribute {} of {}", attribute, object);
  require_sound(H5Tget_class(type) == H5T_STRING && H5Tis_variable_str(type) == 0, name);
  std::string value(H5Tget_size(type), '\0');
  require_sound(H5Aread(id, type, value.data()) >= 0, name);
  return value.substr(0, value.find('\0'));
}

std::pair<std::int64_t, std::int64_t> Hdf5Reader::extent(const std::string& name) const {
  const Hdf5Id dataset = file_->dataset(name);
  std::array<hsize_t, H5S_MAX_RANK> extent{1, 1};
  const int dimensions =
      H5Sget_simple_extent_dims(Hdf5Id(H5Dget_space(dataset)), extent.data(), nullptr);
  require_sound(dimensions == 1 || dimensions == 2, name);

  // A table must lie in this file, and fit it even if someone has compressed it since.
  constexpr double best_compression = 1100;
  const Hdf5Id creation(H5Dget_create_plist(dataset));
  hsize_t file_size = 0;
  H5Fget_filesize(file_->id, &file_size);
  const double bytes = static_cast<double>(extent[0]) * static_cast<double>(extent[1]) *
                       static_cast<double>(H5Tget_size(Hdf5Id(H5Dget_type(dataset))));
  require_sound(H5Pget_external_count(creation) == 0 && H5Pget_layout(creation) != H5D_VIRTUAL &&
                    extent[1] > 0 && bytes <= best_compression * static_cast<double>(file_size),
                name);
  return {extent[0], extent[1]};
}

std::vector<Hdf5Writer::Table> Hdf5Reader::tables(const std::string& group) const {
  const Hdf5Id holder(H5Oopen(file_->id, group.c_str(), file_->links));
  H5G_info_t info;
  require_sound(H5Gget_info(holder, &info) >= 0, group);
  std::vector<Hdf5Writer::Table> tables;
  for (hsize_t n = 0; n < info.nlinks; ++n) {
    std::array<char, 256> name{};
    require_sound(H5Lget_name_by_idx(holder, ".", H5_INDEX_NAME, H5_ITER_INC, n, name.data(),
                                     name.size(), H5P_DEFAULT) > 0,
                  group);
    Hdf5Writer::Table& table = tables.emplace_back(Hdf5Writer::Table{group + "/" + name.data()});
    std::tie(table.rows, table.width) = extent(table.name);
    const Hdf5Id dataset = file_->dataset(table.name);
    const Hdf5Id type(H5Dget_type(dataset));
    if (H5Sget_simple_extent_ndims(Hdf5Id(H5Dget_space(dataset))) == 1) table.width = 0;
    table.entry_size = H5Tget_size(type);
    if (H5Tget_class(type) == H5T_INTEGER)
      table.entry = table.entry_size == 8 ? Entry::int64 : Entry::int32;
  }
  return tables;
}

void Hdf5Reader::require_extent(const std::string& name, std::int64_t rows,
                                std::int64_t width) const {
  const auto found = extent(name);
  if (found == std::pair(rows, width)) return;
  throw Damage(fmt::format("{} has {} by {} entries where {} by {} belong", name, found.first,
                           found.second, rows, width));
}

Hdf5Reader::Checksum Hdf5Reader::read_rows(const std::string& name, Entry entry,
                                           std::size_t entry_size, std::int64_t first,
                                           std::int64_t count, void* data) const {
  const std::int64_t width = extent(name).second;
  if (count > 0) {
    const Hdf5Id dataset = file_->dataset(name);
    const auto [in_file, in_memory] = select_rows(dataset, first, count);
    const Hdf5Id type = type_of(entry, entry_size);
    require_sound(H5Dread(dataset, type, in_memory, in_file, H5P_DEFAULT, data) >= 0, name);
  }
  return {file_->number<std::uint64_t>(name, "checksum", H5T_NATIVE_UINT64),
          checksum_of(entry, entry_size, data, first * width, count * width)};
}

std::vector<std::string> Hdf5Reader::read_texts(const std::string& name, std::int64_t width) const {
  const std::int64_t rows = extent(name).first;
  require_extent(name, rows, width);
  const std::size_t size = H5Tget_size(Hdf5Id(H5Dget_type(file_->dataset(name))));
  std::string padded(rows * width * size, '\0');
  verify(name, read_rows(name, Entry::text, size, 0, rows, padded.data()));
  std::vector<std::string> texts;
  for (std::size_t at = 0; at < padded.size(); at += size) {
    texts.emplace_back(&padded[at], strnlen(&padded[at], size));
  }
  return texts;
}

void Hdf5Reader::verify(const std::string& name, const Checksum& checksum) {
  if (checksum.found != checksum.stored) {
    throw Damage(fmt::format("{} does not match its checksum", name));
  }
}

}  // namespace vmsdg
