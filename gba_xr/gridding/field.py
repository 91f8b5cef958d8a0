"""A fitted field, and its values and errors on any points: at once, or as a dask graph."""

import dataclasses
import enum
import functools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from dask.task_spec import DataNode, Task, TaskRef

from gba_xr.dataset.crs import geocentric
from gba_xr.dataset.position import Position
from gba_xr.gridding.collocation import Collocation
from gba_xr.gridding.covariance import Points
from gba_xr.gridding.coverage import Coverage
from gba_xr.gridding.estimation import Solution
from gba_xr.gridding.kriging import CoarseKriging, LocalKriging
from gba_xr.gridding.stations import Stations
from gba_xr.gridding.surface import GroundSurface
from gba_xr.gridding.threads import serial_blas, slices
from gba_xr.gridding.triangles import Triangles
from gba_xr.physics.constants import EARTH_RADIUS
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.graph import map_stations
from gba_xr.raster.source import GridSource

_BATCH = 32_768
#: The least width of a continent, m.
_CONTINENT = 2e6
#: For its error, a point is aloft if it is above the stations by this part of the distance to the sixth nearest.
_ALOFT = 0.15
#: The ground is rugged if its heights scatter by this part of the survey's width.
_RUGGED = 0.002
#: Kriging takes the estimated variances for known, and so understates its errors by about this factor.
_ESTIMATED_VARIANCES = 1.1


class Placement(enum.Enum):
    """What is known of points that come with heights."""

    ON_GROUND = enum.auto()
    ALOFT = enum.auto()
    #: Each is on the ground if the ground could well be there.
    UNKNOWN = enum.auto()


@dataclass(eq=False)
class Field:
    solution: Solution
    #: Their heights count from `base`, the lowest station's.
    stations: Stations
    base: float
    #: Which of them a grid passes through, and which it must stay near.
    is_on_surface: np.ndarray
    is_used: np.ndarray
    #: A flat field was fitted as if all stations were at one height, and is read there.
    is_flat: bool
    #: How far below the stations the field can be read, m.
    depth: float
    #: Whether the slope on height is the attraction of the relief itself, which holds aloft too.
    slope_is_relief: bool
    #: Names the fit to dask.
    token: str
    #: What the outliers add, if they are kept; and what replaces the collocation, if the interpolator is linear.
    bumps: Collocation | None = None
    triangles: Triangles | None = None
    known_surface: GroundSurface | None = None
    #: For a survey from the air whose likeliest layers lie above the ground: the field with none there, which takes
    #: over below the aircraft. Noise that shallow layers have fitted would grow without bound on the way down.
    lowered: "Field | None" = None

    @property
    def heights(self) -> np.ndarray:
        return self.base + self.stations.points.heights

    @cached_property
    def surface(self) -> GroundSurface:
        return self.known_surface or GroundSurface(self.stations.subset(self.is_on_surface))

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage.following(self.stations.subset(self.is_used))

    @cached_property
    def kriging(self) -> LocalKriging:
        return LocalKriging(self.solution.covariance, self.solution.table, self.solution.scales)

    @cached_property
    def coarse_kriging(self) -> CoarseKriging | None:
        """None where it would add nothing: on even ground, and with noise along lines, which it leaves out."""
        covariance, points = self.solution.covariance, self.stations.points
        if covariance.line_noise.size or points.heights.std() < _RUGGED * self.stations.width:
            return None
        noise = self.solution.table[:, -1] + covariance.white_noise
        return CoarseKriging(covariance, points, noise, self.solution.scales)

    def prepare(self, *, surface: bool, errors: bool) -> None:
        """Make once, and here, what each task on a cluster would otherwise make for itself."""
        if surface:
            _ = self.surface
        if errors:
            _ = self.kriging

    @property
    def depends_on_ground(self) -> bool:
        """Whether its value at a given height needs the height of the ground there."""
        if self.is_flat:
            return False
        return bool(self.solution.trend.slope or self.solution.covariance.is_draped.any() or self.bumps)

    def values(self, points: Points, on_ground: np.ndarray) -> np.ndarray:
        """`on_ground` is 1 for a point on the ground, 0 for one aloft, and between where that is not known."""
        if self.triangles is not None:
            return self.triangles(points)
        trend = self.solution.trend
        values = self.solution.collocation.predict(points)
        # A survey's constant is a datum. That of a continent is part of the Earth's field, and falls with height.
        is_wide = self.stations.width > _CONTINENT
        values += trend.constant * (EARTH_RADIUS / (EARTH_RADIUS + points.heights)) ** 2 if is_wide else trend.constant
        if self.bumps is not None:
            values += self.bumps.predict(points)
        if trend.slope:
            values += trend.slope * self.surface.relief(points, on_ground, self.slope_is_relief)
        return values

    def errors(self, points: Points) -> np.ndarray:
        """The standard error of the field. Aloft it depends on the stations of a wider area."""
        variances, scales = np.empty(len(points)), self.solution.collocation.scales(points)
        distances, nearest = self.stations.tree.query(points.places, [1, min(6, len(self.stations.points))])
        is_aloft = points.heights - self.stations.points.heights[nearest].max(1) > _ALOFT * distances[:, 1]
        for is_wide in np.unique(is_aloft & (not self.is_flat)):
            group = np.flatnonzero((is_aloft & (not self.is_flat)) == is_wide)
            members = self.kriging.members(points.directions[group], is_wide)
            variances[group] = self.kriging.weights(points[group], scales[group], members)[1]
            if is_wide and self.coarse_kriging is not None:
                coarse = self.coarse_kriging.variances(points[group], scales[group])
                variances[group] = np.minimum(variances[group], coarse)
        return _ESTIMATED_VARIANCES * np.sqrt(variances)

    def is_above_sources(self, points: Points) -> np.ndarray:
        """The ground may fall at 45° from the lowest station nearby. The sources lie under that."""
        is_above = points.heights > self.stations.points.heights.max() - self.depth
        low = np.flatnonzero(~is_above & np.isfinite(points.heights))
        distances, nearest = self.stations.tree.query(points.places[low], min(9, len(self.stations.points)))
        is_above[low] = (
            points.heights[low] > self.stations.points.heights[nearest].min(1) - distances[:, 0] - self.depth
        )
        return is_above


