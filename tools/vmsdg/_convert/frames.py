"""Local and curvilinear coordinates, as the decks of structural codes have them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from vmsdg._convert.model import Unusable
from vmsdg._results import Reals


def _direction(vector: Reals) -> Reals:
    if not np.linalg.norm(vector) > 0:
        raise Unusable("has a system of coordinates whose points give no axes")
    return vector / np.linalg.norm(vector)


@dataclass(frozen=True)
class Frame:
    origin: Reals = field(default_factory=lambda: np.zeros(3))
    axes: Reals = field(default_factory=lambda: np.eye(3))  # in rows

    @staticmethod
    def spanned(origin: Reals, along: Reals, across: Reals, first: int = 0) -> "Frame":
        """The axis `first` is `along`, and the next lies in its plane with `across`."""
        third = _direction(np.cross(along, across))
        axes = [_direction(along), np.cross(third, _direction(along)), third]
        return Frame(origin, np.roll(axes, first, axis=0))

    def to_global(self, points: ArrayLike) -> Reals:
        found: Reals = self.origin + np.asarray(points) @ self.axes
        return found


def from_cylindrical(radius: Reals, degrees: Reals, z: Reals) -> Reals:
    return np.stack([radius * np.cos(np.radians(degrees)), radius * np.sin(np.radians(degrees)), z],
                    axis=-1)


def from_spherical(radius: Reals, longitude: Reals, latitude: Reals) -> Reals:
    across, z, _ = np.moveaxis(from_cylindrical(radius, latitude, radius), -1, 0)
    return from_cylindrical(across, longitude, z)


def rotated(points: Reals, start: Reals, end: Reals, degrees: float) -> Reals:
    """About the axis from `start` to `end`."""
    axis, arms, angle = _direction(end - start), points - start, np.radians(degrees)
    along = np.outer(arms @ axis, axis)
    found: Reals = (start + along + np.cos(angle) * (arms - along)
                    + np.sin(angle) * np.cross(axis, arms))
    return found
