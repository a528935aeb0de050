#include "formula/tape.hpp"

#include <algorithm>
#include <cstring>

#include "formula/builtins.hpp"
#include "formula/lookup_table.hpp"
#include "formula/untrapped.hpp"

namespace vmsdg {
namespace {

/// Enough points to hide the cost of decoding an instruction, and few enough for the first cache.
constexpr std::size_t block_points = 64;
constexpr std::size_t block_packs = block_points / formula_lanes;
constexpr std::size_t stack_packs = 48 * block_packs;

// A last pack that is not full repeats points, so that every lane holds a real one: it overlaps the
// pack before it if there is one.

void load_packs(const double* from, std::size_t count, FormulaPack* packs) {
  if (count < formula_lanes) {
    FormulaPack pack;
    for (std::size_t i = 0; i < formula_lanes; ++i) pack[i] = from[std::min(i, count - 1)];
    packs[0] = pack;
    return;
  }
  for (std::size_t i = 0; i * formula_lanes < count; ++i) {
    std::memcpy(&packs[i], from + std::min(i * formula_lanes, count - formula_lanes),
                sizeof(FormulaPack));
  }
}

/// Returns whether all values are finite.
bool store_packs(PackRange packs, std::size_t count, double* to) {
  FormulaPack poison{};  // zero times infinity or NaN is NaN
  for (std::size_t i = 0; i * formula_lanes < count; ++i) {
    const FormulaPack pack = packs[i];
    poison += pack * 0.0;
    if (count >= formula_lanes) {
      std::memcpy(to + std::min(i * formula_lanes, count - formula_lanes), &pack, sizeof pack);
      continue;
    }
#pragma GCC unroll 8
    for (std::size_t lane = 0; lane < formula_lanes; ++lane) {
      if (lane < count) to[lane] = pack[lane];
    }
  }
  const FormulaPack zero{};
  const auto finite = poison == zero;
  auto all = finite[0];
  for (std::size_t lane = 1; lane < formula_lanes; ++lane) all &= finite[lane];
  return all != 0;
}

void call_at_points(const Function& function, PackRange x, PackRange y, PackRange z,
                    std::size_t count, FormulaPack* out) {
  for (std::size_t i = 0; i * formula_lanes < count; ++i) {
    FormulaPack values{};
    for (std::size_t lane = 0; lane < formula_lanes; ++lane) {
      values[lane] =
          lane < count ? function({x[i][lane], y[i][lane], z[i][lane]}) : values[count - 1];
    }
    out[i] = values;
  }
}

void look_up(const LookupTable& table, PackRange arguments, std::size_t packs, FormulaPack* out) {
  for (std::size_t i = 0; i < packs; ++i) {
    FormulaPack pack = arguments[i];
    for (std::size_t lane = 0; lane < formula_lanes; ++lane) pack[lane] = table(pack[lane]);
    out[i] = pack;
  }
}

/// A formula that uses t alone is run with the time for a state.
const double* values_of(int variable, const Points& points, const double* inputs) {
  if (variable < 3) return points.position[variable];
  if (variable < time_variable) return points.normal[variable - 3];
  return variable < first_input ? points.state : inputs + (variable - first_input) * points.count;
}

}  // namespace

Tape::Tape(const FormulaGraph& graph, Expr root) {
  const std::vector<Expr> order = graph.steps_of(root);
  std::unordered_map<Expr, Expr> last_use;
  for (const Expr e : order) {
    for (const Expr argument : graph.step(e).arguments) last_use[argument] = e;
  }
  std::unordered_map<Expr, Operand> operands;
  std::vector<std::uint32_t> free_registers;
  for (const Expr e : order) {
    const FormulaStep step = graph.step(e);
    if (step.op == FormulaOp::constant) {
      operands[e] = {static_cast<std::uint32_t>(constants_.size()), 0};
      constants_.push_back(in_every_lane(step.value));
      continue;
    }
    Instruction instruction{step.op, step.detail, {}, 0};
    for (int i = 0; i < 3; ++i) {
      const Expr argument = step.arguments[i];
      instruction.arguments[i] = operands[argument];
      if (operands[argument].stride != 0 && last_use[argument] == e) {
        free_registers.push_back(operands[argument].place);
        last_use[argument] = 0;  // x*x frees x once
      }
    }
    if (free_registers.empty()) {
      free_registers.push_back(register_packs_);
      register_packs_ += block_packs;
    }
    instruction.result = free_registers.back();
    free_registers.pop_back();
    operands[e] = {instruction.result, 1};

    if (step.op == FormulaOp::external) {
      instruction.detail = static_cast<int>(functions_.size());
      functions_.push_back(graph.function(step.detail));
    }
    if (step.op == FormulaOp::table) {
      instruction.detail = static_cast<int>(tables_.size());
      tables_.push_back(graph.table_of(step));
    }
    if (step.op == FormulaOp::power && step.detail == 2) {
      instruction.op = FormulaOp::multiply;
      instruction.arguments[1] = instruction.arguments[0];
    }
    if (step.op == FormulaOp::variable && step.detail >= first_input) {
      instruction.detail = first_input + static_cast<int>(inputs_.size());
      inputs_.push_back(graph.input_of(step.detail));
    }
    needs_normal_ = needs_normal_ || (step.op == FormulaOp::variable && step.detail >= 3 &&
                                      step.detail < time_variable);
    instructions_.push_back(instruction);
  }
  result_ = operands[root];
}

bool Tape::run_block(const Points& points, std::size_t first, std::size_t count,
                     FormulaPack* registers, const double* inputs, double* values) const {
  const std::size_t packs = (count + formula_lanes - 1) / formula_lanes;
  const FormulaPack* const homes[] = {constants_.data(), registers};
  const auto range = [&](Operand operand) {
    return PackRange{homes[operand.stride] + operand.place, operand.stride};
  };
  for (const Instruction& instruction : instructions_) {
    FormulaPack* out = registers + instruction.result;
    const int detail = instruction.detail;
    const PackRange a = range(instruction.arguments[0]);
    const PackRange b = range(instruction.arguments[1]);
    if (instruction.op > FormulaOp::builtin) {
      apply_arithmetic(instruction.op, detail, a, b, range(instruction.arguments[2]), out, packs);
    } else if (instruction.op == FormulaOp::variable) {
      load_packs(values_of(detail, points, inputs) + first, count, out);
    } else if (instruction.op == FormulaOp::builtin) {
      const auto packed = builtins()[detail].packed;
      for (std::size_t i = 0; i < packs; ++i) out[i] = packed(a[i], b[i]);
    } else if (instruction.op == FormulaOp::table) {
      look_up(*tables_[detail], a, packs, out);
    } else {
      call_at_points(functions_[detail], a, b, range(instruction.arguments[2]), count, out);
    }
  }
  return store_packs(range(result_), count, values + first);
}

bool Tape::run(const Points& points, double* values) const {
  std::vector<double> inputs(inputs_.size() * points.count);
  for (std::size_t i = 0; i < inputs_.size(); ++i)
    inputs_[i]->evaluate(points, inputs.data() + i * points.count);
  const Untrapped untrapped;
  FormulaPack on_stack[stack_packs];
  FormulaPack* registers = on_stack;
  if (register_packs_ > stack_packs) {
    thread_local std::vector<FormulaPack> spare;
    if (spare.size() < register_packs_) spare.resize(register_packs_);
    registers = spare.data();
  }
  bool finite = true;
  for (std::size_t first = 0; first < points.count; first += block_points) {
    const std::size_t count = std::min(block_points, points.count - first);
    finite = run_block(points, first, count, registers, inputs.data(), values) && finite;
  }
  return finite;
}

}  // namespace vmsdg
