#include "io/table_file.hpp"

#include <fmt/format.h>

#include <cmath>
#include <functional>
#include <map>
#include <set>
#include <span>
#include <utility>

#include "base/encoding.hpp"
#include "base/spreadsheet.hpp"
#include "base/words.hpp"
#include "base/written_number.hpp"
#include "formula/lookup_table.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {
namespace {

using namespace spreadsheet;

bool is_numeric_cell(std::string_view cell) { return written_number(cell).has_value(); }

std::size_t first_filled(const Row& row) {
  return std::ranges::find_if(row, [](const std::string& cell) { return !cell.empty(); }) -
         row.begin();
}

std::string_view cell_of(const Row& row, std::size_t column) {
  return column < row.size() ? std::string_view(row[column]) : "";
}

/// Whether it starts with a number, and has as many as wanted.
bool is_full_row(const Row& row, int wanted) {
  return is_numeric_cell(cell_of(row, first_filled(row))) &&
         std::ranges::count_if(row, is_numeric_cell) >= wanted;
}

/// "power" for "Power [W]".
std::string_view without_unit(std::string_view heading) {
  return trimmed(heading.substr(0, heading.find_first_of("[(/,")));
}

class TableReader {
 public:
  /// `wanted` is the number of columns that will be read.
  TableReader(std::string_view bytes, const std::string& source, int wanted)
      : text_(decode_text(bytes, StrayBytes::latin)),
        source_(source),
        wanted_(wanted),
        records_(records_of(text_)),
        separator_(find_separator()) {
    for (const Record& record : records_) {
      Row cells = split_row(record.text, separator_);
      const std::string_view first = cell_of(cells, first_filled(cells));
      const bool comment = first.starts_with('#') && !is_spreadsheet_error(first);
      if (!first.empty()) lines_.push_back({std::move(cells), record.line, comment});
    }
    find_body();
    require_even_rows();
  }

  std::size_t argument_column() const { return first_column_; }

  /// By its heading, or else by its number, with the argument's as 1.
  std::size_t column_named(const std::string& name) const {
    if (name.empty()) return first_column_ + 1;
    const std::function<bool(std::string_view)> matches[] = {
        [&](std::string_view heading) { return heading == name; },
        [&](std::string_view heading) { return same_but_for_case(heading, name); },
        [&](std::string_view heading) { return without_unit(heading) == name; },
        [&](std::string_view heading) { return same_but_for_case(without_unit(heading), name); }};
    for (const auto& match : matches) {
      for (std::size_t n = headers_.size(); n-- > 0;) {
        const Line* header = &headers_[n];
        const Row& cells = header->cells;
        const auto count = std::ranges::count_if(cells, match);
        if (count > 1) {
          refuse(*header, fmt::format("{} columns are named {}. Give the number of one", count,
                                      in_quotes(name)));
        }
        if (count == 1) return value_column(std::ranges::find_if(cells, match) - cells.begin());
      }
    }
    const double number = to_number(name).value_or(0);
    const std::size_t width = body_.front()->cells.size() - first_column_;
    if (number >= 1 && number <= static_cast<double>(width) && number == std::floor(number))
      return value_column(first_column_ + static_cast<std::size_t>(number) - 1);
    const Line* header = widest_header();
    std::vector<std::string> names;
    for (const std::string& cell : header != nullptr ? header->cells : Row()) {
      if (!cell.empty()) names.push_back(in_quotes(cell));
    }
    refuse(header != nullptr ? *header : *body_.front(),
           fmt::format("there is no column {}. Give {}a column's number, up to {}", in_quotes(name),
                       names.empty() ? "" : "one of " + listed(names) + ", or ", width));
  }

  std::vector<double> numbers_in(std::size_t column) {
    const char* what = column == first_column_ ? "argument" : "value";
    std::vector<double> numbers;
    for (const Line* line : body_) {
      const std::string_view cell = cell_of(line->cells, column);
      if (cell.empty()) {
        refuse(*line, fmt::format("the {} in column {} is missing. Fill it in, or remove the row",
                                  what, column + 1));
      }
      const auto number = written_number(cell);
      if (!number) refuse_text(*line, what, cell);
      numbers.push_back(number->if_grouped ? settle(*line, cell, *number) : number->value);
    }
    return numbers;
  }

