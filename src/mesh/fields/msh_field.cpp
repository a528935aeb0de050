// Turns the views of a .msh file into a FieldData.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <numeric>
#include <set>

#include "base/words.hpp"
#include "mesh/fields/field_data.hpp"
#include "mesh/fields/msh_interpolation.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// Differences from the first row keep their digits far from the origin.
void append_interpolated(const Matrix& weights, const Rows& given, std::vector<double>& to) {
  for (int node = 0; node < weights.cols(); ++node) {
    for (int k = 0; k < given.cols(); ++k) {
      double offset = 0;
      for (int n = 1; n < given.rows(); ++n)
        offset += weights(n, node) * (given(n, k) - given(0, k));
      to.push_back(given(0, k) + offset);
    }
  }
}

class FieldAssembler {
 public:
  FieldAssembler(GmshData& data, FieldData& field) : data_(data), view_(*data.view), field_(field) {
    resolve_nodes(data);
    rows_.resize(view_.numbers.size());
    std::iota(rows_.begin(), rows_.end(), 0);
    if (!std::ranges::is_sorted(view_.numbers))
      std::ranges::stable_sort(rows_, {}, [&](std::size_t row) { return view_.numbers[row]; });
    refuse_contradictions();
  }

  void assemble() {
    const int dimension = data_.dimension();
    if (dimension == 0) refuse("has no cells to live on. Save the mesh with it");
    for (const ElementBlock& block : data_.blocks) {
      if (block.type->dimension() != dimension) continue;
      for (std::size_t e = 0; e < block.numbers.size(); ++e) add(block, e);
    }
  }

 private:
  [[noreturn]] void refuse(const std::string& fault) const {
    throw InputError(field_.origin + " " + fault);
  }

  std::span<const double> row_values(std::size_t row) const {
    return std::span(view_.values)
        .subspan(view_.starts[row], view_.starts[row + 1] - view_.starts[row]);
  }

  /// The parts of a partitioned file repeat the nodes that they share, with the same values.
  void refuse_contradictions() const {
    double largest = 0;
    for (const double value : view_.values) largest = std::max(largest, std::abs(value));
    const auto agree = [&](double a, double b) { return !(std::abs(a - b) > 1e-6 * largest); };
    for (std::size_t n = 1; n < rows_.size(); ++n) {
      const std::int64_t number = view_.numbers[rows_[n]];
      if (number != view_.numbers[rows_[n - 1]] ||
          std::ranges::equal(row_values(rows_[n]), row_values(rows_[n - 1]), agree))
        continue;
      refuse(fmt::format(
          "has two different values for {} {} at one time. Keep one, or give them different steps",
          view_.kind == GmshView::Kind::nodes ? "node" : "element", number));
    }
  }

  /// Empty if the view has none for this node or element.
  std::span<const double> values_of(std::int64_t number) const {
    const auto found = std::ranges::lower_bound(
        rows_, number, {}, [&](std::size_t row) { return view_.numbers[row]; });
    if (found == rows_.end() || view_.numbers[*found] != number) return {};
    return row_values(*found);
  }

  void require_finite(std::span<const double> values, const char* item, std::int64_t number,
                      std::int64_t node) const {
    const auto bad =
        std::ranges::find_if(values, [](double value) { return !std::isfinite(value); });
    if (!values.empty() && bad == values.end()) return;
    refuse(fmt::format("has {} for {} {}, at ({:.6g}). Give it a number there",
                       values.empty()     ? "no value"
                       : std::isnan(*bad) ? "a NaN"
                                          : "an infinite value",
                       item, number, fmt::join(data_.points[node], ", ")));
  }

  /// Format 2 lists an element once for each of its groups, and a view may name only one of them.
  bool has_valued_twin(std::span<const std::int64_t> nodes) {
    if (!data_.repeats_cells) return false;
    for (const ElementBlock& block :
         valued_.empty() ? std::span(data_.blocks) : std::span<ElementBlock>()) {
      for (std::size_t e = 0; e < block.numbers.size(); ++e) {
        if (!values_of(block.numbers[e]).empty())
          valued_.emplace(block.nodes_of(e).begin(), block.nodes_of(e).end());
      }
    }
    return valued_.contains({nodes.begin(), nodes.end()});
  }

