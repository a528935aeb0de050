#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "discretization/space/graded_rule.hpp"
#include "discretization/space/revision.hpp"
#include "discretization/space/space.hpp"
#include "formula/named_tables.hpp"
#include "mesh/fields/field_data.hpp"
#include "mesh/mapping.hpp"
#include "monitors/totals.hpp"

namespace vmsdg {

class Forest;

/// An array that is sampled wherever a format puts its points, such as `u_fine`.
struct PointArray {
  std::string name;
  /// The values at the mapped points of an owned cell. Does not communicate; may throw.
  std::function<Vector(int cell, const Mapping& points)> sample;
};

template <class T>
struct NamedValues {
  std::string name;
  std::vector<T> values;
};
using CellArray = NamedValues<double>;  ///< with a value for each owned cell

/// What a run in time saves beside its solution.
struct SavedTime {
  double time = 0;
  double step = 0;                              ///< the next
  std::vector<double> frames;                   ///< the times of the series so far
  std::vector<std::optional<Totals>> totals{};  ///< by unknown; those at the end may be left out
};

/// What the files of -output hold of one unknown. Those of a system are on copies of one mesh, each
/// in its own order, and the first gives the functions, time, fields, revision, tables and forest
/// of all. The arrays are named as for a lone unknown, and array_name() gives their names in the
/// files.
struct Results {
  const DiscreteFunction* solution = nullptr;
  std::vector<PointArray> point_arrays;  ///< besides `u`
  std::vector<CellArray> cell_arrays;
  /// The options for which C++ functions stood in. A .h5 can only note their names.
  std::vector<std::string> functions{};
  /// The wall layers of an owned cell, towards which it is sampled finely. May be empty.
  std::function<std::vector<Grading>(int cell)> layers{};
  std::optional<SavedTime> time{};
  Fields fields{};
  /// −ν∇ū along x, y and z, for one point after another.
  PointArray flux{};
  Revision revision = Revision::newest;
  NamedTables tables{};
  /// Gives σ̄ in the form of `flux`, if there is one. It is computed when first asked for, which is
  /// collective. May be empty.
  std::function<std::optional<PointArray>()> total_flux{};
  /// The reason, once that has been asked for in vain; else no text. Set if that is.
  std::function<std::string()> why_no_total_flux{};
  std::string name{};  ///< empty without -unknowns
  /// Those of the whole run, such as `estimate_goal`, which keep their names.
  std::vector<CellArray> common_cell_arrays{};
  /// Null unless the mesh is adapted in time. The solution's mesh is a copy of its own.
  std::shared_ptr<const Forest> forest{};

  const Mesh& mesh() const { return solution->space().mesh(); }
};

/// For the unknown A, `u` is `A`, `u_fine` is `A_fine` and `flux` is `A_flux`.
inline std::string array_name(const std::string& unknown, const std::string& array) {
  if (unknown.empty()) return array;
  return array == "u" || array.starts_with("u_") ? unknown + array.substr(1)
                                                 : unknown + '_' + array;
}

}  // namespace vmsdg
