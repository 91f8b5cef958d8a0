"""A lazy map of the density: the local estimate within a window around each node."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from dask.base import tokenize
from dask.task_spec import List, Task, TaskRef
from scipy.spatial import KDTree

from gba_xr._errors import InputError, require_number
from gba_xr._quality import QualityIssue, warn_of
from gba_xr._remedy import remedy
from gba_xr.dataset import outputs
from gba_xr.dataset.crs import degrees_per_unit, geocentric, with_crs
from gba_xr.dataset.geocentric import neighbour_distances
from gba_xr.dataset.position import Position, find_position
from gba_xr.density.estimate import PLAUSIBLE, require_enough
from gba_xr.density.observations import as_points, for_density, regression_variables
from gba_xr.density.residuals import filter_grid, fit_stations
from gba_xr.density.robust import block_error, median_slope, robust_scale, robust_slope
from gba_xr.physics.constants import EARTH_RADIUS, SLAB_FACTOR
from gba_xr.physics.standard import Standard, standard_attributes
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.graph import lazy_template, map_stations
from gba_xr.raster.source import GridSource
from gba_xr.raster.target_grid import make_nodes, target_crs
from gba_xr.terrain.pyramid.metric import metric_of
from gba_xr.terrain.pyramid.windows import zone_half_widths

_OUTPUTS = ("density", "standard_error", "count", "base_height")
#: A node is NaN with fewer stations than this in its window,
_MIN_STATIONS = 15
#: or with less local relief, m,
_MIN_RELIEF = 0.5
#: or with a larger standard error, kg/m³.
_MAX_ERROR = 200.0
#: The jackknife's blocks are so many sectors of each of two rings.
_SECTORS = 6
#: A map is mostly blank beyond this share, which is found at so many nodes.
_MOSTLY, _NODE_SAMPLE = 0.5, 60
#: No window is tried for a remedy that holds more stations than this.
_MOST_TRIED = 5000


def density_map(
    dataset: xr.Dataset,
    window: float,
    spacing: float | None,
    to_crs: Any,
    extent: Any,
    standard: Standard | str,
    vgg_anomaly: Any,
) -> xr.Dataset:
    """A lazy grid of the density in kg/m³. `DensityMethods.density_map` describes the arguments."""
    if require_number("window", window, "metres", positive=True) < 100:
        raise InputError(f"window={window:g} is a radius in metres, and too small to hold relief. Give it in metres.")
    reduction = for_density(dataset, standard, vgg_anomaly)
    position = reduction.survey.position
    variables = regression_variables(reduction)[["unit_attraction", "anomaly", "ground", "hd1"]]
    warn_of(reduction.input_issues())
    if spacing is None:
        spacing = _default_spacing(window, target_crs(position, to_crs))
    nodes = make_nodes(position, spacing, to_crs, extent)

    job: _GridJob | _StationJob
    if position.is_grid:
        job = _GridJob(_residual_grids(variables, position), window)
    else:
        points = as_points(reduction, variables)
        require_enough(points, "local")
        fit = fit_stations(points["place"], {name: points[name] for name in ("unit_attraction", "anomaly")})
        values = np.array([fit.residuals["unit_attraction"], fit.residuals["anomaly"], points["ground"]])
        job = _StationJob(points["place"], values, window)
        warn_of(_blank_issues(_Samples.of(points["place"], values), find_position(nodes), window))

    targets = find_position(nodes)
    grids = dict(zip(_OUTPUTS, map_stations(job, targets, [], lazy_template(targets, 256)), strict=True))
    grids["count"] = grids["count"].astype(np.int32)
    settings = {"window": window, "estimator": "local", **standard_attributes(reduction.standard)}
    described = {name: outputs.describe(grid, name, **settings) for name, grid in grids.items()}
    described["density"].attrs["long_name"] = "density of the relief"
    nodes.attrs = {"history": dataset.attrs.get("history", "")}
    return outputs.joined(nodes, described, outputs.call("density_map", window=window, spacing=spacing))


def _default_spacing(window: float, crs: pyproj.CRS) -> float:
    """Half a window in the units of the CRS, to one significant figure."""
    if crs.is_geographic:
        metres_per_unit = math.radians(degrees_per_unit(crs)) * EARTH_RADIUS
    else:
        metres_per_unit = crs.axis_info[0].unit_conversion_factor
    return float(f"{window / 2 / metres_per_unit:.1g}")


def _residual_grids(variables: xr.Dataset, position: Position) -> list[GridSource]:
    """The lazy grids of the three rows of `_Samples.values`."""
    axes = (*position.y.dims, *position.x.dims)
    if set(variables.dims) != set(axes):
        raise InputError(f"A density map needs one layer, not the dimensions {list(variables.dims)}. Use .isel.")
    variables = variables.broadcast_like(variables).transpose(*axes)
    variables = variables.assign_coords({axis.name: axis.variable for axis in (position.x, position.y)})
    if not variables.chunks:
        variables = variables.chunk(1024)
    layers = [filter_grid(variables["unit_attraction"]), filter_grid(variables["anomaly"]), variables["ground"]]
    return [GridSource(with_crs(layer, position.crs), "The grid", heights=False) for layer in layers]


@dataclass(frozen=True, eq=False)
class _Samples:
    """The filtered stations or cells that windows draw on."""

    #: Of their geocentric positions, m.
    tree: KDTree
    #: Three rows: the residual attraction per unit density, the residual anomaly, and the ground's height.
    values: np.ndarray

    @classmethod
    def of(cls, places: np.ndarray, values: np.ndarray) -> "_Samples":
        return cls(KDTree(places), values)

    @classmethod
    def of_grid(cls, geometry: GridGeometry, cells: Window, layers: list[np.ndarray]) -> "_Samples":
        values = np.array(layers, float)
        rows, columns = np.nonzero(np.isfinite(values).all(0))
        centres = geometry.coordinates(columns + cells.left + 0.5, rows + cells.top + 0.5)
        return cls.of(geocentric(*centres, geometry.crs), values[:, rows, columns])


class _DensityJob:
    """What the two kinds of `raster.graph.Job` for a density map share."""

    label = "density"
    outputs = len(_OUTPUTS)
    min_stations = 256
    sources: list[GridSource]
    geometries: list[GridGeometry]


class _StationJob(_DensityJob):
    """All pieces of the map share one tree of the stations."""

    def __init__(self, places: np.ndarray, values: np.ndarray, window: float) -> None:
        self.sources = []
        self.geometries = []
        self.settings = tokenize(places, values, window)
        self._places = places
        self._values = values
        self._window = window

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        key = f"density-cloud-{name}"
        if key not in graph:
            graph[key] = Task(key, _Samples.of, self._places, self._values)
        return Task(None, functools.partial, _estimate_nodes, self._window, TaskRef(key))


class _GridJob(_DensityJob):
    """Each piece of the map reads only the cells within a window of its nodes."""

    def __init__(self, sources: list[GridSource], window: float) -> None:
        self.sources = sources
        self.geometries = [sources[0].geometry]
        self.settings = window
        self._window = window
        self._metric = metric_of(sources[0].geometry, window, window, "The grid")

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        cells = self._cells_around(boxes[0])
        layers = List(*(source.task(cells) for source in self.sources))
        samples = Task(None, functools.partial(_Samples.of_grid, self.geometries[0], cells), layers)
        return Task(None, functools.partial, _estimate_nodes, self._window, samples)

    def _cells_around(self, box: Window | None) -> Window:
        geometry, metric = self.geometries[0], self._metric
        cells = None
        if box:
            scales = metric.scales(metric.frames(*metric.samples(box)))
            margins = zone_half_widths(metric, scales, self._window).max(1)
            cells = box.grown(*margins).overlap(geometry.bounds)
        if not cells:  # One cell off the grid, which reads as NaN.
            cells = Window(-1, 0, 0, 1)
        # On a grid round the Earth, no column may count twice.
        return cells._replace(right=int(min(cells.right, cells.left + geometry.turn)))


def _estimate_nodes(window: float, samples: _Samples, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """A row for each of _OUTPUTS, and a column for each node."""
    result = np.full((len(_OUTPUTS), x.size), np.nan)
    result[_OUTPUTS.index("count")] = 0
    for node, centre in enumerate(geocentric(x, y, crs)):
        if not np.isfinite(centre).all():
            continue
        members = samples.tree.query_ball_point(centre, window)
        if members:
            offsets = (samples.tree.data[members] - centre) / window
            result[:, node] = _estimate_window(offsets, centre, samples.values[:, members])
    return result


def _estimate_window(offsets: np.ndarray, centre: np.ndarray, values: np.ndarray) -> tuple[float, float, int, float]:
    """The _OUTPUTS at one node. `offsets` are geocentric, as fractions of the window's radius."""
    attraction, anomaly, ground = values
    count = attraction.size
    squared_distances = (offsets**2).sum(1)
    # Weights fall to zero at the window's edge, so that the map has no steps.
    weights = np.maximum(1 - squared_distances**2, 1e-9)
    base_height = float(np.average(ground, weights=weights))
    if count < _MIN_STATIONS or np.sqrt(np.mean(attraction**2)) < _MIN_RELIEF * SLAB_FACTOR:
        return np.nan, np.nan, count, base_height
    start = median_slope(attraction, anomaly)
    scale = robust_scale(anomaly - start * attraction)
    density, scores, information = robust_slope(attraction, anomaly, start, scale, weights)
    error = block_error(scores, information, _block_labels(offsets, squared_distances, centre))
    if error > _MAX_ERROR or not PLAUSIBLE[0] <= density <= PLAUSIBLE[1]:
        return np.nan, np.nan, count, base_height
    return density, error, count, base_height


