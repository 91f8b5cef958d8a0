"""Bilinear sampling of a grid at stations, and the windows that match one another in two grids."""

import functools

import numpy as np
import pyproj
import xarray as xr
from dask.task_spec import Task

from gba_xr.dataset.crs import full_turn
from gba_xr.dataset.position import Position
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.graph import map_stations
from gba_xr.raster.source import GridSource

#: One cell that reads as NaN.
_OFF_THE_GRID = Window(-1, 0, 0, 1)
#: A station this far off a grid's edge, in cells, is on it.
_EDGE_TOLERANCE = 1e-6


def sample(source: GridSource, position: Position, template: xr.DataArray) -> xr.DataArray:
    """A grid's values at stations, by bilinear interpolation. `template` gives the chunks.

    The values are constant across the outer half of the edge cells, and NaN off the grid or on a void.
    """
    return map_stations(_Sampling(source), position, [], template)[0]


class _Sampling:
    """Bilinear sampling, as a job for `map_stations`."""

    label = "sample"
    outputs = 1
    min_stations = 250_000
    settings = None

    def __init__(self, source: GridSource) -> None:
        self.sources = [source]
        self.geometries = [source.geometry]

    def task(self, boxes: list[Window | None], name: str, graph: dict) -> Task:
        source, box = self.sources[0], boxes[0]
        window = box.grown(2, 2).overlap(source.geometry.bounds) if box else None
        window = window or _OFF_THE_GRID
        in_window = functools.partial(interpolate, source.geometry, window)
        return Task(None, functools.partial, in_window, source.task(window))


def interpolate(
    geometry: GridGeometry, window: Window, cells: np.ndarray, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS
) -> np.ndarray:
    """Bilinear values at coordinates, from the `cells` of one window. Neighbours that are voids get no weight."""
    u, v = locate_in(geometry, window, x, y, crs)
    u, v = u - window.left + 1, v - window.top + 1
    cells = np.pad(cells, 1, constant_values=np.nan)
    inside = (u >= 1) & (u < cells.shape[1] - 1) & (v >= 1) & (v < cells.shape[0] - 1)
    u, v = u[inside], v[inside]
    column, row = (u - 0.5).astype(int), (v - 0.5).astype(int)
    total, weights = np.zeros(u.size), np.zeros(u.size)
    for down, across in np.ndindex(2, 2):
        value = cells[row + down, column + across]
        weight = (1 - abs(v - 0.5 - row - down)) * (1 - abs(u - 0.5 - column - across)) * np.isfinite(value)
        total += weight * np.nan_to_num(value)
        weights += weight
    result = np.full(x.size, np.nan)
    on_void = ~np.isfinite(cells[v.astype(int), u.astype(int)])
    result[inside] = total / np.where(on_void, np.nan, weights)
    return result


def locate_in(
    geometry: GridGeometry, window: Window, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS
) -> tuple[np.ndarray, np.ndarray]:
    """(u, v) of coordinates, with u next to the window if the grid wraps. The grid's very edge counts as inside."""
    if geometry.wraps:
        u, v = geometry.locate(x, y, crs, near=(window.left + window.right) / 2)
    else:
        u, v = geometry.locate(x, y, crs)
        u = _snapped_inside(u, geometry.columns)
    return u, _snapped_inside(v, geometry.rows)


def _snapped_inside(along: np.ndarray, count: int) -> np.ndarray:
    """Positions along an axis of `count` cells, with those on its two edges moved into its cells."""
    is_inside = (along > -_EDGE_TOLERANCE) & (along < count + _EDGE_TOLERANCE)
    return np.where(is_inside, np.clip(along, 0, count - _EDGE_TOLERANCE), along)


def approximate_window(source: GridGeometry, cells: Window, target: GridGeometry, samples: int) -> Window | None:
    """The window of `target` around samples × samples points of some cells of `source`."""
    x, y = source.coordinates(
        np.linspace(cells.left, cells.right, samples), np.linspace(cells.top, cells.bottom, samples)
    )
    u, v = target.locate(x[None, :], y[:, None], source.crs)
    if target.wraps and np.isfinite(u).any():
        u, v = target.locate(x[None, :], y[:, None], source.crs, near=float(np.nanmax(u)))
    box = Window.around(u, v)
    if box and target.is_geographic and not source.is_geographic and box.shape[1] > target.turn / 4:
        # The cells may hold a pole, which no sample would show.
        poles = [round((side * full_turn(target.crs) / 4 - target.y) / target.step_y) for side in (-1, 1)]
        pole = min(poles, key=lambda row: abs(row - box.top))
        return Window(min(box.top, pole - 1), max(box.bottom, pole + 1), 0, target.columns)
    return box


def covering_window(source: GridGeometry, cells: Window, target: GridGeometry) -> Window | None:
    """A window of `target` that is sure to hold all that it has of some cells of `source`; None if it has none."""
    box = approximate_window(source, cells, target, 33)
    if box is None:
        return None
    rows, columns = box.shape
    return box.grown(2 + 0.02 * rows, 2 + 0.02 * columns).overlap(target.bounds)
