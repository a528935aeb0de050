#include "discretization/known_solution.hpp"

#include <algorithm>
#include <cmath>

#include "discretization/weak_form.hpp"

namespace vmsdg {

FieldTable KnownSolution::fields(const Mesh& mesh) const {
  std::vector<Field> list{exact_->value};
  list.insert(list.end(), exact_->gradient.begin(), exact_->gradient.end());
  FieldTable table(mesh.cell_regions.size(), list);
  return table;
}

RoughPlaces KnownSolution::rough_cells(const Mesh& mesh, int rule_degree) const {
  return exact_ != nullptr ? vmsdg::rough_cells(mesh, fields(mesh), rule_degree) : RoughPlaces{};
}

KnownSolution KnownSolution::for_integrals(const Mesh& mesh, int rule_degree) const {
  const RoughPlaces cells = rough_cells(mesh, rule_degree);
  if (!cells.any()) return *this;
  std::vector<RegionPlace> faces;
  for (const RegionPlace& place : cells.places) {
    for (int f = 0; f < static_cast<int>(mesh.cells[place.cell].links().size()); ++f)
      faces.push_back({{place.cell, f}, place.region});
  }
  const auto describe = [&](const RegionPlace& place, Integrand& integrand) {
    integrand.moment_degree = rule_degree / 2;
    integrand.inside = place.face >= 0 && std::ranges::any_of(integrand.fields, &Field::may_jump);
  };
  KnownSolution fitted = *this;
  fitted.fits_ = std::make_shared<std::array<Fits, 2>>(std::array{
      Fits(mesh, cells, describe),
      Fits(mesh, rough_faces(mesh, cells.fields, cells.fields, faces, rule_degree), describe)});
  return fitted;
}

const Fits* KnownSolution::fits_of(int cell, int face) const {
  const Fits* fits = fits_ ? &(*fits_)[face < 0 ? 0 : 1] : nullptr;
  return fits != nullptr && fits->has(cell, face) ? fits : nullptr;
}

Vector KnownSolution::values(int cell, const Mapping& mapping) const {
  if (const Fits* fits = fits_of(cell, mapping.set().face())) return fits->at(cell, mapping).col(0);
  if (exact_ != nullptr) {
    Vector on = mapping.evaluate_continuous(exact_->value);
    if (mapping.set().face() < 0 || !exact_->value.may_jump()) return on;
    // Where it jumps at the face, the points themselves may have the neighbour's branch.
    Vector inside = mapping.evaluate(exact_->value);
    constexpr double least_jump = 1e-5;
    return (on - inside).lpNorm<1>() > least_jump * on.lpNorm<1>() ? inside : on;
  }
  Vector values = mapping.set().basis(reference_->space().degree()).value * reference_->on(cell);
  if (fine_) values += fine_(cell, mapping).col(0);
  return values;
}

Vector KnownSolution::rates(int cell, const Mapping& mapping) const {
  if (exact_ != nullptr) return mapping.evaluate_continuous(exact_->rate);
  return mapping.set().basis(rate_->space().degree()).value * rate_->on(cell);
}

Matrix KnownSolution::gradients(int cell, const Mapping& mapping) const {
  if (const Fits* fits = fits_of(cell, mapping.set().face()))
    return fits->at(cell, mapping).rightCols(mapping.dimension());
  if (exact_ == nullptr) {
    Matrix slopes =
        mapping.gradient(mapping.set().basis(reference_->space().degree()), reference_->on(cell));
    if (fine_) slopes += fine_(cell, mapping).rightCols(slopes.cols());
    return slopes;
  }
  Matrix gradients(mapping.size(), mapping.dimension());
  for (int i = 0; i < mapping.dimension(); ++i) {
    mapping.evaluate(exact_->gradient[i],
                     {gradients.col(i).data(), static_cast<std::size_t>(mapping.size())});
  }
  return gradients;
}

Vector KnownSolution::normal_flux(int cell, const Mapping& face, const PointTable& nu) const {
  const Matrix slopes = gradients(cell, face);
  Vector flux = Vector::Zero(face.size());
  for (int q = 0; q < face.size(); ++q) {
    const Point conormal = diffuse(nu, q, face.normal(q), face.dimension());
    for (int i = 0; i < face.dimension(); ++i)
      flux[q] += face.scale(q) * conormal[i] * slopes(q, i);
  }
  return flux;
}

Vector KnownSolution::total_flux(int cell, const FaceTerms& face) const {
  return face.advective.column(2, face.size()).cwiseProduct(values(cell, face.own.mapping)) -
         normal_flux(cell, face.own.mapping, face.own.nu);
}

double KnownSolution::largest_at_nodes(int cell, const DiscreteFunction& u,
                                       Mapping& mapping) const {
  const Mesh& mesh = u.space().mesh();
  mapping.map(mesh, mesh.cells[cell], node_points(mesh.cells[cell].shape, u.space().degree()));
  const auto coarse = u.on(cell);
  if (exact_ == nullptr) return (values(cell, mapping) - coarse).cwiseAbs().maxCoeff();
  thread_local std::vector<double> on_node;
  thread_local std::vector<double> beside;
  on_node.resize(mapping.size());
  exact_->value.try_evaluate(mapping.points(), on_node);
  // On a jump, the node may have the neighbour's value.
  const bool jumps = exact_->value.may_jump();
  beside.resize(mapping.size());
  if (jumps) exact_->value.try_evaluate(mapping.points_inside(), beside);
  double largest = 0;
  for (int q = 0; q < mapping.size(); ++q) {
    const double error = std::abs(on_node[q] - coarse[q]);
    if (!std::isfinite(error)) continue;
    largest = std::max(largest, jumps ? std::fmin(error, std::abs(beside[q] - coarse[q])) : error);
  }
  return largest;
}

}  // namespace vmsdg