  void require_rise(const std::vector<double>& arguments, const std::vector<double>& values) const {
    if (std::ssize(arguments) < wanted_)
      refuse(*body_.front(), "this is the only row of numbers, and a table needs two");
    const auto row = LookupTable::first_bad_row(arguments, values);
    if (!row) return;
    const double argument = arguments[*row];
    const double before = arguments[*row - 1];
    if (argument > before) refuse(*body_[*row], "the step or the slope up to this row overflows");
    refuse(*body_[*row],
           fmt::format("the first column must rise, but {} follows {} of line {}. {}", argument,
                       before, body_[*row - 1]->number,
                       argument < before ? "Sort the rows by it"
                                         : "Remove one, or for a jump set them a little apart"));
  }

 private:
  struct Line {
    Row cells;
    std::size_t number;
    bool comment;
  };

  [[noreturn]] void refuse(const Line& line, const std::string& fault) const {
    throw InputError(fmt::format("{}, line {}: {}", source_, line.number, fault));
  }

  [[noreturn]] void refuse_text(const Line& line, const char* what, std::string_view cell) const {
    const bool is_date = std::ranges::count(cell, ':') > 0 || std::ranges::count(cell, '-') > 1 ||
                         std::ranges::count(cell, '/') > 1 || std::ranges::count(cell, '.') > 1;
    refuse(line, fmt::format("the {} {} is not a finite number. {}", what, in_quotes(cell),
                             is_date && resembles_numbers(cell)
                                 ? "Give a date or a time as a number, such as the seconds since "
                                   "the start"
                                 : "If the row holds no data, start it with '# '"));
  }

  /// The one that Excel's sep= names, or else that which makes the most rows start with numbers.
  char find_separator() const {
    if (const std::string_view first = records_.empty() ? "" : records_[0].text;
        first.size() >= 5 && same_but_for_case(first.substr(0, 4), "sep="))
      return first[4];
    constexpr std::size_t most_samples = 400;
    std::pair<int, char> best{0, ';'};
    for (const char separator : {';', '|', '\t', ' ', ','}) {
      int score = 0;
      for (std::size_t n = 0; n < records_.size(); n += 1 + records_.size() / most_samples) {
        const Row row = split_row(records_[n].text, separator);
        if (row.size() > 1 && is_full_row(row, 1)) score += is_full_row(row, 2) ? 2 : 1;
      }
      if (score > best.first) best = {score, separator};
    }
    if (wanted_ == 1 && (best.second == ',' || best.second == ' ') && is_one_column(best.second))
      return ';';
    return best.first > 0 || wanted_ == 1 ? best.second : likeliest_separator();
  }

  /// For a file that will be refused, so that the message shows its first cell.
  char likeliest_separator() const {
    for (const char separator : {';', '|', '\t', ','}) {
      if (text_.find(separator) != std::string::npos) return separator;
    }
    return ' ';
  }

  /// Whether lines such as 0,5 or 1 200 are single numbers.
  bool is_one_column(char separator) const {
    const Record* header = nullptr;
    const Record* first = nullptr;
    bool all_split = true;
    for (const Record& record : records_) {
      const Row row = split_row(record.text, separator);
      if (!is_full_row(row, 1)) {
        if (first == nullptr && first_filled(row) < row.size()) header = &record;
        continue;
      }
      if (!is_full_row(split_row(record.text, ';'), 1)) return false;
      if (first == nullptr) first = &record;
      all_split = all_split && row.size() > 1;
    }
    if (first == nullptr || !all_split) return true;
    if (header != nullptr) return split_row(header->text, separator).size() == 1;
    refuse({{}, first->line, false},
           fmt::format("{} may be one number or two. Put a heading over each column",
                       in_quotes(first->text)));
  }

  /// A mistyped row of data is no title or footer, and so gets refused.
  bool may_be_data(const Line& line) const {
    const std::string_view cell = cell_of(line.cells, first_column_);
    if (line.comment) return false;
    if (cell.empty()) return is_full_row(line.cells, 1) && first_filled(line.cells) < last_column_;
    if (is_numeric_cell(cell) || is_spreadsheet_error(cell) || resembles_numbers(cell)) return true;
    return has_values(line) &&
           is_one_of(lower_case(cell), {"n/a", "na", "n.a.", "null", "none", "-", "--", "?"});
  }

