"""A window of one DEM at full resolution, with its sea and with what finer DEMs cover of it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gba_xr._errors import InputError
from gba_xr.jit.simd import WIDTH
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import locate_in
from gba_xr.terrain.kernels import surface
from gba_xr.terrain.kernels.cover import PARTS
from gba_xr.terrain.layers import THINNEST, LayerWindow
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.pyramid.metric import GridMetric

#: Empty columns after the last, so that kernels may load whole vectors.
PADDING = 2 * WIDTH

#: A window of a DEM, and for each cell the bits of its parts that a finer DEM covers.
Cover = tuple[Window, np.ndarray]


@dataclass(frozen=True)
class SeaMask:
    """A window of the user's mask."""

    geometry: GridGeometry
    window: Window
    values: np.ndarray

    def at(self, geometry: GridGeometry, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Whether positions on another grid are sea. The mask's edge goes on beyond it."""
        if (self.values < 0).any():
            raise InputError("The sea mask has negative values, as a DEM would. Give one that is true or 1 on the sea.")
        u, v = locate_in(self.geometry, self.window, *geometry.coordinates(u, v), geometry.crs)
        rows = np.clip(np.nan_to_num(v) - self.window.top, 0, self.values.shape[0] - 1).astype(int)
        columns = np.clip(np.nan_to_num(u) - self.window.left, 0, self.values.shape[1] - 1).astype(int)
        return self.values[rows, columns] > 0


def _with_border(values: np.ndarray) -> np.ndarray:
    return np.pad(values, ((1, 1), (1, 1 + PADDING)), constant_values=np.nan)


class Patch:
    """A window of a DEM.

    `heights` has NaN for voids. `sea` is True in sea cells, and `cover` has the bits of `kernels.cover`. Either is
    empty where there is none. `layers` has the thickness of all layers together, m, and their mass, kg/m². It is
    None if there are none, or if some are stripped.
    """

    def __init__(
        self,
        metric: GridMetric,
        window: Window,
        options: TerrainOptions,
        heights: np.ndarray,
        mask: SeaMask | None,
        covers: list[Cover],
        layers: list[LayerWindow | None],
    ) -> None:
        self.metric = metric
        self.window = window
        self.options = options
        self.heights = heights
        self.sea = self._find_sea(mask)
        self._apply_layers(layers)
        self.cover = np.zeros(window.shape if covers else (0, 0), np.uint64)
        for footprint, bits in covers:
            if shared := footprint.overlap(window):
                self.cover[shared.within(window)] |= bits[shared.within(footprint)]

    def _find_sea(self, mask: SeaMask | None) -> np.ndarray:
        """The cells below sea level that the mask, if any, calls sea."""
        no_sea = np.zeros((0, 0), bool)
        if self.options.sea == "none":
            return no_sea
        sea = self.heights < self.options.sea_level
        if not sea.any():
            return no_sea
        if mask is not None:
            rows, columns = np.nonzero(sea)
            u, v = columns + self.window.left + 0.5, rows + self.window.top + 0.5
            sea[rows, columns] = mask.at(self.metric.geometry, u, v)
        return sea

    def _apply_layers(self, layers: list[LayerWindow | None]) -> None:
        """Take the sea off cells that a layer covers, and lower the land to the bed of the layers that are stripped."""
        self.layers: np.ndarray | None = None
        stripped = []
        for number, layer in enumerate(layers):
            if layer is None:
                continue
            thickness, is_covered = layer.on_cells(self.metric.geometry, self.window)
            if self.sea.size:
                self.sea &= ~is_covered
            if number < self.options.layers_removed:
                stripped.append(thickness)
            elif not self.options.layers_removed:
                column = np.array([thickness, layer.density * thickness], np.float32)
                self.layers = column if self.layers is None else self.layers + column
        if self.layers is not None and self.sea.size:
            self.layers[:, self.sea] = 0
        for thickness in stripped:
            if self.sea.size:
                thickness[self.sea] = 0
            self.heights = self.heights - thickness

    @cached_property
    def bordered(self) -> np.ndarray:
        """The heights as the kernels take them: with a border of one void cell, and padded for whole vectors."""
        return _with_border(self.heights)

    @cached_property
    def _bordered_layers(self) -> list[np.ndarray]:
        return [] if self.layers is None else [_with_border(values) for values in self.layers]

    def part(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The heights and the sea of any window. Beyond the patch they are NaN and False."""
        heights, sea = np.full(window.shape, np.nan, np.float32), np.zeros(window.shape, bool)
        if shared := window.overlap(self.window):
            heights[shared.within(window)] = self.heights[shared.within(self.window)]
            if self.sea.size:
                sea[shared.within(window)] = self.sea[shared.within(self.window)]
        return heights, sea

    def uncovered_share(self) -> np.ndarray | float:
        """The share of each cell that no finer DEM covers."""
        return 1 - np.bitwise_count(self.cover).astype(np.float32) / PARTS**2 if self.cover.size else 1.0

    def voids(self) -> np.ndarray:
        """Cells of the DEM that have no height."""
        voids = np.zeros(self.window.shape, bool)
        if inside := self.window.overlap(self.metric.geometry.bounds):
            voids[inside.within(self.window)] = np.isnan(self.heights[inside.within(self.window)])
        return voids

    def sample(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The height of the surface at some positions, and whether their cell is sea."""
        u, v = u - self.window.left, v - self.window.top
        inside = (u >= 0) & (u < self.window.shape[1]) & (v >= 0) & (v < self.window.shape[0])
        u, v = u[inside], v[inside]
        samples = np.empty(u.size)
        surface.sample(self.bordered, u + 1, v + 1, self.options.smooth, samples)
        heights = np.full(inside.size, np.nan)
        heights[inside] = samples
        sea = np.zeros(inside.size, bool)
        if self.sea.size:
            sea[inside] = self.sea[v.astype(int), u.astype(int)]
        return heights, sea

    def sample_layers(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The layers' thickness and mean density at some positions in the patch. Both are NaN where there are none."""
        samples = np.zeros((2, u.size))
        for values, row in zip(self._bordered_layers, samples, strict=False):
            surface.sample(values, u - self.window.left + 1, v - self.window.top + 1, self.options.smooth, row)
        thickness = np.where(samples[0] > THINNEST, samples[0], np.nan)
        return thickness, samples[1] / thickness

    def _cells_around(self, u: np.ndarray, v: np.ndarray, cells: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows and columns of the cells within so many of the cell of each position, the nearest first."""
        if not u.size:
            return
        rows = np.floor(v - self.window.top).astype(int)
        columns = np.floor(u - self.window.left).astype(int)
        steps = itertools.product(range(-cells, cells + 1), repeat=2)
        for down, across in sorted(steps, key=lambda step: math.hypot(*step)):
            row = np.clip(rows + down, 0, self.window.shape[0] - 1)
            column = np.clip(columns + across, 0, self.window.shape[1] - 1)
            yield row, column

    def is_near_land(self, u: np.ndarray, v: np.ndarray, cells: int) -> np.ndarray:
        """Whether any cell within so many of the cell of each position has a height and no water."""
        near_land = np.zeros(u.size, bool)
        for cell in self._cells_around(u, v, cells):
            near_land |= np.isfinite(self.heights[cell]) & ~self.sea[cell]
        return near_land

    def lowest_height(self, u: np.ndarray, v: np.ndarray, cells: int) -> np.ndarray:
        """The least height within so many cells of the cell of each position."""
        lowest = np.full(u.size, np.nan)
        for cell in self._cells_around(u, v, cells):
            lowest = np.fmin(lowest, self.heights[cell])
        return lowest

    def nearest_layer(self, u: np.ndarray, v: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
        """The height of the top and the mean density in the nearest cell that has a layer, if one is within so many."""
        top, density = np.full((2, u.size), np.nan)
        if self.layers is None:
            return top, density
        for row, column in self._cells_around(u, v, cells):
            thickness, mass = self.layers[:, row, column]
            is_new = np.isnan(top) & (thickness > THINNEST)
            top[is_new] = self.heights[row, column][is_new]
            density[is_new] = mass[is_new] / thickness[is_new]
        return top, density
