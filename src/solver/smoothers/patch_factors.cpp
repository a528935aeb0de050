#include "solver/smoothers/patch_factors.hpp"

#include "matrix_free/neighbour_blocks.hpp"
#include "matrix_free/reference_blocks.hpp"
#include "petsc/log.hpp"
#include "solver/smoothers/patch_plan.hpp"

namespace vmsdg {
namespace {

/// Against the flow, a coupling this much weaker than the one with it does not slow a sweep.
constexpr double negligible_coupling = 1e-7;

/// Eliminates one patch after another, in double precision.
class Factorisation {
 public:
  Factorisation(PatchFactors& factors, Operator<double>& dg, const PatchPlan& plan)
      : factors_(factors),
        mesh_(dg.space().mesh()),
        neighbours_(dg),
        plan_(plan),
        places_(mesh_.owned) {
    for (int k = 0; k < mesh_.owned; ++k) places_[plan.cells[k]] = k;
    reserve();
    set_own_blocks(dg);
  }

  void add_patch(int first, int end) {
    first_ = first;
    end_ = end;
    lay_out();
    for (int k = first; k < end; ++k) {
      for_each_neighbour(k, [&](int face, int other) {
        if (other >= first && other < end) neighbours_.add(plan_.cells[k], face, block(k, other));
      });
    }
    for (int k = first; k < end; ++k) eliminate(k);
    for (int k = first; k < end; ++k) keep_row(k);
  }

 private:
  int size(int k) const { return factors_.rows[k].size; }

  template <class Visit>
  void for_each_neighbour(int k, const Visit& visit) const {
    const auto links = mesh_.cells[plan_.cells[k]].links();
    for (int f = 0; f < std::ssize(links); ++f) {
      if (links[f].neighbour >= 0 && links[f].neighbour < mesh_.owned)
        visit(f, places_[links[f].neighbour]);
    }
  }

  void reserve() {
    std::size_t own = 0;
    std::size_t links = 0;
    std::size_t linked = 0;
    std::size_t filled = 0;
    for (std::size_t patch = 0; patch + 1 < plan_.starts.size(); ++patch) {
      for (int k = plan_.starts[patch]; k < plan_.starts[patch + 1]; ++k) {
        own += size(k) * size(k);
        for_each_neighbour(k, [&](int /*face*/, int other) {
          if (other < plan_.starts[patch]) ++links, linked += size(k) * size(other);
        });
        for (const std::int32_t cell : plan_.later_than(k)) filled += size(k) * size(places_[cell]);
      }
    }
    factors_.inverses.reserve(mesh_.owned, mesh_.owned, own);
    for (BlockRows<float>* part : {&factors_.earlier_patches, &factors_.later_patches})
      part->reserve(mesh_.owned, links, linked);
    for (BlockRows<float>* part : {&factors_.lower, &factors_.upper})
      part->reserve(mesh_.owned, plan_.later.size(), filled);
  }

  void set_own_blocks(Operator<double>& dg) {
    for (std::size_t patch = 0; patch + 1 < plan_.starts.size(); ++patch) {
      first_ = plan_.starts[patch];
      for (int k = first_; k < plan_.starts[patch + 1]; ++k) {
        factors_.inverses.add_zeros(size(k), size(k), place_in_patch(k));
        factors_.inverses.end_row();
      }
    }
    OwnBlocks<double> own(dg.kernels(), BlockPart::whole);
    std::vector<Simd<double>> packs;
    for (const Batch<double>& batch : dg.batches()) {
      packs.resize(batch.size() * batch.size());
      own.alone(batch, packs.data());
      for (int lane = 0; lane < batch.count; ++lane) {
        double* entries = factors_.inverses.first_block(places_[batch.first_cell + lane]);
        for (const Simd<double>& pack : packs) *entries++ = pack[lane];
      }
    }
  }

  std::size_t place_in_patch(int k) const {
    return factors_.rows[k].place - factors_.rows[first_].place;
  }

  /// Each entry of the plan's `later` has a block of U, and then one of L.
  void lay_out() {
    offsets_.assign(1, 0);
    if (std::ssize(earlier_) < end_ - first_) earlier_.resize(end_ - first_);
    for (int k = first_; k < end_; ++k) earlier_[k - first_].clear();
    for (int k = first_; k < end_; ++k) {
      for (const std::int32_t cell : plan_.later_than(k)) {
        offsets_.push_back(offsets_.back() + 2 * size(k) * size(places_[cell]));
        earlier_[places_[cell] - first_].push_back(k);
      }
    }
    work_.assign(offsets_.back() + small_padding, 0);
  }

