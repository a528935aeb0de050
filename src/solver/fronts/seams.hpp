#pragma once

#include "solver/fronts/potential.hpp"

namespace vmsdg {

/// The faces between cells with different transforms β and β⁺. There ū is continuous and ψ is not,
/// so these terms put [β(ū)] + [β⁺(ū)] in place of [ψ] in the penalty of the weak form for ψ, and
/// [β(ū)] in its symmetry term. Where the two are alike, each side's ψ stands for its own β(ū), as
/// it is more accurate at a front. Between solubilities, ū⁺, ψ⁺ and β⁺ are taken in this side's
/// units. Collective throughout.
class Seams {
 public:
  Seams(const WeakForm& form, const Transforms& transforms, const ValueRange& data);

  void add_residual(Vec u, Vec potential, Vec r) const;
  void linearise(Vec u);
  /// `change` is that of ψ for x.
  void add_product(Vec x, Vec change, Vec y) const;
  void add_fluxes(Vec u, Vec potential, std::vector<FaceNumbers>& fluxes) const;

 private:
  /// Arrays of two have this side and then the other.
  struct Face {
    int number;
    std::array<int, 2> cells;
    std::array<const Matrix*, 2> bases;
    std::array<Antiderivative*, 2> transforms;
    std::array<double, 2> units;  ///< 1, and Problem::partition()
    bool alike;
    Vector penalties;                               ///< with the weights
    Matrix symmetry;                                ///< tests a jump
    std::array<std::array<Vector, 2>, 2> slopes{};  ///< of each transform, at each side's ū

    Vector trace(const DiscreteFunction& u, int side) const {
      return units[side] * (*bases[side] * u.on(cells[side]));
    }
  };

  /// Calls `use` with each face, the flux to add there, and the jump for its symmetry term. If
  /// `linear`, u and ψ are changes.
  template <class Use>
  void visit(Vec u, Vec potential, bool linear, const Use& use) const;
  void add_terms(Vec u, Vec potential, bool linear, Vec r) const;

  const Space* space_;
  std::vector<Face> faces_;
};

}  // namespace vmsdg