@dataclass(eq=False)
class Predictor:
    """How a field is read: a job for `map_stations`. It gives the values or else the errors, and the surface."""

    field: Field
    #: Points outside it are NaN.
    coverage: Coverage | None = None
    placement: Placement = Placement.UNKNOWN
    gives_errors: bool = False

    def __post_init__(self) -> None:
        self.label, self.outputs = "errors" if self.gives_errors else "gridding", 2
        self.min_stations = 2048 if self.gives_errors else 16_384
        self.sources: list[GridSource] = []
        self.geometries: list[GridGeometry] = []
        reaches = None if self.coverage is None else self.coverage.reaches
        self.settings = self.field.token, reaches, self.placement.name, self.gives_errors

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        key = f"gridding-field-{name}"
        if key not in graph:
            graph[key] = DataNode(key, self)
        return Task(None, functools.partial, TaskRef(key))

    def on(self, points: Position, height: xr.DataArray | None, template: xr.DataArray) -> list[xr.DataArray]:
        """Lazy if the height or the template is. It gives the values, and the surface where no height is given."""
        self.field.prepare(surface=height is None or self.field.depends_on_ground, errors=self.gives_errors)
        return map_stations(self, points, [] if height is None else [height], template)

    def errors_on(
        self, points: Position, height: xr.DataArray | None, template: xr.DataArray, values: xr.DataArray, step: int = 1
    ) -> xr.DataArray:
        """The errors of some values. On a grid they are computed at every `step`th node, and interpolated."""
        job = dataclasses.replace(self, coverage=self.coverage if step == 1 else None, gives_errors=True)
        if step == 1:
            return job.on(points, height, template)[0].where(values.notnull())
        knots = {
            axis.dims[0]: np.unique(np.append(np.arange(0, axis.size, step), axis.size - 1))
            for axis in (points.x, points.y)
        }
        coarse = Position(points.x[knots[points.x.dims[0]]], points.y[knots[points.y.dims[0]]], points.crs)
        height = None if height is None else height.isel(knots, missing_dims="ignore")
        errors = job.on(coarse, height, template.isel(knots, missing_dims="ignore"))[0].variable
        for dimension, nodes in knots.items():
            place = np.interp(np.arange(nodes[-1] + 1), nodes, np.arange(nodes.size))
            before = np.minimum(place.astype(int), nodes.size - 2)
            part = xr.Variable(dimension, place - before)
            errors = errors.isel({dimension: before}) * (1 - part) + errors.isel({dimension: before + 1}) * part
        errors = errors.transpose(*values.dims)
        if values.chunks is not None:
            errors = errors.chunk(values.chunksizes)
        return values.copy(data=errors.data).where(values.notnull())

    def __call__(self, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, height: np.ndarray | None = None) -> np.ndarray:
        result = np.full((self.outputs, x.size), np.nan)
        with serial_blas():
            for batch in slices(0, x.size, _BATCH):
                points = Points.of(
                    geocentric(x[batch], y[batch], crs), None if height is None else height[batch] - self.field.base
                )
                inside = np.flatnonzero(np.isfinite(points.directions[:, 0]))
                if self.coverage is not None:
                    inside = inside[self.coverage.covers(points.places[inside])]
                if inside.size:
                    result[:, batch.start + inside] = self._at(points[inside], height is not None)
        return result

    def _at(self, points: Points, has_heights: bool) -> np.ndarray:
        field, result = self.field, np.full((self.outputs, len(points)), np.nan)
        if not has_heights:
            points = dataclasses.replace(points, heights=field.surface.height(points.directions))
            result[1] = field.base + points.heights
        is_sound = np.isfinite(points.heights)
        if has_heights and self.placement is not Placement.ON_GROUND and not self.gives_errors:
            is_sound = field.is_above_sources(points)
        if not is_sound.all():
            points = points[is_sound]
        on_ground = np.ones(len(points))
        if field.is_flat:
            points = Points.of(points.directions)
        elif has_heights and field.depends_on_ground and self.placement is not Placement.ON_GROUND:
            clearances = points.heights - field.surface.height(points.directions)
            on_ground[:] = (
                0 if self.placement is Placement.ALOFT else field.surface.ground_weight(points.places, clearances)
            )
            points = dataclasses.replace(points, clearances=clearances * (1 - on_ground))
        if len(points):
            result[0, is_sound] = self._read(field, points, on_ground)
        return result

    def _read(self, field: Field, points: Points, on_ground: np.ndarray) -> np.ndarray:
        result = field.errors(points) if self.gives_errors else field.values(points, on_ground)
        if field.lowered is not None and (points.heights < 0).any():
            descent = (-2 * points.heights / field.solution.covariance.depths.min()).clip(0, 1)
            result += descent**2 * (3 - 2 * descent) * (self._read(field.lowered, points, on_ground) - result)
        return result


def error_step(field: Field, node_spacing: float) -> int:
    """Errors change little over a fraction of the stations' spacing, so a fine grid needs them at fewer nodes."""
    distances = field.stations.neighbour_distances
    dense_spacing = float(np.quantile(distances[:, min(5, distances.shape[1] - 1)], 0.1))
    return max(math.floor(0.5 * dense_spacing / node_spacing + 0.5), 1)
