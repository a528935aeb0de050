#include <fmt/format.h>
#include <fmt/ranges.h>
#include <yaml.h>

#include <algorithm>
#include <memory>
#include <new>
#include <ranges>

#include "base/words.hpp"
#include "options/reader.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

constexpr int max_yaml_depth = 32;
/// Aliases can make a small file large.
constexpr std::size_t max_expanded_bytes = std::size_t{8} << 20;

/// What to change in a text that cannot be read beyond a line. The cause may lie before that line.
std::string_view advice_on_syntax(std::string_view text, std::size_t line_from_0, bool json) {
  const std::vector<std::string_view> lines = lines_of(text);
  for (const std::string_view line : lines | std::views::take(line_from_0 + 1)) {
    const std::string_view words = trimmed(line);
    if (words.starts_with("```")) return "Remove the lines of Markdown's ```";
    if (words.starts_with("//") || words.starts_with("/*")) return "Start a comment with #";
    if (words.starts_with("\u00A0") || words.find(":\u00A0") != std::string_view::npos) {
      return "There are no-break spaces, as web pages have them. Type plain ones";
    }
  }
  return json ? "Look for a missing comma, quote or bracket at or before this line"
              : "Indent with spaces, not tabs, and put a formula in quotes";
}

class YamlParser {
 public:
  YamlParser(std::string_view text, const std::string& source) : text_(text), source_(source) {
    if (yaml_parser_initialize(&parser_) == 0) throw std::bad_alloc();
    const char* bytes = text.empty() ? "" : text.data();
    yaml_parser_set_input_string(&parser_, reinterpret_cast<const unsigned char*>(bytes),
                                 text.size());
  }
  YamlParser(const YamlParser&) = delete;
  YamlParser& operator=(const YamlParser&) = delete;
  ~YamlParser() { yaml_parser_delete(&parser_); }

  /// Refuses deep nesting, on which libyaml is slow, and tags, which would eat a formula's `!`.
  void screen() {
    int depth = 0;
    for (bool ended = false; !ended;) {
      yaml_event_t event;
      if (yaml_parser_parse(&parser_, &event) == 0) refuse_syntax();
      const std::unique_ptr<yaml_event_t, void (*)(yaml_event_t*)> owner(&event, yaml_event_delete);
      ended = event.type == YAML_STREAM_END_EVENT;
      if (event.type == YAML_MAPPING_END_EVENT || event.type == YAML_SEQUENCE_END_EVENT) --depth;
      if (event.type == YAML_MAPPING_START_EVENT || event.type == YAML_SEQUENCE_START_EVENT) {
        if (++depth > max_yaml_depth) refuse(event.start_mark.line, "the nesting is too deep");
      }
      if (event.type == YAML_SCALAR_EVENT && event.data.scalar.tag != nullptr &&
          event.data.scalar.tag[0] == '!') {
        refuse(event.start_mark.line, "YAML takes a leading ! for a tag. Put the value in quotes");
      }
    }
  }

  std::vector<OptionLine> options() {
    for (;;) {
      if (yaml_parser_load(&parser_, &document_) == 0) refuse_syntax();
      const std::unique_ptr<yaml_document_t, void (*)(yaml_document_t*)> owner(
          &document_, yaml_document_delete);
      const yaml_node_t* root = yaml_document_get_root_node(&document_);
      if (root == nullptr) return std::move(options_);
      if (!is_null(*root)) read_value(*root, "", root->start_mark.line, 0);
    }
  }

 private:
  [[noreturn]] void refuse(std::size_t line_from_0, const std::string& what) const {
    throw InputError(fmt::format("{}, line {}: {}", source_, line_from_0 + 1, what));
  }

  [[noreturn]] void refuse_syntax() const {
    const std::string_view read = text_.substr(0, parser_.problem_offset);
    const std::size_t line = parser_.error == YAML_READER_ERROR
                                 ? std::count(read.begin(), read.end(), '\n')
                                 : parser_.problem_mark.line;
    const bool json = lower_case(source_).ends_with(".json");
    refuse(line, fmt::format("this is not {}: {}. {}", json ? "JSON" : "YAML",
                             parser_.problem != nullptr ? parser_.problem : "it cannot be read",
                             advice_on_syntax(text_, line, json)));
  }

