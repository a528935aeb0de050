#pragma once

#include <fmt/format.h>

#include <deque>

#include "petsc/array.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/coupled/monolithic.hpp"
#include "support/box_form.hpp"

namespace vmsdg::test {

struct ReactingSpecies {
  double diffusion = 1;
  std::string velocity{};
  int degree = 2;
  std::string more = "-bc_dirichlet 0";
  double row_unit = 1, column_unit = 1;
};

/// Species that each turn into the next at the rate k (u_i − ratio u_{i+1}), by a coupling of mass
/// matrices. solve() works without their units, and the preconditioner sees them.
class ReactingBlocks {
 public:
  struct Rates {
    double k = 1, ratio = 1, shift = 0;
  };
  struct Outcome {
    PetscInt iterations = 0;
    double residual = 0;  ///< the true one, over the right side
  };

  ReactingBlocks(const Mesh& mesh, std::vector<ReactingSpecies> species, Rates rates)
      : species_(std::move(species)) {
    const auto count = static_cast<int>(species_.size());
    set_rates(rates);
    for (int i = 0; i < count; ++i) {
      blocks_.push_back(discretize(mesh, words_of(i)));
      coupling.blocks.push_back(&systems_.emplace_back(blocks_.back(), false));
      coupling.uses.emplace_back();
    }
    for (int i = 0; i < count; ++i) {
      for (const int j : {i - 1, i + 1}) {
        if (j < 0 || j == count) continue;
        coupling.uses[i].insert(j);
        masses_[{i, j}] = masses_between(blocks_[i]->space(), blocks_[j]->space());
      }
    }
    coupling.add_product = [this](int i, int j, Vec x, Vec y) { add_product(i, j, x, y); };
    layout.emplace(Discretizations(blocks_.begin(), blocks_.end()));
  }

  void set_rates(Rates rates) {
    const auto count = static_cast<int>(species_.size());
    rates_ = rates.shift * Matrix::Identity(count, count);
    for (int i = 0; i + 1 < count; ++i) {
      const double back = i % 2 == 0 ? rates.ratio : 1 / rates.ratio;
      rates_.block<2, 2>(i, i) += rates.k * Eigen::Matrix2d{{1, -back}, {-1, back}};
    }
    for (int i = 0; i < std::ssize(blocks_); ++i) {
      blocks_[i]->update(problem_for(blocks_[i]->mesh(), words_of(i)));
      systems_[i].update();
    }
  }

  /// By FGMRES, for a right side with a smooth and a rough part.
  Outcome solve(MonolithicPreconditioner& pc, double tolerance = 1e-6) {
    const Owned<Vec> b = layout->create_vector();
    const Owned<Vec> x = layout->create_vector();
    const Owned<Vec> work = layout->create_vector();
    std::vector<double> rows;
    std::vector<double> columns;
    for (const ReactingSpecies& one : species_) {
      rows.push_back(one.row_unit);
      columns.push_back(one.column_unit);
    }
    const auto inverse = [](std::vector<double> units) {
      for (double& unit : units) unit = 1 / unit;
      return units;
    };
    const Owned<Mat> jacobian =
        shell_matrix(layout->comm(), "reactions", layout->owned_size(), 1, [&](Vec in, Vec out) {
          check(VecCopy(in, work));
          layout->scale(work, inverse(columns));
          multiply(work, out);
          layout->scale(out, inverse(rows));
        });
    Owned<KSP> ksp;
    check(KSPCreate(layout->comm(), ksp.out()));
    check(KSPSetType(ksp, KSPFGMRES));
    check(KSPGMRESSetRestart(ksp, 100));
    check(KSPSetTolerances(ksp, tolerance, 0, PETSC_DEFAULT, 100));
    check(KSPSetOperators(ksp, jacobian, jacobian));
    set_shell_preconditioner(preconditioner_of(ksp), "monolithic", [&](Vec r, Vec z) {
      check(VecCopy(r, work));
      layout->scale(work, rows);
      pc.apply(work, z);
      layout->scale(z, columns);
    });
    fill_with_noise(b, 5);
    check(VecShift(b, 1));
    check(KSPSolve(ksp, b, x));
    Outcome outcome;
    check(KSPGetIterationNumber(ksp, &outcome.iterations));
    const Owned<Vec> r = layout->create_vector();
    check(MatMult(jacobian, x, r));
    check(VecAXPY(r, -1, b));
    outcome.residual = norm_of(r) / norm_of(b);
    return outcome;
  }

  CellCoupling coupling;
  std::optional<BlockLayout> layout;

 private:
  std::string words_of(int i) const {
    const ReactingSpecies& one = species_[i];
    const double unit = one.row_unit * one.column_unit;
    std::string velocity;
    for (const char c : one.velocity)
      velocity += c == ',' ? fmt::format(")*{},(", unit) : std::string(1, c);
    return fmt::format(
        "-dg_degree {} -pde_diffusion {} -pde_reaction {} {} {}", one.degree, unit * one.diffusion,
        unit * rates_(i, i), one.more,
        velocity.empty() ? "" : fmt::format("-pde_velocity ({})*{}", velocity, unit));
  }

  static std::vector<Matrix> masses_between(const Space& rows, const Space& columns) {
    std::vector<Matrix> masses;
    Mapping mapping;
    for (int cell = 0; cell < rows.mesh().owned; ++cell) {
      const Cell& c = rows.mesh().cells[cell];
      const PointSet& points = cell_points(c.shape, rows.degree() + columns.degree() + 2);
      mapping.map(rows.mesh(), c, points);
      masses.push_back(integrate(points.basis(rows.degree()).value, mapping.weights(),
                                 points.basis(columns.degree()).value));
    }
    return masses;
  }

  void add_product(int i, int j, Vec x, Vec y) const {
    const Space& rows = blocks_[i]->space();
    const Space& columns = blocks_[j]->space();
    const double factor = species_[i].row_unit * rates_(i, j) * species_[j].column_unit;
    const ReadArray in(x);
    const WriteArray out(y);
    for (int cell = 0; const Matrix& mass : masses_.at({i, j})) {
      const double* from = in.data() + columns.offset(same_cell(rows.mesh(), cell, columns.mesh()));
      vmsdg::add_product(factor, mass, Eigen::Map<const Matrix>(from, mass.cols(), 1),
                         Eigen::Map<Matrix>(out.data() + rows.offset(cell++), mass.rows(), 1));
    }
  }

  void multiply(Vec x, Vec y) const {
    for (int i = 0; i < layout->count(); ++i) {
      const auto out = layout->write(y, i);
      check(MatMult(systems_[i].jacobian(), layout->read(x, i), out));
      for (const int j : coupling.uses[i]) add_product(i, j, layout->read(x, j), out);
    }
  }

  std::vector<ReactingSpecies> species_;
  Matrix rates_;
  std::vector<std::shared_ptr<Discretization>> blocks_;
  std::deque<LinearSystem> systems_;
  std::map<std::pair<int, int>, std::vector<Matrix>> masses_;
};

}  // namespace vmsdg::test
