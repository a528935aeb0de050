#include "models/volume/green_samples.hpp"

#include <algorithm>

namespace vmsdg {

void PulledBackCoefficients::map(const Mesh& mesh, std::span<const int> cells,
                                 const PointSet& points) {
  const int dimension = mesh.dimension;
  const bool affine = std::ranges::all_of(cells, [&](int c) { return mesh.cells[c].affine; });
  metric_.resize(affine ? 1 : points.size(), 1 + dimension * dimension);
  world_.resize(points.size(), 3);
  for (int lane = 0; lane < lanes<double>; ++lane) {
    Mapping& mapping = mappings_[lane];
    mapping.map(mesh, mesh.cells[cells[lane]], points);
    const Points world = mapping.points();
    for (int i = 0; i < 3; ++i) {
      for (int q = 0; q < points.size(); ++q) world_(q, i)[lane] = world.position[i][q];
    }
    for (int q = 0; q < metric_.rows(); ++q) {
      metric_(q, 0)[lane] = mapping.scale(q);
      for (int a = 0; a < dimension; ++a) {
        for (int i = 0; i < dimension; ++i) {
          metric_(q, 1 + a * dimension + i)[lane] = mapping.inverse_jacobian(q)[a][i];
        }
      }
    }
  }
}

void PulledBackCoefficients::evaluate(std::span<const Field> fields, Eigen::Index rows,
                                      BatchMatrix& values) {
  // A column of a batch is an array of doubles, so one call serves all of its cells.
  Points points;
  points.count = rows * lanes<double>;
  for (int i = 0; i < 3; ++i) points.position[i] = reinterpret_cast<const double*>(world_.col(i));
  values.resize(rows, std::ssize(fields));
  for (Eigen::Index k = 0; k < values.cols(); ++k) {
    if (const auto constant = fields[k].constant()) {
      std::fill_n(values.col(k), rows, BatchMatrix::Entry{} + *constant);
    } else if (fields[k].uses_state() || fields[k].uses_inputs()) {
      for (int lane = 0; lane < lanes<double>; ++lane) {
        const Vector own = mappings_[lane].evaluate(fields[k]);
        for (Eigen::Index q = 0; q < rows; ++q) values(q, k)[lane] = own[q];
      }
    } else {
      fields[k].evaluate(points, {reinterpret_cast<double*>(values.col(k)), points.count});
    }
  }
}

void PulledBackCoefficients::pull_back_diffusion(int dimension) {
  const bool isotropic = physical_.cols() == 1;
  diffusion.set_zero(physical_.rows(), axis_pair(0, dimension));
  for (Eigen::Index q = 0; q < diffusion.rows(); ++q) {
    const Eigen::Index m = metric_row(q);
    for (int b = 0; b < dimension; ++b) {
      for (int i = 0; i < dimension; ++i) {
        BatchMatrix::Entry flux{};  // entry i of |J| ν ∇ξ_b
        for (int j = isotropic ? i : 0; j < (isotropic ? i + 1 : dimension); ++j) {
          flux += physical_(q, isotropic ? 0 : i * dimension + j) *
                  metric_(m, 1 + b * dimension + j) * metric_(m, 0);
        }
        for (int a = 0; a <= b; ++a) {
          diffusion(q, axis_pair(a, b)) += metric_(m, 1 + a * dimension + i) * flux;
        }
      }
    }
  }
}

void PulledBackCoefficients::sample(const Mesh& mesh, const Material& material,
                                    std::span<const int> cells, const PointSet& points) {
  const int dimension = mesh.dimension;
  const int count = points.size();
  map(mesh, cells, points);

  evaluate({&material.reaction, 1}, count, reaction);
  evaluate({&material.source, 1}, count, source);
  evaluate(material.velocity, count, physical_);
  velocity.set_zero(count, dimension);
  for (int q = 0; q < count; ++q) {
    const Eigen::Index m = metric_row(q);
    reaction(q, 0) *= metric_(m, 0);
    source(q, 0) *= metric_(m, 0);
    for (int i = 0; i < physical_.cols(); ++i) {
      const BatchMatrix::Entry flux = physical_(q, i) * metric_(m, 0);
      for (int a = 0; a < dimension; ++a)
        velocity(q, a) += metric_(m, 1 + a * dimension + i) * flux;
    }
  }

  const bool constant = std::ranges::all_of(
      material.diffusion, [](const Field& entry) { return entry.constant().has_value(); });
  evaluate(material.diffusion, constant ? metric_.rows() : count, physical_);
  pull_back_diffusion(dimension);
}

}  // namespace vmsdg
