#include "discretization/mass/whole_projection.hpp"

#include "discretization/mass/mass.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

bool has_layers(const EnrichedSolution* whole) {
  if (whole == nullptr) return false;
  const Mesh& mesh = whole->unknowns().space().mesh();
  bool any = false;
  for (int cell = 0; cell < mesh.owned && !any; ++cell) any = !whole->layers(cell).empty();
  return any_rank(mesh.comm, any);
}

std::shared_ptr<const EnrichedSolution> with_layers(const Solution& solution) {
  auto whole = solution.enriched();
  return has_layers(whole.get()) ? whole : nullptr;
}

std::vector<double> project_whole(const DiscreteFunction& u, const EnrichedSolution* whole,
                                  int degree) {
  const Mesh& mesh = u.space().mesh();
  std::map<Shape, Matrix> embeddings;
  std::vector<double> values;
  Mapping mapping;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    const Cell& c = mesh.cells[cell];
    Matrix& embedding = embeddings[c.shape];
    if (embedding.size() == 0)
      embedding = tabulate(c.shape, u.space().degree(), lagrange_nodes(c.shape, degree)).value;
    Vector own = embedding * u.on(cell);
    if (whole != nullptr && !whole->layers(cell).empty()) {
      const auto [coarse, sum] = whole->resolve(cell, mapping);
      const Vector fine = sum.col(0) - coarse.col(0);
      const Matrix moments = integrate(mapping.set().basis(degree).value, mapping.weights(), fine);
      mapping.map(mesh, c, cell_points(c.shape, mass_rule(mesh, c, degree)));
      const Matrix& basis = mapping.set().basis(degree).value;
      own += solve_dense(integrate(basis, mapping.weights(), basis), moments);
    }
    values.insert(values.end(), own.begin(), own.end());
  }
  return values;
}

}  // namespace vmsdg
