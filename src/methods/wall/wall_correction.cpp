#include "methods/wall/wall_correction.hpp"

#include <map>

#include "base/prefetch.hpp"
#include "methods/wall/wall_terms.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// A block is kept as its rows and columns of wall nodes if those are less than this share of it.
constexpr double thin_share = 0.7;

/// A layer along the flow, or of a reaction, couples the cells along its wall strongly up to this θ
/// across a cell. Thinner ones change the plain scheme too little for that to count.
constexpr double coupling_layer = 100;

std::vector<int> cells_with_wide_layers(const WallModel& model) {
  const auto couples = [](const Layer& layer) {
    return layer.least < coupling_layer &&
           layer.rate.col(0).cwiseMax(0).squaredNorm() < layer.rate.col(1).sum();
  };
  std::vector<int> cells = model.band();
  std::erase_if(cells, [&](int cell) {
    const WallCell* layers = model.layers(cell);
    return layers == nullptr ||
           !(layers->shallow() || std::ranges::any_of(layers->layers, couples));
  });
  return cells;
}

int node_at(const std::vector<int>* nodes, int i) { return nodes != nullptr ? (*nodes)[i] : i; }

}  // namespace

WallCorrection::WallCorrection(const WeakForm& form, const WallModel& model, PlainOperator plain,
                               Vec load)
    : space_(&form.space()),
      model_(&model),
      plain_(std::move(plain)),
      wide_(*space_, cells_with_wide_layers(*model_)) {
  const LogEvent event("DGWallAssemble");
  collectively(form.mesh().comm, [&] {
    const WriteArray loads(load);
    WallTerms terms(form, model);
    for (const int cell : model_->band()) {
      WallRows rows = terms.rows(cell);
      const Eigen::Index size = rows.load.size();
      Eigen::Map<Vector>(loads.data() + space_->offset(cell), size) += rows.load;
      // Like every matrix, these act on the activity.
      const auto solubility = [&](int of) {
        return form.problem().solubility(form.mesh().cells[of]);
      };
      rows.own *= solubility(cell);
      rows.plain_own *= solubility(cell);
      if (model_->layers(cell) != nullptr) {
        LayeredCell& layered =
            layered_.emplace_back(LayeredCell{cell, {}, std::move(rows.projection)});
        if (wide_.contains(cell)) {
          wide_.add_block(cell, cell, rows.own + rows.plain_own);
          has_wide_layers_ = true;
        } else {
          layered.inverse = solve_dense(rows.own + rows.plain_own, Matrix::Identity(size, size));
        }
      }
      add_block(cell, cell, std::move(rows.own));
      for (int f = 0; f < std::ssize(form.mesh().cells[cell].links()); ++f) {
        const int neighbour = form.mesh().cells[cell].faces[f].neighbour;
        const bool coupled = wide_.contains(cell) && wide_.contains(neighbour);
        if (coupled)
          wide_.add_block(cell, neighbour, solubility(neighbour) * terms.plain_beyond(f));
        if (rows.beyond[f].size() == 0) continue;
        rows.beyond[f] *= solubility(neighbour);
        if (coupled) wide_.add_block(cell, neighbour, rows.beyond[f]);
        add_block(cell, neighbour, std::move(rows.beyond[f]));
      }
    }
  });
  has_wide_layers_ = any_rank(form.mesh().comm, has_wide_layers_);
  link_ghosts();
}

