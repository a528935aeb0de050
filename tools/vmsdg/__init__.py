"""Runs the vmsdg solver, and gives its results as numpy arrays. See docs/python.md.

>>> import vmsdg
>>> run = vmsdg.solve(dm_plex_box_faces=(4, 4), pde_exact="x*y")
>>> run.probe([(0.5, 0.5), (1, 0.3)]).round(6)
array([0.25, 0.3 ])
"""

from typing import TYPE_CHECKING

from vmsdg._errors import Error, SolverWarning

__all__ = ["Error", "Raster", "Run", "SolverWarning", "Unknown", "load", "solve", "sweep"]

if TYPE_CHECKING:
    from vmsdg._raster import Raster
    from vmsdg._run import Run, load, solve, sweep
    from vmsdg._unknown import Unknown
else:
    # The commands must start in a Python without numpy, if only to find one that has it.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'vmsdg' has no attribute '{name}'")
        from vmsdg import _raster, _run, _unknown
        return getattr({"Raster": _raster, "Unknown": _unknown}.get(name, _run), name)

    def __dir__():
        return sorted({*globals(), *__all__})
