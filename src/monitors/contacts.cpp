#include "monitors/contacts.hpp"

#include <fmt/format.h>

#include "discretization/cell_faces.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// The least H of the points whose flux runs uphill by more than the ripples of a u near zero
/// would give; else zero. `slope` is a typical one of u.
double uphill_transfer(const FaceValues& face, double slope) {
  constexpr double unseen_share = 1e-6;
  double least = 0;
  for (int q = 0; q < face.terms.size(); ++q) {
    const double transfer = face.terms.transfer(q, 0);
    const double uphill = -transfer * std::abs(face.own(q, 0) - face.other(q, 0));
    if (uphill > unseen_share * face.terms.own.normal_diffusion(q, 0) * slope)
      least = std::min(least, transfer);
  }
  return least;
}

}  // namespace

void check_contacts(const Solution& solution, double size) {
  const WeakForm& form = solution.discretization->form();
  const Problem& problem = form.problem();
  const Mesh& mesh = form.mesh();
  CellFaces faces(form);
  for (const InterfaceCondition& contact : problem.interfaces) {
    if (!contact.two_sided) continue;
    double least = 0;
    collectively(mesh.comm, [&] {
      for (int cell = 0; cell < mesh.owned; ++cell) {
        const Cell& c = mesh.cells[cell];
        const double solubility = problem.solubility(c) * problem.largest_solubility;
        for (int f = 0; f < std::ssize(c.links()); ++f) {
          if (problem.interface_at(c.faces[f]) != &contact) continue;
          faces.evaluate(cell, &solution.u);
          least = std::min(least, uphill_transfer(faces[f], solubility * size / mesh.extent));
        }
      }
    });
    least = min_over(mesh.comm, least);
    if (least == 0) continue;
    const std::string origin = contact.two_sided->origin();
    warn(Concern::conditions,
         fmt::format("{} is {:.3g} at the solution, so its flux runs from the lower side to the "
                     "higher. A contact's H must be zero or positive; radiation needs kelvins",
                     origin, least),
         origin);
  }
}

}  // namespace vmsdg
