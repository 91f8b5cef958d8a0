"""The values of a grid at stations."""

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


def sample(source: GridSource, position: Position, template: xr.DataArray) -> xr.DataArray:
    """Bilinear values, level in the outer half of the edge cells, and NaN off the grid or on a void."""
    return map_stations(_Sampling(source), position, [], template)[0]


class _Sampling:
    label, outputs, min_stations, settings = "sample", 1, 250_000, None

    def __init__(self, source: GridSource) -> None:
        self.sources, self.geometries = [source], [source.geometry]

    def task(self, boxes: list[Window | None], name: str, graph: dict) -> Task:
        geometry = self.geometries[0]
        window = (boxes[0] and boxes[0].grown(2, 2).overlap(geometry.bounds)) or Window(-1, 0, 0, 1)
        return Task(
            None, functools.partial, functools.partial(interpolate, geometry, window), self.sources[0].task(window)
        )


def interpolate(
    geometry: GridGeometry, window: Window, cells: np.ndarray, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS
) -> np.ndarray:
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
        total, weights = total + weight * np.nan_to_num(value), weights + weight
    result = np.full(x.size, np.nan)
    result[inside] = total / np.where(np.isfinite(cells[v.astype(int), u.astype(int)]), weights, np.nan)
    return result


def locate_in(
    geometry: GridGeometry, window: Window, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS
) -> tuple[np.ndarray, np.ndarray]:
    """(u, v) in the turn of the Earth that the window is in. A station on the grid's very edge is on the grid."""
    u, v = geometry.locate(x, y, crs, near=(window.left + window.right) / 2 if geometry.wraps else None)
    hair = 1e-6
    v = np.where((v > -hair) & (v < geometry.rows + hair), np.clip(v, 0, geometry.rows - hair), v)
    if not geometry.wraps:
        u = np.where((u > -hair) & (u < geometry.columns + hair), np.clip(u, 0, geometry.columns - hair), u)
    return u, v


def approximate_window(source: GridGeometry, cells: Window, target: GridGeometry, samples: int) -> Window | None:
    """About where some cells lie in another lattice."""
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
    """Cells of another lattice that are sure to hold what it has of some cells."""
    box = approximate_window(source, cells, target, 33)
    return box and box.grown(*(2 + 0.02 * side for side in box.shape)).overlap(target.bounds)
