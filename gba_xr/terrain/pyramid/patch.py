"""A window of one DEM at full resolution, with its sea and with what finer DEMs cover of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gba_xr._errors import InputError
from gba_xr.jit.simd import WIDTH
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import locate_in
from gba_xr.terrain.kernels import surface
from gba_xr.terrain.kernels.cover import PARTS
from gba_xr.terrain.layers import LayerWindow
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
        """Whether places of another lattice are sea. The mask's edge goes on beyond it."""
        if (self.values < 0).any():
            raise InputError("The sea mask has negative values, as a DEM would. Give one that is true or 1 on the sea.")
        u, v = locate_in(self.geometry, self.window, *geometry.coordinates(u, v), geometry.crs)
        rows = np.clip(np.nan_to_num(v) - self.window.top, 0, self.values.shape[0] - 1).astype(int)
        columns = np.clip(np.nan_to_num(u) - self.window.left, 0, self.values.shape[1] - 1).astype(int)
        return self.values[rows, columns] > 0


class Patch:
    """`heights` holds the window, with NaN for voids. `sea` and `cover` are empty where there is none."""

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
        self.metric, self.window, self.options, self.heights = metric, window, options, heights
        self.sea = np.zeros((0, 0), bool)
        if options.sea != "none" and (low := heights < options.sea_level).any():
            if mask is not None:
                rows, columns = np.nonzero(low)
                low[rows, columns] = mask.at(metric.geometry, columns + window.left + 0.5, rows + window.top + 0.5)
            self.sea = low
        found = {k: layer.on_cells(metric.geometry, window) for k, layer in enumerate(layers) if layer}
        for _, is_covered in found.values() if self.sea.size else ():
            self.sea &= ~is_covered
        for thickness in (found[k][0] for k in found if k < options.stripped):
            self.heights = self.heights - (thickness * ~self.sea if self.sea.size else thickness)
        self.cover = np.zeros(window.shape if covers else (0, 0), np.uint64)
        for place, bits in covers:
            if shared := place.overlap(window):
                self.cover[shared.within(window)] |= bits[shared.within(place)]

    @cached_property
    def bordered(self) -> np.ndarray:
        """The heights as the kernels want them."""
        return np.pad(self.heights, ((1, 1), (1, 1 + PADDING)), constant_values=np.nan)

    def part(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The heights and the sea of any window. Beyond the patch they are NaN and False."""
        heights, sea = np.full(window.shape, np.nan, np.float32), np.zeros(window.shape, bool)
        if shared := window.overlap(self.window):
            heights[shared.within(window)] = self.heights[shared.within(self.window)]
            if self.sea.size:
                sea[shared.within(window)] = self.sea[shared.within(self.window)]
        return heights, sea

    def open_share(self) -> np.ndarray | float:
        """The share of each cell that is this DEM's to count."""
        return 1 - np.bitwise_count(self.cover).astype(np.float32) / PARTS**2 if self.cover.size else 1.0

    def voids(self) -> np.ndarray:
        """Cells of the DEM that have no height."""
        voids = np.zeros(self.window.shape, bool)
        if inside := self.window.overlap(self.metric.geometry.bounds):
            voids[inside.within(self.window)] = np.isnan(self.heights[inside.within(self.window)])
        return voids

    def probe(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The height of the surface at some places, and whether their cell is sea."""
        u, v = u - self.window.left, v - self.window.top
        inside = (u >= 0) & (u < self.window.shape[1]) & (v >= 0) & (v < self.window.shape[0])
        u, v = u[inside], v[inside]
        found, heights, sea = np.empty(u.size), np.full(inside.size, np.nan), np.zeros(inside.size, bool)
        surface.sample(self.bordered, u + 1, v + 1, self.options.smooth, found)
        heights[inside] = found
        if self.sea.size:
            sea[inside] = self.sea[v.astype(int), u.astype(int)]
        return heights, sea

    def is_near_land(self, u: np.ndarray, v: np.ndarray, cells: int) -> np.ndarray:
        """Whether any cell within so many of the cell of each place has a height and no water."""
        found = np.zeros(u.size, bool)
        rows, columns = (np.floor(a).astype(int) for a in (v - self.window.top, u - self.window.left))
        for down, across in np.ndindex(2 * cells + 1, 2 * cells + 1) if u.size else ():
            row = np.clip(rows + down - cells, 0, self.window.shape[0] - 1)
            column = np.clip(columns + across - cells, 0, self.window.shape[1] - 1)
            found |= np.isfinite(self.heights[row, column]) & ~self.sea[row, column]
        return found
