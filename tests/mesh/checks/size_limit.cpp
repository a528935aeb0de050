#include "mesh/checks/size_limit.hpp"

#include <petscsys.h>
#include <sys/resource.h>

#include <catch2/catch.hpp>
#include <cmath>

#include "mesh/gmsh/isolation.hpp"
#include "petsc/parallel.hpp"

using namespace vmsdg;

TEST_CASE("The memory is the least of the control groups from the root down to ours") {
  const ScratchFolder root;
  const auto write = [&](const std::string& name, const std::string& text) {
    std::filesystem::create_directories((root / name).parent_path());
    root.write(name, text + "\n");
  };
  REQUIRE(std::isinf(cgroup_memory(root / "")));
  write("sys/fs/cgroup/memory.max", "9000");
  REQUIRE(cgroup_memory(root / "") == 9000);

  write("proc/self/cgroup", "0::/slurm/job_7/step_0");
  write("sys/fs/cgroup/slurm/job_7/memory.max", "5000");
  write("sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max");
  write("sys/fs/cgroup/slurm/job_8/memory.max", "10");
  REQUIRE(cgroup_memory(root / "") == 5000);

  write("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/slurm/job:7\n0::/");
  write("sys/fs/cgroup/memory/other/memory.limit_in_bytes", "10");
  write("sys/fs/cgroup/memory/slurm/job:7/memory.limit_in_bytes", "3000");
  REQUIRE(cgroup_memory(root / "") == 3000);
}

TEST_CASE("A limit on the address space counts for each process", "[parallel]") {
  const int ranks = size_of(PETSC_COMM_WORLD);
  const double unlimited = total_memory(PETSC_COMM_WORLD);
  rlimit former{};
  REQUIRE(getrlimit(RLIMIT_AS, &former) == 0);
  const auto each = static_cast<rlim_t>(0.9 * unlimited / ranks);
  const rlimit lower{each, former.rlim_max};
  REQUIRE(setrlimit(RLIMIT_AS, &lower) == 0);
  const double limited = total_memory(PETSC_COMM_WORLD);
  REQUIRE(setrlimit(RLIMIT_AS, &former) == 0);
  REQUIRE(limited == Approx(0.9 * unlimited));
}
