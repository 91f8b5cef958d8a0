"""Values along a line: a plain profile, and Nettleton's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from gba_xr._errors import ArgumentError, InputError, require_number
from gba_xr.dataset.crs import geocentric, transform, with_crs
from gba_xr.dataset.position import Position, find_position
from gba_xr.physics.constants import EARTH_RADIUS, SLAB_FACTOR
from gba_xr.physics.standard import Standard
from gba_xr.plot.axes import axes_or_new, label_of
from gba_xr.plot.maps import require_one_layer
from gba_xr.raster.sampling import sample
from gba_xr.raster.source import GridSource
from gba_xr.reduction.parameters import as_density
from gba_xr.reduction.quality import computed_stations
from gba_xr.reduction.quantities import Reduction, require_name, variable_of

Point = tuple[float, float]
#: A grid is sampled at this many points of the line.
_SAMPLES = 400
#: What a profile shows by default: the first of these that is there.
_DEFAULT_VARIABLES = ("bouguer_disturbance", "bouguer_anomaly", "gravity_disturbance", "free_air_anomaly", "hd0")
_NEEDS_TWO_ENDS = "A profile needs a start and a different end, each as (x, y) in the data's own CRS."


@dataclass(frozen=True)
class StationTransect:
    """The stations in a band along a great circle, in their order on it."""

    survey: Position
    kilometres: np.ndarray
    indices: np.ndarray
    title: str
    line_style: ClassVar[dict[str, Any]] = {"marker": ".", "markersize": 4}

    @classmethod
    def between(cls, survey: Position, start: Point, end: Point, width: float | None) -> "StationTransect":
        """`width` is in metres, and by default about two station spacings."""
        x, y = np.transpose([start, end])
        first, last = geocentric(x, y, survey.crs)
        stations = geocentric(survey.x.values, survey.y.values, survey.crs)
        normal = np.cross(first, last)
        pole = normal / np.linalg.norm(normal)

        def distance_along(points: np.ndarray) -> np.ndarray:
            return EARTH_RADIUS * np.arctan2(np.cross(first, points) @ pole, points @ first)

        along = distance_along(stations)
        if width is None:
            width = 2 * _station_spacing(stations[np.isfinite(along)])
        is_in_band = np.abs(stations @ pole) <= width / 2 + 1e-3
        is_between_ends = (along >= -1) & (along <= distance_along(last) + 1)
        indices = np.flatnonzero(is_in_band & is_between_ends)
        if indices.size < 2:
            raise InputError(
                f"Fewer than two stations lie in a band {width:,.0f} m wide on that line. Give a larger width."
            )
        indices = indices[np.argsort(along[indices])]
        return cls(survey, along[indices] / 1000, indices, f"{_title(start, end)}, {width:,.0f} m wide")

    def values(self, variable: xr.DataArray) -> np.ndarray:
        """The variable at each station of the band."""
        require_one_layer(variable, self.survey)
        return np.broadcast_to(variable.values, self.survey.x.shape)[self.indices]


@dataclass(frozen=True)
class GridTransect:
    """Evenly spaced points on a geodesic across a grid."""

    grid: Position
    kilometres: np.ndarray
    points: Position
    title: str
    line_style: ClassVar[dict[str, Any]] = {}

    @classmethod
    def between(cls, grid: Position, start: Point, end: Point) -> "GridTransect":
        geodetic, geod = grid.crs.geodetic_crs, grid.crs.get_geod()
        assert geodetic is not None and geod is not None
        x, y = np.transpose([start, end])
        (x0, x1), (y0, y1) = transform(x, y, grid.crs, geodetic)
        geodesic = geod.inv_intermediate(
            x0, y0, x1, y1, _SAMPLES, initial_idx=0, terminus_idx=0, return_back_azimuth=True
        )
        longitude = xr.DataArray(np.array(geodesic.lons), dims="station")
        latitude = xr.DataArray(np.array(geodesic.lats), dims="station")
        kilometres = np.arange(_SAMPLES) * geodesic.del_s / 1000
        return cls(grid, kilometres, Position(longitude, latitude, geodetic), _title(start, end))

    def values(self, variable: xr.DataArray) -> np.ndarray:
        """The variable, interpolated at each point."""
        axes = {axis.name: axis.variable for axis in (self.grid.x, self.grid.y)}
        grid = with_crs(variable.reset_coords(drop=True).assign_coords(axes), self.grid.crs)
        offset = 0.0
        if variable.name in ("gravity", "normal_gravity"):
            # Sampling is in float32, which absolute gravity would not survive.
            offset = 980_000.0
            grid = grid - offset
        sampled = sample(GridSource(grid, "The grid", heights=False), self.points, self.points.x).values
        if np.isnan(sampled).all():
            raise InputError("The line misses the grid. Give its start and end as (x, y) in the data's own CRS.")
        return sampled + offset


def _transect(
    dataset: xr.Dataset, start: Point | None, end: Point | None, width: float | None
) -> StationTransect | GridTransect:
    """The line between the user's two ends or, without either, the longest through the data."""
    position = find_position(dataset)
    if start is None and end is None:
        start, end = _longest_line(position)
    start, end = _as_point("start", start), _as_point("end", end)
    if start == end:
        raise InputError(_NEEDS_TWO_ENDS)
    if width is not None:
        width = require_number("width", width, "metres")
    if position.is_grid:
        return GridTransect.between(position, start, end)
    return StationTransect.between(position, start, end, width)


