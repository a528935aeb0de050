#include "discretization/cell_faces.hpp"
#include "discretization/projection.hpp"
#include "methods/paper_methods.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// One of the Lagrange functions, in every cell that has so many.
class BasisFunction final : public Input {
 public:
  BasisFunction(int degree, int number) : degree_(degree), number_(number) {}

  void evaluate(const Points& points, double* values) const override {
    const Matrix& table = points.mapping->set().basis(degree_).value;
    for (int q = 0; q < table.rows(); ++q)
      values[q] = number_ < table.cols() ? table(q, number_) : 0;
  }
  double typical() const override { return 1; }

 private:
  int degree_, number_;
};

class VolumetricMethod final : public DiscreteMethod {
 public:
  explicit VolumetricMethod(const WeakForm& form) : form_(form) {}

  /// The model's load is linear in the source, and u̇ acts as the source −m u̇.
  bool add_storage(CellBlocks& mass) const override {
    const Mesh& mesh = form_.mesh();
    const Space& space = form_.space();
    int functions = 0;
    for (int cell = 0; cell < mesh.owned; ++cell)
      functions = std::max(functions, space.size_of(cell));
    functions = max_over(mesh.comm, functions);
    Problem problem = form_.problem();
    const auto modelled = std::make_shared<Problem>(problem.for_models());
    problem.modelled = modelled;
    CellClosure closure;
    for (int j = 0; j < functions; ++j) {
      const Field function(std::make_shared<BasisFunction>(space.degree(), j));
      for (Material& material : modelled->materials) material.source = material.capacity * function;
      const auto model = form_.volume_model_for(problem);
      collectively(mesh.comm, [&] {
        for (int cell = 0; cell < mesh.owned; ++cell) {
          const int size = space.size_of(cell);
          if (j >= size || !model->close(cell, closure)) continue;
          mass.try_emplace(cell, Matrix::Zero(size, size)).first->second.col(j) -= closure.load;
        }
      });
    }
    return true;
  }

  KnownSolution::FineScales fine_scales(const DiscreteFunction& u) const override {
    const auto traces = std::make_shared<DiscreteFunction>(
        form_.scheme().projector == Projector::none ? u : project_exact_solution(form_));
    return [&form = form_, &u, traces](int cell, const Mapping& points) -> Matrix {
      return form.volume_model()->fine_scales(
          cell, u.on(cell), fine_scales_on_boundary(form, cell, *traces), points.set());
    };
  }

 private:
  const WeakForm& form_;
};

}  // namespace

std::unique_ptr<DiscreteMethod> make_volumetric_method(const WeakForm& form) {
  return std::make_unique<VolumetricMethod>(form);
}

}  // namespace vmsdg