def _block_labels(offsets: np.ndarray, squared_distances: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Number the sectors of an inner and an outer ring, seen along the geocentric axis nearest the vertical."""
    across = np.delete(offsets, np.abs(centre).argmax(), axis=1)
    # The small turn keeps the sectors' borders off the rows and columns of a grid.
    angles = np.arctan2(across[:, 0], across[:, 1]) + 0.1
    sectors = (angles * _SECTORS // (2 * np.pi) % _SECTORS).astype(int)
    blocks = np.where(squared_distances > 0.4, sectors + _SECTORS, sectors)
    return np.unique(blocks, return_inverse=True)[1]


def _blank_issues(samples: _Samples, nodes: Position, window: float) -> Iterator[QualityIssue]:
    """From a sample of the nodes among the stations: how much of the map is blank, why, and what window would help."""
    random = np.random.default_rng(0)
    x, y = (random.choice(axis.values, 20 * _NODE_SAMPLE) for axis in (nodes.x, nodes.y))
    places = np.nan_to_num(geocentric(x, y, nodes.crs))
    reach = max(window, float(np.median(neighbour_distances(samples.tree.data, 3))))
    among = np.flatnonzero(samples.tree.query(places)[0] < reach)[:_NODE_SAMPLE]

    def estimates(radius: float) -> np.ndarray:
        return _estimate_nodes(radius, samples, x[among], y[among], nodes.crs)

    density, _, count, _ = estimates(window)
    is_blank = np.isnan(density)
    if not among.size or is_blank.mean() <= _MOSTLY:
        return
    cause = "the relief is too low for the noise and the geology, or the density is not that of rock"
    if np.mean(count[is_blank] < _MIN_STATIONS) > 0.5:
        cause = f"a window of {window:,.0f} m seldom holds the {_MIN_STATIONS} stations that a density needs"
    advice = "A wider window is of little help. Use one density for the survey."
    width = float(np.linalg.norm(np.ptp(samples.tree.data, axis=0)))
    wider = window
    while wider < width / 2 and count.max() < _MOST_TRIED:
        wider = float(f"{2 * wider:.2g}")
        density, _, count, _ = estimates(wider)
        if np.isnan(density).mean() < _MOSTLY / 2:
            advice = remedy("Try {}.", "density_map", window=wider)
            break
    yield QualityIssue(f"About {is_blank.mean():.0%} of the map among the stations is NaN: {cause}. {advice}", "blank")
