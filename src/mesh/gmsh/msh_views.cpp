#include "mesh/gmsh/msh_views.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

void read_rows(MshScanner& in, std::int64_t count, GmshView& view) {
  in.continue_in_binary();
  for (; count > 0; --count) {
    view.numbers.push_back(in.short_size());
    const std::int64_t nodes = view.kind == GmshView::Kind::element_nodes ? in.short_size() : 1;
    for (std::int64_t node = 0; node < nodes; ++node) {
      for (int k = 0; k < view.components; ++k) {
        if (in.at_end_of_line()) in.fail("this row has too few values");
        view.values.push_back(in.real());
      }
    }
    view.starts.push_back(view.values.size());
    in.expect_end_of_line();
  }
  in.leave();
}

}  // namespace

bool read_view(MshScanner& in, std::string_view section, const std::string& wanted,
               GmshData& data) {
  constexpr std::array<std::string_view, 3> sections{"$NodeData", "$ElementData",
                                                     "$ElementNodeData"};
  const auto* const found = std::ranges::find(sections, section);
  if (found == sections.end()) return false;
  const auto kind = static_cast<GmshView::Kind>(found - sections.begin());
  in.enter(section, false);
  std::string name;
  for (std::int64_t i = 0, count = in.count(); i < count; ++i) {
    in.comes_next("");
    const std::string text = in.name();
    if (i == 0) name = text;
  }
  if (std::ranges::count(data.view_names, name) == 0) data.view_names.push_back(name);
  for (auto left = in.count(); left > 0; --left) in.real();
  std::vector<int> tags;  // the step, the components, and the rows
  for (auto left = in.count(); left > 0; --left) tags.push_back(in.integer());
  if (tags.size() < 3) in.fail("an array's header lacks its step, its components or its length");

  std::optional<GmshView>& view = data.view;
  if ((name != wanted && !wanted.empty()) ||
      (view && (view->name != name || view->step > tags[0]))) {
    in.skip_section();
    return true;
  }
  try {
    if (tags[1] != 9 && (tags[1] < 1 || tags[1] > 3))
      in.refuse(fmt::format("it has {} components, and a field takes 1, 2, 3 or 9", tags[1]));
    if (!view || view->step < tags[0]) view = {name, kind, tags[0], tags[1]};
    if (view->kind != kind || view->components != tags[1])
      in.refuse("two different arrays have that name. Rename one");
    read_rows(in, tags[2], *view);
  } catch (const InputError& error) {
    throw InputError(fmt::format("the array {} of {}", in_quotes(name), error.what()));
  }
  return true;
}

}  // namespace vmsdg
