#include "io/saved/series_index.hpp"

#include <expat.h>
#include <fmt/format.h>

#include <limits>
#include <memory>

#include "base/words.hpp"
#include "mesh/load/source.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// What the elements of a grid say, as they were typed.
struct GridText {
  XML_Size line = 0;
  std::optional<std::string> time{};
  std::string table{};  ///< the first: FILE:/view/…
};

struct IndexText {
  XML_Parser parser;
  std::vector<GridText> grids{};
  bool in_first_table = false;
};

void open_element(void* data, const XML_Char* name, const XML_Char** attributes) {
  IndexText& index = *static_cast<IndexText*>(data);
  const auto attribute = [&](std::string_view key) {
    const XML_Char** pair = attributes;
    while (*pair != nullptr && key != *pair) pair += 2;
    return std::string(*pair != nullptr ? pair[1] : "");
  };
  const std::string_view tag = name;
  if (tag == "Grid" && attribute("GridType") != "Collection")
    index.grids.push_back({XML_GetCurrentLineNumber(index.parser)});
  if (index.grids.empty()) return;
  if (tag == "Time") index.grids.back().time = attribute("Value");
  index.in_first_table = tag == "DataItem" && index.grids.back().table.empty();
}

void close_element(void* data, const XML_Char* /*name*/) {
  static_cast<IndexText*>(data)->in_first_table = false;
}

void add_characters(void* data, const XML_Char* text, int length) {
  IndexText& index = *static_cast<IndexText*>(data);
  if (index.in_first_table) index.grids.back().table.append(text, length);
}

[[noreturn]] void refuse_index(const std::filesystem::path& xdmf, XML_Size line,
                               const std::string& cause) {
  throw InputError(fmt::format("-pde_field: {}, line {}: {}", xdmf.string(), line, cause));
}

std::vector<GridText> grids_of(const std::filesystem::path& xdmf) {
  const std::string bytes = read_input_file("-pde_field", xdmf);
  const std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser(
      XML_ParserCreate(nullptr), XML_ParserFree);
  IndexText index{parser.get()};
  XML_SetUserData(index.parser, &index);
  XML_SetElementHandler(index.parser, open_element, close_element);
  XML_SetCharacterDataHandler(index.parser, add_characters);
  const auto size = std::min<std::size_t>(bytes.size(), std::numeric_limits<int>::max());
  if (XML_Parse(index.parser, bytes.data(), static_cast<int>(size), XML_TRUE) != XML_STATUS_OK) {
    refuse_index(xdmf, XML_GetCurrentLineNumber(index.parser),
                 fmt::format("its XML is damaged: {}. Use the file as -output wrote it",
                             XML_ErrorString(XML_GetErrorCode(index.parser))));
  }
  return std::move(index.grids);
}

}  // namespace

std::vector<IndexedFrame> read_series_index(const std::filesystem::path& xdmf) {
  const char* foreign =
      "so -output did not write this file. Convert another program's with `vmsdg-convert IN "
      "OUT.msh` (tools/convert)";
  const std::vector<GridText> grids = grids_of(xdmf);
  if (grids.empty()) refuse_index(xdmf, 1, fmt::format("it has no grid, {}", foreign));
  std::vector<IndexedFrame> frames;
  for (const GridText& grid : grids) {
    const std::size_t end = grid.table.rfind(":/view/");
    if (end == std::string::npos)
      refuse_index(xdmf, grid.line, fmt::format("the grid names no saved run, {}", foreign));
    const std::size_t start = grid.table.find_first_not_of(" \t\r\n");
    IndexedFrame frame{xdmf.parent_path() / grid.table.substr(start, end - start), std::nullopt};
    if (grid.time || grids.size() > 1) {
      frame.time = to_number(trimmed(grid.time.value_or("")));
      if (!frame.time) {
        refuse_index(xdmf, grid.line,
                     fmt::format("the grid's time is {}, which is no number",
                                 in_quotes(grid.time.value_or(""))));
      }
      if (!frames.empty() && !(frame.time > frames.back().time)) {
        refuse_index(xdmf, grid.line,
                     fmt::format("the times must rise, and {} follows {}", *frame.time,
                                 frames.back().time.value_or(0)));
      }
    }
    frames.push_back(std::move(frame));
  }
  return frames;
}

}  // namespace vmsdg
