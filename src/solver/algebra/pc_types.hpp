#pragma once

#include <petscksp.h>

#include <functional>
#include <string>

#include "petsc/handle.hpp"

namespace vmsdg {

/// What a PC of one of our types does, for one matrix.
struct PcAction {
  std::function<void(Vec r, Vec z)> apply;
  /// Improves x towards A x = b by all the steps of a level's KSP at once. May be empty.
  std::function<void(Vec b, Vec x, int steps, bool from_zero)> smooth;
  std::string description;  ///< for -ksp_view
};

/// Lets a PC take our types, which need more than its matrix. It must outlive the PC's solves.
class PcProvider {
 public:
  /// Is called whenever the PC is set up. Refuses a type that it cannot give.
  using Maker = std::function<PcAction(const std::string& type)>;

  /// `smoother` is the KSP of a level of multigrid that owns `pc`, or null.
  PcProvider(PC pc, KSP smoother, Maker make);
  PcProvider(const PcProvider&) = delete;
  PcProvider& operator=(const PcProvider&) = delete;
  ~PcProvider() = default;

  /// Makes our PC and KSP types known to PETSc.
  static void register_types();

 private:
  static PcProvider& of(PC pc);
  static void create(PC pc, const char* type);
  void set_up(PC pc);
  void apply(Vec r, Vec z);

  KSP smoother_;
  Maker make_;
  PcAction action_;
  Owned<Vec> start_;
};

}  // namespace vmsdg
