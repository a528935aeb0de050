"""The example of the freezing pipe, against finite volumes."""

import numpy as np
from scipy.integrate import solve_ivp
from support import SolverTest

from vmsdg._solver import ROOT

EXAMPLE = ROOT / "runs" / "freezing"
HOURS = np.array([3, 12, 18, 24, 30, 48])


def finite_volumes(cells):
    """The heat lost, the share of ice and the wall's temperature at those hours."""
    celsius, enthalpy, conductivity = np.loadtxt(EXAMPLE / "water.csv", delimiter=",", skiprows=3).T
    hours, air = np.loadtxt(EXAMPLE / "air.csv", delimiter=",", skiprows=2).T
    fine = np.union1d(celsius, np.linspace(-20, 20, 401))
    k = np.interp(fine, celsius, conductivity)
    potential = np.append(0, np.cumsum(np.diff(fine) * (k[1:] + k[:-1]) / 2))
    faces, width = np.linspace(0, 0.05, cells + 1, retstep=True)
    volumes = np.pi * np.diff(faces**2)

    def loss(t, outer):
        resistance = 1 / 20 + width / 2 / np.interp(outer, celsius, conductivity)
        return (outer - np.interp(t / 3600, hours, air)) / resistance

    def rate(t, held):
        u = np.interp(held, enthalpy, celsius)
        fluxes = np.r_[0, -np.diff(np.interp(u, fine, potential)) / width, loss(t, u[-1])]
        return -np.diff(2 * np.pi * faces * fluxes) / volumes / 1e6

    start = np.interp(8, celsius, enthalpy)
    held = solve_ivp(rate, (0, 3600 * HOURS[-1]), np.full(cells, start), method="LSODA", lband=1,
                     uband=1, t_eval=3600 * HOURS, rtol=1e-5, atol=1e-3).y
    wall = loss(3600 * HOURS, np.interp(held[-1], enthalpy, celsius)) / 20
    ice = volumes @ np.clip(1 - held / 333.6, 0, 1) / volumes.sum()
    return 1e6 * volumes @ (start - held), ice, wall + np.interp(HOURS, hours, air)


class FreezingPipe(SolverTest):
    def test_it_agrees_with_finite_volumes_through_a_restart(self):
        (self.folder / "runs").symlink_to(EXAMPLE.parent)
        history = ["-monitor_times", ",".join(map(str, 3600 * HOURS)), "-monitor_history", "h.csv"]
        self.solve("-options_file", EXAMPLE / "pipe.opts", *history, "-ts_max_time", 54000,
                   "-output", "half.h5")
        (self.folder / "runs").unlink()
        self.solve("-restart", "half.h5", *history, "-ts_max_time", 172800, ranks=2)
        rows = np.genfromtxt(self.folder / "h.csv", delimiter=",", names=True)
        lost, ice, wall = finite_volumes(200)
        np.testing.assert_allclose(-rows["totals_stored"], lost, rtol=1e-3)
        np.testing.assert_allclose(rows["ice"], ice, atol=5e-3)
        np.testing.assert_allclose(rows["wall"], wall, atol=0.02)
        self.assertLess(rows["totals_unmet"].max(), 1e-6)
