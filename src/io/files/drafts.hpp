#pragma once

#include <filesystem>

namespace vmsdg {

/// Notes a file that is being written under a passing name, for remove_drafts().
void remember_draft(const std::filesystem::path& draft);
void forget_draft(const std::filesystem::path& draft);

/// Removes the files that are being written. A signal handler may call it.
void remove_drafts();

}  // namespace vmsdg
