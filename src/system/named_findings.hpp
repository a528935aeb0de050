#pragma once

#include <functional>
#include <string>

namespace vmsdg {

/// Runs work for one unknown of a system. Its warnings and failures then say for which, unless they
/// name an option of that one already. Without a name it only runs it.
void on_behalf_of(const std::string& unknown, const std::function<void()>& work);

}  // namespace vmsdg
