#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <functional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "io/files/quoting.hpp"

namespace vmsdg {

/// A file of the run, and the option that named it.
struct NamedPath {
  std::string option;
  std::filesystem::path path;
};

/// A file could not be written after all: the disk is full, say. Thrown on all ranks.
struct WriteError : std::runtime_error {
  WriteError(const std::filesystem::path& path, const std::string& cause);
  std::string reason;
};

/// Runs `write`, and tells whether it succeeded. After a WriteError the run goes on, so that one
/// full disk does not cost the other results, and fails at its end.
bool try_to_write(const std::function<void()>& write);

/// Refuses a path where no file can be written, and leaves nothing behind. Collective.
void check_writable(MPI_Comm comm, const std::string& option, const std::filesystem::path& path);

/// The same for all the outputs of a run. Also refuses two that are one file, and one that would
/// replace an input. Collective.
void check_outputs(MPI_Comm comm, const std::vector<NamedPath>& outputs,
                   const std::vector<NamedPath>& inputs);

/// Writes rank 0's `header` and then each rank's text in turn. Collective.
void write_text(MPI_Comm comm, const std::filesystem::path& path, std::string_view header,
                std::string_view own_text);

/// Writes rank 0's text. Collective, so that a failure reaches all ranks.
void write_text(MPI_Comm comm, const std::filesystem::path& path, std::string_view text);

/// A file that is written under another name and takes its own only when it is whole, so that a
/// failure leaves an earlier file as it was. A link is followed and stays a link. A device or a
/// pipe, such as /dev/stdout, gets the bytes as they come. Collective throughout.
class AtomicFile {
 public:
  AtomicFile(MPI_Comm comm, const std::filesystem::path& path);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();  ///< removes what was not committed

  /// The empty file to write, the same on all ranks. A device or a pipe has none.
  const std::filesystem::path& draft() const { return draft_; }
  const std::filesystem::path& path() const { return path_; }
  /// A name of the draft that MPI-IO can take: short, and without the colon after which ROMIO
  /// expects a file. It may differ among the ranks.
  std::filesystem::path draft_for_mpi();
  /// Fails now, and cleanly, if the disk has no room for this much.
  void reserve(std::int64_t bytes);
  /// Adds each rank's bytes in turn to the draft.
  void append(std::string_view own_bytes);
  /// Adds rank 0's bytes.
  void append_once(std::string_view bytes);
  void commit();

 private:
  void append_to_stream(std::string_view own_bytes);

  MPI_Comm comm_;
  std::filesystem::path path_;
  std::filesystem::path target_;  ///< with links followed; on rank 0, until the commit
  std::filesystem::path draft_;
  std::int64_t size_ = 0;
  int stream_ = -1;
  int folder_ = -1;
};

}  // namespace vmsdg
