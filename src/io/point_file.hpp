#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "element/shape.hpp"

namespace vmsdg {

struct PointFile {
  std::vector<Point> points;
  std::vector<std::size_t> lines;  ///< of each, for messages
};

/// Reads a table of points however a spreadsheet saved it: in any Unicode, with any usual separator
/// and decimal mark, and with titles and empty rows. A header may name the columns x, y and z among
/// others.
PointFile parse_point_file(std::string_view bytes, const std::string& source, int dimension);

}  // namespace vmsdg
