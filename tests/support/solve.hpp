#pragma once

#include <string>
#include <vector>

#include "io/report.hpp"
#include "mesh/serial_mesh.hpp"
#include "vmsdg/vmsdg.hpp"

namespace vmsdg::test {

using Words = std::vector<std::string>;

inline Words operator+(Words first, const Words& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

/// Splits at spaces: `split("-dg_degree 3 -pde_exact x*y")`.
Words split(const std::string& line);

/// A whole run with these options, PETSc's included, on the ranks of `comm`. Prints nothing.
Report solve(const Words& words, const Extensions& extensions = {},
             MPI_Comm comm = PETSC_COMM_WORLD);

/// The option for a mesh of meshes.hpp, which is written to a temporary file. Collective.
struct BoxSpec;
Words mesh_option(const BoxSpec& spec);
Words mesh_option(const SerialMesh& mesh);

}  // namespace vmsdg::test
