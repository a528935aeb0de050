// vmsdg solves  m ∂u/∂t + a·∇u + ∇·F(u) − ∇·(ν∇u) + c u = f  by discontinuous Galerkin methods, and
// shows their fine scales. The run itself is Simulation::run() in app/simulation.cpp.
//
// Sample runs:
//   vmsdg -dg_degree 3
//   vmsdg -options_file runs/obstacle.opts -output obstacle.vtu
//   mpirun -n 2 vmsdg -dm_plex_box_faces 200,200 -pde_exact 'sin(7*x)*y' -ksp_monitor

#include "app/process/executable.hpp"
#include "vmsdg/vmsdg.hpp"

int main(int argc, char** argv) {
  vmsdg::take_over_process();
  return vmsdg::run(argc, argv);
}
