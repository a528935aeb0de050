#include "adapt/layers/layered_scales.hpp"

namespace vmsdg {

Matrix LayeredFunction::at(const Mapping& points) const {
  const DiscreteFunction& u = solution_.u;
  Matrix jet = with_gradient(points, u.space().degree(), u.on(points.cell()));
  if (whole_) jet += whole_->fine_scales(points.cell(), points);
  return jet;
}

std::array<Matrix, 3> LayeredScales::resolve(int cell, Mapping& mapping) const {
  if (local->layers(cell).empty()) {
    Matrix own = std::move(solved->whole()->resolve(cell, mapping)[1]);
    return {std::move(own), local->at(mapping), whole->at(mapping)};
  }
  Matrix near = std::move(local->whole()->resolve(cell, mapping)[1]);
  Matrix far = whole == local ? near : std::move(whole->whole()->resolve(cell, mapping)[1]);
  return {solved->at(mapping), std::move(near), std::move(far)};
}

Matrix with_gradient(const Mapping& points, int degree, const Eigen::Ref<const Vector>& nodal) {
  const Tabulation& table = points.set().basis(degree);
  Matrix jet(points.size(), 1 + points.dimension());
  jet.col(0) = table.value * nodal;
  jet.rightCols(points.dimension()) = points.gradient(table, nodal);
  return jet;
}

}  // namespace vmsdg
