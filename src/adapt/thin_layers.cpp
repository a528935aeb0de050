#include "adapt/thin_layers.hpp"

#include <cmath>

#include "adapt/layers/decay_rate.hpp"
#include "discretization/centre_values.hpp"

namespace vmsdg {
namespace {

/// One side of a face, at its points.
struct LayerSide {
  LayerSide(const WeakForm& form, const FaceSide& side);

  /// A function and its ν∇u·n as two columns, from its values and derivatives.
  Matrix traces(const Matrix& jet) const;

  const FaceSide* side;
  Vector outflow;    ///< a·n
  Vector rate;       ///< k, or zero without diffusion
  Vector impedance;  ///< ν k: the flux of a layer of unit height
};

LayerSide::LayerSide(const WeakForm& form, const FaceSide& side) : side(&side) {
  const Mapping& mapping = side.mapping;
  const Material& material = form.problem().materials[mapping.mapped_cell().region];
  const Vector reaction = mapping.evaluate(material.reaction);
  PointTable velocity;
  velocity.sample(material.velocity, mapping);
  outflow = rate = impedance = Vector::Zero(mapping.size());
  for (int q = 0; q < mapping.size(); ++q) {
    const Point a = vector_at(velocity, q);
    outflow[q] = dot(a, mapping.normal(q));
    const double nu = diffusion_along(side.nu, q, mapping.normal(q), mapping.dimension());
    if (nu <= 0) continue;
    rate[q] = decay_rate(nu, outflow[q],
                         std::max(reaction[q], 0.0) + points::length(a) / form.mesh().extent);
    impedance[q] = nu * rate[q];
  }
}

Matrix LayerSide::traces(const Matrix& jet) const {
  const Mapping& mapping = side->mapping;
  Matrix both = Matrix::Zero(mapping.size(), 2);
  both.col(0) = jet.col(0);
  for (int q = 0; q < mapping.size(); ++q) {
    const Point conormal = diffuse(side->nu, q, mapping.normal(q), mapping.dimension());
    for (int i = 0; i < mapping.dimension(); ++i) both(q, 1) += conormal[i] * jet(q, 1 + i);
  }
  return both;
}

/// The solution and the local part of its u′, in owned and ghost cells.
class LocalScales {
 public:
  explicit LocalScales(const HierarchicalEstimate& scales)
      : scales_(&scales),
        coarse_(scales.discretization->space(), scales.coarse),
        local_(scales.discretization->space(), scales.local) {}

  /// With their derivatives.
  std::array<Matrix, 2> at(const Mapping& points) const {
    const int cell = points.cell();
    if (scales_->has_layers(cell)) {
      const Matrix solved = scales_->layers->solved->at(points);
      return {solved, scales_->layers->local->at(points) - solved};
    }
    const int degree = coarse_.space().degree();
    return {with_gradient(points, degree, coarse_.on(cell)),
            with_gradient(points, degree, local_.on(cell))};
  }

