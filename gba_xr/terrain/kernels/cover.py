"""Which parts of a DEM's cells finer DEMs cover.

Each cell has one bit for each of its PARTS × PARTS parts. Beside a station that is too rough, so there the
finer DEMs are asked point by point.
"""

import math
from typing import NamedTuple

import numpy as np

from gba_xr.jit.compiler import inline, kernel

PARTS = 8
#: The bits of a cell that is covered all over.
FULL = np.uint64(2**64 - 1)


class FinerDems(NamedTuple):
    """The finer DEMs around some stations."""

    #: Their patches, end to end: True where there is a height.
    has_height: np.ndarray
    #: For each: where its patch starts in `has_height`, the patch's window, the DEM's bounds, and how many of its
    #: cells from a station the patch is sure to reach.
    table: np.ndarray
    #: For each station and each of them: the station's u there and its change along our u and v, then v's.
    maps: np.ndarray


@inline
def _has_bit(bits: np.uint64, s: float, t: float) -> bool:
    """Whether the bit is set for the part of a cell that holds (s, t)."""
    part = min(int((t + 0.5) * PARTS), PARTS - 1) * PARTS + min(int((s + 0.5) * PARTS), PARTS - 1)
    return bool((bits >> np.uint64(part)) & np.uint64(1))


@inline
def is_covered(finer: FinerDems, station: int, u: float, v: float, bits: np.uint64, s: float, t: float) -> bool:
    """Whether a finer DEM has a height at a point (u, v) cells from a station.

    Beyond the finer patches, the answer comes from the `bits` of the point's cell, in which it lies at (s, t).
    """
    beyond_patch = False
    for dem in range(finer.table.shape[0]):
        entry, mapping = finer.table[dem], finer.maps[station, dem]
        step_u, step_v = mapping[1] * u + mapping[2] * v, mapping[4] * u + mapping[5] * v
        # The entry has the start at 0, the patch's window at 1 to 4, the DEM's bounds at 5 to 8, and the reach at 9.
        if not (entry[5] <= mapping[3] + step_v < entry[6] and entry[7] <= mapping[0] + step_u < entry[8]):
            continue
        i, j = math.floor(mapping[3] + step_v), math.floor(mapping[0] + step_u)
        if max(abs(step_u), abs(step_v)) > entry[9] or not (entry[1] <= i < entry[2] and entry[3] <= j < entry[4]):
            beyond_patch = True
        elif finer.has_height[entry[0] + (i - entry[1]) * (entry[4] - entry[3]) + j - entry[3]]:
            return True
    return beyond_patch and _has_bit(bits, s, t)


@inline
def on_seam(cover: np.ndarray, row: int, column: int, with_neighbours: bool) -> bool:
    """Whether a cell is covered in part. With its neighbours, also if a seam may pass between its bits."""
    bits = cover[row, column]
    seam = bits != 0 and bits != FULL
    if with_neighbours:
        for i in range(max(row - 1, 0), min(row + 2, cover.shape[0])):
            for j in range(max(column - 1, 0), min(column + 2, cover.shape[1])):
                seam = seam or cover[i, j] != bits
    return bool(seam)


@inline
def _corners(values: np.ndarray, row: int, column: int) -> tuple[float, float, float, float]:
    return values[row, column], values[row, column + 1], values[row + 1, column], values[row + 1, column + 1]


@inline
def _bilinear(c: tuple[float, float, float, float], s: float, t: float) -> float:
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
                out[row, column] = FULL
                continue
            for part in range(PARTS * PARTS):
                # No two of the points share a row or a column, so a straight seam is placed to 1/64 of a cell.
                a, b = part % PARTS, part // PARTS
                s = (a + (3 * b % PARTS + 0.5) / PARTS) / PARTS
                t = (b + (3 * a % PARTS + 0.5) / PARTS) / PARTS
                i, j = math.floor(_bilinear(vs, s, t)), math.floor(_bilinear(us, s, t))
                if 0 <= i < rows and 0 <= j < columns and not math.isnan(fine[i, j]):
                    out[row, column] |= np.uint64(1) << np.uint64(part)
