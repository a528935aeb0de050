"""Cuts a 3-D result by a plane, into a 2-D one."""

import re

import numpy as np

from vmsdg._errors import UserError
from vmsdg._results import Result

# By the count of a tetrahedron's corners below the plane, which come first: the edges on which
# the corners of its triangles lie.
TRIANGLES = {1: [[(0, 1), (0, 2), (0, 3)]], 3: [[(0, 3), (1, 3), (2, 3)]],
             2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]]}


def middle_plane(result: Result) -> str:
    """Across the shortest side, which shows the most; of equal ones, the last."""
    low, high = result.points.min(axis=0), result.points.max(axis=0)
    axis = np.flatnonzero(high - low <= 1.01 * (high - low).min())[-1]
    decimals = 3 - int(np.floor(np.log10(high[axis] - low[axis])))
    return f"{'xyz'[axis]}={round(float(low[axis] + high[axis]) / 2, decimals) + 0.0:.12g}"


def cut(result: Result, plane: str) -> Result:
    """Where the plane runs along faces, the cells above it give the values."""
    words = re.fullmatch(r"\s*([xyz])\s*=\s*([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)\s*",
                         str(plane).lower())
    if not words:
        raise UserError(f"the slice '{plane}' is no plane. Write one such as z=0.5.")
    if result.dimension != 3:
        raise UserError(f"a slice needs a 3-D result, and this one is {result.dimension}-D.")
    axis, level = "xyz".index(words[1]), float(words[2])
    along = result.points[:, axis]
    height = along - level
    height[np.abs(height) <= 1e-9 * np.ptp(along)] = 0
    if height.max() == 0:
        height = -height
    above = height[result.pieces] > 0
    below = 4 - above.sum(axis=1)
    ends, owners = [], []
    for count, triangles in TRIANGLES.items():
        chosen = np.flatnonzero(below == count)
        corners = np.take_along_axis(result.pieces[chosen], np.argsort(above[chosen]), axis=1)
        ends.append(corners[:, triangles].reshape(-1, 2))
        owners.append(np.repeat(chosen, len(triangles)))
    low, high = np.concatenate(ends).T
    # The triangles of one cell must share their points, or each would be outlined.
    keys = low * len(height) + np.where(height[low] == 0, low, high)
    whole = (np.diff(np.sort(keys.reshape(-1, 3))) != 0).all(axis=1)
    if not whole.any():
        raise UserError(f"the plane {plane} misses the mesh, whose {words[1]} runs from "
                        f"{along.min():.6g} to {along.max():.6g}.")
    kept = np.repeat(whole, 3)
    _, first, pieces = np.unique(keys[kept], return_index=True, return_inverse=True)
    low, high = low[kept][first], high[kept][first]
    share = height[low] / (height[low] - height[high])
    points, *arrays = (values[low] + (share * (values[high] - values[low]).T).T
                       for values in (result.points, *result.point_arrays.values()))
    points[:, axis] = level
    owner = np.concatenate(owners)[whole]
    return Result(points, pieces.reshape(-1, 3), dict(zip(result.point_arrays, arrays)),
                  {name: values[owner] for name, values in result.piece_arrays.items()})
