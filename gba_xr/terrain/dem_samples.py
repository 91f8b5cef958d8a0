"""Read small parts of DEMs at the call, for the checks. They read the same cells however a DEM is chunked."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import dask
import numpy as np
import pyproj
from dask.core import get_dependencies
from dask.delayed import Delayed
from dask.task_spec import Task
from scipy import ndimage

from gba_xr._quality import QualityIssue
from gba_xr.dataset.position import Position
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.source import GridSource

#: A check has dask compute no more tasks than this, and no more cells.
_MAX_TASKS, _MAX_CELLS = 2000, 40_000_000
#: In a dask graph, the names of the steps that hold, read, rearrange or mask values, and of Python's operators.
_PLAIN_STEPS = (
    "array", "xarray", "original", "open", "from", "rechunk", "getitem", "setitem", "transpose", "concatenate",
    "broadcast", "astype", "where", "clip", "sub", "mul", "truediv", "neg", "eq", "ne", "lt", "le", "gt",
    "ge", "and", "or",
)  # fmt: skip
#: A window with no more cells than this is read whole.
FEW_CELLS = 2_000_000
#: Scattered points are read in squares of this many cells a side.
_SQUARE = 256


class TooCostlyError(Exception):
    """To read those cells, dask would have to compute a large part of the DEM."""

    def as_issue(self, check: str) -> QualityIssue:
        return QualityIssue(
            f"{self} was not {check}, since dask would have to compute much of it. To have it checked, write it to a "
            "file and give that."
        )


def is_plainly_stored(dem: GridSource) -> bool:
    """Whether a DEM's values are stored, or follow from such by arithmetic. A user's function may cost anything."""
    steps = {re.split("[-_]", name)[0] for array in dem.dask_arrays for name in array.dask.layers}
    return all(step in _PLAIN_STEPS or isinstance(getattr(np, step, None), np.ufunc) for step in steps)


class _Preloaded(GridSource):
    """A DEM with one window in memory."""

    def __init__(self, dem: GridSource, window: Window) -> None:
        vars(self).update(vars(dem))
        self._window = window
        (self._heights,) = read_windows(dem, [window])

    def task(self, window: Window) -> Task:
        cells = window.overlap(self.geometry.bounds)
        if cells is None or cells.overlap(self._window) != cells:
            return super().task(window)
        heights = np.full(window.shape, np.nan, np.float32)
        heights[cells.within(window)] = self._heights[cells.within(self._window)]
        return Task(None, np.asarray, heights)


def preloaded(dem: GridSource, position: Position, reach: float) -> GridSource:
    """The DEM for several checks. If the zones hold few cells, those are read once: each read opens a file."""
    zones = window_of_zones(dem.geometry, position, reach)
    if zones is None or math.prod(zones.shape) > FEW_CELLS or not is_plainly_stored(dem):
        return dem
    try:
        return _Preloaded(dem, zones.grown(16, 16).overlap(dem.geometry.bounds) or zones)
    except TooCostlyError:
        return dem


def read_windows(dem: GridSource, windows: Sequence[Window]) -> list[np.ndarray]:
    """The heights in some windows, with NaN for voids. Each chunk that they touch is computed once."""
    tasks = [dem.task(window) for window in windows]
    keys = list({key for task in tasks for key in task.dependencies})
    chunks = dict(zip(keys, _computed_chunks(dem, keys), strict=True)) if keys else {}
    return [task(chunks) for task in tasks]


def _computed_chunks(dem: GridSource, keys: list[Any]) -> Sequence[np.ndarray]:
    arrays = {array.name: array for array in dem.dask_arrays}
    graph: dict[Any, Any] = {}
    cells = 0
    for name, array in arrays.items():
        own_keys = [key for key in keys if key[0] == name]
        needed = dict(array.dask.cull(set(own_keys))) if own_keys else {}
        graph |= needed
        is_computed = any(get_dependencies(needed, key) for key in own_keys)
        if is_computed:
            cells += len(own_keys) * math.prod(array.chunksize)
    if cells and (cells > _MAX_CELLS or len(graph) - len(keys) > _MAX_TASKS):
        raise TooCostlyError(dem.what)
    if any(hasattr(value, "client") for value in graph.values()):  # futures: the values are on a cluster
        return dask.compute(*(Delayed(key, graph) for key in keys))
    # In this thread: so little is not worth a trip to a cluster, which may be busy.
    return dask.get(graph, keys)


class HeightsAtPoints(NamedTuple):
    """Of the cell under each point, and the range of the 3 × 3 cells around it. NaN where it was not read."""

    height: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray


def heights_at(dem: GridSource, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, max_squares: int) -> HeightsAtPoints:
    """A DEM at scattered points. Only the squares of cells that hold the most points are read."""
    geometry = dem.geometry
    u, v = geometry.locate(x, y, crs)
    on_dem = np.flatnonzero(is_within(geometry, u, v))
    cells = np.floor([v[on_dem], u[on_dem]]).astype(int)
    _, square_of, counts = np.unique(cells // _SQUARE, axis=1, return_inverse=True, return_counts=True)
    groups = [np.flatnonzero(square_of == square) for square in np.argsort(-counts, kind="stable")[:max_squares]]
    windows = [
        Window(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1).grown(1, 1)
        for rows, columns in (cells[:, group] for group in groups)
    ]
    result = np.full((3, x.size), np.nan)
    down, across = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
    for group, window, heights in zip(groups, windows, read_windows(dem, windows), strict=True):
        rows, columns = cells[:, group]
        around = heights[rows - window.top + down, columns - window.left + across]
        result[:, on_dem[group]] = around[4], np.fmin.reduce(around), np.fmax.reduce(around)
    result[:, np.isnan(result[0])] = np.nan
    return HeightsAtPoints(*result)


def is_within(geometry: GridGeometry, u: np.ndarray, v: np.ndarray, margin: float = 0.0) -> np.ndarray:
    """Whether positions lie on a grid, or within `margin` cells of it."""
    top, bottom, left, right = geometry.bounds
    return (v >= top - margin) & (v < bottom + margin) & (u >= left - margin) & (u < right + margin)


def range_around(lowest: np.ndarray, highest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least of `lowest` and the greatest of `highest` among the 3 × 3 values around each. Voids are passed over."""
    return (
        ndimage.minimum_filter(np.where(np.isnan(lowest), np.inf, lowest), 3, mode="nearest"),
        ndimage.maximum_filter(np.where(np.isnan(highest), -np.inf, highest), 3, mode="nearest"),
    )


