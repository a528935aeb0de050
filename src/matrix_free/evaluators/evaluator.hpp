#pragma once

#include <memory>
#include <vector>

#include "base/simd.hpp"
#include "element/shape.hpp"

namespace vmsdg {

/// Takes a batch of cells from nodal values to quadrature points and back. Point arrays hold the
/// values at all points, then the derivatives along each reference axis. The way back is the
/// transpose, with the reference weights.
template <class Real>
class Evaluator {
 public:
  using Pack = Simd<Real>;
  virtual ~Evaluator() = default;

  /// The values are left out, or ignored, unless `with_values`.
  virtual void to_cell_points(const Pack* nodal, Pack* points, bool with_values) const = 0;
  /// Overwrites `nodal`, and may overwrite `points`.
  virtual void from_cell_points(Pack* points, Pack* nodal, bool with_values) const = 0;
  /// With `normal_only`, a tensor cell leaves out the derivatives along the face.
  virtual void to_face_points(int face, const Pack* nodal, Pack* points,
                              bool normal_only) const = 0;
  /// Adds to `nodal`, and may overwrite `points`.
  virtual void from_face_points(int face, Pack* points, Pack* nodal, bool normal_only) const = 0;

  /// The multiply-adds of both ways together, in the cell and on all faces.
  virtual double cell_operations(bool with_values) const = 0;
  virtual double face_operations(bool normal_only) const = 0;

  int dimension() const { return dimension_; }
  int degree() const { return degree_; }
  int cell_rule_degree() const { return cell_rule_degree_; }
  int size() const { return size_; }
  int points_inside() const { return cell_points_; }
  int faces() const { return static_cast<int>(face_starts_.size()) - 1; }
  int points_on(int face) const { return face_starts_[face + 1] - face_starts_[face]; }
  /// The number of points on the faces before this one; `face` may be faces().
  int face_start(int face) const { return face_starts_[face]; }

 protected:
  Evaluator(Shape shape, int degree, int cell_rule_degree, int face_rule_degree);

 private:
  int dimension_;
  int degree_;
  int cell_rule_degree_;
  int size_;
  int cell_points_;
  std::vector<int> face_starts_{0};
};

/// By small dense matrices, on any shape.
template <class Real>
std::unique_ptr<Evaluator<Real>> make_dense_evaluator(Shape shape, int degree, int cell_rule_degree,
                                                      int face_rule_degree);

/// By sum factorisation, on quadrilaterals and hexahedra.
template <class Real>
std::unique_ptr<Evaluator<Real>> make_tensor_evaluator(Shape shape, int degree,
                                                       int cell_rule_degree, int face_rule_degree);

}  // namespace vmsdg
