// Reads the input as an options file, as YAML, and as a command line with a word a line. Whatever
// is accepted must read back the same from Options::to_text. No file is opened.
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

void read_and_write_back(const std::function<void(OptionReader&)>& read) {
  OptionReader reader(OptionReader::Files::forbidden);
  try {
    read(reader);
  } catch (const vmsdg::InputError&) {
    return;
  }
  const std::string text = reader.options().to_text();
  if (vmsdg::Options::parse_text(text).to_text() != text) std::abort();
  for (const vmsdg::Option& option : reader.options().all()) {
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
    read_and_write_back([&](OptionReader& reader) {
      reader.read_bytes(bytes, {"fuzz", {}}, yaml);
    });
  }
  std::vector<std::string> words(1);
  for (const char c : bytes) {
    if (c == '\n' || c == '\0') {
      words.emplace_back();
    } else {
      words.back() += c;
    }
  }
  read_and_write_back([&](OptionReader& reader) { reader.read_words(words); });
  return 0;
}
