#include "app/process/option_sources.hpp"

#include <algorithm>
#include <cstdlib>

#include "base/words.hpp"
#include "options/reader.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// The caller's options act on our solvers as on any in its process. Those of a mesh describe its
/// own, and our own names are in its database only as PETSc misread them.
Options inherited_options(const std::vector<PetscSetting>& settings) {
  Options options;
  for (const PetscSetting& setting : settings) {
    const std::string name = lower_case(setting.name);
    if (is_own_option(name) || name.starts_with("-dm_") || name.starts_with("-options_") ||
        name == "-help" || name == "-version") {
      continue;
    }
    try {
      options.set({name, setting.value, {}});
    } catch (const InputError&) {
      continue;  // it looks like a slip for one of ours, but the caller has its own use for it
    }
  }
  return options;
}

/// In PETSc's order: its start-up files, its environment variables, the command line.
Options read_every_source(const std::vector<std::string>& leading_words,
                          const std::vector<std::string>& words) {
  OptionReader reader;
  reader.read_words(leading_words);
  const auto skips = [](const std::string& word) { return lower_case(word) == "-skip_petscrc"; };
  if (std::none_of(words.begin(), words.end(), skips) && !reader.options().has("-skip_petscrc")) {
    const char* home = std::getenv("HOME");
    const std::filesystem::path files[] = {home != nullptr ? std::string(home) + "/.petscrc" : "",
                                           ".petscrc", "petscrc"};
    for (const std::filesystem::path& file : files) {
      std::error_code ignored;
      if (is_regular_file(file, ignored)) reader.read_file(file);
    }
  }
  if (const char* text = std::getenv("PETSC_OPTIONS")) {
    reader.read_plain(text, {"PETSC_OPTIONS", {}});
  }
  if (const char* text = std::getenv("PETSC_OPTIONS_YAML")) {
    reader.read_yaml(text, {"PETSC_OPTIONS_YAML", {}});
  }
  reader.read_words(words);
  return reader.options();
}

/// Only rank 0 reads, so that a thousand ranks do not open one file, and a pipe works as a file.
Options read_on_rank_0(MPI_Comm comm, const std::function<Options()>& read) {
  std::string packed;
  std::vector<std::filesystem::path> files;
  std::string empty_file;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    const Options options = read();
    files = options.files;
    empty_file = options.empty_file;
    for (const Option& option : options.all()) {
      for (const std::string& field :
           {option.name, option.value, option.folder.string(), std::to_string(option.place)}) {
        packed.append(field).push_back('\0');
      }
    }
  });
  broadcast(comm, packed);
  broadcast(comm, empty_file);
  Options options;
  options.files = files;
  options.empty_file = empty_file;
  for (std::size_t at = 0; at < packed.size();) {
    const auto field = [&] {
      std::string text = packed.c_str() + at;
      at += text.size() + 1;
      return text;
    };
    options.set({field(), field(), field(), std::stoi(field())});
  }
  return options;
}

}  // namespace

Options gather_options(MPI_Comm comm, const std::vector<PetscSetting>& callers_settings,
                       const std::vector<std::string>& leading_words,
                       const std::vector<std::string>& words) {
  return read_on_rank_0(comm, [&] {
    const Options given = read_every_source(leading_words, words);
    Options options = inherited_options(callers_settings);
    for (const Option& option : given.all()) options.set(option);
    options.files = given.files;
    options.empty_file = given.empty_file;
    return options;
  });
}

}  // namespace vmsdg
