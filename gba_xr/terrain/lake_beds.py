"""Find the DEMs that show the bed of a layer, and raise them to its surface.

A layer lies under the DEM's surface. But Copernicus and SRTM have the surface of a lake, where ETOPO and GEBCO have
the bed of a large one. To take the layer off that bed would count its depth twice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gba_xr.dataset.position import Position
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.source import GridSource
from gba_xr.terrain.adjusted import Adjustment
from gba_xr.terrain.dem_samples import evenly_spaced, heights_at, read_windows, window_of_zones
from gba_xr.terrain.layers import THINNEST, LayerWindow

#: A layer whose density is in this range is water, kg/m³. The Dead Sea has 1240.
_WATER = (980.0, 1300.0)
#: The layer is read in bands, and kept at no more than so many nodes a side.
_NODES, _BAND_CELLS = 500, 4_000_000
#: So many of the layer's lakes are looked at, each at so many points and in so many squares of each DEM.
_LAKES, _POINTS, _SQUARES = 12, 2000, 4
#: A lake is looked at this far around the stations, however small their zones, m.
_LEAST_REACH = 20_000.0
#: Thinner water tells nothing, m.
_SHALLOW = 5.0


@dataclass(frozen=True)
class _Lattice:
    """Some evenly spaced cells of a layer."""

    geometry: GridGeometry
    rows: np.ndarray
    columns: np.ndarray

    def coordinates(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.geometry.coordinates(self.columns[columns] + 0.5, self.rows[rows] + 0.5)

    def nearest(self, geometry: GridGeometry, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, ...]:
        """The row and the column of the node that is nearest to each position on another grid."""
        u, v = self.geometry.locate(*geometry.coordinates(u, v), geometry.crs)
        return tuple(
            np.interp(np.nan_to_num(along) - 0.5, cells, np.arange(cells.size)).round().astype(int)
            for along, cells in ((v, self.rows), (u, self.columns))
        )


@dataclass(frozen=True)
class _ToSurface:
    """Raises a DEM where it has the bed."""

    lattice: _Lattice
    #: The number of the lake that is nearest to each node, and the level of each lake whose bed the DEM has, or NaN.
    lakes: np.ndarray
    levels: np.ndarray

    def __call__(self, layer: LayerWindow, geometry: GridGeometry, cells: Window, heights: np.ndarray) -> np.ndarray:
        thickness, is_covered = layer.on_cells(geometry, cells.grown(1, 1))
        is_open_water = ndimage.binary_erosion(is_covered, np.ones((3, 3)))[1:-1, 1:-1]
        thickness = thickness[1:-1, 1:-1]
        wet = np.nonzero((thickness > 0) & np.isfinite(heights))
        level = self.levels[
            self.lakes[self.lattice.nearest(geometry, wet[1] + cells.left + 0.5, wet[0] + cells.top + 0.5)]
        ]
        # A cell on the shore holds land too, so it rises by its mean depth.
        surface = np.where(is_open_water[wet], level, heights[wet] + thickness[wet])
        raised = heights.copy()
        raised[wet] = np.where(np.isnan(level), heights[wet], surface)
        return raised


def to_surface(
    dems: Sequence[GridSource],
    may_have_beds: Sequence[bool],
    layer: GridSource,
    density: float,
    position: Position,
    reach: float,
) -> list[list[Adjustment]]:
    """For each DEM, what raises it to the surface of those lakes of a layer whose beds it has.

    `may_have_beds` marks the products that are known to have the beds of some lakes.
    """
    window = window_of_zones(layer.geometry, position, max(reach, _LEAST_REACH))
    if window is None or not _WATER[0] <= density <= _WATER[1]:
        return [[] for _ in dems]
    lattice, thickness = _thinned(layer, window)
    lakes, count = ndimage.label(thickness > THINNEST, np.ones((3, 3)))
    volumes = ndimage.sum_labels(np.where(thickness > _SHALLOW, thickness, 0), lakes, np.arange(count + 1))

    levels = np.full((len(dems), count + 1), np.nan)
    for lake in np.argsort(-volumes, kind="stable")[: min(_LAKES, np.count_nonzero(volumes))]:
        is_lake = lakes == lake
        is_inner = ndimage.binary_erosion(is_lake)
        water = _some_of((is_inner if is_inner.any() else is_lake) & (thickness > _SHALLOW))
        shore = _some_of(ndimage.binary_dilation(is_lake, iterations=3) & (lakes == 0))
        points = lattice.coordinates(*water)
        heights = [heights_at(dem, *points, layer.geometry.crs, _SQUARES).height for dem in dems]
        for number, dem in enumerate(dems):
            level = _level_over_bed(heights[number], heights[:number] + heights[number + 1 :], thickness[water])
            if level is None and may_have_beds[number]:
                banks = heights_at(dem, *lattice.coordinates(*shore), layer.geometry.crs, _SQUARES).highest
                level = _level_within_banks(heights[number], thickness[water], banks)
            levels[number, lake] = np.nan if level is None else level
    if np.isnan(levels).all():
        return [[] for _ in dems]
    nearest_lake = lakes[tuple(ndimage.distance_transform_edt(lakes == 0, return_distances=False, return_indices=True))]
    nearest_lake = nearest_lake.astype(np.min_scalar_type(count))
    return [
        [] if np.isnan(own).all() else [Adjustment(layer, _ToSurface(lattice, nearest_lake, own))] for own in levels
    ]


def _thinned(layer: GridSource, window: Window) -> tuple[_Lattice, np.ndarray]:
    rows = window.top + evenly_spaced(window.shape[0], _NODES)
    columns = window.left + evenly_spaced(window.shape[1], _NODES)
    parts = []
    for band in np.array_split(rows, min(math.ceil(math.prod(window.shape) / _BAND_CELLS), rows.size)):
        (values,) = read_windows(layer, [window._replace(top=int(band[0]), bottom=int(band[-1]) + 1)])
        parts.append(values[np.ix_(band - band[0], columns - window.left)])
    return _Lattice(layer.geometry, rows, columns), np.vstack(parts)


def _some_of(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = np.nonzero(mask)
    picks = evenly_spaced(rows.size, _POINTS)
    return rows[picks], columns[picks]


def _range(values: np.ndarray) -> float:
    return float(np.ptp(np.quantile(values, [0.1, 0.9])))


def _level_over_bed(heights: np.ndarray, others: Sequence[np.ndarray], depth: np.ndarray) -> float | None:
    """The lake's level if a DEM's `heights` are its bed, NaN if they are its surface, and None if nothing tells."""
    is_read = np.isfinite(heights)
    if is_read.sum() < 3:
        return math.nan
    for other in others:
        both = is_read & np.isfinite(other)
        # Another DEM is level there, and higher by about the depth.
        if both.sum() >= 3 and _range(other[both]) < 1:
            share = np.median((other - heights)[both] / depth[both])
            if abs(share) < 0.5:
                return math.nan
            if 0.5 <= share < 2:
                return float(np.median(other[both]))
    heights, depth = heights[is_read], depth[is_read]
    if _range(depth) < _SHALLOW:
        return None
    # Water is level: either this DEM is, or it is once the depths are added.
    if _range(heights + depth) < 0.6 * _range(heights):
        return float(np.median(heights + depth))
    return math.nan


def _level_within_banks(heights: np.ndarray, depth: np.ndarray, banks: np.ndarray) -> float | None:
    """For a lake of one depth: its level, if the banks are high enough to hold that much water above the DEM."""
    level = float(np.nanmedian(heights + depth))
    banks = banks[np.isfinite(banks)]
    is_held = np.quantile(banks, 0.25) > level - np.median(depth) / 4 if banks.size else np.nanmedian(heights) < 0
    return level if is_held else None