  double* block(int i, int j) {
    if (i == j) return factors_.inverses.first_block(i);
    const auto [low, high] = std::minmax(i, j);
    const auto later = plan_.later_than(low);
    const std::size_t entry = plan_.later_starts[low] - plan_.later_starts[first_] +
                              (std::ranges::find(later, plan_.cells[high]) - later.begin());
    return &work_[offsets_[entry] + (i > j ? size(i) * size(j) : 0)];
  }

  double* zeros(int count) {
    scratch_.assign(count + small_padding, 0);
    return scratch_.data();
  }

  /// Overwrites `target` with left × right.
  void multiply(const double* left, int rows, int inner, const double* right, int columns,
                double* target) {
    add_small_product(left, rows, inner, {right, 1, inner}, columns, 1, zeros(rows * columns));
    std::copy_n(scratch_.data(), rows * columns, target);
  }

  void eliminate(int k) {
    double* inverse = block(k, k);
    invert_small_matrix(inverse, size(k));
    for (const std::int32_t column : plan_.later_than(k)) {
      const int j = places_[column];
      double* upper = block(k, j);
      multiply(inverse, size(k), size(k), upper, size(j), upper);
      for (const std::int32_t row : plan_.later_than(k)) {
        const int i = places_[row];
        add_small_product(block(i, k), size(i), size(k), {upper, 1, size(k)}, size(j), -1,
                          block(i, j));
      }
    }
    for (const std::int32_t row : plan_.later_than(k)) {
      double* lower = block(places_[row], k);
      multiply(lower, size(places_[row]), size(k), inverse, size(k), lower);
    }
  }

  void keep_outer_block(int k, int face, int other) {
    const int cell = plan_.cells[k];
    const FaceLink& link = mesh_.cells[cell].faces[face];
    if (neighbours_.strength(cell, face) <=
        negligible_coupling * neighbours_.strength(link.neighbour, link.neighbour_face)) {
      return;
    }
    neighbours_.add(cell, face, zeros(size(k) * size(other)));
    (other < first_ ? factors_.earlier_patches : factors_.later_patches)
        .add_negative(scratch_.data(), size(k), size(other), factors_.rows[other].place);
  }

  void keep_row(int k) {
    for_each_neighbour(k, [&](int face, int other) {
      if (other < first_ || other >= end_) keep_outer_block(k, face, other);
    });
    for (const int j : earlier_[k - first_])
      factors_.lower.add_negative(block(k, j), size(k), size(j), place_in_patch(j));
    for (const std::int32_t cell : plan_.later_than(k)) {
      const int j = places_[cell];
      factors_.upper.add_negative(block(k, j), size(k), size(j), factors_.rows[j].place);
    }
    for (BlockRows<float>* part :
         {&factors_.earlier_patches, &factors_.later_patches, &factors_.lower, &factors_.upper})
      part->end_row();
  }

  PatchFactors& factors_;
  const Mesh& mesh_;
  NeighbourBlocks neighbours_;
  const PatchPlan& plan_;
  std::vector<std::int32_t> places_;  ///< of the cells in the plan
  int first_ = 0, end_ = 0;
  std::vector<std::size_t> offsets_;
  std::vector<std::vector<int>> earlier_;
  std::vector<double> work_, scratch_;
};

}  // namespace

PatchFactors::PatchFactors(Operator<double>& dg, const Problem& problem, double bytes) {
  const LogEvent event("DGPatchFactors");
  const Space& space = dg.space();
  const Mesh& mesh = space.mesh();
  const double cell_size = 1.0 * space.global_size() / mesh.global_cells;
  const PatchPlan plan = plan_patches(mesh, find_connections(mesh, problem),
                                      std::max(bytes / sizeof(float) / cell_size, 2.0));
  starts = plan.starts;
  rows.reserve(mesh.owned + 1);
  std::uint32_t place = 0;
  for (const std::int32_t cell : plan.cells) {
    if (std::ranges::any_of(mesh.cells[cell].links(),
                            [&](const FaceLink& link) { return link.neighbour >= mesh.owned; }))
      border.push_back(static_cast<std::int32_t>(rows.size()));
    rows.push_back({space.offset(cell), place, space.size_of(cell)});
    place += (space.size_of(cell) + lanes<double> - 1) / lanes<double> * lanes<double>;
  }
  rows.push_back({0, place, 0});
  Factorisation factorisation(*this, dg, plan);
  for (std::size_t patch = 0; patch + 1 < starts.size(); ++patch)
    factorisation.add_patch(starts[patch], starts[patch + 1]);
}

}  // namespace vmsdg
