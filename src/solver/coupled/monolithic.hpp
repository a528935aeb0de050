#pragma once

#include <memory>
#include <string>

#include "solver/coupled/monolithic_defaults.hpp"
#include "solver/coupled/monolithic_matrix.hpp"

namespace vmsdg {

/// Preconditions all unknowns together, so that no rate of a reaction slows it down. It is not
/// always linear, and needs a flexible Krylov method. Collective throughout.
class MonolithicPreconditioner {
 public:
  /// The layout must outlive it. Of the user's options it takes those that begin with -monolithic_.
  MonolithicPreconditioner(const BlockLayout& layout, SolverSettings user);
  MonolithicPreconditioner(const MonolithicPreconditioner&) = delete;
  MonolithicPreconditioner& operator=(const MonolithicPreconditioner&) = delete;
  ~MonolithicPreconditioner();

  /// Keeps the pattern, and all else that still suits. From then on the blocks keep their entries.
  void update(const CellCoupling& coupling);
  /// For vectors of the layout.
  void apply(Vec r, Vec z);
  /// Goes over to a factorisation, if it is none yet and that fits in memory. Before the first
  /// update() it does so at any size. An update() must follow.
  bool strengthen();
  bool factorises() const;
  std::string description() const;
  void view(PetscViewer viewer) const;

 private:
  struct Solver;

  void set_up(const CellCoupling& coupling);

  const BlockLayout* layout_;
  SolverSettings user_;
  MonolithicFacts facts_;
  std::unique_ptr<MonolithicMatrix> matrix_;
  std::unique_ptr<Solver> solver_;
};

}  // namespace vmsdg
