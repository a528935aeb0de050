#include "io/fine_scale_tables.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "io/files/atomic_file.hpp"

namespace vmsdg {
namespace {

template <class Number>
std::string field_if(bool applies, Number value) {
  return applies ? fmt::to_string(value) : "";
}

}  // namespace

FineScaleTables::FineScaleTables(const Mesh& mesh, int degree, bool measured,
                                 const CellSelection& selection)
    : mesh_(&mesh),
      degree_(degree),
      measured_(measured),
      selected_(selection.begin(), selection.end()) {
  selected_.resize(mesh.cells.size() + 1);
  ghost_forest(mesh).broadcast(MPI_INT, selected_.data(), selected_.data() + mesh.owned);
}

void FineScaleTables::add(const CellScales& cell) {
  const Cell& c = mesh_->cells[cell.cell];
  for (const FaceScales& face : cell.faces) {
    const FaceLink& link = c.faces[face.face];
    const std::int64_t neighbour = link.on_boundary() ? 0 : mesh_->cells[link.neighbour].number;
    if (!link.on_boundary() && neighbour < c.number && selected_[link.neighbour] != 0) continue;
    const bool modelled = face.modelled.has_value();
    const FineScaleTrace model = face.modelled.value_or(FineScaleTrace{});
    faces_ +=
        fmt::format("{},{},{},{},{},{},{},{},{},{},{},{},{}\n", c.number,
                    field_if(!link.on_boundary(), neighbour), fmt::join(face.centre, ","),
                    fmt::join(face.normal, ","), face.measure, field_if(modelled, face.h),
                    field_if(modelled, face.eta), field_if(modelled, face.jump),
                    field_if(measured_, face.measured.average), field_if(modelled, model.average),
                    field_if(measured_, face.measured.average_gradient),
                    field_if(modelled, model.average_gradient),
                    field_if(face.distance.has_value(), face.distance.value_or(0)));
  }
  if (!measured_) return;
  cells_ +=
      fmt::format("{},{},{},{},{},{},{},{}\n", c.number,
                  fmt::join(mesh_->frame.to_world(cell_centre(*mesh_, c)), ","), cell.measure,
                  c.diameter, field_if(!cell.constrained, cell.flux_residual),
                  cell.interface_integral, cell.volume_integral, fmt::join(cell.moments, ","));
}

void FineScaleTables::write_faces(const std::filesystem::path& path) const {
  write_text(
      mesh_->comm, path,
      "cell,neighbour,x,y,z,nx,ny,nz,measure,h,eta,jump,fine_average,model_average,fine_gradient,"
      "model_gradient,distance\n",
      faces_);
}

void FineScaleTables::write_cells(const std::filesystem::path& path) const {
  std::string header = "cell,x,y,z,measure,h,flux_residual,interface_integral,volume_integral";
  for (int degree = 0; degree <= degree_; ++degree) header += fmt::format(",moment_{}", degree);
  write_text(mesh_->comm, path, header + "\n", cells_);
}

}  // namespace vmsdg
