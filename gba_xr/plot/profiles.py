"""Values along a line: a plain profile, and Nettleton's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from gba_xr._errors import InputError, require_number
from gba_xr.dataset.crs import geocentric, transform, with_crs
from gba_xr.dataset.position import Position, find_position
from gba_xr.physics.constants import EARTH_RADIUS, SLAB_FACTOR
from gba_xr.physics.standard import Standard
from gba_xr.plot.axes import axes_or_new, label_of
from gba_xr.raster.sampling import sample
from gba_xr.raster.source import GridSource
from gba_xr.reduction.parameters import as_density
from gba_xr.reduction.quantities import Reduction, variable_of

Point = tuple[float, float]
_SAMPLES = 400


@dataclass(frozen=True)
class Line:
    """A great circle across a survey: the stations near it, or points on it in a grid."""

    survey: Position
    kilometres: np.ndarray
    chosen: np.ndarray | Position
    title: str

    @classmethod
    def across(cls, dataset: xr.Dataset, start: Point | None, end: Point | None, width: float | None) -> "Line":
        position = find_position(dataset)
        start, end = _longest_line(position) if start is None and end is None else (start, end)
        if np.shape(start) != (2,) or np.shape(end) != (2,) or np.array_equal(start, end):  # type: ignore[arg-type]
            raise InputError("A profile needs a start and a different end, each as (x, y) in the data's own CRS.")
        assert start is not None and end is not None
        xs, ys = np.transpose([start, end])
        title = "From ({:.8g}, {:.8g}) to ({:.8g}, {:.8g})".format(*np.array([*start, *end]) + 0.0)
        if position.is_grid:
            geodetic, geod = position.crs.geodetic_crs, position.crs.get_geod()
            assert geodetic is not None and geod is not None
            (x0, x1), (y0, y1) = transform(xs, ys, position.crs, geodetic)
            points = geod.inv_intermediate(
                x0, y0, x1, y1, _SAMPLES, initial_idx=0, terminus_idx=0, return_back_azimuth=True
            )
            x, y = (xr.DataArray(np.array(a), dims="station") for a in (points.lons, points.lats))
            return cls(position, np.arange(_SAMPLES) * points.del_s / 1000, Position(x, y, geodetic), title)

        a, b = geocentric(xs, ys, position.crs)
        places = geocentric(position.x.values, position.y.values, position.crs)
        pole = np.cross(a, b) / np.linalg.norm(np.cross(a, b))
        along, length = (EARTH_RADIUS * np.arctan2(np.cross(a, p) @ pole, p @ a) for p in (places, b))
        if width is None:
            known = places[np.isfinite(along)]
            width = 2 * float(
                np.median(KDTree(known).query(known[:: 1 + len(known) // 2000], min(3, len(known)))[0][:, -1])
            )
        near = np.abs(places @ pole) <= require_number("width", width, "metres") / 2 + 1e-3
        chosen = np.flatnonzero(near & (along >= -1) & (along <= length + 1))
        if chosen.size < 2:
            raise InputError(
                f"Fewer than two stations lie in a band {width:,.0f} m wide on that line. Give a larger width."
            )
        chosen = chosen[np.argsort(along[chosen])]
        return cls(position, along[chosen] / 1000, chosen, f"{title}, {width:,.0f} m wide")

    def values(self, variable: xr.DataArray) -> np.ndarray:
        if not isinstance(self.chosen, Position):
            return np.broadcast_to(variable.values, self.survey.x.shape)[self.chosen]
        axes = {axis.name: axis.variable for axis in (self.survey.x, self.survey.y)}
        grid = with_crs(variable.reset_coords(drop=True).assign_coords(axes), self.survey.crs)
        # Sampling is in float32, which absolute gravity would not survive.
        offset = 980_000.0 * (variable.name in ("gravity", "normal_gravity"))
        found = sample(
            GridSource(grid - offset if offset else grid, "The grid", heights=False), self.chosen, self.chosen.x
        ).values
        if np.isnan(found).all():
            raise InputError("The line misses the grid. Give its start and end as (x, y) in the data's own CRS.")
        return found + offset

    @property
    def style(self) -> dict[str, Any]:
        return {} if isinstance(self.chosen, Position) else {"marker": ".", "markersize": 4}


def _longest_line(position: Position) -> tuple[Point, Point]:
    """A grid's diagonal, or the line between the two stations at the ends of the survey's long axis."""
    x, y = position.x.values, position.y.values
    if position.is_grid:
        return (x[0], y[0]), (x[-1], y[-1])
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    places = geocentric(x, y, position.crs)
    places -= places.mean(0)
    along = places @ np.linalg.eigh(places.T @ places)[1][:, -1]
    first, last = sorted((along.argmin(), along.argmax()), key=lambda index: x[index])
    return (x[first], y[first]), (x[last], y[last])


def draw_profile(
    dataset: xr.Dataset,
    start: Point,
    end: Point,
    variable: str | Sequence[str] | None,
    width: float | None,
    ax: Axes | None,
) -> Axes:
    usual = (
        "bouguer_disturbance",
        "bouguer_anomaly",
        "gravity_disturbance",
        "free_air_anomaly",
        "hd0",
        *dataset.data_vars,
    )
    variable = variable or next((str(name) for name in usual if name in dataset), "")
    curves = [variable_of(dataset, name) for name in ([variable] if isinstance(variable, str) else variable)]
    line = Line.across(dataset, start, end, width)
    ax = axes_or_new(ax, figsize=(8, 4))
    for values in curves:
        ax.plot(line.kilometres, line.values(values), label=label_of(values), **line.style)
    ax.set(xlabel="Distance (km)", ylabel=label_of(curves[0]) if len(curves) == 1 else "", title=line.title)
    ax.grid(alpha=0.3)
    if len(curves) > 1:
        ax.legend()
    return ax


def _with_strip_below(ax: Axes | None) -> tuple[Axes, Axes]:
    """The axes give up the lower part of their place."""
    ax = axes_or_new(ax, figsize=(8, 6))
    if (place := ax.get_subplotspec()) is None:
        return ax, ax.inset_axes((0, -0.42, 1, 0.38), sharex=ax)
    parts = place.subgridspec(2, 1, height_ratios=(5, 2))
    ax.set_subplotspec(parts[0])
    return ax, ax.figure.add_subplot(parts[1], sharex=ax)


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
    line, reduction = Line.across(dataset, start, end, width), Reduction(dataset, standard)
    height, hd1 = line.values(reduction.survey.height), line.values(reduction.hd1)
    datum = round(float(np.nanmedian(hd1))) if datum is None else require_number("datum", datum, "metres")
    free = line.values(reduction.free_air_anomaly + reduction.water)
    # Per unit density, the terrain correction and the cap between the station and the datum (Eq. 5).
    per_density = SLAB_FACTOR * reduction.cap.above * (datum - hd1)

    ax, below = _with_strip_below(ax)
    for density, colour in zip(densities, colormaps["viridis"](np.linspace(0, 0.9, len(densities))), strict=True):
        curve = free + float(as_density(reduction.survey, density)) * per_density
        ax.plot(line.kilometres, curve, color=colour, linewidth=1.1, label=f"{density:g}")
    crossings = np.flatnonzero(per_density[:-1] * per_density[1:] < 0)
    steps = crossings + per_density[crossings] / (per_density[crossings] - per_density[crossings + 1])
    where, what = (np.interp(steps, np.arange(free.size), values) for values in (line.kilometres, free))
    ax.plot(where, what, "o", color="crimson", markerfacecolor="none", label="invariant")
    ax.legend(title="Density (kg/m³)", fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1))
    ax.set(ylabel=f"Bouguer anomaly above {datum:g} m (mGal)", title=line.title)
    ax.tick_params(labelbottom=False)

    below.fill_between(line.kilometres, height, np.nanmin([*height, datum]), color="0.85")
    below.plot(line.kilometres, height, color="0.3", linewidth=1, **line.style)
    below.axhline(datum, color="crimson", linewidth=0.8, linestyle="--")
    below.set(xlabel="Distance (km)", ylabel="Height (m)")
    return ax