  void add(const ElementBlock& block, std::size_t e) {
    const GmshType& type = *block.type;
    const auto nodes = block.nodes_of(e);
    if (view_.kind == GmshView::Kind::nodes) {
      given_.resize(std::ssize(nodes), view_.components);
      for (int n = 0; n < given_.rows(); ++n) {
        const auto values = values_of(data_.node_numbers[nodes[n]]);
        require_finite(values, "node", data_.node_numbers[nodes[n]], nodes[n]);
        std::ranges::copy(values, &given_(n, 0));
      }
    } else {
      const auto values = values_of(block.numbers[e]);
      if (values.empty() && has_valued_twin(nodes)) return;
      require_finite(values, "element", block.numbers[e], nodes[0]);
      given_ = Eigen::Map<const Rows>(values.data(), std::ssize(values) / view_.components,
                                      view_.components);
    }
    // Gmsh notes its own nodal basis for a pyramid, in functions that are no monomials.
    const bool nodal = view_.scheme.empty() ||
                       (type.shape == Shape::pyramid && view_.scheme == "INTERPOLATION_SCHEME");
    FieldData::Block& to =
        nodal ? add_nodal_values(type, block.numbers[e]) : add_modal_values(type, block.numbers[e]);
    positions_.resize(std::ssize(nodes), 3);
    for (int n = 0; n < positions_.rows(); ++n)
      std::ranges::copy(data_.points[nodes[n]], &positions_(n, 0));
    append_interpolated(gmsh_to_lagrange(type), positions_, to.nodes);
  }

  FieldData::Block& add_nodal_values(const GmshType& type, std::int64_t element) {
    if (view_.kind == GmshView::Kind::elements) {
      FieldData::Block& to = field_.block_for(type.shape, type.order, 0);
      to.values.insert(to.values.end(), given_.data(), given_.data() + given_.size());
      return to;
    }
    const bool vertices_alone = given_.rows() != std::ssize(type.nodes);
    if (vertices_alone && given_.rows() != basis_size(type.shape, 1)) {
      refuse(
          fmt::format("has values for {} nodes of element {}, which has {}. Give one for each node",
                      given_.rows(), element, type.nodes.size()));
    }
    const GmshType& of_values = vertices_alone ? *gmsh_type(gmsh_code(type.shape, 1)) : type;
    FieldData::Block& to = field_.block_for(type.shape, type.order, of_values.order);
    append_interpolated(gmsh_to_lagrange(of_values), given_, to.values);
    return to;
  }

  FieldData::Block& add_modal_values(const GmshType& type, std::int64_t element) {
    const NodalForm& form = form_for(type.shape);
    if (given_.rows() != form.at_nodes.rows()) {
      refuse(fmt::format("has {} values for element {}, and its $InterpolationScheme {} functions",
                         given_.rows(), element, form.at_nodes.rows()));
    }
    FieldData::Block& to = field_.block_for(type.shape, type.order, form.degree);
    const Matrix values = product(given_.transpose(), form.at_nodes);
    to.values.insert(to.values.end(), values.data(), values.data() + values.size());
    return to;
  }

  const NodalForm& form_for(Shape shape) {
    std::optional<NodalForm>& form = forms_[shape];
    if (form) return *form;
    const InterpolationScheme& scheme = data_.schemes[view_.scheme];
    const auto basis = scheme.find(shape);
    if (basis != scheme.end() && shape != Shape::pyramid) form = nodal_form(shape, basis->second);
    if (form) return *form;
    refuse(fmt::format(
        "has the $InterpolationScheme {}, which {} for a {}. Save its values at the nodes instead",
        in_quotes(view_.scheme),
        basis == scheme.end() ? "the file does not define" : "cannot be read",
        reference_cell(shape).name));
  }

  GmshData& data_;
  const GmshView& view_;
  FieldData& field_;
  std::vector<std::size_t> rows_;  ///< of the view, by rising number
  std::set<std::vector<std::int64_t>> valued_;
  std::map<Shape, std::optional<NodalForm>> forms_;
  Rows given_, positions_;
};

}  // namespace

FieldData parse_msh_field(std::string_view bytes, const std::string& source,
                          const std::string& array) {
  GmshData data = scan_msh(bytes, source, array);
  std::vector<std::string> names;
  for (const std::string& name : data.view_names) names.push_back(in_quotes(name));
  if (names.empty())
    throw InputError(source + " has no arrays: no $NodeData, $ElementData or $ElementNodeData");
  if (!data.view || (array.empty() && names.size() > 1)) {
    throw InputError(fmt::format("{} has {}. Its arrays are {}", source,
                                 array.empty() ? "several arrays, so name one after a colon"
                                               : "no array " + in_quotes(array),
                                 listed(names)));
  }
  FieldData field{fmt::format("the array {} of {}", in_quotes(data.view->name), source),
                  data.view->components};
  FieldAssembler(data, field).assemble();
  return field;
}

}  // namespace vmsdg
