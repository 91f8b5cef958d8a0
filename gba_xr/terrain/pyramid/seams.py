"""Where finer DEMs end, as a coarser one needs to know it."""

from collections.abc import Sequence

import numpy as np

from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import locate_in
from gba_xr.terrain.kernels.cover import FULL, PARTS, Finer, mark_covered
from gba_xr.terrain.pyramid.patch import Patch

#: A patch reaches at least this many cells from each of its stations, unless the zone ends sooner.
_SURE_CELLS = 100


def cover_of_tile(
    coarse: GridGeometry, place: Window, fine: GridGeometry, tile: Window, heights: np.ndarray
) -> np.ndarray:
    """The bits that one tile of a finer DEM sets in a window of a coarser one."""
    x, y = coarse.coordinates(np.arange(place.left, place.right + 1.0), np.arange(place.top, place.bottom + 1.0))
    u, v = fine.locate(x[None, :], y[:, None], coarse.crs, near=(tile.left + tile.right) / 2)
    bits = np.zeros(place.shape, np.uint64)
    mark_covered(heights, bool(np.isnan(heights).any()), u - tile.left, v - tile.top, bits)
    return bits


def open_centroids(cover: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of the cells on a seam, and where in each its uncovered part is centred, as (s, t)."""
    rows, columns = np.nonzero((cover != 0) & (cover != FULL))
    parts = np.arange(PARTS**2, dtype=np.uint64)
    is_open = 1.0 - ((cover[rows, columns, None] >> parts) & np.uint64(1))
    centres = (np.column_stack([parts % PARTS, parts // PARTS]) + 0.5) / PARTS - 0.5
    return rows, columns, is_open @ centres / is_open.sum(1, keepdims=True)


def _located(geometry: GridGeometry, patch: Patch, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return locate_in(patch.metric.geometry, patch.window, *geometry.coordinates(u, v), geometry.crs)


def is_covered(geometry: GridGeometry, finer: Sequence[Patch], u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Whether any finer patch has a height at places of a lattice."""
    return np.any([np.isfinite(patch.probe(*_located(geometry, patch, u, v))[0]) for patch in finer], axis=0)


def finer_for_kernel(geometry: GridGeometry, finer: Sequence[Patch], u: np.ndarray, v: np.ndarray) -> Finer:
    table, maps, start = np.zeros((len(finer), 10), np.int64), np.zeros((u.size, len(finer), 6)), 0
    for number, patch in enumerate(finer):
        own = patch.metric.geometry
        sure = min(_SURE_CELLS, int(patch.options.reach / max(own.cell_size())))
        table[number] = start, *patch.window, *own.bounds, sure
        start += patch.heights.size
        here, along_u, along_v = (
            np.array(_located(geometry, patch, u + a, v + b)) for a, b in ((0, 0), (1, 0), (0, 1))
        )
        maps[:, number] = np.stack([here, along_u - here, along_v - here], 1).reshape(6, -1).T
    return Finer(
        np.concatenate([np.zeros(0, bool), *(np.isfinite(patch.heights).ravel() for patch in finer)]), table, maps
    )
