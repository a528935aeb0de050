#include "solver/fronts/seams.hpp"

#include "discretization/cell_faces.hpp"
#include "petsc/array.hpp"

namespace vmsdg {
namespace {

bool are_alike(Antiderivative& a, Antiderivative& b, const ValueRange& data) {
  constexpr int intervals = 8;
  constexpr double alike_share = 0.1;
  double apart = 0;
  double together = 0;
  for (int i = 0; i < intervals; ++i) {
    const double low = data.low + data.width() * i / intervals;
    const double high = low + data.width() / intervals;
    const std::array rises{a.value(high) - a.value(low), b.value(high) - b.value(low)};
    apart += std::abs(rises[0] - rises[1]);
    together += rises[0] + rises[1];
  }
  return apart < alike_share * together;
}

}  // namespace

Seams::Seams(const WeakForm& form, const Transforms& transforms, const ValueRange& data)
    : space_(&form.space()) {
  const Mesh& mesh = form.mesh();
  const auto transform_of = [&](int cell) { return transforms[cell].get(); };
  collectively(mesh.comm, [&] {
    CellFaces faces(form);
    for (int cell = 0; cell < mesh.owned; ++cell) {
      for (int f = 0; f < std::ssize(mesh.cells[cell].links()); ++f) {
        const FaceLink& link = mesh.cells[cell].faces[f];
        if (link.on_boundary() || transform_of(link.neighbour) == transform_of(cell)) continue;
        faces.evaluate(cell, nullptr);
        const FaceValues& face = faces[f];
        const int points = face.terms.size();
        const Vector shares = face.weights.cwiseProduct(face.terms.fluxes.column(2, points));
        const Vector zeros = Vector::Zero(points);
        faces_.push_back({f,
                          {cell, link.neighbour},
                          {face.basis, face.other_basis},
                          {transform_of(cell), transform_of(link.neighbour)},
                          {1, face.terms.partition},
                          face.terms.partition == 1 &&
                              are_alike(*transform_of(cell), *transform_of(link.neighbour), data),
                          face.weights.cwiseProduct(face.terms.values.column(0, points)),
                          face.basis_flux.transpose() * shares.asDiagonal(),
                          {{{zeros, zeros}, {zeros, zeros}}}});
      }
    }
  });
}

template <class Use>
void Seams::visit(Vec u, Vec potential, bool linear, const Use& use) const {
  const DiscreteFunction state(*space_, u);
  const DiscreteFunction psi(*space_, potential);
  for (const Face& face : faces_) {
    const std::array traces{face.trace(state, 0), face.trace(state, 1)};
    const std::array potentials{face.trace(psi, 0), face.trace(psi, 1)};
    Vector flux(traces[0].size());
    Vector jump(flux.size());
    for (int q = 0; q < flux.size(); ++q) {
      const auto at = [&](int which, int side) {
        const double unit = face.units[which];
        return linear ? face.slopes[which][side][q] * traces[side][q]
                      : unit * face.transforms[which]->value(traces[side][q] / unit);
      };
      const double unprojected = at(0, 0) - at(1, 1);
      const double projected = potentials[0][q] - potentials[1][q];
      const double across = face.alike ? projected : unprojected;
      jump[q] = across - (at(0, 1) - at(1, 1)) - projected;
      flux[q] = face.penalties[q] * (jump[q] + across - (at(0, 0) - at(1, 0)));
    }
    use(face, flux, jump);
  }
}

void Seams::add_terms(Vec u, Vec potential, bool linear, Vec r) const {
  const WriteArray entries(r);
  visit(u, potential, linear, [&](const Face& face, const Vector& flux, const Vector& jump) {
    Eigen::Map<Vector>(entries.data() + space_->offset(face.cells[0]), face.symmetry.rows()) +=
        face.bases[0]->transpose() * flux + face.symmetry * jump;
  });
}

void Seams::add_residual(Vec u, Vec potential, Vec r) const { add_terms(u, potential, false, r); }

void Seams::add_product(Vec x, Vec change, Vec y) const { add_terms(x, change, true, y); }

void Seams::add_fluxes(Vec u, Vec potential, std::vector<FaceNumbers>& fluxes) const {
  visit(u, potential, false, [&](const Face& face, const Vector& flux, const Vector& /*jump*/) {
    fluxes[face.cells[0]][face.number] += flux.sum();
  });
}

void Seams::linearise(Vec u) {
  const DiscreteFunction state(*space_, u);
  for (Face& face : faces_) {
    for (int side = 0; side < 2; ++side) {
      const Vector trace = face.trace(state, side);
      for (int which = 0; which < 2; ++which) {
        for (int q = 0; q < trace.size(); ++q)
          face.slopes[which][side][q] = face.transforms[which]->slope(trace[q] / face.units[which]);
      }
    }
  }
}

}  // namespace vmsdg
