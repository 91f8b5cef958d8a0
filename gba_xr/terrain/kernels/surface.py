"""The bilinear surface of the DEM inside one cell.

With s and t running from −½ to ½ across the cell, the bilinear surface through the cell centres is the
product of the bases (1, s, |s|) and (1, t, |t|), with nine coefficients. A neighbour that is a void
takes the cell's own height.
"""

import math

import numpy as np

from gba_xr.jit.compiler import inline, kernel
from gba_xr.jit.simd import Lanes, first, if_less, load, repeat

#: The DEM is bent to a station within this many cells. The seabed rises with the land, but never sinks.
BEND_CELLS = 3.0

#: Every height is less than this, and NaN is not.
_ANY_HEIGHT = 1e9


@inline
def bend_share(q: Lanes, cell_size: float) -> Lanes:
    """How much of a station's mismatch the DEM takes up at squared distance q."""
    rest = 1.0 - q * (1.0 / (BEND_CELLS * cell_size) ** 2)
    return if_less(0.0, rest, rest * rest, 0.0)


@inline
def _unless_void(value: Lanes, fallback: Lanes) -> Lanes:
    return if_less(value, _ANY_HEIGHT, value, fallback)


@inline
def _kinked(before: Lanes, middle: Lanes, after: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The coefficients of 1, s and |s| for the broken line through three nodes."""
    return middle, 0.5 * (after - before), 0.5 * (after + before) - middle


@inline
def coefficients(heights: np.ndarray, row: int, column: int, hidden: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """For a run of cells from (row, column) on: the coefficients of 1, s, |s|, t, st, |s|t, |t|, s|t|, |st|.

    `hidden` is added to the neighbours to the west, east, south and north: NaN hides them, and 0 does not.
    """
    w, e, s, n = hidden
    centre = load(heights, (row, column))
    west = _unless_void(load(heights, (row, column - 1)) + w, centre)
    east = _unless_void(load(heights, (row, column + 1)) + e, centre)
    south = _unless_void(load(heights, (row - 1, column)) + s, centre)
    north = _unless_void(load(heights, (row + 1, column)) + n, centre)
    a0, a1, a2 = _kinked(
        _unless_void(load(heights, (row - 1, column - 1)) + s + w, south + west - centre),
        south,
        _unless_void(load(heights, (row - 1, column + 1)) + s + e, south + east - centre),
    )
    b0, b1, b2 = _kinked(west, centre, east)
    c0, c1, c2 = _kinked(
        _unless_void(load(heights, (row + 1, column - 1)) + n + w, north + west - centre),
        north,
        _unless_void(load(heights, (row + 1, column + 1)) + n + e, north + east - centre),
    )
    _, t0, k0 = _kinked(a0, b0, c0)
    _, t1, k1 = _kinked(a1, b1, c1)
    _, t2, k2 = _kinked(a2, b2, c2)
    return b0, b1, b2, t0, t1, t2, k0, k1, k2


@inline
def height_in_cell(c: tuple[Lanes, ...], s: Lanes, abs_s: Lanes, t: Lanes, abs_t: Lanes) -> Lanes:
    """The surface at (s, t), from its nine `coefficients`."""
    return (
        (c[0] + c[1] * s + c[2] * abs_s)
        + t * (c[3] + c[4] * s + c[5] * abs_s)
        + abs_t * (c[6] + c[7] * s + c[8] * abs_s)
    )


@inline
def moments_in_cell(c: tuple[Lanes, ...]) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The mean height, its variance, and its covariances with s and t.

    1, s and |s| − ¼ are orthogonal over the cell, with mean squares 1, 1/12 and 1/48.
    """
    mean = c[0] + 0.25 * (c[2] + c[6]) + 0.0625 * c[8]
    slope_s, kink_s = c[1] + 0.25 * c[7], c[2] + 0.25 * c[8]
    slope_t, kink_t = c[3] + 0.25 * c[5], c[6] + 0.25 * c[8]
    variance = (
        (slope_s * slope_s + slope_t * slope_t) * (1 / 12)
        + (kink_s * kink_s + kink_t * kink_t) * (1 / 48)
        + c[4] * c[4] * (1 / 144)
        + (c[5] * c[5] + c[7] * c[7]) * (1 / 576)
        + c[8] * c[8] * (1 / 2304)
    )
    return mean, variance, slope_s * (1 / 12), slope_t * (1 / 12)


@inline
def coefficients_of_cell(heights: np.ndarray, row: int, column: int) -> tuple[float, ...]:
    """`coefficients` for one cell."""
    zero = repeat(0.0)
    c = coefficients(heights, row, column, (zero, zero, zero, zero))
    return (
        first(c[0]), first(c[1]), first(c[2]),
        first(c[3]), first(c[4]), first(c[5]),
        first(c[6]), first(c[7]), first(c[8]),
    )  # fmt: skip


@inline
def height_at(c: tuple[float, ...], s: float, t: float) -> float:
    """`height_in_cell` for one point."""
    return height_in_cell(c, s, abs(s), t, abs(t))


@kernel
def sample(heights: np.ndarray, u: np.ndarray, v: np.ndarray, smooth: bool, out: np.ndarray) -> None:
    """The surface at positions counted in cells from the corner of `heights`, which must hold them."""
    for station in range(u.size):
        row, column = math.floor(v[station]), math.floor(u[station])
        if smooth:
            s, t = u[station] - column - 0.5, v[station] - row - 0.5
            out[station] = height_at(coefficients_of_cell(heights, row, column), s, t)
        else:
            out[station] = heights[row, column]
