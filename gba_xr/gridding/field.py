"""A fitted field, and its values on any points: at once, or as a dask graph."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from dask.task_spec import DataNode, Task, TaskRef
from scipy.spatial import KDTree

from gba_xr.dataset.crs import geocentric
from gba_xr.dataset.geocentric import neighbour_distances
from gba_xr.dataset.position import Position
from gba_xr.gridding import tiles
from gba_xr.gridding.covariance import Points
from gba_xr.gridding.levels import Level, evaluate
from gba_xr.gridding.threads import serial_blas
from gba_xr.gridding.triangles import Triangles
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.graph import map_stations
from gba_xr.raster.source import GridSource

_BATCH = 65_536


class Field:
    """`places` are geocentric. `depth` is that of the shallowest sources, m, and `token` names the fit to dask.

    A flat field was fitted as if all stations were at height zero, and is read there.
    """

    def __init__(
        self,
        fitted: list[Level] | Triangles,
        places: np.ndarray,
        heights: np.ndarray,
        depth: float,
        token: str,
        is_flat: bool,
    ) -> None:
        self.fitted, self.depth, self.token, self.is_flat = fitted, depth, token, is_flat
        self.stations, self.heights = KDTree(places), heights

    def reach(self, node_spacing: float) -> float:
        """About two station spacings, m. Stations count as one if the grid cannot tell them apart."""
        places = self.stations.data
        block = max(node_spacing / 2, float(np.median(neighbour_distances(places, 6))) / 10, 0.01)
        blocks = tiles.means(tiles.blocks_of(places, block), places)
        return max(float(np.quantile(neighbour_distances(blocks, 12), 0.9)), 1.5 * node_spacing)


@dataclass(eq=False)
class Predictor:
    """How a field is read: a job for `map_stations`."""

    field: Field
    #: Points further than this from any station are NaN, m.
    max_distance: float = np.inf
    errors: bool = False
    #: The points are known to stand on the ground, so none of them lies among the sources.
    on_ground: bool = False

    def __post_init__(self) -> None:
        self.label, self.outputs, self.min_stations = "gridding", 3, 4096
        self.sources: list[GridSource] = []
        self.geometries: list[GridGeometry] = []
        self.settings = self.field.token, self.max_distance, self.errors, self.on_ground

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        key = f"gridding-field-{name}"
        if key not in graph:
            graph[key] = DataNode(key, self)
        return Task(None, functools.partial, TaskRef(key))

    def on(self, points: Position, height: xr.DataArray | None, template: xr.DataArray) -> list[xr.DataArray]:
        """The values, the surface through the stations, and the errors; lazy if the height or the template is."""
        return map_stations(self, points, [] if height is None else [height], template)

    def __call__(self, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, height: np.ndarray | None = None) -> np.ndarray:
        """Without heights, the values are on the surface through the stations."""
        result = np.full((self.outputs, x.size), np.nan)
        with serial_blas():
            for start in range(0, x.size, _BATCH):
                batch = np.arange(start, min(start + _BATCH, x.size))
                places = geocentric(x[batch], y[batch], crs)
                near = np.isfinite(places[:, 0])
                gaps = self.field.stations.query(places[near], distance_upper_bound=self.max_distance)[0]
                near[near] = np.isfinite(gaps)
                if near.any():
                    result[:, batch[near]] = self._at(places[near], None if height is None else height[batch[near]])
        return result

    def _at(self, places: np.ndarray, heights: np.ndarray | None) -> np.ndarray:
        field, result = self.field, np.full((self.outputs, len(places)), np.nan)
        # The surface is Shepard's, with Franke and Little's weights.
        distances, nearest = field.stations.query(places, min(9, field.heights.size))
        weights = ((distances[:, -1:] + 1e-6 - distances) / (distances + 1e-6)) ** 2
        around = field.heights[nearest]
        result[1] = surface = (weights * around).sum(1) / weights.sum(1)
        heights = surface if heights is None else heights
        # The ground may fall at 45° from the lowest station nearby. The sources lie under that.
        floor = -np.inf if self.on_ground else around.min(1) - distances[:, 0] - field.depth
        sound = heights > floor
        clearances = heights - surface
        if field.is_flat:
            heights = clearances = 0 * heights
        points = Points.of(places[sound], heights[sound], clearances[sound])
        if isinstance(field.fitted, Triangles):
            result[0, sound] = field.fitted(points)
            return result
        found = evaluate(field.fitted, points, self.errors)
        result[0, sound] = found[0]
        if self.errors:
            result[2, sound] = np.sqrt(found[1])
        return result
