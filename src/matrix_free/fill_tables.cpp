#include <algorithm>
#include <cmath>
#include <limits>

#include "discretization/cell_faces.hpp"
#include "matrix_free/operator.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// The weak form of the cell in one lane.
struct LaneTerms {
  CellTerms cell;
  std::array<FaceTerms, max_faces> faces;
  CellClosure closure;
  bool closed = false;
};

bool varies(const PointTable& table) {
  for (int entry = 0; entry < table.width(); ++entry) {
    for (int q = 1; q < table.rows(); ++q) {
      if (table(q, entry) != table(0, entry)) return true;
    }
  }
  return false;
}

/// Interleaves the lanes' terms into a batch.
template <class Real>
class BatchFiller {
 public:
  void fill(Batch<Real>& batch, std::span<const LaneTerms> cells) {
    cells_ = cells;
    numbers_.clear();
    const Evaluator<Real>& evaluator = *batch.evaluator;
    for (int f = 0; f < evaluator.faces(); ++f) {
      batch.faces[f].conormal = add(evaluator.points_on(f), true, [f](const LaneTerms& t) -> auto& {
        return t.faces[f].own.conormal;
      });
    }
    batch.conormal_packs = numbers_.size();
    const int inside = evaluator.points_inside();
    batch.diffusion =
        add(inside, true, [](const LaneTerms& t) -> auto& { return t.cell.diffusion; });
    batch.advection =
        add(inside, false, [](const LaneTerms& t) -> auto& { return t.cell.advection; });
    batch.reaction =
        add(inside, false, [](const LaneTerms& t) -> auto& { return t.cell.reaction; });
    for (int f = 0; f < evaluator.faces(); ++f) {
      BatchFace<Real>& face = batch.faces[f];
      const int points = evaluator.points_on(f);

      face.values =
          add(points, true, [f](const LaneTerms& t) -> auto& { return t.faces[f].values; });
      face.fluxes =
          add(points, true, [f](const LaneTerms& t) -> auto& { return t.faces[f].fluxes; });
      face.corrections =
          add(points, false, [f](const LaneTerms& t) -> auto& { return t.faces[f].corrections; });
      face.normal_only = is_tensor(batch.shape) && conormals_follow_axis(f);
    }
    if (std::ranges::any_of(cells, &LaneTerms::closed)) batch.closure = add_closures(evaluator);
    batch.numbers = numbers_;
  }

 private:
  template <class TableOf>
  BatchTable add(int points, bool always, const TableOf& table_of) {
    const auto is_empty = [&](const LaneTerms& t) { return table_of(t).empty(); };
    if (!always && std::ranges::all_of(cells_, is_empty)) return {};
    const bool varying =
        std::ranges::any_of(cells_, [&](const LaneTerms& t) { return varies(table_of(t)); });
    const int width = table_of(cells_[0]).width();
    const int rows = varying ? points : 1;
    const BatchTable table{static_cast<int>(numbers_.size()), varying ? width : 0};
    Real* first = grow(rows * width);
    for (std::size_t lane = 0; lane < cells_.size(); ++lane) {
      const PointTable& values = table_of(cells_[lane]);
      for (int entry = 0; entry < width; ++entry) {
        for (int q = 0; q < rows; ++q) {
          first[(q * width + entry) * lanes<Real> + lane] = static_cast<Real>(values(q, entry));
        }
      }
    }
    return table;
  }

  BatchTable add_closures(const Evaluator<Real>& evaluator) {
    const int size = evaluator.size();
    const BatchTable table{static_cast<int>(numbers_.size()), 0};
    Real* first = grow(size * (size + evaluator.face_start(evaluator.faces())));
    for (std::size_t lane = 0; lane < cells_.size(); ++lane) {
      if (!cells_[lane].closed) continue;
      Real* to = first + lane;
      for (const Matrix* part : {&cells_[lane].closure.own, &cells_[lane].closure.boundary}) {
        for (const double entry : std::span(part->data(), part->size())) {
          *to = static_cast<Real>(entry);
          to += lanes<Real>;
        }
      }
    }
    return table;
  }

  Real* grow(int packs) {
    numbers_.resize(numbers_.size() + packs);
    return reinterpret_cast<Real*>(&numbers_[numbers_.size() - packs]);
  }

  bool conormals_follow_axis(int face) const {
    return std::ranges::all_of(cells_, [&](const LaneTerms& t) {
      const PointTable& conormal = t.faces[face].own.conormal;
      for (int q = 0; q < conormal.rows(); ++q) {
        for (int a = 0; a < conormal.width(); ++a) {
          if (a != face / 2 && std::abs(conormal(q, a)) > 1e-14 * std::abs(conormal(q, face / 2)))
            return false;
        }
      }
      return true;
    });
  }

  std::span<const LaneTerms> cells_;
  std::vector<Simd<Real>> numbers_;
};

}  // namespace

double fill_operators(const WeakForm& form, Operator<double>& full, Operator<float>* single,
                      Vec load) {
  const LogEvent event("DGFillTables");
  double stability = std::numeric_limits<double>::infinity();
  collectively(form.mesh().comm, [&] {
    const WriteArray loads(load);
    const auto compute = [&](int cell, int faces, LaneTerms& terms) {
      form.cell_terms(cell, form.rules().of(form.mesh().cells[cell]), terms.cell);
      std::array<const FaceTerms*, max_faces> face_terms{};
      for (int f = 0; f < faces; ++f) {
        form.face_terms(cell, f, form.rules().face, terms.faces[f]);
        stability = std::min(stability, terms.faces[f].stability);
        face_terms[f] = &terms.faces[f];
      }
      terms.closed = close_cell(form, cell, std::span(face_terms).first(faces), terms.closure);
      if (terms.closed) {
        Eigen::Map<Vector>(loads.data() + form.space().offset(cell), terms.closure.load.size()) -=
            terms.closure.load;
      }
    };

    // A single-precision batch is one or two consecutive double-precision ones.
    std::vector<LaneTerms> cells(lanes<float>);
    BatchFiller<double> full_filler;
    BatchFiller<float> single_filler;
    std::size_t next_single = 0;
    int held = 0;
    for (Batch<double>& batch : full.batches()) {
      for (int lane = 0; lane < batch.count; ++lane) {
        compute(batch.first_cell + lane, batch.evaluator->faces(), cells[held + lane]);
      }
      full_filler.fill(batch, std::span(cells).subspan(held, batch.count));
      if (single == nullptr) continue;
      held += batch.count;
      if (held < single->batches()[next_single].count) continue;
      single_filler.fill(single->batches()[next_single++], std::span(cells).first(held));
      held = 0;
    }
  });
  return stability;
}

}  // namespace vmsdg
