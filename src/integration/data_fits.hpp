#pragma once

#include <list>
#include <memory>

#include "integration/adaptive.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {

/// How to fit a table of fields.
struct FitRecipe {
  /// All that `find` and `describe` depend on, but for the fields and the mesh.
  struct Key {
    int dimension, rule_degree, moment_degree;
    double effort;
    bool in_boxes;
    bool operator==(const Key&) const = default;
  };
  Key key;
  /// The places where `parts` of some fields are rough. Collective.
  std::function<RoughPlaces(FieldTable fields, const FieldTable& parts)> find;
  Describe describe;
};

/// The last few Fits that were asked for on one mesh.
class FitStore {
 public:
  /// Gives the fit's warnings each time. Collective.
  std::shared_ptr<const Fits> get(const Mesh& mesh, const FieldTable& fields,
                                  const FitRecipe& recipe);

 private:
  struct Entry {
    FieldTable fields;
    FitRecipe::Key key;
    std::shared_ptr<const Fits> fits;
    std::vector<Finding> findings;
  };
  std::list<Entry> entries_;  ///< the last used first
};

/// The Fits of fields that may change with t and u. Their WeightedShapes are fitted once for the
/// store's life. Only where the rest is rough are the whole fields fitted anew.
class DataFits {
 public:
  DataFits() = default;
  /// Without a store the fields are fitted whole, so `describe` may combine them. Collective.
  DataFits(const Mesh& mesh, FieldTable fields, const FitRecipe& recipe, FitStore* store);

  bool has(int cell, int face = -1) const {
    return whole_.has(cell, face) || (shapes_ && shapes_->has(cell, face));
  }
  /// As Fits::at().
  Matrix at(int cell, const Mapping& mapping) const;

 private:
  const Mesh* mesh_ = nullptr;
  Fits whole_;
  std::shared_ptr<const Fits> shapes_;
  std::vector<Matrix> weights_;  ///< by region: a row for each shape, and a column for each field
  FieldTable rests_;
};

}  // namespace vmsdg
