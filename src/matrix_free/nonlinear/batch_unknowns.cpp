#include "matrix_free/nonlinear/batch_unknowns.hpp"

#include <cstring>

namespace vmsdg {

void BatchUnknowns::see(const Iterates* iterates) {
  iterates_ = iterates;
  used_ = 0;
}

void BatchUnknowns::move_to(const BatchPoints& at) {
  if (std::exchange(at_, &at) != &at) used_ = 0;
}

void BatchUnknowns::evaluate(const UnknownInput& input, const Points& points,
                             double* values) const {
  const auto known = std::span(found_).first(used_);
  auto place = static_cast<std::size_t>(std::ranges::find(known, input.part(), &Found::part) -
                                        known.begin());
  if (place == used_) {
    if (++used_ > found_.size()) found_.emplace_back();
    found_[place].part = input.part();
    found_[place].values.resize(at_->count());
    find(input, found_[place].values.data());
  }
  std::memcpy(values, found_[place].values.data(), points.count * sizeof(double));
}

UnknownEntries BatchUnknowns::entries_of(const UnknownInput& input) const {
  const auto number = static_cast<std::size_t>(input.part().unknown);
  if (iterates_ != nullptr && number < iterates_->entries.size() &&
      iterates_->entries[number].space != nullptr)
    return iterates_->entries[number];
  const auto* state = dynamic_cast<const UnknownState*>(input.values().get());
  if (state == nullptr) return {};
  return {&state->function().space(), state->function().owned().data()};
}

void BatchUnknowns::find(const UnknownInput& input, Pack* values) const {
  const UnknownPart& part = input.part();
  const UnknownEntries entries = part.is_plain() ? entries_of(input) : UnknownEntries();
  if (entries.space == nullptr) return find_by_cells(input, values);
  const Pack* points = basis_.to_points(*at_, *entries.space, entries.values, part.order() > 0);
  const int count = at_->count();
  if (part.order() == 0) return void(std::copy_n(points, count, values));
  for (int q = 0; q < count; ++q) {
    values[q] = Pack{};
    for (int a = 0; a < at_->mesh().dimension; ++a)
      values[q] += at_->along_world(q, a, part.derivatives[0]) * points[(1 + a) * count + q];
  }
}

void BatchUnknowns::find_by_cells(const UnknownInput& input, Pack* values) const {
  const auto number = static_cast<std::size_t>(input.part().unknown);
  const UnknownState* state = iterates_ != nullptr && number < iterates_->states.size()
                                  ? iterates_->states[number].get()
                                  : nullptr;
  thread_local Mapping mapping;
  std::vector<double> own(at_->count());
  for (int lane = 0; lane < lanes<double>; ++lane) {
    if (lane < at_->cells()) {
      mapping.map(at_->mesh(), at_->mesh().cells[at_->first_cell() + lane], at_->set());
      const Points points{.count = own.size(), .mapping = &mapping};
      if (state != nullptr)
        state->evaluate(input, points, own.data());
      else
        input.evaluate(points, own.data());
    }
    for (int q = 0; q < at_->count(); ++q) values[q][lane] = own[q];
  }
}

}  // namespace vmsdg
