#include "mesh/gmsh/msh_scanner.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstring>

#include "base/encoding.hpp"
#include "mesh/points.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

bool is_blank(char c) { return c == ' ' || c == '\t'; }
bool ends_line(char c) { return c == '\n' || c == '\r'; }
bool separates(char c) { return is_blank(c) || ends_line(c); }

/// A name that is not UTF-8 is taken for Latin-1, as Gmsh's users on Windows save it.
std::string name_in_utf8(std::string_view name) {
  bool valid = true;
  for (std::string_view rest = name; valid && !rest.empty();) valid = take_utf8(rest).has_value();
  if (valid) return std::string(name);
  std::string text;
  for (const unsigned char c : name) {
    if (c >= 0x80) text += static_cast<char>(0xC0 | c >> 6);
    text += static_cast<char>(c >= 0x80 ? 0x80 | (c & 0x3F) : c);
  }
  return text;
}

}  // namespace

std::string excerpt(std::string_view found) {
  constexpr std::size_t longest = 40;
  std::string text(found.substr(0, longest));
  std::ranges::replace_if(
      text, [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
  return found.size() > longest ? text + "..." : text;
}

MshScanner::MshScanner(std::string_view bytes, std::string source)
    : bytes_(bytes), source_(std::move(source)) {}

void MshScanner::start_binary(int size_bytes) {
  size_bytes_ = size_bytes;
  continue_in_binary();
  const int one = integer();
  swapped_ = one == 1 << 24;
  if (one != 1 && !swapped_) fail("the mark of the byte order is damaged");
}

void MshScanner::enter(std::string_view section, bool binary_if_file_is) {
  section_ = section;
  if (binary_if_file_is) continue_in_binary();
}

void MshScanner::continue_in_binary() {
  if (size_bytes_ == 0) return;
  while (place_ < bytes_.size() && bytes_[place_] != '\n' && separates(bytes_[place_])) ++place_;
  if (place_ == bytes_.size()) fail_at_end();
  if (bytes_[place_] != '\n') unexpected("the end of the line", word());
  ++place_;
  binary_ = true;
}

void MshScanner::leave() {
  binary_ = false;
  const std::string last = "$End" + section_.substr(1);
  if (const std::string_view found = word(); found != last) {
    if (place_ == bytes_.size() && last.starts_with(found)) fail_at_end();
    unexpected(last, found);
  }
}

void MshScanner::skip_section() {
  const std::string last = "$End" + section_.substr(1);
  while (!word().ends_with(last)) {
  }
}

void MshScanner::skip_space() {
  while (place_ < bytes_.size() && separates(bytes_[place_])) ++place_;
}

bool MshScanner::at_end() {
  skip_space();
  // Old editors end a file with Ctrl-Z, and some transfers pad it with zeros.
  return bytes_.find_first_not_of(std::string_view("\x1a\0\r\n", 4), place_) == std::string::npos;
}

std::string_view MshScanner::word() {
  skip_space();
  if (place_ == bytes_.size()) fail_at_end();
  const std::size_t first = place_;
  while (place_ < bytes_.size() && !separates(bytes_[place_])) ++place_;
  return bytes_.substr(first, place_ - first);
}

bool MshScanner::comes_next(std::string_view text) {
  skip_space();
  return bytes_.substr(place_).starts_with(text);
}

bool MshScanner::accept(std::string_view expected) {
  const bool found = comes_next(expected);
  if (found) place_ += expected.size();
  return found;
}

std::string_view MshScanner::rest_of_line() {
  while (place_ < bytes_.size() && is_blank(bytes_[place_])) ++place_;
  const std::size_t first = place_;
  while (place_ < bytes_.size() && !ends_line(bytes_[place_])) ++place_;
  std::string_view line = bytes_.substr(first, place_ - first);
  while (!line.empty() && is_blank(line.back())) line.remove_suffix(1);
  return line;
}

std::string MshScanner::name() {
  std::string_view line = rest_of_line();
  if (line.size() >= 2 && line.front() == '"' && line.back() == '"')
    line = line.substr(1, line.size() - 2);
  return name_in_utf8(line);
}

bool MshScanner::at_end_of_line() {
  while (!binary_ && place_ < bytes_.size() && is_blank(bytes_[place_])) ++place_;
  return !binary_ && place_ < bytes_.size() && ends_line(bytes_[place_]);
}

void MshScanner::expect_end_of_line() {
  if (binary_) return;
  const std::string_view rest = rest_of_line();
  if (!rest.empty()) unexpected("the end of the line", rest);
}

template <class Number>
Number MshScanner::from_text(std::string_view wanted) {
  skip_space();
  const char* first = bytes_.data() + place_;
  const char* const end = bytes_.data() + bytes_.size();
  if (first != end && *first == '+') ++first;
  Number value{};
  const auto [last, error] = std::from_chars(first, end, value);
  if (last == end) fail_at_end();
  if (error != std::errc{} || !separates(*last)) unexpected(wanted, word());
  place_ = last - bytes_.data();
  return value;
}

template <class Number>
Number MshScanner::from_bytes() {
  std::array<char, sizeof(Number)> raw{};
  if (bytes_.size() - place_ < raw.size()) fail_at_end();
  std::memcpy(raw.data(), bytes_.data() + place_, raw.size());
  place_ += raw.size();
  if (swapped_) std::ranges::reverse(raw);
  return std::bit_cast<Number>(raw);
}

int MshScanner::integer() {
  return binary_ ? from_bytes<std::int32_t>() : from_text<int>("a whole number");
}

std::int64_t MshScanner::size() {
  std::int64_t value = 0;
  if (!binary_) {
    value = from_text<std::int64_t>("a whole number");
  } else if (size_bytes_ == 4) {
    value = from_bytes<std::uint32_t>();
  } else {
    value = from_bytes<std::int64_t>();
  }
  if (value < 0) unexpected("a number from 0 up", std::to_string(value));
  return value;
}

std::int64_t MshScanner::count() {
  const std::int64_t value = size();
  if (static_cast<std::size_t>(value) > bytes_.size() - place_) fail_at_end();
  return value;
}

std::int64_t MshScanner::short_size() { return binary_ ? from_bytes<std::uint32_t>() : size(); }

double MshScanner::real() { return binary_ ? from_bytes<double>() : from_text<double>("a number"); }

double MshScanner::coordinate() {
  const double value = real();
  if (!std::isfinite(value)) unexpected("a coordinate", fmt::format("{}", value));
  if (std::abs(value) > points::largest_coordinate) {
    refuse(fmt::format("a coordinate is {:g}, and the limit is {:g}. Use a larger unit of length",
                       value, points::largest_coordinate));
  }
  return value;
}

void MshScanner::fail(const std::string& fault) const {
  const std::string_view before = bytes_.substr(0, place_);
  const auto line =
      1 + std::max(std::ranges::count(before, '\n'), std::ranges::count(before, '\r'));
  const std::string place =
      size_bytes_ != 0 ? fmt::format("byte {}", place_) : fmt::format("line {}", line);
  throw InputError(fmt::format("{}, {}: {}. Save the mesh again from Gmsh, in format 4.1 or 2.2",
                               source_, place, fault));
}

void MshScanner::refuse(const std::string& cause_and_advice) const {
  throw InputError(source_ + ": " + cause_and_advice);
}

void MshScanner::fail_at_end() const {
  throw InputError(fmt::format(
      "{} ends in the middle of its {} section: it is truncated or damaged. Copy or save it again",
      source_, excerpt(section_)));
}

void MshScanner::unexpected(std::string_view wanted, std::string_view found) const {
  fail(
      fmt::format("expected {} in {} but found \"{}\"", wanted, excerpt(section_), excerpt(found)));
}

}  // namespace vmsdg
