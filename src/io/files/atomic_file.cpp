#include "io/files/atomic_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <random>
#include <system_error>
#include <utility>

#include "io/files/drafts.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "petsc/verdict.hpp"

namespace vmsdg {
namespace {

namespace fs = std::filesystem;

void require_call(bool succeeded) {
  if (!succeeded) throw std::system_error(errno, std::generic_category());
}

class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) { require_call(number >= 0); }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (number_ >= 0) ::close(number_);
  }

  int number() const { return number_; }
  void write(std::string_view bytes) const {
    while (!bytes.empty()) {
      const ssize_t written = ::write(number_, bytes.data(), bytes.size());
      require_call(written >= 0 || errno == EINTR);
      if (written > 0) bytes.remove_prefix(written);
    }
  }
  /// A network file system may report a full disk only here.
  void close() { require_call(::close(std::exchange(number_, -1)) == 0); }

 private:
  int number_;
};

/// 1 or 2 if the path is where this process's standard output or error goes, else -1.
int standard_stream(const fs::path& path) {
  struct stat file = {};
  if (::stat(path.c_str(), &file) != 0) return -1;
  for (const int number : {STDOUT_FILENO, STDERR_FILENO}) {
    struct stat stream = {};
    if (::fstat(number, &stream) != 0) continue;
    if (stream.st_dev == file.st_dev && stream.st_ino == file.st_ino) return number;
  }
  return -1;
}

bool is_stream(const fs::path& path) {
  std::error_code ignored;
  return fs::is_other(path, ignored) || standard_stream(path) >= 0;
}

/// The absolute name that writing to `path` would reach, even through a link to nothing yet.
fs::path follow_links(fs::path path) {
  constexpr int most_links = 40;
  for (int links = 0; fs::is_symlink(fs::symlink_status(path)); ++links) {
    if (links == most_links) throw std::system_error(ELOOP, std::generic_category());
    path = path.parent_path() / fs::read_symlink(path);
  }
  return fs::canonical(fs::absolute(path).parent_path()) / path.filename();
}

/// Throws the system's reason why no file can be put at `target`.
void require_replaceable(const fs::path& target) {
  if (!target.has_filename() || fs::is_directory(target)) {
    throw std::system_error(EISDIR, std::generic_category());
  }
  require_call(::access(target.c_str(), W_OK) == 0 || errno == ENOENT);
}

/// Its name is short and plain, whatever the target's, for the sake of MPI-IO.
fs::path create_draft(const fs::path& target) {
  constexpr std::size_t longest_stem = 64;
  std::string stem = target.filename().string().substr(0, longest_stem);
  std::replace_if(
      stem.begin(), stem.end(), [](unsigned char c) { return c == ':' || c >= 0x80; }, '_');
  fs::path draft =
      target.parent_path() / fmt::format("{}.{:08x}.partial", stem, std::random_device()());
  remember_draft(draft);
  const int number = ::open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL, 0666);
  if (number < 0) forget_draft(draft);
  Descriptor(number).close();
  return draft;
}

/// Runs system calls, and turns any rank's failure into a WriteError on all.
void attempt(MPI_Comm comm, const fs::path& path, const std::function<void()>& calls) {
  int code = 0;
  collectively(comm, [&] {
    try {
      calls();
    } catch (const std::system_error& error) {
      code = error.code().value();
    }
  });
  code = max_over(comm, code);
  if (code != 0) throw WriteError(path, std::generic_category().message(code));
}

bool same_file(const fs::path& first, const fs::path& second) {
  std::error_code ignored;
  if (fs::exists(first, ignored)) return fs::equivalent(first, second, ignored);
  try {
    return follow_links(first) == follow_links(second);
  } catch (const std::system_error&) {
    return false;  // an input in a folder that is not there: its reader will say so
  }
}

}  // namespace

WriteError::WriteError(const fs::path& path, const std::string& cause)
    : std::runtime_error(fmt::format("cannot write '{}': {}. An earlier file of that name is "
                                     "unchanged. Make room, or choose another path",
                                     path.string(), cause)),
      reason(cause) {}

