#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace vmsdg {

/// Reads the words and numbers of a .msh file. Whatever is not as expected is an InputError that
/// names the file and the place.
class MshScanner {
 public:
  MshScanner(std::string_view bytes, std::string source);

  /// Reads the marker that gives a binary file's byte order. Its sizes have `size_bytes` bytes.
  void start_binary(int size_bytes);
  /// Starts a section's contents, in which numbers are binary if asked for and the file is.
  void enter(std::string_view section, bool binary_if_file_is);
  /// Within a section: binary data start on the next line.
  void continue_in_binary();
  void leave();  ///< expects the section's last line
  void skip_section();
  bool binary() const { return binary_; }

  bool at_end();
  std::string_view word();
  bool accept(std::string_view expected);  ///< passes it if it comes next
  bool comes_next(std::string_view text);
  std::string_view rest_of_line();
  std::string name();         ///< the rest of the line, without its quotes and in UTF-8
  bool at_end_of_line();      ///< never in binary
  void expect_end_of_line();  ///< in text

  int integer();
  std::int64_t size();  ///< 0 or more
  /// A number of items that are still to come, so never more than the bytes that are left.
  std::int64_t count();
  /// A node's or element's number in format 2.
  std::int64_t short_size();
  double real();
  double coordinate();  ///< finite, and small enough for its powers to be

  [[noreturn]] void fail(const std::string& fault) const;
  /// For a file that is sound, which saving it again would not help.
  [[noreturn]] void refuse(const std::string& cause_and_advice) const;

 private:
  void skip_space();
  [[noreturn]] void fail_at_end() const;
  [[noreturn]] void unexpected(std::string_view wanted, std::string_view found) const;
  template <class Number>
  Number from_text(std::string_view wanted);
  template <class Number>
  Number from_bytes();

  std::string_view bytes_;
  std::string source_;
  std::string section_;
  std::size_t place_ = 0;
  int size_bytes_ = 0;  ///< 0 in a text file
  bool swapped_ = false;
  bool binary_ = false;
};

/// A short, printable form of something found in a file.
std::string excerpt(std::string_view found);

}  // namespace vmsdg