  /// Whether it has numbers after the argument, and nothing else.
  bool has_values(const Line& line) const {
    const auto values =
        std::span(line.cells).subspan(std::min(first_column_ + 1, line.cells.size()));
    return !line.comment && std::ranges::any_of(values, is_numeric_cell) &&
           std::ranges::all_of(values, [](auto& c) { return c.empty() || is_numeric_cell(c); });
  }

  /// Numbers may head the columns, as depths do. Under a full row of names they are data.
  bool is_under_headings(std::vector<Line>::const_iterator line) const {
    if (line == lines_.begin() || !has_values(*line) || line[-1].comment) return false;
    const Row& above = line[-1].cells;
    return above.size() == line->cells.size() && std::ranges::none_of(above, is_numeric_cell) &&
           std::ranges::count(above, "") == std::ranges::count(line->cells, "");
  }

  void find_body() {
    std::map<std::size_t, int> starts;
    for (const Line& line : lines_) {
      if (!is_full_row(line.cells, wanted_)) continue;
      ++starts[first_filled(line.cells)];
      last_column_ = std::max(last_column_, line.cells.size());
    }
    if (starts.empty()) refuse_all();
    first_column_ = std::ranges::max_element(starts, {}, [](auto e) { return e.second; })->first;
    const auto is_full = [&](const Line& line) {
      return first_filled(line.cells) == first_column_ && is_full_row(line.cells, wanted_);
    };
    auto first = std::ranges::find_if(lines_, is_full);
    while (first != lines_.begin() && (may_be_data(first[-1]) || is_under_headings(first - 1)))
      --first;
    auto end = lines_.end();
    // A footer may hold sums or means, but under a label without digits.
    const auto has_mistyped_argument = [&](const Line& line) {
      return has_values(line) && cell_of(line.cells, first_column_).find_first_of("0123456789") !=
                                     std::string_view::npos;
    };
    while (!may_be_data(end[-1]) && !has_mistyped_argument(end[-1])) --end;
    for (auto line = lines_.begin(); line != first; ++line) headers_.push_back(as_header(*line));
    for (auto line = first; line != end; ++line) {
      // A logger repeats its header when it starts again.
      const auto same = [&](const Line& earlier) { return earlier.cells == line->cells; };
      if (!line->comment && std::none_of(lines_.begin(), first, same)) body_.push_back(&*line);
    }
    if (has_row_numbers()) ++first_column_;
  }

  [[noreturn]] void refuse_all() const {
    for (const Line& line : lines_) {
      const std::size_t column = first_filled(line.cells);
      const std::string& cell = line.cells[column];
      if (is_numeric_cell(cell)) {
        const std::string_view value = cell_of(line.cells, column + 1);
        if (!value.empty()) refuse_text(line, "value", value);
        refuse(line, "there is one column, and a table needs two: the argument and the value");
      }
      if (!line.comment && (resembles_numbers(cell) || is_numeric_cell(cell_of(line.cells, 1))))
        refuse_text(line, "argument", cell);
    }
    throw InputError(fmt::format("{} has no rows of numbers. {}", source_,
                                 text_.starts_with("PK") || text_.find('\0') != std::string::npos
                                     ? "It is no text; save the sheet as CSV"
                                     : "Give the argument in the first column"));
  }

  /// Without the # of a comment. Among blanks, a unit stays with its name.
  Line as_header(Line line) const {
    Row& cells = line.cells;
    std::string& first = cells[first_filled(cells)];
    if (line.comment) first = std::string(trimmed(std::string_view(first).substr(1)));
    if (separator_ != ' ') return line;
    Row names;
    int depth = 0;
    for (const std::string& word : cells) {
      if (!names.empty() && (depth > 0 || word.starts_with('[') || word.starts_with('(')))
        names.back() += " " + word;
      else if (!word.empty())
        names.push_back(word);
      for (const char c : word) depth += c == '[' || c == '(' ? 1 : c == ']' || c == ')' ? -1 : 0;
    }
    // Other words cannot be told to their columns.
    cells = names.size() == last_column_ ? names : Row();
    return line;
  }

  /// The first with the most names, or null if none has two.
  const Line* widest_header() const {
    const auto names = [](const Line& line) {
      return std::ssize(line.cells) - std::ranges::count(line.cells, "");
    };
    const auto widest = std::ranges::max_element(headers_, {}, names);
    return widest != headers_.end() && names(*widest) > 1 ? &*widest : nullptr;
  }

