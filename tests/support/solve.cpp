#include "support/solve.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <iterator>
#include <sstream>

#include "app/run.hpp"
#include "petsc/parallel.hpp"
#include "support/findings.hpp"
#include "support/meshes.hpp"

namespace vmsdg::test {
namespace {

struct MeshFolder {
  MeshFolder() { create_directories(path); }
  MeshFolder(const MeshFolder&) = delete;
  MeshFolder& operator=(const MeshFolder&) = delete;
  ~MeshFolder() {
    std::error_code ignored;
    remove_all(path, ignored);
  }
  std::filesystem::path path = std::filesystem::temp_directory_path() /
                               fmt::format("vmsdg-meshes-{}", max_over(PETSC_COMM_WORLD, getpid()));
};

}  // namespace

Words split(const std::string& line) {
  std::istringstream stream(line);
  return {std::istream_iterator<std::string>(stream), {}};
}

Report solve(const Words& words, const Extensions& extensions, MPI_Comm comm) {
  check(PetscOptionsClear(nullptr));
  take_warnings();
  Options options =
      Options::parse(Words{"-monitor_progress", "false"} + extensions.options + words);
  options.pass_to_petsc();
  Report report = simulate(comm, options, test_findings(), extensions);
  check(PetscOptionsClear(nullptr));
  return report;
}

Words mesh_option(const BoxSpec& spec) { return mesh_option(serial_box(spec)); }

Words mesh_option(const SerialMesh& mesh) {
  static const MeshFolder folder;
  static int count = 0;
  const auto path = folder.path / fmt::format("box{}.msh", ++count);
  write_msh(mesh, path);
  return {"-mesh", path.string()};
}

}  // namespace vmsdg::test