 private:
  const HierarchicalEstimate* scales_;
  DiscreteFunction coarse_, local_;
};

/// What a face asks of the layer in its own cell:
///     stiffness × height = data − own · (ū, q) − other · (ū⁺, q⁺).
struct LayerBalance {
  Vector stiffness, data;
  Matrix own, other;
};

LayerBalance balance_at_boundary(const FaceTerms& terms, const LayerSide& side) {
  const BoundaryCondition& condition = *terms.condition;
  const Vector ones = Vector::Ones(terms.size());
  LayerBalance balance{ones, {}, Matrix::Ones(terms.size(), 2), {}};
  if (condition.kind == BoundaryCondition::Kind::dirichlet) {
    balance.data = WeakForm::boundary_data(terms);
    balance.own.col(1).setZero();
    return balance;
  }
  const Vector data = WeakForm::boundary_data(terms);
  balance.data.resize(terms.size());
  for (int q = 0; q < terms.size(); ++q) {
    const double scale = terms.own.mapping.scale(q);
    const double transfer = terms.natural(q, 0) / scale;
    balance.data[q] = -terms.natural(q, 1) / scale * data[q];
    balance.own(q, 0) = transfer - (condition.total ? side.outflow[q] : 0);
    balance.stiffness[q] = side.impedance[q] + std::max(transfer, balance.own(q, 0));
  }
  return balance;
}

/// The two sides' layers close the jumps of ū and of its flux.
LayerBalance balance_inside(const FaceTerms& terms, const LayerSide& side, const LayerSide& other) {
  const Vector beyond = other.impedance / terms.partition;
  LayerBalance balance{side.impedance + beyond, Vector::Zero(terms.size()),
                       Matrix::Ones(terms.size(), 2), Matrix::Ones(terms.size(), 2)};
  if (terms.interface != nullptr)
    balance.data = terms.own.mapping.evaluate_continuous(terms.interface->source);
  balance.own.col(0) = beyond;
  balance.other.col(0) = -other.impedance;
  if (terms.partition != 1) {  // it is σ·n that is continuous there
    balance.own.col(0) -= side.outflow;
    balance.other.col(0) -= other.outflow;
    balance.stiffness += side.outflow.cwiseAbs();
  }
  return balance;
}

/// Polynomials follow a layer down to about h/p². On larger cells the face terms, which would draw
/// it out, lose against the others with the square of the ratio.
double unseen_share(double rate, const Cell& cell, int degree) {
  const double ratio = rate * cell.diameter / (degree * degree);
  return ratio > 1 ? 1 - 1 / (ratio * ratio) : 0;
}

double layer_square(const WeakForm& form, const FaceTerms& terms, const LocalScales& scales,
                    ErrorNorm norm) {
  const Mapping& mapping = terms.own.mapping;
  const LayerSide side(form, terms.own);
  const auto unseen = [&](double rate) {
    return unseen_share(rate, mapping.mapped_cell(), form.space().degree());
  };
  if (unseen(side.rate.maxCoeff()) == 0) return 0;
  std::optional<LayerSide> other;
  if (terms.condition == nullptr) other.emplace(form, terms.other);
  const LayerBalance balance =
      other ? balance_inside(terms, side, *other) : balance_at_boundary(terms, side);
  Vector gap = balance.data;
  Vector fine = Vector::Zero(mapping.size());  // squares, whose terms cannot cancel by chance
  const auto add = [&](const Matrix& factors, const LayerSide& of) {
    const auto [coarse, local] = scales.at(of.side->mapping);
    gap -= factors.cwiseProduct(of.traces(coarse)).rowwise().sum();
    fine += factors.cwiseProduct(of.traces(local)).rowwise().squaredNorm();
  };
  add(balance.own, side);
  if (other) add(balance.other, *other);

  // Without a layer the gap is the ordinary error of ū, which the local part has found.
  constexpr double ordinary_gap = 3;
  double all = 0;
  double ordinary = 0;
  double square = 0;
  for (int q = 0; q < mapping.size(); ++q) {
    const double rate = side.rate[q];
    if (unseen(rate) == 0) continue;
    const double weight = mapping.weight(q) / (balance.stiffness[q] * balance.stiffness[q]);
    all += weight * gap[q] * gap[q];
    ordinary += weight * ordinary_gap * ordinary_gap * fine[q];
    square +=
        unseen(rate) * weight * gap[q] * gap[q] / 2 * (norm == ErrorNorm::h1 ? rate : 1 / rate);
  }
  return all > ordinary ? (1 - ordinary / all) * square : 0;
}

}  // namespace

std::vector<double> thin_layer_errors(const HierarchicalEstimate& scales, ErrorNorm norm) {
  const WeakForm& form = scales.discretization->form();
  const Mesh& mesh = form.mesh();
  std::vector<double> squares(mesh.owned);
  const LocalScales both(scales);
  collectively(mesh.comm, [&] {
    FaceTerms terms;
    CentreValues centre;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      const Material& material = form.problem().materials[c.region];
      if (!material.diffuses() || (material.velocity.empty() && material.reaction.is_zero()))
        continue;
      // Most cells are far from having a layer, and are spared their interior faces.
      centre.sample(mesh, form.problem(), c);
      const bool diffusive =
          centre.nu.width() == 1 && !material.diffusion[0].may_jump() &&
          (points::length(centre.velocity) + centre.reaction * c.diameter) * c.diameter <
              centre.nu(0, 0);
      for (int face = 0; face <= mesh.dimension; ++face) {
        const FaceLink& link = c.faces[face];
        if (!link.on_boundary() && (diffusive || form.problem().has_contact(link))) continue;
        form.face_terms(cell, face, link.on_boundary() ? form.rules().data : form.rules().face,
                        terms, true);
        // A method's layers follow what the data's polynomials do not.
        if (scales.has_layers(cell)) terms.fitted_data.resize(0);
        squares[cell] += layer_square(form, terms, both, norm);
      }
    }
  });
  return squares;
}

}  // namespace vmsdg
