"""Side by side with deal.II's step-59, from Debian's packages: as they are, and with SIMD."""

import re
from pathlib import Path

from vmsdg._errors import UserError
from vmsdg._studies.benchmark.cases import WORK, Bench, Case, Job, heading, quickest, row
from vmsdg._studies.benchmark.peers import output_of

EXAMPLE = Path("/usr/share/doc/libdeal.ii-doc/examples/step-59")
CONFIGURATION = Path("deal.II/base/config.h")
TEMPLATES = ["matrix_free", "mapping_info", "mapping_info_storage", "shape_info", "dof_info",
             "evaluation_template_factory", "evaluation_template_factory_hanging_nodes"]
# Its header has the include guard of one of those, so it needs a file of its own.
FACES = """#include <deal.II/matrix_free/evaluation_template_face_factory.templates.h>
template struct dealii::internal::FEFaceEvaluationFactory<3, dealii::VectorizedArray<double>>;
"""
SIMD_FLAGS = ("-Iinclude -DFE_EVAL_FACTORY_DEGREE_MAX=3 -std=c++17 -O3 -march=native "
              "-funroll-loops -fopenmp-simd -w")


def edited(path: Path, *changes: tuple[str, str]) -> str:
    text = path.read_text()
    for old, new in changes:
        if old not in text:
            raise UserError(f"{path} is not the version that the benchmark knows")
        text = text.replace(old, new)
    return text


def build(simd: bool) -> Path:
    """At degree 3, stopped at 32³ cells. For SIMD, the matrix-free templates are compiled again."""
    folder = WORK / ("step-59-simd" if simd else "step-59")
    if (folder / "step-59").exists():
        return folder / "step-59"
    (folder / "include" / CONFIGURATION).parent.mkdir(parents=True, exist_ok=True)
    source = edited(EXAMPLE / "step-59.cc", ("cycle < 9 - dim", "cycle < 5"),
                    ("degree_finite_element = 8", "degree_finite_element = 3"))
    lists = edited(EXAMPLE / "CMakeLists.txt", *[("${TARGET}.cc", "${TARGET}.cc faces.cc")] * simd)
    if simd:
        bits = 512 if "avx512f" in Path("/proc/cpuinfo").read_text() else 256
        (folder / "include" / CONFIGURATION).write_text(edited(
            "/usr/include" / CONFIGURATION, ("WIDTH_IN_BITS 0", f"WIDTH_IN_BITS {bits}")))
        (folder / "faces.cc").write_text(FACES)
        source = "".join(f"#include <deal.II/matrix_free/{name}.templates.h>\n"
                         for name in TEMPLATES) + source
    (folder / "step-59.cc").write_text(source)
    (folder / "CMakeLists.txt").write_text(lists)
    output_of(["cmake", "-S", folder, "-B", folder, "-GUnix Makefiles",
               "-DCMAKE_BUILD_TYPE=Release"])
    output_of(["make", "-j2", "-C", folder, *[f"CXX_FLAGS={SIMD_FLAGS}"] * simd])
    return folder / "step-59"


def run(program: Path) -> tuple[float, int]:
    last = output_of(["mpiexec", "-n", 2, program]).split("Cycle")[-1]
    found = re.search(r"freedom: 2097152.*setup time +(\S+) s.*\((\d+) iterations\) +(\S+) s", last,
                      re.DOTALL)
    if not found:
        raise UserError(f"step-59 printed no times:\n{last}")
    return float(found[1]) + float(found[3]), int(found[2])


def step_59(bench: Bench) -> None:
    programs = {"with SIMD": (build(True), 2), "as Debian builds it": (build(False), 3)}
    job = Job([*Case("hexahedra", 2.097152).poisson(), "-ksp_rtol", "1e-12"])
    heading("Against deal.II's step-59: Poisson on 32³ hexahedra of degree 3", "deal.II",
            "vmsdg, s", "deal.II, s", "Times faster (target)", "Iterations")
    for name, (program, target) in programs.items():
        rounds = [(run(program), bench.once(job)) for _ in range(bench.repeats)]
        seconds, iterations = min(peer for peer, _ in rounds)
        ours = quickest([timing for _, timing in rounds])
        speed = seconds / ours.seconds
        row(name, f"{ours.seconds:.2f}", f"{seconds:.2f}",
            bench.judge(f"{speed:.1f} ({target})", speed >= target),
            f"{ours.iterations} / {iterations}")
