"""Interpolate the far band from a coarse lattice of polynomials in height to the nodes between its points."""

import numpy as np

from gba_xr.jit.compiler import kernel
from gba_xr.jit.simd import WIDTH, load, repeat, store

#: A node takes this many points along each axis, and a polynomial has this many terms.
POINTS, TERMS = 8, WIDTH // 2


@kernel
def add_from_lattice(
    table: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    heights: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add rock and water to `out`, for each node whose height is not NaN.

    `heights` are counted in slabs: the nearest whole number is a node's slab, and twice the rest is the argument of
    the polynomials. `rows` plus the slab gives a point's row of `table`, with the terms for rock and then for water.
    `weights` has the points' weights, for each node between two points. `scratch` has POINTS + 1 rows.
    """
    spacing = weights.shape[0]
    for row in range(heights.shape[0]):
        i, down = row // spacing, row % spacing
        for j in range(heights.shape[1] // spacing):
            slab_in_scratch = -(1 << 60)
            for across in range(spacing):
                column = j * spacing + across
                if np.isnan(heights[row, column]):
                    continue
                slab = round(heights[row, column])
                if slab_in_scratch != slab:
                    slab_in_scratch = slab
                    for b in range(POINTS):
                        terms = repeat(0.0)
                        for a in range(POINTS):
                            terms = terms + weights[down, a] * load(table, (rows[i + a, j + b] + slab, 0))
                        store(scratch, (b, 0), terms)
                terms = repeat(0.0)
                for b in range(POINTS):
                    terms = terms + weights[across, b] * load(scratch, (b, 0))
                store(scratch, (POINTS, 0), terms)
                t, rock, water = np.float32(2 * (heights[row, column] - slab)), np.float32(0), np.float32(0)
                for power in range(TERMS - 1, -1, -1):
                    rock, water = rock * t + scratch[POINTS, power], water * t + scratch[POINTS, TERMS + power]
                out[0, row, column] += rock
                out[1, row, column] += water
