#include "io/saved/saved_unknowns.hpp"

#include <fmt/format.h>

#include <cctype>
#include <set>

namespace vmsdg {

UnknownInFile::UnknownInFile(std::string its_name, std::size_t number)
    : name(std::move(its_name)),
      group(name.empty() ? "/solution" : fmt::format("/unknowns/{}", number)),
      totals(name.empty() ? "/time" : group) {}

std::vector<UnknownInFile> unknowns_in(const Hdf5Reader& file) {
  if (!file.has("/unknowns")) return {{"", 0}};
  const std::vector<std::string> names = file.read_texts("/unknowns/names");
  require_valid(!names.empty() && std::set(names.begin(), names.end()).size() == names.size(),
                "/unknowns/names");
  const auto fits_a_name = [](unsigned char letter) {
    return letter > 127 || std::isalnum(letter) != 0;
  };
  std::vector<UnknownInFile> unknowns;
  for (const std::string& name : names) {
    require_valid(!name.empty() && std::ranges::all_of(name, fits_a_name), "/unknowns/names");
    unknowns.emplace_back(name, unknowns.size());
  }
  return unknowns;
}

}  // namespace vmsdg