AtomicFile::AtomicFile(MPI_Comm comm, const fs::path& path) : comm_(comm), path_(path) {
  attempt(comm, path, [&] {
    if (rank_of(comm) != 0) return;
    if (is_stream(path)) {
      require_call(standard_stream(path) >= 0 || ::access(path.c_str(), W_OK) == 0);
    } else {
      target_ = follow_links(path);
      require_replaceable(target_);
      draft_ = create_draft(target_);
    }
  });
  std::string name = draft_.string();
  broadcast(comm, name);
  draft_ = name;
  // On every rank, as a launcher kills the rest outright once one has stopped.
  if (rank_of(comm) != 0 && !draft_.empty()) remember_draft(draft_);
}

AtomicFile::~AtomicFile() {
  if (stream_ >= 0) ::close(stream_);
  if (!target_.empty()) ::unlink(draft_.c_str());
  if (folder_ >= 0) ::close(folder_);
  forget_draft(draft_);
}

fs::path AtomicFile::draft_for_mpi() {
  constexpr std::size_t longest = 128;  // Open MPI adds to the name in buffers of 256 bytes
  std::error_code ignored;
  const std::string relative = fs::proximate(draft_, ignored);
  if (!relative.empty() && relative.size() <= longest && relative.find(':') == std::string::npos) {
    return relative;
  }
  // Linux gives any open folder a short name.
#ifdef __linux__
  if (folder_ < 0) folder_ = ::open(draft_.parent_path().c_str(), O_PATH | O_CLOEXEC);
#endif
  const fs::path alias = fmt::format("/proc/self/fd/{}", folder_) / draft_.filename();
  return fs::exists(alias, ignored) ? alias : draft_;
}

void AtomicFile::reserve(std::int64_t bytes) {
  attempt(comm_, path_, [&] {
    if (target_.empty()) return;
    Descriptor file(::open(draft_.c_str(), O_WRONLY));
#ifdef __linux__
    require_call(::fallocate(file.number(), 0, 0, bytes) == 0 || errno == EOPNOTSUPP ||
                 errno == ENOSYS);
#endif
    require_call(::ftruncate(file.number(), bytes) == 0 && ::ftruncate(file.number(), 0) == 0);
    file.close();
  });
}

/// An NFS client writes back whole pages, and would undo what another machine has put in the same
/// page. So each block of the file has one writer: the rank that has its first new byte.
void AtomicFile::append(std::string_view own_bytes) {
  if (draft_.empty()) return append_to_stream(own_bytes);
  constexpr std::int64_t block = 1 << 16;  // a multiple of every usual page size
  const int rank = rank_of(comm_);
  std::int64_t start = size_ + sum_before(comm_, std::ssize(own_bytes));
  const std::int64_t end = start + std::ssize(own_bytes);
  std::vector<std::int64_t> ends(size_of(comm_));
  MPI_Allgather(&end, 1, MPI_INT64_T, ends.data(), 1, MPI_INT64_T, comm_);

  const std::int64_t first_new = std::max(size_, start / block * block);
  const auto writer = std::upper_bound(ends.begin(), ends.end(), first_new) - ends.begin();
  std::vector<std::vector<char>> outgoing(ends.size());
  if (writer < rank) {
    const std::string_view head = own_bytes.substr(0, block - start % block);
    outgoing[writer].assign(head.begin(), head.end());
    own_bytes.remove_prefix(head.size());
    start += std::ssize(head);
  }
  const std::vector<std::vector<char>> tails = vmsdg::exchange(comm_, outgoing);
  size_ = ends.back();
  attempt(comm_, path_, [&] {
    if (own_bytes.empty()) return;
    Descriptor file(::open(draft_.c_str(), O_WRONLY));
    require_call(::lseek(file.number(), start, SEEK_SET) == start);
    file.write(own_bytes);
    for (const std::vector<char>& tail : tails) file.write({tail.data(), tail.size()});
    file.close();
  });
}