  static std::string scalar(const yaml_node_t& node) {
    return {reinterpret_cast<const char*>(node.data.scalar.value), node.data.scalar.length};
  }

  static bool is_null(const yaml_node_t& node) {
    return node.type == YAML_SCALAR_NODE && node.data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
           (node.data.scalar.length == 0 || scalar(node) == "~" ||
            same_but_for_case(scalar(node), "null"));
  }

  const yaml_node_t& node_at(int index, int depth) {
    const yaml_node_t& node = *yaml_document_get_node(&document_, index);
    expanded_ += 16 + (node.type == YAML_SCALAR_NODE ? node.data.scalar.length : 0);
    if (depth > max_yaml_depth || expanded_ > max_expanded_bytes) {
      refuse(node.start_mark.line, "the aliases repeat too much, or refer to themselves");
    }
    return node;
  }

  void read_map(const yaml_node_t& map, const std::string& prefix, int depth) {
    const auto& pairs = map.data.mapping.pairs;
    // The map's own keys override those that it merges in, wherever the << stands.
    for (const bool merging : {true, false}) {
      for (const yaml_node_pair_t* pair = pairs.start; pair != pairs.top; ++pair) {
        const yaml_node_t& key = node_at(pair->key, depth);
        if (key.type != YAML_SCALAR_NODE) {
          refuse(key.start_mark.line, "a key must be a name. Put a formula in quotes");
        }
        std::string word = scalar(key);
        if (map.data.mapping.style == YAML_FLOW_MAPPING_STYLE && to_number(word) &&
            is_null(node_at(pair->value, depth))) {
          refuse(key.start_mark.line,
                 fmt::format("within {{ }} a comma ends a value, which leaves {} alone. Write a "
                             "list in [ ], and decimals with a point",
                             in_quotes(word)));
        }
        // As in PETSc, $$ starts a key that only holds anchors, and $ starts a key's comment.
        if ((word == "<<") != merging || word.starts_with("$$")) continue;
        word.resize(merging ? 0 : std::min(word.find('$'), word.size()));
        if (prefix.empty() && word.starts_with('-')) word.erase(0, 1);
        const bool joined = !prefix.empty() && !word.empty() && !prefix.ends_with('_');
        const std::string name = fmt::format("{}{}{}", prefix, joined ? "_" : "", word);
        expanded_ += name.size();
        read_value(node_at(pair->value, depth), name, key.start_mark.line, depth + 1);
      }
    }
  }

  /// Adds the scalars of a list and its sublists to `entries`; its maps go on with the name.
  void read_list(const yaml_node_t& list, const std::string& name, int depth,
                 std::vector<std::string>& entries) {
    const auto& items = list.data.sequence.items;
    for (const yaml_node_item_t* item = items.start; item != items.top; ++item) {
      const yaml_node_t& node = node_at(*item, depth);
      if (node.type == YAML_SCALAR_NODE) entries.push_back(scalar(node));
      if (node.type == YAML_SEQUENCE_NODE) read_list(node, name, depth + 1, entries);
      if (node.type == YAML_MAPPING_NODE) read_map(node, name, depth + 1);
    }
  }

  void read_value(const yaml_node_t& node, const std::string& name, std::size_t line, int depth) {
    std::string value;
    if (node.type == YAML_MAPPING_NODE) {
      read_map(node, name, depth);
      return;
    }
    if (node.type == YAML_SEQUENCE_NODE) {
      std::vector<std::string> entries;
      read_list(node, name, depth, entries);
      if (entries.empty()) return;
      value = fmt::to_string(fmt::join(entries, ","));
    } else if (!is_null(node)) {
      value = scalar(node);
    }
    if (name.empty()) {
      refuse(line, fmt::format("{} has no key. Write YAML options as 'dg_degree: 3', or give a "
                               "plain options file another extension",
                               in_quotes(value)));
    }
    options_.push_back({"-" + name, value, line + 1});
  }

  std::string_view text_;
  const std::string& source_;
  yaml_parser_t parser_{};
  yaml_document_t document_{};
  std::size_t expanded_ = 0;
  std::vector<OptionLine> options_;
};

}  // namespace

std::vector<OptionLine> yaml_lines(std::string_view text, const std::string& source) {
  YamlParser(text, source).screen();
  return YamlParser(text, source).options();
}

}  // namespace vmsdg
