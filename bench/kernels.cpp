// The solver's kernels beside this machine's memory bandwidth and multiply-add rate, all measured
// on every rank at once. Prints a Markdown table; tools/benchmark runs it.

#include <fmt/format.h>

#include <limits>
#include <sstream>

#include "app/process/heap.hpp"
#include "app/process/session.hpp"
#include "app/settings/mesh_settings.hpp"
#include "app/settings/problem_settings.hpp"
#include "app/settings/scheme_settings.hpp"
#include "mesh/load/load_mesh.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/linear_system.hpp"
#include "solver/multigrid/continuous_operator.hpp"
#include "solver/multigrid/embedding.hpp"
#include "solver/smoothers/smoothers.hpp"

namespace {

using namespace vmsdg;

double quickest_seconds(const std::function<void()>& work) {
  double best = std::numeric_limits<double>::max();
  for (int repeat = 0; repeat < 12; ++repeat) {
    MPI_Barrier(PETSC_COMM_WORLD);
    const double start = MPI_Wtime();
    work();
    best = std::min(best, max_over(PETSC_COMM_WORLD, MPI_Wtime() - start));
  }
  return best;
}

struct Limits {
  double bytes_per_second;
  double pack_operations_per_second;
};

Limits measure_limits() {
  using Pack = Simd<double>;
  const std::size_t count = (std::size_t{1} << 27U) / sizeof(Pack);
  std::vector<Pack> a(count, Pack{} + 1);
  const std::vector<Pack> b = a;
  const std::vector<Pack> c = a;
  const double triad = quickest_seconds([&] {
    for (std::size_t i = 0; i < count; ++i) a[i] += b[i] * c[i];
  });

  constexpr int chains = 12;
  constexpr int steps = 4'000'000;
  const double arithmetic = quickest_seconds([&] {
    Pack sums[chains];
    std::copy_n(a.begin(), chains, sums);
    const Pack factor = b[0] / 2;
    for (int step = 0; step < steps; ++step) {
#pragma GCC unroll 12
      for (Pack& sum : sums) sum = sum * factor + factor;
    }
    std::copy_n(sums, chains, a.begin());
  });
  const double ranks = size_of(PETSC_COMM_WORLD);
  return {ranks * 4 * static_cast<double>(count * sizeof(Pack)) / triad,
          ranks * chains * steps / arithmetic};
}

void print_kernels(const char* name, const std::string& words, const Limits& limits) {
  MPI_Comm comm = PETSC_COMM_WORLD;
  std::istringstream stream(words);
  const Options options = Options::parse({std::istream_iterator<std::string>(stream), {}});
  check(PetscOptionsClear(nullptr));
  options.pass_to_petsc();
  Mesh mesh = flatten(load_plex(comm, read_mesh_settings(options)));
  Problem problem = make_problem(read_problem_settings(options), mesh);
  const auto dg =
      std::make_shared<Discretization>(std::move(mesh), std::move(problem), read_scheme(options));
  const Space& space = dg->space();
  const bool downwind = dg->order().downwind;
  LinearSystem system(dg, true);
  BlockSmoothers<float> smoothers(*system.single(),
                                  downwind ? BlockKind::lagging : BlockKind::symmetric);
  const Owned<Vec> x = space.create_vector();
  const Owned<Vec> y = space.create_vector();
  fill_with_noise(x, 1);

  const auto print = [&](const char* kernel, Work work, const std::function<void()>& run) {
    const double seconds = quickest_seconds(run);
    const double bandwidth = sum_over(comm, work.bytes) / seconds / limits.bytes_per_second;
    const double rate =
        sum_over(comm, work.pack_operations) / seconds / limits.pack_operations_per_second;
    if (rank_of(comm) > 0) return;
    fmt::print("| {} | {} | {:.0f} | {:.0f} % | {:.0f} % |\n", name, kernel,
               static_cast<double>(space.global_size()) / seconds / 1e6, 100 * bandwidth,
               100 * rate);
  };
  print("product, double", system.full()->work(), [&] { system.full()->multiply(x, y); });
  print("product, single", system.single()->work(), [&] { system.single()->multiply(x, y); });
  if (downwind) {
    print("sweep, single", smoothers.sweep_work(), [&] { smoothers.sweep(x, y, 1, true); });
    return;
  }
  print("smoothing step, single", smoothers.chebyshev_work(), [&] {
    smoothers.chebyshev(x, y, 1, false, {0.2, 2});
  });

  const ContinuousSpace nodes(dg->mesh(), space.degree());
  ContinuousOperator<float> continuous(*system.single(), nodes);
  Owned<Vec> u;
  Owned<Vec> v;
  check(MatCreateVecs(embedding(nodes, space, false), u.out(), nullptr));
  check(VecDuplicate(u, v.out()));
  fill_with_noise(u, 1);
  print("continuous product, single", continuous.work(), [&] { continuous.multiply(u, v, 1); });
}

}  // namespace

int main(int argc, char** argv) {
  return run_session(
      argc, argv, {}, [](MPI_Comm /*comm*/, Options& /*options*/, Findings& /*findings*/) {
        tune_heap();
        const Limits limits = measure_limits();
        if (rank_of(PETSC_COMM_WORLD) == 0) {
          fmt::print(
              "The ranks together reach {:.0f} GB/s and {:.0f} GFLOP/s in double precision, with "
              "{}-byte vectors.\n\n"
              "| Cells | Kernel | Million unknowns/s | Of the bandwidth | Of the multiply-add rate "
              "|\n|---|---|---|---|---|\n",
              limits.bytes_per_second / 1e9,
              2 * lanes<double> * limits.pack_operations_per_second / 1e9, simd_bytes);
        }
        const std::string solid = "-bc_dirichlet 0 -dm_plex_dim 3 -dm_plex_box_faces ";
        print_kernels("triangles, p = 3", "-bc_dirichlet 0 -dm_plex_box_faces 224,224 -dg_degree 3",
                      limits);
        print_kernels("tetrahedra, p = 2", solid + "26,26,26 -dg_degree 2", limits);
        print_kernels("tetrahedra, p = 6", solid + "13,13,13 -dg_degree 6", limits);
        print_kernels("hexahedra, p = 3", solid + "32,32,32 -dm_plex_simplex 0 -dg_degree 3",
                      limits);
        const std::string flow = " -pde_diffusion 1e-4 -pde_velocity 1+y,1-x/2";
        print_kernels("transport, triangles",
                      "-bc_dirichlet 0 -dm_plex_box_faces 224,224 -dg_degree 3" + flow, limits);
        print_kernels("transport, tetrahedra", solid + "26,26,26 -dg_degree 2" + flow + ",0.5",
                      limits);
      });
}
