#include "integration/data_fits.hpp"

#include <algorithm>

#include "formula/analysis/separation.hpp"

namespace vmsdg {

std::shared_ptr<const Fits> FitStore::get(const Mesh& mesh, const FieldTable& fields,
                                          const FitRecipe& recipe) {
  // Cells and faces, of the two parts of a split equation, the whole, and its tangent.
  constexpr std::size_t most_entries = 8;
  const auto same_row = [](const std::vector<Field>& a, const std::vector<Field>& b) {
    return std::ranges::equal(a, b, is_same_field);
  };
  const auto found = std::ranges::find_if(entries_, [&](const Entry& entry) {
    return entry.key == recipe.key && std::ranges::equal(entry.fields, fields, same_row);
  });
  if (found != entries_.end()) {
    entries_.splice(entries_.begin(), entries_, found);
  } else {
    Findings findings;
    auto fits = std::make_shared<Fits>(mesh, recipe.find(fields, fields), recipe.describe);
    entries_.push_front({fields, recipe.key, std::move(fits), findings.take()});
    if (entries_.size() > most_entries) entries_.pop_back();
  }
  for (const auto& [concern, text, subject] : entries_.front().findings)
    warn(concern, text, subject);
  return entries_.front().fits;
}

DataFits::DataFits(const Mesh& mesh, FieldTable fields, const FitRecipe& recipe, FitStore* store)
    : mesh_(&mesh), rests_(fields) {
  FieldTable shapes(fields.size());
  bool weighs = false;
  for (std::size_t region = 0; store != nullptr && region < fields.size(); ++region)
    weights_.emplace_back(0, fields[region].size());
  for (std::size_t column = 0; !weights_.empty() && column < fields[0].size(); ++column) {
    std::vector<WeightedShapes> terms;
    std::size_t count = 0;
    for (const std::vector<Field>& row : fields)
      count = std::max(count, terms.emplace_back(weighted_shapes(row[column])).shapes.size());
    for (std::size_t region = 0; region < fields.size(); ++region) {
      WeightedShapes& own = terms[region];
      own.shapes.resize(count);
      own.weights.resize(count);
      Matrix& weights = weights_[region];
      for (std::size_t k = 0; k < count; ++k) {
        shapes[region].push_back(own.shapes[k]);
        weights.conservativeResize(weights.rows() + 1, Eigen::NoChange);
        weights.bottomRows(1).setZero();
        weights(weights.rows() - 1, static_cast<Eigen::Index>(column)) = own.weights[k];
        weighs |= own.weights[k] != 0 && !own.shapes[k].constant();
      }
      rests_[region][column] = own.rest;
    }
  }
  if (weighs) shapes_ = store->get(mesh, shapes, recipe);
  whole_ = Fits(mesh, recipe.find(std::move(fields), rests_), recipe.describe);
}

Matrix DataFits::at(int cell, const Mapping& mapping) const {
  const int face = mapping.set().face();
  if (whole_.has(cell, face)) return whole_.at(cell, mapping);
  const int region = face < 0 ? mesh_->cells[cell].region : mesh_->cells[cell].faces[face].region;
  Matrix values = shapes_->at(cell, mapping).lazyProduct(weights_[region]);
  for (Eigen::Index column = 0; const Field& rest : rests_[region]) {
    if (!rest.is_zero()) values.col(column) += mapping.evaluate_continuous(rest);
    ++column;
  }
  return values;
}

}  // namespace vmsdg
