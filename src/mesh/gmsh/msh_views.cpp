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

Matrix read_matrix(MshScanner& in) {
  const std::int64_t rows = in.count();
  const std::int64_t columns = in.count();
  std::vector<double> entries;  // grows with what is there, whatever the sizes claim
  for (std::int64_t row = 0; columns > 0 && row < rows; ++row) {
    for (std::int64_t column = 0; column < columns; ++column) entries.push_back(in.real());
  }
  return Eigen::Map<const Matrix>(entries.data(), columns, rows).transpose();
}

void read_scheme(MshScanner& in, GmshData& data) {
  using enum Shape;
  constexpr std::array by_topology{point,       segment, triangle, quadrilateral,
                                   tetrahedron, pyramid, prism,    hexahedron};
  in.comes_next("");
  InterpolationScheme& scheme = data.schemes[in.name()];
  for (auto left = in.count(); left > 0; --left) {
    const int topology = in.integer();
    // Any after the first two draw the cell, for which the mesh has its nodes.
    std::vector<Matrix> matrices;
    for (auto count = in.count(); count > 0; --count) matrices.push_back(read_matrix(in));
    if (matrices.size() < 2 || matrices[0].cols() != matrices[1].rows())
      in.fail(
          "an interpolation scheme needs a matrix of factors, and a row of powers for each of its "
          "columns");
    if (topology >= 1 && topology <= std::ssize(by_topology))
      scheme[by_topology[topology - 1]] = {matrices[0], matrices[1]};
  }
  in.leave();
}

}  // namespace

bool read_view(MshScanner& in, std::string_view section, const std::string& wanted,
               GmshData& data) {
  if (section == "$InterpolationScheme") {
    in.enter(section, false);
    read_scheme(in, data);
    return true;
  }
  constexpr std::array<std::string_view, 3> sections{"$NodeData", "$ElementData",
                                                     "$ElementNodeData"};
  const auto* const found = std::ranges::find(sections, section);
  if (found == sections.end()) return false;
  const auto kind = static_cast<GmshView::Kind>(found - sections.begin());
  in.enter(section, false);
  std::string name;
  std::string scheme;
  for (std::int64_t i = 0, count = in.count(); i < count; ++i) {
    in.comes_next("");
    const std::string text = in.name();
    if (i == 0) name = text;
    if (i == 1 && kind == GmshView::Kind::element_nodes) scheme = text;
  }
  if (std::ranges::count(data.view_names, name) == 0) data.view_names.push_back(name);
  double time = 0;
  for (std::int64_t i = 0, count = in.count(); i < count; ++i) {
    const double tag = in.real();
    if (i == 0) time = tag;
  }
  std::vector<int> tags;  // the step, the components, and the rows
  for (auto left = in.count(); left > 0; --left) tags.push_back(in.integer());
  if (tags.size() < 3) in.fail("an array's header lacks its step, its components or its length");

  // Some writers give all times the step 0. The parts of one step have one time.
  const std::pair moment(tags[0], time);
  std::optional<GmshView>& view = data.view;
  if ((name != wanted && !wanted.empty()) ||
      (view && (view->name != name || std::pair(view->step, view->time) > moment))) {
    in.skip_section();
    return true;
  }
  try {
    if (tags[1] != 9 && (tags[1] < 1 || tags[1] > 3))
      in.refuse(fmt::format("it has {} components, and a field takes 1, 2, 3 or 9", tags[1]));
    if (!view || std::pair(view->step, view->time) < moment)
      view = {name, kind, tags[0], time, tags[1], scheme};
    if (view->kind != kind || view->components != tags[1] || view->scheme != scheme)
      in.refuse("two different arrays have that name. Rename one");
    read_rows(in, tags[2], *view);
  } catch (const InputError& error) {
    throw InputError(fmt::format("the array {} of {}", in_quotes(name), error.what()));
  }
  return true;
}

}  // namespace vmsdg
