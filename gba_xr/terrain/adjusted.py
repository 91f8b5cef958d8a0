"""A DEM whose heights are changed as they are read, with the help of a second grid."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.base import tokenize
from dask.task_spec import Task

from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import covering_window
from gba_xr.raster.source import GridSource
from gba_xr.terrain.layers import LayerWindow


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A change to the heights of a DEM, wherever `grid` lies."""

    grid: GridSource
    #: Gives the new heights from the grid's window, and from the DEM's geometry, window and heights.
    apply: Callable[[LayerWindow, GridGeometry, Window, np.ndarray], np.ndarray]


class AdjustedDem(GridSource):
    """It serves wherever windows of a DEM are read."""

    def __init__(self, dem: GridSource, adjustment: Adjustment) -> None:
        self._dem = dem
        self._adjustment = adjustment
        self.what = dem.what
        self.geometry = dem.geometry
        self.given_order = dem.given_order
        self.chunk_side = dem.chunk_side
        self.is_lazy = dem.is_lazy or adjustment.grid.is_lazy

    def chunk_if_in_memory(self) -> None:
        self._dem.chunk_if_in_memory()
        self._adjustment.grid.chunk_if_in_memory()

    @property
    def dask_arrays(self) -> list[Any]:
        return [*self._dem.dask_arrays, *self._adjustment.grid.dask_arrays]

    def token(self) -> str:
        return tokenize(self._dem.token(), self._adjustment.grid.token(), self._adjustment.apply)

    def task(self, window: Window) -> Task:
        grid = self._adjustment.grid
        cells = window.overlap(self.geometry.bounds)
        on_grid = cells and covering_window(self.geometry, cells.grown(1, 1), grid.geometry)
        if on_grid is None:
            return self._dem.task(window)
        values = Task(None, functools.partial(LayerWindow, grid.geometry, on_grid, grid.what), grid.task(on_grid))
        change = functools.partial(_changed, self._adjustment.apply, self.geometry, window)
        return Task(None, change, values, self._dem.task(window))


def _changed(
    apply: Callable[..., np.ndarray], geometry: GridGeometry, window: Window, grid: LayerWindow, heights: np.ndarray
) -> np.ndarray:
    return apply(grid, geometry, window, heights).astype(np.float32, copy=False)
