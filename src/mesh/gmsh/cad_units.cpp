#include "mesh/gmsh/cad_units.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <fstream>
#include <map>
#include <vector>

#include "base/words.hpp"

namespace vmsdg {
namespace {

struct KnownUnit {
  const char* name;
  double millimetres;
  std::string_view iges_flag;
  std::string_view iges_name;
  std::string_view step_prefix;  ///< of the metre
};

constexpr std::array<KnownUnit, 12> known_units{{{"inches", 25.4, "1", "in", ""},
                                                 {"millimetres", 1, "2", "mm", ".MILLI."},
                                                 {"feet", 304.8, "4", "ft", ""},
                                                 {"miles", 1609344, "5", "mi", ""},
                                                 {"metres", 1e3, "6", "m", "$"},
                                                 {"kilometres", 1e6, "7", "km", ".KILO."},
                                                 {"mils", 0.0254, "8", "mil", ""},
                                                 {"micrometres", 1e-3, "9", "um", ".MICRO."},
                                                 {"centimetres", 10, "10", "cm", ".CENTI."},
                                                 {"microinches", 2.54e-5, "11", "uin", ""},
                                                 {"decimetres", 100, "-", "dm", ".DECI."},
                                                 {"nanometres", 1e-6, "-", "nm", ".NANO."}}};

/// What follows the first `mark`, or nothing.
std::string_view text_after(std::string_view text, std::string_view mark) {
  const std::size_t at = text.find(mark);
  return at == std::string_view::npos ? std::string_view() : text.substr(at + mark.size());
}

template <class Number>
Number leading_number(std::string_view text) {
  Number number{};
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

/// The entities of a STEP file (ISO 10303-21) that speak of units.
class StepUnits {
 public:
  explicit StepUnits(std::istream& file) {
    for (std::string text; std::getline(file, text, ';');) {
      if (text.find("UNIT") == std::string::npos) continue;
      std::erase_if(text, [](unsigned char c) { return c <= ' '; });
      entities_[leading_number<std::int64_t>(text_after(text, "#"))] = text_after(text, "=");
    }
  }

  /// Only the units of the shapes' contexts count: a density may have others.
  double millimetres() const {
    for (const auto& [number, text] : entities_) {
      std::string_view units = text_after(text, "GLOBAL_UNIT_ASSIGNED_CONTEXT(");
      units = units.substr(0, units.find(')'));
      for (; units.find('#') != std::string_view::npos; units = text_after(units, "#")) {
        const std::string_view unit = first_named_in(units);
        if (unit.find("LENGTH_UNIT(") == std::string_view::npos) continue;
        if (const double length = length_of(unit); length != 1) return length;
      }
    }
    return 1;
  }

 private:
  std::string_view first_named_in(std::string_view text) const {
    const auto found = entities_.find(leading_number<std::int64_t>(text_after(text, "#")));
    return found == entities_.end() ? std::string_view() : found->second;
  }

  double length_of(std::string_view unit) const {
    constexpr int longest_chain = 8;  // ends a loop in a damaged file
    double factor = 1;
    for (int link = 0; link < longest_chain; ++link) {
      const std::string_view measure = first_named_in(text_after(unit, "CONVERSION_BASED_UNIT("));
      if (measure.empty()) break;
      factor *= leading_number<double>(text_after(measure, "LENGTH_MEASURE("));
      unit = first_named_in(measure);
    }
    for (const KnownUnit& known : known_units) {
      if (text_after(unit, "SI_UNIT(").starts_with(std::string(known.step_prefix) + ",.METRE.")) {
        return factor * known.millimetres;
      }
    }
    return 1;
  }

  std::map<std::int64_t, std::string> entities_;
};

/// The parameters of an IGES file's global section. A text is written as 4Htext, and the first
/// parameter is the character that separates them.
std::vector<std::string> iges_parameters(std::istream& file) {
  constexpr std::size_t section_column = 72;
  std::string section;
  for (std::string line; std::getline(file, line) && line.size() > section_column;) {
    if (line[section_column] == 'D') break;
    if (line[section_column] == 'G') section += line.substr(0, section_column);
  }
  std::string_view rest = trimmed(section);
  const char separator = rest.starts_with("1H") && rest.size() > 2 ? rest[2] : ',';
  std::vector<std::string> parameters;
  while (!(rest = trimmed(rest)).empty()) {
    const std::size_t digits = rest.find_first_not_of("0123456789");
    const bool is_text = digits > 0 && digits < rest.size() && rest[digits] == 'H';
    const std::size_t length = is_text ? leading_number<std::size_t>(rest) : rest.find(separator);
    if (is_text) rest.remove_prefix(digits + 1);
    parameters.emplace_back(trimmed(rest.substr(0, length)));
    rest = text_after(rest.substr(std::min(length, rest.size())), {&separator, 1});
  }
  return parameters;
}

double iges_millimetres(std::istream& file) {
  constexpr std::size_t unit_flag = 13;  // the name follows, and counts if the flag is 3
  const std::vector<std::string> parameters = iges_parameters(file);
  if (parameters.size() < unit_flag + 2) return 1;
  const std::string& flag = parameters[unit_flag];
  const std::string name = lower_case(parameters[unit_flag + 1]);
  for (const KnownUnit& known : known_units) {
    if (flag == "3" ? known.iges_name == (name == "inch" ? "in" : name) : known.iges_flag == flag) {
      return known.millimetres;
    }
  }
  return 1;
}

}  // namespace

std::optional<GeometryFormat> geometry_format(const std::filesystem::path& path) {
  const std::string extension = extension_of(path);
  if (extension == ".geo" || extension == ".geo_unrolled") return GeometryFormat::script;
  if (extension == ".step" || extension == ".stp") return GeometryFormat::step;
  if (extension == ".iges" || extension == ".igs") return GeometryFormat::iges;
  if (extension == ".brep") return GeometryFormat::brep;
  return std::nullopt;
}

std::optional<LengthUnit> converted_unit(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  double length = 1;
  if (geometry_format(path) == GeometryFormat::step) length = StepUnits(file).millimetres();
  if (geometry_format(path) == GeometryFormat::iges) length = iges_millimetres(file);
  const auto is = [&](double millimetres) { return std::abs(length / millimetres - 1) < 1e-6; };
  if (is(1) || !(length > 0)) return std::nullopt;
  for (const KnownUnit& known : known_units) {
    if (is(known.millimetres)) return LengthUnit{known.name, known.millimetres};
  }
  return LengthUnit{fmt::format("units of {:g} mm", length), length};
}

}  // namespace vmsdg
