"""The near band, summed at every node, for tiles of nodes that see the same geometry."""

import numpy as np

from gba_xr.jit.simd import WIDTH
from gba_xr.raster.geometry import Window
from gba_xr.terrain.kernels import around_nodes, distance, sliding_blocks
from gba_xr.terrain.nodes.bands import TILE_COLUMNS, BandPlan
from gba_xr.terrain.nodes.stencil import stencil_for
from gba_xr.terrain.pyramid import levels
from gba_xr.terrain.pyramid.metric import GridMetric
from gba_xr.terrain.pyramid.patch import Patch

#: A node is left to the general method beside a steeper slope than this.
_STEEPEST = 2.5
#: So it is if the longest side of any cell is more than so many times the longer or the shorter side of its own.
_MAX_SIZE_RATIOS = (2.0, 3.0)
#: And if its cell is further from a rectangle than this.
_MAX_SKEW = 0.1
#: And if the square of a side of its cell changes by a larger share across its tile.
_MAX_STRETCH = 1e-3
#: On a projected grid, so many rows of a tile share one frame.
_ROWS_PER_FRAME = 4


def _tiles(metric: GridMetric, window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tiles, their frames, and whether one frame serves all of each. A row of a geographic grid is one tile."""
    rows, columns = (1, window.shape[1]) if metric.is_geographic else (_ROWS_PER_FRAME, TILE_COLUMNS)
    top, left = (axis.ravel() for axis in np.mgrid[: window.shape[0] : rows, : window.shape[1] : columns])
    u, v = window.left + left + columns / 2, window.top + top + rows / 2
    frames, is_uniform = metric.frames(u, v), np.ones(u.size, bool)
    if not metric.is_geographic:
        sides = [distance.UU, distance.VV]
        for side in (-1, 1):
            corner = metric.frames(u + side * columns / 2, v + rows / 2)
            is_uniform &= (np.abs(corner[:, sides] / frames[:, sides] - 1) < _MAX_STRETCH).all(1)
        is_uniform &= np.abs(frames[:, distance.UV]) < 2 * _MAX_SKEW * frames[:, distance.CELL_AREA]
    return np.column_stack([top, top + rows, left, left + columns]), frames, is_uniform


def _sliding_blocks(cells: levels.Level, sea: np.ndarray) -> np.ndarray:
    """The sliding blocks of the rock or, if `sea` is not empty, of the seabed."""
    rows, columns = cells.window.shape
    blocks = np.zeros((len(sliding_blocks.SIZES), rows, sliding_blocks.CHANNELS, columns + 2 * WIDTH), np.float32)
    sliding_blocks.fill_blocks(cells.blocks, sea, columns, blocks)
    return blocks


def near_band(
    plan: BandPlan, patch: Patch, pyramid: levels.Pyramid, window: Window, heights: np.ndarray, bends: np.ndarray | None
) -> np.ndarray:
    """The attractions of rock and water on a window of whole tiles. Rock is NaN where the general method must serve.

    Nodes on the surface have no `bends`.
    """
    metric = patch.metric
    attractions = np.full((2, *window.shape), np.nan, np.float32)
    tiles, frames, is_uniform = _tiles(metric, window)
    scales = metric.scales(frames)
    # The rows and columns in one `cell_size`, rounded to eighths so that many tiles share a stencil.
    shapes = np.ceil(np.column_stack([scales.rows, scales.columns]) * plan.cell_size * 8 - 0.2) / 8
    is_usable = is_uniform & (np.sort(shapes) <= _MAX_SIZE_RATIOS).all(1)
    if not is_usable.any():
        return attractions

    reach = round(plan.near.zero / plan.cell_size, 6)
    halo = tuple(int(reach * cells) + sliding_blocks.SIZES[-1] // 2 for cells in shapes[is_usable].max(0))
    around = window.grown(*halo)
    cells = levels.join([{levels.ROCK: pyramid[levels.ROCK]}], 0, around)[levels.ROCK]
    dem_heights, sea = patch.part(around._replace(right=around.right + 2 * WIDTH))
    no_sea = np.zeros((0, 0), np.float32)
    sea = sea.astype(np.float32) if sea.any() else no_sea
    rock = _sliding_blocks(cells, no_sea)
    water = _sliding_blocks(cells, sea) if sea.size else rock[:0]

    on_surface = bends is None
    if bends is None:
        bends = np.zeros_like(heights)
    for shape in np.unique(shapes[is_usable], axis=0):
        has_shape = is_usable & (shapes == shape).all(1)
        stencil = stencil_for(*shape, reach, on_surface)
        point_table = np.empty(around_nodes.TABLE_ROWS * stencil.points.shape[1], np.float32)
        block_table = np.empty(around_nodes.TABLE_ROWS * stencil.places.shape[1], np.float32)
        around_nodes.sum_around_nodes(
            dem_heights, sea, rock, water, halo, metric.is_geographic, tiles[has_shape], frames[has_shape],
            heights, bends, *stencil, plan.near, _STEEPEST, point_table, block_table, attractions,
        )  # fmt: skip
    return attractions