def _as_point(name: str, point: Any) -> Point:
    pair = np.asarray(point, object)
    if pair.shape != (2,):
        raise InputError(_NEEDS_TWO_ENDS)
    x, y = (require_number(name, np.asarray(value), "the data's own CRS, as (x, y)") for value in pair)
    return x, y


def _title(start: Point, end: Point) -> str:
    # Adding zero turns −0 into 0.
    return "From ({:.8g}, {:.8g}) to ({:.8g}, {:.8g})".format(*np.array([*start, *end]) + 0.0)


def _station_spacing(stations: np.ndarray) -> float:
    """The median distance to the second nearest neighbour, m, for a sample of geocentric positions."""
    some = stations[:: 1 + len(stations) // 2000]
    distances, _ = KDTree(stations).query(some, min(3, len(stations)))
    return float(np.median(np.reshape(distances, (len(some), -1))[:, -1]))


def _longest_line(position: Position) -> tuple[Point, Point]:
    """A grid's diagonal, or the line between the two stations at the ends of the survey's principal axis."""
    x, y = position.x.values, position.y.values
    if position.is_grid:
        return (x[0], y[0]), (x[-1], y[-1])
    has_position = np.isfinite(x + y)
    x, y = x[has_position], y[has_position]
    offsets = geocentric(x, y, position.crs)
    offsets -= offsets.mean(0)
    principal_axis = np.linalg.eigh(offsets.T @ offsets).eigenvectors[:, -1]
    along = offsets @ principal_axis
    west, east = sorted((along.argmin(), along.argmax()), key=lambda index: x[index])
    return (x[west], y[west]), (x[east], y[east])


def draw_profile(
    dataset: xr.Dataset,
    start: Point,
    end: Point,
    variable: str | Sequence[str] | None,
    width: float | None,
    ax: Axes | None,
) -> Axes:
    """Plot variables against the distance along a line. `Plotter.profile` describes the arguments."""
    dataset = computed_stations(dataset)
    curves = [variable_of(dataset, name) for name in _variable_names(dataset, variable)]
    transect = _transect(dataset, start, end, width)
    ax = axes_or_new(ax, figsize=(8, 4))
    for curve in curves:
        ax.plot(transect.kilometres, transect.values(curve), label=label_of(curve), **transect.line_style)
    ax.set(xlabel="Distance (km)", ylabel=label_of(curves[0]) if len(curves) == 1 else "", title=transect.title)
    ax.grid(alpha=0.3)
    if len(curves) > 1:
        ax.legend()
    return ax


def _variable_names(dataset: xr.Dataset, variable: Any) -> list[str]:
    """The user's name or names as a list. Without any, the most reduced variable that is there."""
    if variable is None or isinstance(variable, str):
        names = [variable] if variable else []
    elif np.iterable(variable) and not isinstance(variable, xr.DataArray):
        names = list(variable)
    else:
        raise ArgumentError(
            f"variable= takes a name or a list of names, not a {type(variable).__name__}. Give each name as text."
        )
    for name in names:
        require_name(name)
    defaults = (str(name) for name in (*_DEFAULT_VARIABLES, *dataset.data_vars) if name in dataset)
    return names or [next(defaults, "")]


def draw_nettleton(
    dataset: xr.Dataset,
    start: Point | None,
    end: Point | None,
    densities: Sequence[float],
    datum: float | None,
    width: float | None,
    standard: Standard | str,
    ax: Axes | None,
) -> Axes:
    """Bouguer profiles at several densities, over one of the topography (Nozaki 2006, Fig. 1).

    `Plotter.nettleton` describes the arguments.
    """
    if isinstance(densities, str | bytes) or not np.iterable(densities):
        raise ArgumentError(f"densities={densities!r:.60} is not a list. Give one in kg/m³, such as [2000, 2670].")
    densities = list(densities)
    for density in densities:
        require_number("densities", density, "kg/m³")
    if not densities:
        raise InputError("densities= is empty. Give at least one in kg/m³, such as [2000, 2670].")
    transect = _transect(dataset, start, end, width)
    kilometres = transect.kilometres
    reduction = Reduction(dataset, standard)
    height = transect.values(reduction.survey.height)
    hd1 = transect.values(reduction.hd1)
    datum = round(float(np.nanmedian(hd1))) if datum is None else require_number("datum", datum, "metres")
    free_air = transect.values(reduction.free_air_anomaly + reduction.water)
    # Per unit density, the terrain correction and the cap between the station and the datum (Nozaki 2006, Eq. 5).
    per_density = SLAB_FACTOR * reduction.cap.above * (datum - hd1)

    ax, height_ax = _with_strip_below(ax)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(densities)))
    for density, colour in zip(densities, colours, strict=True):
        bouguer = free_air + float(as_density(reduction.survey, density)) * per_density
        ax.plot(kilometres, bouguer, color=colour, linewidth=1.1, label=f"{density:g}")
    # No density moves the anomaly where its factor is zero.
    crossings = _zero_crossings(per_density)
    indices = np.arange(free_air.size)
    invariant_points = np.interp(crossings, indices, kilometres), np.interp(crossings, indices, free_air)
    ax.plot(*invariant_points, "o", color="crimson", markerfacecolor="none", label="invariant")
    ax.legend(title="Density (kg/m³)", fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1))
    ax.set(ylabel=f"Bouguer anomaly above {datum:g} m (mGal)", title=transect.title)
    ax.tick_params(labelbottom=False)

    height_ax.fill_between(kilometres, height, np.nanmin([*height, datum]), color="0.85")
    height_ax.plot(kilometres, height, color="0.3", linewidth=1, **transect.line_style)
    height_ax.axhline(datum, color="crimson", linewidth=0.8, linestyle="--")
    height_ax.set(xlabel="Distance (km)", ylabel="Height (m)")
    return ax


def _zero_crossings(values: np.ndarray) -> np.ndarray:
    """The fractional indices at which the values change sign."""
    before = np.flatnonzero(values[:-1] * values[1:] < 0)
    return before + values[before] / (values[before] - values[before + 1])


def _with_strip_below(ax: Axes | None) -> tuple[Axes, Axes]:
    """The axes, and a strip under them with the same x axis. Axes in a grid of subplots give up the room for it."""
    ax = axes_or_new(ax, figsize=(8, 6))
    subplot = ax.get_subplotspec()
    if subplot is None:
        return ax, ax.inset_axes((0, -0.42, 1, 0.38), sharex=ax)
    rows = subplot.subgridspec(2, 1, height_ratios=(5, 2))
    ax.set_subplotspec(rows[0])
    return ax, ax.figure.add_subplot(rows[1], sharex=ax)
