#include "adapt/layers/layered_partners.hpp"

#include "discretization/mass/whole_projection.hpp"
#include "problem/coupling.hpp"

namespace vmsdg {
namespace {

class ValuesWithLayers final : public UnknownValues {
 public:
  ValuesWithLayers(std::shared_ptr<const UnknownValues> coarse,
                   std::shared_ptr<const EnrichedSolution> whole)
      : coarse_(std::move(coarse)), whole_(std::move(whole)) {}

  void evaluate(const UnknownInput& input, const Points& points, double* values) const override {
    coarse_->evaluate(input, points, values);
    if (points.mapping == nullptr || input.part() != UnknownPart{input.part().unknown}) return;
    const Mapping& mapping = *points.mapping;
    const int cell = same_cell(mapping.mesh(), mapping.cell(), whole_->unknowns().space().mesh());
    Eigen::Map<Vector>(values, mapping.size()) += whole_->fine_scales(cell, mapping).col(0);
  }
  double typical(const UnknownPart& part) const override { return coarse_->typical(part); }
  int degree() const override { return coarse_->degree(); }

 private:
  std::shared_ptr<const UnknownValues> coarse_;
  std::shared_ptr<const EnrichedSolution> whole_;
};

}  // namespace

Problem seeing_layers(Problem problem, std::span<const Solution> solutions) {
  if (solutions.size() < 2) return problem;
  std::vector<std::shared_ptr<const EnrichedSolution>> wholes;
  for (const Solution& solution : solutions) wholes.push_back(with_layers(solution));
  return with_unknowns(
      std::move(problem), [&](const UnknownInput& input) -> std::shared_ptr<const Input> {
        const auto& whole = wholes[input.part().unknown];
        if (!whole || !input.values()) return nullptr;
        return std::make_shared<UnknownInput>(
            input.unknown_name(), input.part(),
            std::make_shared<ValuesWithLayers>(input.values(), whole), input.is_partner());
      });
}

}  // namespace vmsdg
