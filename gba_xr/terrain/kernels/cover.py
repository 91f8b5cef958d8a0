"""Which parts of a DEM's cells finer DEMs cover.

Each cell has one bit for each of its PARTS × PARTS parts. Beside a station that is too rough, so there the
finer DEMs are asked point by point.
"""

import math
from typing import NamedTuple

import numpy as np

from gba_xr.jit.compiler import inline, kernel

PARTS = 8
FULL = np.uint64(2**64 - 1)


class Finer(NamedTuple):
    """The finer DEMs around some stations."""

    #: Their patches, end to end: True where there is a height.
    known: np.ndarray
    #: For each: where its patch starts in `known`, the patch's window, the DEM's bounds, and how many of its
    #: cells from a station the patch is sure to reach.
    table: np.ndarray
    #: For each station and each of them: the station's u there and its change along our u and v, then v's.
    maps: np.ndarray


@inline
def _has_bit(bits: np.uint64, s: float, t: float) -> bool:
    part = min(int((t + 0.5) * PARTS), PARTS - 1) * PARTS + min(int((s + 0.5) * PARTS), PARTS - 1)
    return bool((bits >> np.uint64(part)) & np.uint64(1))


@inline
def is_covered(finer: Finer, station: int, u: float, v: float, bits: np.uint64, s: float, t: float) -> bool:
    """For the point (s, t) of the cell with these bits, which is (u, v) cells from the station."""
    unsure = False
    for dem in range(finer.table.shape[0]):
        row, m = finer.table[dem], finer.maps[station, dem]
        step_u, step_v = m[1] * u + m[2] * v, m[4] * u + m[5] * v
        if not (row[5] <= m[3] + step_v < row[6] and row[7] <= m[0] + step_u < row[8]):
            continue
        i, j = math.floor(m[3] + step_v), math.floor(m[0] + step_u)
        if max(abs(step_u), abs(step_v)) > row[9] or not (row[1] <= i < row[2] and row[3] <= j < row[4]):
            unsure = True
        elif finer.known[row[0] + (i - row[1]) * (row[4] - row[3]) + j - row[3]]:
            return True
    return unsure and _has_bit(bits, s, t)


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
                out[row, column] = FULL
                continue
            for part in range(PARTS * PARTS):
                # No two of the points share a row or a column, so a straight seam is placed to 1/64 of a cell.
                a, b = part % PARTS, part // PARTS
                s = (a + (3 * b % PARTS + 0.5) / PARTS) / PARTS
                t = (b + (3 * a % PARTS + 0.5) / PARTS) / PARTS
                i, j = math.floor(_blend(vs, s, t)), math.floor(_blend(us, s, t))
                if 0 <= i < rows and 0 <= j < columns and not math.isnan(fine[i, j]):
                    out[row, column] |= np.uint64(1) << np.uint64(part)
