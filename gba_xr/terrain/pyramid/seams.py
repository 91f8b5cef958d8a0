"""The seams of nested DEMs: which parts of a coarser DEM's cells the finer ones cover."""

from collections.abc import Sequence

import numpy as np

from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import locate_in
from gba_xr.terrain.kernels.cover import FULL, PARTS, FinerDems, mark_covered
from gba_xr.terrain.pyramid.patch import Patch

#: A patch reaches at least this many cells from each of its stations, unless the zone ends sooner.
_PATCH_REACH = 100


def cover_of_tile(
    coarse: GridGeometry, footprint: Window, fine: GridGeometry, tile: Window, heights: np.ndarray
) -> np.ndarray:
    """For each cell in the footprint of one tile of a finer DEM, the bits of the parts that the tile covers."""
    x, y = coarse.coordinates(
        np.arange(footprint.left, footprint.right + 1.0), np.arange(footprint.top, footprint.bottom + 1.0)
    )
    u, v = fine.locate(x[None, :], y[:, None], coarse.crs, near=(tile.left + tile.right) / 2)
    bits = np.zeros(footprint.shape, np.uint64)
    mark_covered(heights, bool(np.isnan(heights).any()), u - tile.left, v - tile.top, bits)
    return bits


def uncovered_centroids(cover: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of the cells on a seam, and where in each its uncovered part is centred, as (s, t)."""
    rows, columns = np.nonzero((cover != 0) & (cover != FULL))
    parts = np.arange(PARTS**2, dtype=np.uint64)
    uncovered = 1.0 - ((cover[rows, columns, None] >> parts) & np.uint64(1))
    centres = (np.column_stack([parts % PARTS, parts // PARTS]) + 0.5) / PARTS - 0.5
    return rows, columns, uncovered @ centres / uncovered.sum(1, keepdims=True)


def _locate_in_patch(
    geometry: GridGeometry, patch: Patch, u: np.ndarray, v: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Positions on one grid, as positions on the DEM of a patch."""
    return locate_in(patch.metric.geometry, patch.window, *geometry.coordinates(u, v), geometry.crs)


def is_covered(geometry: GridGeometry, finer: Sequence[Patch], u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Whether any finer patch has a height at some positions on a grid."""
    covered = np.zeros(u.shape, bool)
    for patch in finer:
        heights, _ = patch.sample(*_locate_in_patch(geometry, patch, u, v))
        covered |= np.isfinite(heights)
    return covered


def finer_for_kernel(geometry: GridGeometry, finer: Sequence[Patch], u: np.ndarray, v: np.ndarray) -> FinerDems:
    """The finer patches as plain arrays, for stations at (u, v) on a coarser grid."""
    table = np.zeros((len(finer), 10), np.int64)
    maps = np.zeros((u.size, len(finer), 6))
    has_height = [np.zeros(0, bool)]
    start = 0
    for number, patch in enumerate(finer):
        fine = patch.metric.geometry
        reach = min(_PATCH_REACH, int(patch.options.reach / max(fine.cell_size())))
        table[number] = start, *patch.window, *fine.bounds, reach
        has_height.append(np.isfinite(patch.heights).ravel())
        start += patch.heights.size
        at_station = np.array(_locate_in_patch(geometry, patch, u, v))
        per_column = np.array(_locate_in_patch(geometry, patch, u + 1, v)) - at_station
        per_row = np.array(_locate_in_patch(geometry, patch, u, v + 1)) - at_station
        maps[:, number] = np.stack([at_station, per_column, per_row], 1).reshape(6, -1).T
    return FinerDems(np.concatenate(has_height), table, maps)
