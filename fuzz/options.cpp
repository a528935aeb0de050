// Reads the input as an options file, as YAML, and as a command line with a word a line. Whatever
// is accepted must stay the same when it is set again, as it is on the other ranks. No file is
// opened.
//
// Also needs: src/options/plain.cpp src/options/yaml.cpp

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <functional>

#include "options/reader.hpp"
#include "petsc/error.hpp"

namespace {

using vmsdg::OptionReader;

void read_and_set_again(const std::function<void(OptionReader&)>& read) {
  OptionReader reader(OptionReader::Files::forbidden);
  try {
    read(reader);
  } catch (const vmsdg::InputError&) {
    return;
  }
  vmsdg::Options again;
  for (const vmsdg::Option& option : reader.options().all()) {
    again.set(option);
    if (option.name != "-pde_field" && again.text(option.name) != option.value) std::abort();
    try {
      reader.options().reals(option.name);
      reader.options().integer(option.name, -9, 9);
    } catch (const vmsdg::InputError&) {
      continue;
    }
  }
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  for (const bool yaml : {false, true}) {
    read_and_set_again([&](OptionReader& reader) { reader.read_bytes(bytes, {"fuzz", {}}, yaml); });
  }
  std::vector<std::string> words(1);
  for (const char c : bytes) {
    if (c == '\n' || c == '\0') {
      words.emplace_back();
    } else {
      words.back() += c;
    }
  }
  read_and_set_again([&](OptionReader& reader) { reader.read_words(words); });
  return 0;
}