void WallCorrection::add_block(int row_cell, int column_cell, Matrix block) {
  static const std::vector<int> none;
  const auto nodes_of = [&](int cell) {
    return model_->layers(cell) != nullptr ? &model_->layers(cell)->wall_projection->wall_nodes
                                           : &none;
  };
  const Nodes rows = nodes_of(row_cell);
  const Nodes columns = nodes_of(column_cell);
  Matrix rest = block;
  Matrix by_rows(std::ssize(*rows), block.cols());
  Matrix by_columns(block.rows(), std::ssize(*columns));
  for (int i = 0; i < by_rows.rows(); ++i) {
    by_rows.row(i) = rest.row((*rows)[i]);
    rest.row((*rows)[i]).setZero();
  }
  for (int j = 0; j < by_columns.cols(); ++j) {
    by_columns.col(j) = rest.col((*columns)[j]);
    rest.col((*columns)[j]).setZero();
  }
  const auto thin = static_cast<double>(by_rows.size() + by_columns.size());
  if (thin > thin_share * static_cast<double>(block.size()) || !rest.isZero(0))
    return blocks_.push_back({row_cell, column_cell, nullptr, nullptr, std::move(block)});
  if (by_rows.size() > 0)
    blocks_.push_back({row_cell, column_cell, rows, nullptr, std::move(by_rows)});
  if (by_columns.size() > 0)
    blocks_.push_back({row_cell, column_cell, nullptr, columns, std::move(by_columns)});
}

void WallCorrection::link_ghosts() {
  std::vector<PetscInt> globals;
  std::map<int, PetscInt> places;
  for (Block& block : blocks_) {
    const int cell = block.column_cell;
    if (cell < space_->mesh().owned) continue;
    const auto [place, is_new] = places.try_emplace(cell, static_cast<PetscInt>(globals.size()));
    for (int i = 0; is_new && i < space_->size_of(cell); ++i)
      globals.push_back(space_->global_offset(cell) + i);
    block.ghost_place = place->second;
  }
  ghosts_ = StarForest(space_->mesh().comm, space_->owned_size(), globals);
  ghost_values_.resize(globals.size());
}

void WallCorrection::multiply(Vec x, Vec y) {
  plain_.multiply(x, y);
  const LogEvent event("DGWallMultiply");
  const ReadArray in(x);
  const WriteArray out(y);
  ghosts_.broadcast(MPI_DOUBLE, in.data(), ghost_values_.data());
  std::vector<double> image;
  for (const Block& block : blocks_) {
    constexpr std::ptrdiff_t lead = 6;
    if (&blocks_.back() - &block >= lead) {
      const Block& next = (&block)[lead];
      prefetch(next.entries.data(), next.entries.size());
      prefetch(in.data() + space_->offset(std::min(next.column_cell, space_->mesh().owned)),
               next.entries.cols());
      prefetch(out.data() + space_->offset(next.row_cell), next.entries.rows());
    }
    const double* values = block.ghost_place < 0 ? in.data() + space_->offset(block.column_cell)
                                                 : &ghost_values_[block.ghost_place];
    const auto rows = static_cast<int>(block.entries.rows());
    image.assign(rows, 0);
    double* sums = image.data();
    for (int j = 0; j < block.entries.cols(); ++j) {
      const double value = values[node_at(block.columns, j)];
      const double* column = &block.entries(0, j);
#pragma omp simd
      for (int i = 0; i < rows; ++i) sums[i] += column[i] * value;
    }
    double* results = out.data() + space_->offset(block.row_cell);
    for (int i = 0; i < rows; ++i) results[node_at(block.rows, i)] += sums[i];
  }
}

void WallCorrection::multiply_transposed(const Product& plain, Vec z, Vec y) {
  plain(z, y);
  const LogEvent event("DGWallMultiply");
  const ReadArray in(z);
  const WriteArray out(y);
  std::ranges::fill(ghost_values_, 0);
  for (const Block& block : blocks_) {
    const double* values = in.data() + space_->offset(block.row_cell);
    double* results = block.ghost_place < 0 ? out.data() + space_->offset(block.column_cell)
                                            : &ghost_values_[block.ghost_place];
    for (int j = 0; j < block.entries.cols(); ++j) {
      double sum = 0;
      for (int i = 0; i < block.entries.rows(); ++i)
        sum += block.entries(i, j) * values[node_at(block.rows, i)];
      results[node_at(block.columns, j)] += sum;
    }
  }
  ghosts_.reduce(MPI_DOUBLE, ghost_values_.data(), out.data(), MPI_SUM);
}

