"""Which parts of a DEM's cells a finer DEM covers."""

import math

import numpy as np

from gba_xr.terrain.kernels.compiling import inline, kernel
from gba_xr.terrain.kernels.near import PARTS


@inline
def _corners(values: np.ndarray, row: int, column: int) -> tuple[float, float, float, float]:
    return values[row, column], values[row, column + 1], values[row + 1, column], values[row + 1, column + 1]


@inline
def _blend(c: tuple[float, float, float, float], s: float, t: float) -> float:
    return (1 - t) * (c[0] + s * (c[1] - c[0])) + t * (c[2] + s * (c[3] - c[2]))


@kernel
def mark_covered(fine: np.ndarray, has_voids: bool, u: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    """Set a bit for each covered part of each cell. `u` and `v` place the cells' corners in `fine`."""
    rows, columns = fine.shape
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            us, vs = _corners(u, row, column), _corners(v, row, column)
            if math.isnan(sum(us)) or max(us) < 0 or min(us) > columns or max(vs) < 0 or min(vs) > rows:
                continue
            if not has_voids and min(us) >= 0 and max(us) <= columns and min(vs) >= 0 and max(vs) <= rows:
                out[row, column] = ~np.uint64(0)
                continue
            for part in range(PARTS * PARTS):
                # No two of the points share a row or a column, so a straight seam is placed to 1/64 of a cell.
                a, b = part % PARTS, part // PARTS
                s = (a + (3 * b % PARTS + 0.5) / PARTS) / PARTS
                t = (b + (3 * a % PARTS + 0.5) / PARTS) / PARTS
                i, j = math.floor(_blend(vs, s, t)), math.floor(_blend(us, s, t))
                if 0 <= i < rows and 0 <= j < columns and not math.isnan(fine[i, j]):
                    out[row, column] |= np.uint64(1) << np.uint64(part)
