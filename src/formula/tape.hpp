#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "formula/field.hpp"
#include "formula/graph.hpp"

namespace vmsdg {

/// An expression as a flat list of SIMD instructions on a few reused registers. A value does not
/// depend on the place of its point in the array, nor on the other points.
class Tape {
 public:
  Tape(const FormulaGraph& graph, Expr root);

  /// Returns whether every value is finite.
  bool run(const Points& points, double* values) const;

  bool needs_normal() const { return needs_normal_; }
  std::size_t length() const { return instructions_.size(); }

 private:
  /// The first pack of a register, or with stride 0 a constant.
  struct Operand {
    std::uint32_t place = 0;
    std::uint32_t stride = 0;
  };
  struct Instruction {
    FormulaOp op;
    int detail;
    std::array<Operand, 3> arguments;
    std::uint32_t result;
  };
  /// `count` points from `first` on: at most a register full.
  bool run_block(const Points& points, std::size_t first, std::size_t count, FormulaPack* registers,
                 const double* inputs, double* values) const;

  std::vector<Instruction> instructions_;
  std::vector<FormulaPack> constants_;
  std::vector<Function> functions_;
  std::vector<std::shared_ptr<const Input>> inputs_;
  std::vector<std::shared_ptr<const LookupTable>> tables_;
  Operand result_;
  std::uint32_t register_packs_ = 0;
  bool needs_normal_ = false;
};

}  // namespace vmsdg