void WallCorrection::change_entries(Mat matrix) const {
  const auto list = [&](int cell, Nodes nodes, Eigen::Index count) {
    std::vector<PetscInt> indices(count);
    for (int i = 0; i < count; ++i) indices[i] = space_->global_offset(cell) + node_at(nodes, i);
    return indices;
  };
  for (const Block& block : blocks_) {
    const std::vector<PetscInt> rows = list(block.row_cell, block.rows, block.entries.rows());
    const std::vector<PetscInt> columns =
        list(block.column_cell, block.columns, block.entries.cols());
    const Matrix by_rows = block.entries.transpose();
    check(MatSetValues(matrix, static_cast<PetscInt>(rows.size()), rows.data(),
                       static_cast<PetscInt>(columns.size()), columns.data(), by_rows.data(),
                       ADD_VALUES));
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

void WallCorrection::relax(bool transposed, Vec r, Vec z) {
  const LogEvent event("DGWallRelax");
  const ReadArray in(r);
  const WriteArray out(z);
  wide_.add_solution(transposed, in.data(), out.data());
  for (const LayeredCell& layered : layered_) {
    if (layered.inverse.size() == 0) continue;
    const PetscInt first = space_->offset(layered.cell);
    const Eigen::Index size = layered.inverse.rows();
    const Eigen::Map<const Vector> residual(in.data() + first, size);
    Eigen::Map<Vector> step(out.data() + first, size);
    if (transposed) {
      for (Eigen::Index i = 0; i < size; ++i) step[i] += layered.inverse.col(i).dot(residual);
    } else {
      step.noalias() += layered.inverse * residual;
    }
  }
}

void WallCorrection::relax_around(PC plain, const Product& product, bool transposed, bool mirrored,
                                  Vec r, Vec z) {
  if (rest_ == nullptr) rest_ = space_->create_vector();
  const auto residual_of = [&](Vec x) -> Vec {
    product(x, rest_);
    check(VecAYPX(rest_, -1, r));
    return rest_;
  };
  if (mirrored || transposed) {
    if (step_ == nullptr) step_ = space_->create_vector();
    check(VecZeroEntries(step_));
    relax(transposed, r, step_);
    check(PCApply(plain, residual_of(step_), z));
    check(VecAXPY(z, 1, step_));
  } else {
    check(PCApply(plain, r, z));
  }
  if (mirrored || !transposed) relax(transposed, residual_of(z), z);
}

/// Conjugate gradients need it mirrored. The plain scheme misreads a wide layer's residual.
void WallCorrection::precondition(PC plain, bool symmetric, Vec r, Vec z) {
  relax_around(
      plain, [this](Vec x, Vec y) { multiply(x, y); }, false, symmetric || has_wide_layers_, r, z);
}

void WallCorrection::precondition_transposed(const Product& plain, PC pc, bool symmetric, Vec r,
                                             Vec z) {
  relax_around(
      pc, [&](Vec x, Vec y) { multiply_transposed(plain, x, y); }, true,
      symmetric || has_wide_layers_, r, z);
}

void WallCorrection::convert(Quantity quantity, bool to_coarse, Vec vector) {
  const WriteArray entries(vector);
  const bool inverted = to_coarse == (quantity == Quantity::residual);
  for (auto& [cell, inverse, projection, maps] : layered_) {
    Matrix& map = maps[inverted ? 1 : 0];
    if (map.size() == 0) map = coarse_map(*model_->layers(cell), projection, inverted);
    Eigen::Map<Vector> values(entries.data() + space_->offset(cell), map.rows());
    if (quantity == Quantity::values && !to_coarse) values -= projection.rightCols(1);
    values = quantity == Quantity::residual ? inner_products(map, values) : product(map, values);
    if (quantity == Quantity::values && to_coarse) values += projection.rightCols(1);
  }
}

}  // namespace vmsdg
