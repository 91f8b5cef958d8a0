"""Blocks of 1, 3 and 9 cells on a side, one centred on every cell, so that every node sees the same pattern of them.

They are a float32 array of (size, row, channel, column). Lengths are in cells, and counted from the block's centre.
"""

import numpy as np

from gba_xr.jit.compiler import inline, kernel
from gba_xr.jit.simd import WIDTH, Lanes, absolute, if_less, load, repeat, store
from gba_xr.terrain.kernels import moments

SIZES = (1, 3, 9)
#: The area that has heights and the moments of those; then how far off centre that area is, and its own moments.
AREA, MEAN, VARIANCE, COVARIANCE_U, COVARIANCE_V, OFF_CENTRE, U, V, UU, VV, UV = range(11)
CHANNELS = 11


@inline
def _part(cells: np.ndarray, sea: np.ndarray, blocks: np.ndarray, size: int, i: int, j: int) -> tuple[Lanes, ...]:
    """The area, the four moments of the heights, and the five of the area, of a block of the size before."""
    if size > 1:
        return (
            load(blocks, (1, i, AREA, j)), load(blocks, (1, i, MEAN, j)), load(blocks, (1, i, VARIANCE, j)),
            load(blocks, (1, i, COVARIANCE_U, j)), load(blocks, (1, i, COVARIANCE_V, j)),
            load(blocks, (1, i, U, j)), load(blocks, (1, i, V, j)),
            load(blocks, (1, i, UU, j)), load(blocks, (1, i, VV, j)), load(blocks, (1, i, UV, j)),
        )  # fmt: skip
    area, mean, zero = load(cells, (i, moments.AREA, j)), load(cells, (i, moments.MEAN, j)), repeat(0.0)
    if sea.size:
        area = if_less(mean, 0.0, area * load(sea, (i, j)), 0.0)
    return (
        area, mean, load(cells, (i, moments.VARIANCE, j)),
        load(cells, (i, moments.COVARIANCE_U, j)), load(cells, (i, moments.COVARIANCE_V, j)),
        zero, zero, repeat(1 / 12), repeat(1 / 12), zero,
    )  # fmt: skip


@kernel
def fill_blocks(cells: np.ndarray, sea: np.ndarray, columns: int, blocks: np.ndarray) -> None:
    """Fill `blocks` from the pyramid's first level: all of it or, if `sea` is not empty, the seabed.

    Blocks that would reach beyond the array are left as they are.
    """
    for row in range(blocks.shape[1]):
        for column in range(0, columns, WIDTH):
            cell = _part(cells, sea, blocks, 1, row, column)
            for channel in range(OFF_CENTRE):
                store(blocks, (0, row, channel, column), cell[channel])
    for size in range(1, 3):
        step = 3 ** (size - 1)
        border = 3**size // 2
        for row in range(border, blocks.shape[1] - border):
            for column in range(border, columns - border, WIDTH):
                area = mean = repeat(0.0)
                for k in range(9):
                    part = _part(cells, sea, blocks, size, row + (k // 3 - 1) * step, column + (k % 3 - 1) * step)
                    area, mean = area + part[0], mean + part[0] * part[1]
                per_area = 1.0 / if_less(0.0, area, area, 1.0)
                mean = mean * per_area
                variance = along_u = along_v = u = v = uu = vv = uv = repeat(0.0)
                for k in range(9):
                    down, across = (k // 3 - 1) * step, (k % 3 - 1) * step
                    part = _part(cells, sea, blocks, size, row + down, column + across)
                    share, rise, part_u, part_v = part[0] * per_area, part[1] - mean, part[5] + across, part[6] + down
                    variance = variance + share * (part[2] + rise * rise)
                    along_u = along_u + share * (part[3] + rise * part_u)
                    along_v = along_v + share * (part[4] + rise * part_v)
                    u, v = u + share * part_u, v + share * part_v
                    uu = uu + share * (part[7] + across * (part_u + part[5]))
                    vv = vv + share * (part[8] + down * (part_v + part[6]))
                    uv = uv + share * (part[9] + across * part_v + down * part[5])
                block = area, mean, variance, along_u, along_v, absolute(u) + absolute(v), u, v, uu, vv, uv
                for channel in range(CHANNELS):
                    store(blocks, (size, row, channel, column), block[channel])
