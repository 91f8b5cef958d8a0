"""The pyramid's blocks: how cells become blocks, and four blocks one.

A level is a float32 array of (row, channel, column). Columns are padded with empty blocks, so that a vector
may be loaded from any block on. Offsets and covariances are in units of the level's block.
"""

import numpy as np

from gba_xr.jit.compiler import inline, kernel
from gba_xr.jit.simd import WIDTH, Lanes, alternate, if_less, lane_numbers, load, repeat, store
from gba_xr.terrain.kernels.surface import coefficients, moments_in_cell

#: The area that has heights (m²), the offset of its centroid, and the moments of those heights.
AREA, OFFSET_U, OFFSET_V, MEAN, VARIANCE, COVARIANCE_U, COVARIANCE_V = range(7)
CHANNELS = 7


@inline
def _store_block(blocks: np.ndarray, row: int, column: int, block: tuple[Lanes, ...]) -> None:
    """Store a vector of blocks, with zeros for those that have no area."""
    for channel in range(CHANNELS):
        store(blocks, (row, channel, column), if_less(0.0, block[AREA], block[channel], 0.0))


@kernel
def from_cells(
    heights: np.ndarray,
    areas: np.ndarray,
    offsets: np.ndarray,
    smooth: bool,
    ceiling: float,
    tile_side: int,
    out: np.ndarray,
) -> None:
    """Level 0. `heights` has a border of one cell. `offsets` is each row's centroid, off the cell's centre.

    Only cells whose mean height is below `ceiling` count. No cell looks at a neighbour across a multiple of
    `tile_side` rows or columns.
    """
    zero = repeat(0.0)
    for row in range(out.shape[0]):
        for column in range(0, out.shape[2] - WIDTH, WIDTH):
            height = load(heights, (row + 1, column + 1))
            area = if_less(height, 1e9, load(areas, (row, column)), 0.0)
            mean, variance, along_u, along_v = height, zero, zero, zero
            if smooth:
                west = if_less(lane_numbers(), 0.5, np.nan if column % tile_side == 0 else 0.0, 0.0)
                east = if_less(lane_numbers(), WIDTH - 1.5, 0.0, np.nan if (column + WIDTH) % tile_side == 0 else 0.0)
                south, north = np.nan if row % tile_side == 0 else 0.0, np.nan if (row + 1) % tile_side == 0 else 0.0
                hidden = (west, east, repeat(south), repeat(north))
                mean, variance, along_u, along_v = moments_in_cell(coefficients(heights, row + 1, column + 1, hidden))
            area = if_less(mean, ceiling, area, 0.0)
            _store_block(out, row, column, (area, zero, repeat(offsets[row]), mean, variance, along_u, along_v))


@inline
def _pair(blocks: np.ndarray, row: int, channel: int, column: int) -> tuple[Lanes, Lanes]:
    """One channel of the even blocks, and of the odd ones, from a column on."""
    return alternate(load(blocks, (row, channel, column)), load(blocks, (row, channel, column + WIDTH)))


@inline
def _merge(a: tuple[Lanes, ...], b: tuple[Lanes, ...], step_u: float, step_v: float) -> tuple[Lanes, ...]:
    """The moments of two blocks together, about the centre of the first. The second lies a step further."""
    area = a[AREA] + b[AREA]
    share = b[AREA] / if_less(0.0, area, area, 1.0)
    apart_u = b[OFFSET_U] + step_u - a[OFFSET_U]
    apart_v = b[OFFSET_V] + step_v - a[OFFSET_V]
    rise = b[MEAN] - a[MEAN]
    rest = 1.0 - share
    between = share * rest * rise
    return (
        area,
        a[OFFSET_U] + share * apart_u,
        a[OFFSET_V] + share * apart_v,
        a[MEAN] + share * rise,
        rest * a[VARIANCE] + share * b[VARIANCE] + between * rise,
        rest * a[COVARIANCE_U] + share * b[COVARIANCE_U] + between * apart_u,
        rest * a[COVARIANCE_V] + share * b[COVARIANCE_V] + between * apart_v,
    )


@inline
def _merge_columns(blocks: np.ndarray, row: int, column: int) -> tuple[Lanes, ...]:
    """The moments of each pair of neighbours in a row."""
    a0, b0 = _pair(blocks, row, 0, column)
    a1, b1 = _pair(blocks, row, 1, column)
    a2, b2 = _pair(blocks, row, 2, column)
    a3, b3 = _pair(blocks, row, 3, column)
    a4, b4 = _pair(blocks, row, 4, column)
    a5, b5 = _pair(blocks, row, 5, column)
    a6, b6 = _pair(blocks, row, 6, column)
    return _merge((a0, a1, a2, a3, a4, a5, a6), (b0, b1, b2, b3, b4, b5, b6), 1.0, 0.0)


@kernel
def coarsen(blocks: np.ndarray, columns: int, out: np.ndarray) -> None:
    """Fill the first `columns` of the next level."""
    for row in range(out.shape[0]):
        for column in range(0, columns, WIDTH):
            lower = _merge_columns(blocks, 2 * row, 2 * column)
            upper = _merge_columns(blocks, 2 * row + 1, 2 * column)
            area, u, v, mean, variance, along_u, along_v = _merge(lower, upper, 0.0, 1.0)
            block = (area, 0.5 * u - 0.25, 0.5 * v - 0.25, mean, variance, 0.5 * along_u, 0.5 * along_v)
            _store_block(out, row, column, block)
