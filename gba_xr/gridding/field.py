"""A variable fitted to its stations, that can be evaluated anywhere."""

import functools
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from dask.base import tokenize
from dask.task_spec import DataNode, Task, TaskRef
from scipy.spatial import KDTree

from gba_xr._errors import InputError, require_choice, require_number
from gba_xr._progress import counted
from gba_xr.dataset.crs import geocentric
from gba_xr.dataset.places import neighbour_distances
from gba_xr.dataset.position import Position
from gba_xr.gridding import tiles
from gba_xr.gridding.interpolators import INTERPOLATORS, Fit, Patch, cross_validated_rms, tune
from gba_xr.raster.graph import map_stations
from gba_xr.raster.lattice import Lattice, Window
from gba_xr.raster.source import Source

_FEWEST_STATIONS = 5
_TUNING_TILES = 6
_BATCH = 65_536


class Field:
    """`places` are geocentric, `columns` are heights and values, and `node_spacing` is in m."""

    def __init__(
        self,
        name: str,
        places: np.ndarray,
        columns: np.ndarray,
        interpolator: str,
        node_spacing: float,
        max_distance: float | None,
    ) -> None:
        require_choice("interpolator", interpolator, INTERPOLATORS)
        if max_distance is not None:
            require_number("max_distance", max_distance, "metres", positive=True)
        known = np.isfinite(places[:, 0] + columns.sum(0))
        places, columns = places[known], columns[:, known]
        self.token = tokenize(places, columns, interpolator, node_spacing, max_distance)
        self._stations = KDTree(places)
        block = 0.0
        if len(places) >= _FEWEST_STATIONS:
            # Blocks merge repeated stations, and those too close for the grid to tell apart.
            block = max(node_spacing / 2, float(np.median(neighbour_distances(places, 6))) / 10)
            places, columns = tiles.block_means(places, columns, block)
        if len(places) < _FEWEST_STATIONS:
            raise InputError(
                f"{name!r} has values at only {len(places)} distinct places, and a grid needs {_FEWEST_STATIONS}. "
                "Check for NaN in it and in the heights, and that the spacing is not too wide."
            )
        self._blocks, self._heights = KDTree(places), columns[0]
        reach = float(np.quantile(neighbour_distances(places, 12), 0.9))
        self._max_distance = max(reach, 1.5 * node_spacing) if max_distance is None else max_distance

        self._tiles = tiles.cover(places)
        patches = [_patch(tile, places, columns) for tile in self._tiles]
        trial = [patches[i] for i in np.unique(np.linspace(0, len(patches) - 1, _TUNING_TILES).round().astype(int))]
        settings = tune(interpolator, trial)
        self._fits = [Fit(settings, patch) for patch in counted(patches, f"fitting {name}")]
        self.depth = settings.depth * float(np.median([patch.spacing for patch in patches]))
        attributes = {
            "cross_validated_rms": cross_validated_rms(settings, trial),
            "source_depth": self.depth,
            "damping": settings.damping,
            "block_size": block,
            "max_distance": self._max_distance,
        }
        self.attributes = {"interpolator": interpolator} | {k: v for k, v in attributes.items() if np.isfinite(v)}

    def surface(self, places: np.ndarray) -> np.ndarray:
        """A continuous surface through the stations' heights (Shepard's, with Franke and Little's weights)."""
        distances, nearest = self._blocks.query(places, min(9, self._heights.size))
        weights = ((distances[:, -1:] + 1e-6 - distances) / (distances + 1e-6)) ** 2
        return (weights * self._heights[nearest]).sum(1) / weights.sum(1)

    def __call__(self, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, height: np.ndarray | None = None) -> np.ndarray:
        """Rows of values and of the surface through the stations. Without heights, the values are on that surface."""
        result = np.full((2, x.size), np.nan)
        for start in range(0, x.size, _BATCH):
            batch = np.arange(start, min(start + _BATCH, x.size))
            places = geocentric(x[batch], y[batch], crs)
            near = np.isfinite(places[:, 0])
            near[near] = np.isfinite(self._stations.query(places[near], distance_upper_bound=self._max_distance)[0])
            batch, places = batch[near], places[near]
            if batch.size:
                result[1, batch] = self.surface(places)
                result[0, batch] = self._blend(places, result[1, batch] if height is None else height[batch])
        return result

    def _blend(self, places: np.ndarray, heights: np.ndarray) -> np.ndarray:
        total, weight = np.zeros(len(places)), np.zeros(len(places))
        for number, chosen, weights in tiles.shares(self._tiles, places):
            values = self._fits[number]((*self._tiles[number].project(places[chosen]), heights[chosen]))
            total[chosen] += weights * np.nan_to_num(values)
            weight[chosen] += weights * np.isfinite(values)
        return total / np.where(weight > 0, weight, np.nan)

    def on(self, nodes: Position, height: xr.DataArray | None, template: xr.DataArray) -> list[xr.DataArray]:
        """The values and the stations' surface on some nodes; lazy if the height or the template is."""
        return map_stations(_Evaluation(self), nodes, [] if height is None else [height], template)


def _patch(tile: tiles.Tile, places: np.ndarray, columns: np.ndarray) -> Patch:
    own = places[tile.members]
    # On an even lattice the sixth neighbour is 1.4 spacings away.
    spacing = float(np.median(neighbour_distances(own, 6))) / 1.4
    return Patch((*tile.project(own), columns[0, tile.members]), columns[1, tile.members], spacing)


class _Evaluation:
    label, outputs, fewest = "gridding", 2, 4096

    def __init__(self, field: Field) -> None:
        self.sources: list[Source] = []
        self.lattices: list[Lattice] = []
        self._field, self.settings = field, field.token

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        key = f"gridding-field-{name}"
        if key not in graph:
            graph[key] = DataNode(key, self._field)
        return Task(None, functools.partial, TaskRef(key))