def window_of_zones(geometry: GridGeometry, position: Position, radius: float) -> Window | None:
    """About the cells that lie within `radius` metres of the survey."""
    box = Window.around(*geometry.locate(*position.outline(), position.crs))
    if box is None:
        return None
    width, length = np.maximum(geometry.cell_size(), 1e-3)
    return box.grown(radius / length, radius / width).overlap(geometry.stored_cells)


def evenly_spaced(size: int, count: int) -> np.ndarray:
    """At most `count` of the indices below `size`, with the first and the last."""
    return np.linspace(0, size - 1, min(size, count)).round().astype(int)


def most_central(x: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
    """The indices of at most `count` stations that are nearest to the middle of the survey."""
    return np.argpartition(np.hypot(x - np.nanmedian(x), y - np.nanmedian(y)), min(count, x.size - 1))[:count]


def sample_indices(position: Position, count: int) -> dict[Any, np.ndarray]:
    """For `isel`: about `count` of the stations or nodes, from all over the survey."""
    sizes = {**position.y.sizes, **position.x.sizes}
    per_dimension = round(count ** (1 / max(len(sizes), 1)))
    return {name: evenly_spaced(size, per_dimension) for name, size in sizes.items()}


def sampled(position: Position, count: int, *variables: Any) -> list[np.ndarray]:
    """x, y and some variables at about `count` of the stations, in rows. Of lazy ones, only those are computed."""
    indices = sample_indices(position, count)
    sizes = {name: index.size for name, index in indices.items()}
    rows = []
    for values in (position.x, position.y, *variables):
        picked = values.variable.isel({name: indices.get(name, 0) for name in values.dims})
        rows.append(np.asarray(picked.compute().set_dims(sizes).values, float).ravel())
    is_known = np.isfinite(rows).all(axis=0)
    return [row[is_known] for row in rows]
