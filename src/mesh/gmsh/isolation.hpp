#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "base/encoding.hpp"

namespace vmsdg {

/// A new private folder that is removed with this object.
class ScratchFolder {
 public:
  ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();

  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }
  void write(const std::string& name, const std::string& text) const;
  std::string read(const std::string& name) const { return file_bytes(path_ / name); }

 private:
  std::filesystem::path path_;
};

/// Runs `body` in a child process, whose output goes to the file `log`, and waits for it. Returns
/// the signal that ended it, if one did. `body` must not use MPI or throw.
std::optional<int> run_isolated(const std::function<void()>& body,
                                const std::filesystem::path& log);

}  // namespace vmsdg
