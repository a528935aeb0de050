#include "io/files/drafts.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <climits>

namespace vmsdg {
namespace {

/// A signal may come at any moment and on any thread, so nothing here is allocated or locked.
struct DraftSlot {
  std::atomic<bool> filled{false};
  std::array<char, PATH_MAX> name{};
};

/// Two are in use at most, for a .h5 and its .xdmf.
constinit std::array<DraftSlot, 8> draft_slots;

}  // namespace

void remember_draft(const std::filesystem::path& draft) {
  for (DraftSlot& slot : draft_slots) {
    if (slot.filled || draft.native().size() >= slot.name.size()) continue;
    slot.name[draft.native().copy(slot.name.data(), slot.name.size())] = '\0';
    slot.filled = true;
    return;
  }
}

void forget_draft(const std::filesystem::path& draft) {
  for (DraftSlot& slot : draft_slots) {
    if (draft.native() == slot.name.data()) slot.filled = false;
  }
}

void remove_drafts() {
  for (const DraftSlot& slot : draft_slots) {
    if (slot.filled) ::unlink(slot.name.data());
  }
}

}  // namespace vmsdg