  /// As pandas and R write them, before the first column and under no name.
  bool has_row_numbers() const {
    const Line* header = widest_header();
    if (header == nullptr || !cell_of(header->cells, first_column_).empty()) return false;
    return std::ranges::all_of(body_, [&](const Line* line) {
      const std::string_view cell = cell_of(line->cells, first_column_);
      return !cell.empty() && cell.find_first_not_of("0123456789") == std::string_view::npos &&
             line->cells.size() > first_column_ + wanted_;
    });
  }

  /// A comma or a blank may also stand within a number, which would then pass for two.
  void require_even_rows() const {
    if (separator_ != ',' && separator_ != ' ') return;
    const auto numbers = [](const Line* line) {
      return std::ranges::count_if(line->cells, is_numeric_cell);
    };
    const Line* header = separator_ == ',' ? widest_header() : nullptr;
    if (header != nullptr && header->comment) header = nullptr;
    const Line& model = header != nullptr ? *header : *body_.front();
    for (const Line* line : body_) {
      const std::size_t width = line->cells.size();
      const bool uneven = header != nullptr
                              ? is_numeric_cell(cell_of(line->cells, model.cells.size()))
                              : width != model.cells.size() && numbers(line) != numbers(&model) &&
                                    std::min(numbers(line), numbers(&model)) >= wanted_;
      if (!uneven) continue;
      refuse(*line, fmt::format("it has {} cells, and line {} has {}. Fill in or name each column; "
                                "and if a number holds a {}, put it in quotes",
                                width, model.number, model.cells.size(),
                                separator_ == ',' ? "comma" : "blank"));
    }
  }

  std::size_t value_column(std::size_t column) const {
    if (column != first_column_) return column;
    refuse(*body_.front(), "the chosen column is the argument's own, which counts as 1");
  }

  /// Reads one such as 1,234 by the decimal mark that the other numbers show.
  double settle(const Line& line, std::string_view cell, const WrittenNumber& number) {
    if (!marks_) {
      marks_.emplace();
      for (const Line* other : body_) {
        for (const std::string& text : other->cells) {
          const auto plain = written_number(text);
          if (plain && plain->decimal_mark != 0 && !plain->if_grouped)
            marks_->insert(plain->decimal_mark);
        }
      }
    }
    const char mark = number.decimal_mark;
    if (marks_->size() == 1) return marks_->contains(mark) ? number.value : *number.if_grouped;
    const bool is_usual = marks_->empty() && mark == (separator_ == ';' ? ',' : '.');
    if (is_usual && (separator_ == ',' || separator_ == ' ')) return number.value;
    const bool has_separator = text_.find(separator_) != std::string::npos;
    if (marks_->empty() && !has_separator && mark == '.') return number.value;
    const std::string doubt =
        fmt::format("{} may be {} or {}", in_quotes(cell), number.value, *number.if_grouped);
    constexpr const char* advice =
        "Save the file without thousands separators, and with other than three decimals";
    if (!is_usual) refuse(line, fmt::format("{}. {}", doubt, advice));
    if (!std::exchange(warned_, true)) {
      warn(Concern::options, fmt::format("{}, line {}: {}, and is taken as the first. {}", source_,
                                         line.number, doubt, advice));
    }
    return number.value;
  }

  std::string text_;
  const std::string& source_;
  int wanted_;
  std::vector<Record> records_;
  char separator_;
  std::vector<Line> lines_;    ///< that are not empty
  std::vector<Line> headers_;  ///< all before the body
  std::vector<const Line*> body_;
  std::size_t first_column_ = 0, last_column_ = 0;  ///< the latter is one past it
  std::optional<std::set<char>> marks_;             ///< the decimal marks that are sure
  bool warned_ = false;
};

}  // namespace

TableFile parse_table_file(std::string_view bytes, const std::string& source,
                           const std::string& column) {
  TableReader reader(bytes, source, 2);
  const std::size_t chosen = reader.column_named(column);
  TableFile table{reader.numbers_in(reader.argument_column()), reader.numbers_in(chosen)};
  reader.require_rise(table.arguments, table.values);
  return table;
}

std::vector<double> parse_first_column(std::string_view bytes, const std::string& source) {
  TableReader reader(bytes, source, 1);
  return reader.numbers_in(reader.argument_column());
}

}  // namespace vmsdg