void AtomicFile::append_once(std::string_view bytes) {
  append(rank_of(comm_) == 0 ? bytes : std::string_view());
}

/// A stream has no positions, so the ranks hand their bytes to rank 0 in turn, piece by piece.
void AtomicFile::append_to_stream(std::string_view own_bytes) {
  constexpr std::size_t piece_size = 1 << 24;
  const int rank = rank_of(comm_);
  while (true) {
    const int sender = min_over(comm_, own_bytes.empty() ? size_of(comm_) : rank);
    if (sender == size_of(comm_)) return;
    std::vector<std::vector<char>> outgoing(size_of(comm_));
    if (rank == sender) {
      const std::string_view piece = own_bytes.substr(0, piece_size);
      outgoing[0].assign(piece.begin(), piece.end());
      own_bytes.remove_prefix(piece.size());
    }
    const std::vector<char> piece = vmsdg::exchange(comm_, outgoing)[sender];
    attempt(comm_, path_, [&] {
      if (rank != 0) return;
      (void)std::fflush(nullptr);
      if (stream_ < 0) {
        const int standard = standard_stream(path_);
        stream_ = standard >= 0 ? ::dup(standard) : ::open(path_.c_str(), O_WRONLY);
        require_call(stream_ >= 0);
      }
      Descriptor(::dup(stream_)).write({piece.data(), piece.size()});
    });
  }
}

void AtomicFile::commit() {
  attempt(comm_, path_, [&] {
    if (target_.empty()) return;
    struct stat earlier = {};
    if (::stat(target_.c_str(), &earlier) == 0) {
      // The new bytes reach the disk before the old ones go, in case the machine dies.
      Descriptor file(::open(draft_.c_str(), O_WRONLY));
      require_call(::fsync(file.number()) == 0 || errno == EINVAL);
      (void)::fchmod(file.number(), earlier.st_mode & 0777);
      file.close();
    }
    fs::rename(draft_, target_);
    target_.clear();
  });
}

void check_writable(MPI_Comm comm, const std::string& option, const fs::path& path) {
  std::string reason;
  try {
    const AtomicFile trial(comm, path);
    std::error_code ignored;
    if (all_ranks(comm, trial.draft().empty() || fs::exists(trial.draft(), ignored))) return;
    reason = "not all ranks see its folder";
  } catch (const WriteError& error) {
    reason = error.reason;
  }
  throw InputError(
      fmt::format("{}: cannot write '{}': {}. Name a file in a folder that exists "
                  "and that you may write to",
                  option, path.string(), reason));
}

void check_outputs(MPI_Comm comm, const std::vector<NamedPath>& outputs,
                   const std::vector<NamedPath>& inputs) {
  for (const NamedPath& output : outputs) check_writable(comm, output.option, output.path);
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    for (auto output = outputs.begin(); output != outputs.end(); ++output) {
      if (is_stream(output->path)) continue;
      for (const NamedPath& input : inputs) {
        if (!same_file(output->path, input.path)) continue;
        throw InputError(
            fmt::format("{}: '{}' would replace the file that {} reads. Choose "
                        "another name",
                        output->option, output->path.string(), input.option));
      }
      for (auto earlier = outputs.begin(); earlier != output; ++earlier) {
        if (!same_file(output->path, earlier->path)) continue;
        throw InputError(fmt::format(
            "{}: '{}' is the same file as '{}' of {}. Give each output "
            "its own name",
            output->option, output->path.string(), earlier->path.string(), earlier->option));
      }
    }
  });
}

bool try_to_write(const std::function<void()>& write) {
  try {
    write();
    return true;
  } catch (const WriteError& error) {
    fail_at_the_end(error.what());
    return false;
  }
}

void write_text(MPI_Comm comm, const fs::path& path, std::string_view header,
                std::string_view own_text) {
  AtomicFile file(comm, path);
  file.append_once(header);
  file.append(own_text);
  file.commit();
}

void write_text(MPI_Comm comm, const fs::path& path, std::string_view text) {
  write_text(comm, path, text, {});
}

}  // namespace vmsdg
