"""The near band: the tiles of nodes that share a geometry, and the blocks around them."""

import numpy as np

from gba_xr.jit.simd import WIDTH
from gba_xr.raster.geometry import Window
from gba_xr.terrain.kernels import around_nodes, distance, sliding_blocks
from gba_xr.terrain.nodes.bands import TILE, Plan
from gba_xr.terrain.nodes.stencil import stencil_for
from gba_xr.terrain.pyramid import levels
from gba_xr.terrain.pyramid.metric import GridMetric
from gba_xr.terrain.pyramid.patch import Patch

#: A node is left to the general path beside a steeper slope than this.
_STEEPEST = 2.5
#: And if a unit spans more than so many of its cell's longer or shorter sides.
_SMALLEST = (2.0, 3.0)
#: And if its cell is further from a rectangle, or its square changes by more across its tile.
_MOST_SKEW, _MOST_STRETCH = 0.1, 1e-3
_TILE_ROWS = 4


def _tiles(metric: GridMetric, window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tiles, their frames, and whether one frame serves all of each. A row of a geographic grid is one tile."""
    high, wide = (1, window.shape[1]) if metric.is_geographic else (_TILE_ROWS, TILE[1])
    top, left = (axis.ravel() for axis in np.mgrid[: window.shape[0] : high, : window.shape[1] : wide])
    u, v = window.left + left + wide / 2, window.top + top + high / 2
    frames, is_even = metric.frames(u, v), np.ones(u.size, bool)
    if not metric.is_geographic:
        sides = [distance.UU, distance.VV]
        for side in (-1, 1):
            corner = metric.frames(u + side * wide / 2, v + high / 2)
            is_even &= (np.abs(corner[:, sides] / frames[:, sides] - 1) < _MOST_STRETCH).all(1)
        is_even &= np.abs(frames[:, distance.UV]) < 2 * _MOST_SKEW * frames[:, distance.CELL_AREA]
    return np.column_stack([top, top + high, left, left + wide]), frames, is_even


def _sliding_blocks(cells: levels.Level, sea: np.ndarray) -> np.ndarray:
    rows, columns = cells.window.shape
    blocks = np.zeros((len(sliding_blocks.SIZES), rows, sliding_blocks.CHANNELS, columns + 2 * WIDTH), np.float32)
    sliding_blocks.fill_blocks(cells.blocks, sea, columns, blocks)
    return blocks


def near_band(
    plan: Plan, patch: Patch, pyramid: levels.Pyramid, window: Window, level: np.ndarray, bend: np.ndarray | None
) -> np.ndarray:
    """The sums for rock and water on a window of whole tiles. Rock is NaN where the general path must serve.

    Nodes on the surface have no `bend`.
    """
    metric, out = patch.metric, np.full((2, *window.shape), np.nan, np.float32)
    tiles, frames, is_even = _tiles(metric, window)
    scales = metric.scales(frames)
    shapes = np.ceil(np.column_stack([scales.rows, scales.columns]) * plan.unit * 8 - 0.2) / 8
    usable, reach = is_even & (np.sort(shapes) <= _SMALLEST).all(1), round(plan.near.zero / plan.unit, 6)
    if not usable.any():
        return out
    halo = tuple(int(reach * cells) + sliding_blocks.SIZES[-1] // 2 for cells in shapes[usable].max(0))
    around = window.grown(*halo)
    cells = levels.join([{levels.ROCK: pyramid[levels.ROCK]}], 0, around)[levels.ROCK]
    heights, sea = patch.part(around._replace(right=around.right + 2 * WIDTH))
    dry = np.zeros((0, 0), np.float32)
    sea = sea.astype(np.float32) if sea.any() else dry
    rock = _sliding_blocks(cells, dry)
    water = _sliding_blocks(cells, sea) if sea.size else rock[:0]
    for shape in np.unique(shapes[usable], axis=0):
        chosen, own = usable & (shapes == shape).all(1), stencil_for(*shape, reach, bend is None)
        room = [np.empty(around_nodes.GEOMETRY_ROWS * rows.shape[1], np.float32) for rows in (own.points, own.places)]
        around_nodes.sum_around_nodes(
            heights, sea, rock, water, halo, metric.is_geographic, tiles[chosen], frames[chosen],
            level, np.zeros_like(level) if bend is None else bend, *own, plan.near, _STEEPEST, *room, out,
        )  # fmt: skip
    return out
