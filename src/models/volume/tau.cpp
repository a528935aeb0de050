#include "models/volume/tau.hpp"

#include <fmt/format.h>

#include <cmath>

#include "mesh/mapping.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// (coth x − 1/x) / x for |x| ≤ 2, by Lambert's continued fraction, which does not cancel.
double langevin_ratio(double x) {
  double tail = 0;
  for (int odd = 31; odd > 3; odd -= 2) tail = x * x / (odd + tail);
  return 1 / (3 + tail);
}

/// The solution of P v′ − v″ = 0 on [0, 1] that rises from 0 to 1.
double rising_solution(double peclet, double x) {
  if (std::abs(peclet) < 1e-20) return x;
  if (peclet < 0) return std::expm1(peclet * x) / std::expm1(peclet);
  return std::exp(peclet * (x - 1)) * std::expm1(-peclet * x) / std::expm1(-peclet);
}

/// The solution of P v′ − v″ = 1 on [0, 1] that vanishes at both ends.
double bubble_solution(double peclet, double x) {
  if (std::abs(peclet) > 1e-3) return (x - rising_solution(peclet, x)) / peclet;
  const double parabola = x * (1 - x) / 2;
  return parabola * (1 + peclet * (2 * x - 1) / 6 - peclet * peclet * parabola / 6);
}

class TauModel final : public VolumeModel {
 public:
  TauModel(const VolumeSetting& setting, bool with_gamma)
      : setting_(setting), with_gamma_(with_gamma) {
    if (setting.mesh->dimension != 1) {
      refuse(fmt::format("is for 1-D, and the mesh is {}-D", setting.mesh->dimension));
    }
    if (setting.mesh->radial_power > 0) refuse("is for a slab, and not for a cylinder or a sphere");
    if (setting.degree != 1) {
      refuse(fmt::format("is for -dg_degree 1, and the degree is {}", setting.degree));
    }
    // Whatever is refused is refused now, and not in the middle of the assembly.
    for (int cell = 0; cell < setting.mesh->owned; ++cell) segment_of(cell);
  }

  bool close(int cell, CellClosure& closure) override {
    const auto [a, nu, h, source] = segment_of(cell);
    if (a == 0 || nu == 0) return false;
    const GreenAverages mean = green_averages(a, nu, h);
    closure.own.resize(2, 2);
    closure.load.resize(2);
    closure.boundary.setZero(2, 2);
    for (int i = 0; i < 2; ++i) {
      const double test = i == 0 ? a : -a;  // the integral of −a w_x
      closure.own.row(i) << test * mean.tau * a / h, -test * mean.tau * a / h;
      closure.load[i] = test * mean.tau * source;
      if (with_gamma_) closure.boundary.row(i) << test * mean.left, test * mean.right;
    }
    if (with_gamma_) {
      penalise_inflow_value(setting_, setting_.mesh->cells[cell], a, nu / h, closure);
    }
    return true;
  }

  Vector fine_scales(int cell, const Eigen::Ref<const Vector>& coarse,
                     const Vector& boundary_values, const PointSet& points) override {
    const auto [a, nu, h, source] = segment_of(cell);
    Vector values = Vector::Zero(points.size());
    if (nu == 0) return values;
    const double peclet = a * h / nu;
    const double residual = source - a * (coarse[1] - coarse[0]) / h;
    for (int q = 0; q < points.size(); ++q) {
      const double x = points.points()[q][0];
      values[q] = residual * h * h / nu * bubble_solution(peclet, x);
      if (!with_gamma_) continue;
      const double rise = rising_solution(peclet, x);
      values[q] += boundary_values[0] * (1 - rise) + boundary_values[1] * rise;
    }
    return values;
  }

 private:
  struct Segment {
    double a;  ///< along the reference axis
    double nu;
    double h;
    double source;  ///< its mean
  };

  [[noreturn]] void refuse(const std::string& reason) const {
    throw InputError(fmt::format("-vms_volume {} {}. Use -vms_volume green, which covers that.",
                                 with_gamma_ ? "tau_gamma" : "tau", reason));
  }

  /// One that depends on u cannot be, and counts with its mean.
  double constant_in(const Cell& cell, const Field& field, const char* what) const {
    const Vector values = mapping_.evaluate(field);
    if (field.uses_state()) return mapping_.weights().dot(values) / mapping_.scale(0);
    if (values.maxCoeff() - values.minCoeff() > 1e-12 * std::abs(values[0])) {
      refuse(fmt::format("needs a constant {} in each cell, and {} varies in cell {}", what,
                         field.origin(), cell.number));
    }
    return values[0];
  }

  Segment segment_of(int index) {
    const Cell& cell = setting_.mesh->cells[index];
    const Material& material = setting_.problem->materials[cell.region];
    if (!cell.affine) {
      refuse(fmt::format("needs evenly spaced nodes, which cell {} does not have", cell.number));
    }
    mapping_.map(*setting_.mesh, cell,
                 cell_points(cell.shape, std::max(setting_.data_rule_degree, 4)));
    if (!mapping_.evaluate(material.reaction).isZero(0)) {
      refuse(fmt::format("has no reaction term, and {} is not zero", material.reaction.origin()));
    }
    const double a = constant_in(cell, vector_entry(material.velocity, 0), "velocity");
    const double h = mapping_.scale(0);
    return {.a = mapping_.determinant(0) > 0 ? a : -a,
            .nu = constant_in(cell, material.diffusion[0], "diffusion"),
            .h = h,
            .source = mapping_.weights().dot(mapping_.evaluate(material.source)) / h};
  }

  VolumeSetting setting_;
  bool with_gamma_;
  Mapping mapping_;
};

}  // namespace

GreenAverages green_averages(double a, double nu, double h) {
  const double peclet = std::abs(a) * h / nu;
  double tau = 0;
  double outflow = 0;
  if (peclet <= 4) {
    const double ratio = langevin_ratio(peclet / 2);
    tau = h * h / (4 * nu) * ratio;
    outflow = 0.5 - peclet / 4 * ratio;
  } else {
    outflow = 1 / peclet - 1 / std::expm1(std::min(peclet, 700.0));
    tau = h / std::abs(a) * (0.5 - outflow);
  }
  if (a < 0) return {.tau = tau, .left = outflow, .right = 1 - outflow};
  return {.tau = tau, .left = 1 - outflow, .right = outflow};
}

void penalise_inflow_value(const VolumeSetting& setting, const Cell& cell, double velocity,
                           double conductance, CellClosure& closure) {
  constexpr double least_peclet = 1e6;
  if (setting.projected || std::abs(velocity) < least_peclet * conductance) return;
  const int face = velocity > 0 ? 0 : 1;
  const FaceLink& link = cell.faces[face];
  if (link.on_boundary() &&
      setting.problem->boundaries[link.region].kind == BoundaryCondition::Kind::dirichlet) {
    closure.boundary(vertex_node(cell.shape, setting.degree, face), face) -= std::abs(velocity);
  }
}

std::unique_ptr<VolumeModel> make_tau_model(const VolumeSetting& setting, bool with_gamma) {
  return std::make_unique<TauModel>(setting, with_gamma);
}

}  // namespace vmsdg
