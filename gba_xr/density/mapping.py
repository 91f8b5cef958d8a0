"""A lazy map of the density: the local estimate within a window around each node."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from dask.base import tokenize
from dask.task_spec import List, Task, TaskRef
from scipy.spatial import KDTree

from gba_xr._errors import InputError, require_number
from gba_xr._quality import warn, warn_of
from gba_xr.dataset import outputs
from gba_xr.dataset.crs import degrees_per_unit, geocentric, with_crs
from gba_xr.dataset.geocentric import neighbour_distances
from gba_xr.dataset.position import find_position
from gba_xr.density.estimate import PLAUSIBLE, require_enough
from gba_xr.density.observations import as_points, for_density, regression_variables
from gba_xr.density.residuals import filter_grid, fit_stations
from gba_xr.density.robust import block_error, median_slope, robust_slope, scale_of
from gba_xr.physics.constants import EARTH_RADIUS, SLAB_FACTOR
from gba_xr.physics.standard import Standard, standard_attributes
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.graph import lazy_template, map_stations
from gba_xr.raster.source import GridSource
from gba_xr.raster.target_grid import make_nodes, target_crs
from gba_xr.terrain.pyramid.metric import metric_of
from gba_xr.terrain.pyramid.windows import zone_half_widths

_OUTPUTS = ("density", "standard_error", "count", "base_height")
_COLUMNS = ("unit_attraction", "anomaly", "ground")
#: A node is NaN with fewer stations, less local relief (m) or a larger standard error (kg/m³) than these.
_FEWEST, _LEAST_RELIEF, _LARGEST_ERROR = 15, 0.5, 200.0
_SECTORS = 6


def density_map(
    dataset: xr.Dataset,
    window: float,
    spacing: float | None,
    to_crs: Any,
    extent: Any,
    standard: Standard | str,
    vgg_anomaly: Any,
) -> xr.Dataset:
    if require_number("window", window, "metres", positive=True) < 100:
        raise InputError(f"window={window:g} is a radius in metres, and too small to hold relief. Give it in metres.")
    reduction = for_density(dataset, standard, vgg_anomaly)
    position, variables = reduction.survey.position, regression_variables(reduction)[[*_COLUMNS, "hd1"]]
    warn_of(reduction.input_issues())
    if spacing is None:
        crs = target_crs(position, to_crs)
        unit = (
            math.radians(degrees_per_unit(crs)) * EARTH_RADIUS
            if crs.is_geographic
            else crs.axis_info[0].unit_conversion_factor
        )
        spacing = float(f"{window / 2 / unit:.1g}")
    nodes = make_nodes(position, spacing, to_crs, extent)

    if position.is_grid:
        axes = (*position.y.dims, *position.x.dims)
        if set(variables.dims) != set(axes):
            raise InputError(f"A density map needs one layer, not the dimensions {list(variables.dims)}. Use .isel.")
        variables = (
            variables.broadcast_like(variables)
            .transpose(*axes)
            .assign_coords({a.name: a.variable for a in (position.x, position.y)})
        )
        variables = variables if variables.chunks else variables.chunk(1024)
        layers = [filter_grid(variables["unit_attraction"]), filter_grid(variables["anomaly"]), variables["ground"]]
        job: Any = _FromGrid(
            [GridSource(with_crs(layer, position.crs), "The grid", heights=False) for layer in layers], window
        )
    else:
        points = as_points(reduction, variables)
        require_enough(points, "local")
        _warn_of_empty_windows(points["place"], window)
        fit = fit_stations(points["place"], {name: points[name] for name in _COLUMNS[:2]})
        job = _FromStations(points["place"], np.array([*fit.residuals.values(), points["ground"]]), window)

    targets = find_position(nodes)
    values = dict(zip(_OUTPUTS, map_stations(job, targets, [], lazy_template(targets, 256)), strict=True))
    values["count"] = values["count"].astype(np.int32)
    settings = {"window": window, "estimator": "local", **standard_attributes(reduction.standard)}
    described = {name: outputs.describe(value, name, **settings) for name, value in values.items()}
    described["density"].attrs["long_name"] = "density of the relief"
    nodes.attrs = {"history": dataset.attrs.get("history", "")}
    return outputs.joined(nodes, described, outputs.call("density_map", window=window, spacing=spacing))


def _warn_of_empty_windows(places: np.ndarray, window: float) -> None:
    needed = neighbour_distances(places, _FEWEST)
    if needed.min() > window:
        warn(
            f"Hardly any window of {window:,.0f} m holds the {_FEWEST} stations that a density needs, so the map is "
            f"nearly all NaN. Try window={float(f'{2 * np.median(needed):.1g}'):.0f}."
        )


@dataclass(frozen=True, eq=False)
class _Cloud:
    """Filtered points. `values` has a row for each of _COLUMNS."""

    tree: KDTree
    values: np.ndarray

    @classmethod
    def of(cls, places: np.ndarray, values: np.ndarray) -> "_Cloud":
        return cls(KDTree(places), values)

    @classmethod
    def of_grid(cls, lattice: GridGeometry, window: Window, layers: list[np.ndarray]) -> "_Cloud":
        values = np.array(layers, float)
        rows, columns = np.nonzero(np.isfinite(values).all(0))
        centres = lattice.coordinates(columns + window.left + 0.5, rows + window.top + 0.5)
        return cls.of(geocentric(*centres, lattice.crs), values[:, rows, columns])


class _MapJob:
    label, outputs, min_stations = "density", len(_OUTPUTS), 256
    sources: list[GridSource]
    geometries: list[GridGeometry]


class _FromStations(_MapJob):
    def __init__(self, places: np.ndarray, values: np.ndarray, window: float) -> None:
        self.sources, self.geometries, self._window, self._points = [], [], window, (places, values)
        self.settings = tokenize(places, values, window)

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        cloud = f"density-cloud-{name}"
        if cloud not in graph:
            graph[cloud] = Task(cloud, _Cloud.of, *self._points)
        return Task(None, functools.partial, _estimate_nodes, self._window, TaskRef(cloud))


class _FromGrid(_MapJob):
    def __init__(self, sources: list[GridSource], window: float) -> None:
        self.sources, self.geometries, self.settings = sources, [sources[0].geometry], window
        self._geometry = metric_of(self.geometries[0], window, window, "The grid")

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        lattice, geometry, cells = self.geometries[0], self._geometry, None
        if box := boxes[0]:
            scales = geometry.scales(geometry.frames(*geometry.samples(box)))
            cells = box.grown(*zone_half_widths(geometry, scales, self.settings).max(1)).overlap(lattice.bounds)
        cells = cells or Window(-1, 0, 0, 1)
        cells = cells._replace(right=int(min(cells.right, cells.left + lattice.turn)))
        layers = List(*(source.task(cells) for source in self.sources))
        cloud = Task(None, functools.partial(_Cloud.of_grid, lattice, cells), layers)
        return Task(None, functools.partial, _estimate_nodes, self.settings, cloud)


def _estimate_nodes(window: float, cloud: _Cloud, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    result = np.full((len(_OUTPUTS), x.size), np.nan)
    result[2] = 0
    for node, place in enumerate(geocentric(x, y, crs)):
        if np.isfinite(place).all() and (members := cloud.tree.query_ball_point(place, window)):
            result[:, node] = _estimate_window(
                (cloud.tree.data[members] - place) / window, place, cloud.values[:, members]
            )
    return result


def _estimate_window(offsets: np.ndarray, place: np.ndarray, values: np.ndarray) -> tuple[float, float, int, float]:
    """`offsets` are in windows. Weights fall to zero at the window's edge, so that the map has no steps."""
    x, y, ground = values
    squared = (offsets**2).sum(1)
    weights = np.maximum(1 - squared**2, 1e-9)
    base = float(np.average(ground, weights=weights))
    if x.size < _FEWEST or np.sqrt(np.mean(x**2)) < _LEAST_RELIEF * SLAB_FACTOR:
        return np.nan, np.nan, x.size, base
    start = median_slope(x, y)
    density, scores, information = robust_slope(x, y, start, scale_of(y - start * x), weights)
    # The blocks are sectors of an inner and an outer ring, seen along the axis nearest the vertical.
    across = np.delete(offsets, np.abs(place).argmax(), axis=1)
    sector = ((np.arctan2(across[:, 0], across[:, 1]) + 0.1) * _SECTORS // (2 * np.pi) % _SECTORS).astype(int)
    error = block_error(scores, information, np.unique(sector + _SECTORS * (squared > 0.4), return_inverse=True)[1])
    if error > _LARGEST_ERROR or not PLAUSIBLE[0] <= density <= PLAUSIBLE[1]:
        return np.nan, np.nan, x.size, base
    return density, error, x.size, base
