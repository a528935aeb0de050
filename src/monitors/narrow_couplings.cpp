#include "monitors/narrow_couplings.hpp"

#include <cmath>

#include "formula/analysis/swept_formula.hpp"
#include "formula/analysis/unknown_views.hpp"
#include "formula/untrapped.hpp"
#include "integration/adaptive.hpp"
#include "monitors/narrow_coefficients.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

constexpr std::array finer_rule{0, max_quadrature_degree, 60, 30};  // by dimension

/// One material's entry of a term.
class CoupledEntry {
 public:
  explicit CoupledEntry(const Field& field) : field_(field), views_(rough_views_of(field)) {
    for (const UnknownView& view : views_) formulas_.emplace_back(view.formula);
  }

  const Field& field() const { return field_; }
  bool may_be_rough() const { return !views_.empty(); }

  /// Over the values that the unknowns have at the nodes.
  bool is_rough_at(const Mapping& nodes) const {
    const std::array<Point, 1> place{
        nodes.mesh().frame.to_world(nodes.mesh().nodes[nodes.mapped_cell().first_node])};
    for (std::size_t i = 0; i < views_.size(); ++i) {
      const Vector values = nodes.evaluate(views_[i].value);
      if (formulas_[i].over({place}, {{}, {values.minCoeff(), values.maxCoeff()}}).rough > 0)
        return true;
    }
    return false;
  }

 private:
  Field field_;
  std::vector<UnknownView> views_;
  std::vector<SweptFormula> formulas_;
};

/// ∫ g, ∫ |g| and ∫ 1/g. They are zero where they are not finite.
Eigen::Array3d integrals_of(const Field& field, const Mapping& mapping) {
  Vector values(mapping.size());
  if (!field.try_evaluate(mapping.points_inside(),
                          {values.data(), static_cast<std::size_t>(values.size())}))
    return Eigen::Array3d::Zero();
  const Vector weights = mapping.weights();
  const double resistance = values.minCoeff() > 0 ? weights.dot(values.cwiseInverse()) : 0;
  return {weights.dot(values), weights.dot(values.cwiseAbs()),
          std::isfinite(resistance) ? resistance : 0};
}

/// The shares of a term's integral, and of that of its reciprocal, that the cells' rule misses.
struct MissedShares {
  double integral = 0, reciprocal = 0;
  std::string origin{};
};

MissedShares missed_of(const WeakForm& form, const std::function<Field(const Law&)>& entry_of,
                       bool is_source = false) {
  std::vector<CoupledEntry> entries;
  for (const Law& law : form.problem().materials) entries.emplace_back(entry_of(law));
  const auto named = std::ranges::find_if(entries, &CoupledEntry::may_be_rough);
  if (named == entries.end()) return {};
  const Mesh& mesh = form.mesh();
  Eigen::Array<double, 3, 2> sums = Eigen::Array<double, 3, 2>::Zero();  // sampled, and finer
  collectively(mesh.comm, [&] {
    const Untrapped untrapped;
    Mapping mapping;
    for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
      const CoupledEntry& entry = entries[cell.region];
      const auto by_rule = [&](int degree) {
        mapping.map(mesh, cell, cell_points(cell.shape, degree));
        return integrals_of(entry.field(), mapping);
      };
      const int rule = is_source ? form.rules().of_source(cell) : form.rules().of(cell);
      const Eigen::Array3d sampled = by_rule(rule);
      mapping.map(mesh, cell, node_points(cell.shape, form.space().degree() + 1));
      const bool is_rough = entry.is_rough_at(mapping);
      sums.col(0) += sampled;
      sums.col(1) += is_rough ? by_rule(std::max(finer_rule[mesh.dimension], rule)) : sampled;
    }
  });
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), 6, MPI_DOUBLE, MPI_SUM, mesh.comm);
  const auto share = [&](int row, int of_size) {
    const double size = sums.row(of_size).maxCoeff();
    return size > 0 ? std::abs(sums(row, 1) - sums(row, 0)) / size : 0;
  };
  return {share(0, 1), share(2, 2), named->field().origin()};
}

}  // namespace

void check_narrow_couplings(const WeakForm& form) {
  if (!form.rules().adaptive) return;
  for (const auto term : {&Law::source, &Law::reaction}) {
    const MissedShares missed = missed_of(
        form, [&](const Law& law) { return law.*term; }, term == &Law::source);
    warn_if_inaccurate(missed.origin, missed.integral);
  }
  const MissedShares missed =
      missed_of(form, [](const Law& law) { return tensor_entry(law.diffusion, 0, 0); });
  if (std::max(missed.integral, missed.reciprocal) > tolerated_miss)
    warn_of_narrow_feature("-pde_diffusion");
}

}  // namespace vmsdg
