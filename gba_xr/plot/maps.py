"""Maps of grids and of stations."""

import functools
import math
import operator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LightSource
from matplotlib.ticker import MaxNLocator

from gba_xr._errors import InputError
from gba_xr.dataset.crs import degrees_per_unit, full_turn, transform
from gba_xr.dataset.flags import DOUBTS
from gba_xr.dataset.position import Position, find_position
from gba_xr.plot.axes import axes_or_new, label_of, title_of
from gba_xr.raster.lattice import Lattice
from gba_xr.raster.nodes import unbroken
from gba_xr.raster.sampling import sample
from gba_xr.raster.source import Source
from gba_xr.reduction.quantities import variable_of

#: A grid is thinned to about this many nodes a side, which is more than a figure shows.
_MOST_NODES = 1500
_SHADE_NODES = 600
_SIGNED = ("anomaly", "disturbance", "contrast", "residual")


def draw_map(
    dataset: xr.Dataset,
    variable: str,
    *,
    ax: Axes | None = None,
    hillshade: xr.DataArray | bool | None = None,
    stations: xr.Dataset | None = None,
    **style: Any,
) -> Axes:
    position = find_position(dataset)
    if position.is_grid:
        steps = {
            axis.dims[0]: slice(None, None, math.ceil(axis.size / _MOST_NODES)) for axis in (position.x, position.y)
        }
        dataset = dataset.isel(steps)
        position = find_position(dataset)
    values = variable_of(dataset, variable)
    dimensions = tuple(dict.fromkeys((*position.y.dims, *position.x.dims)))
    if extra := [name for name in values.dims if name not in dimensions]:
        raise InputError(f"{variable!r} has the further dimensions {extra}. Select one layer with .isel first.")
    numbers = values.variable.set_dims({name: dataset.sizes[name] for name in dimensions}).values.astype(float)
    x, y = position.x.values, position.y.values
    x = unbroken(x, position.crs)

    ax = axes_or_new(ax, figsize=(7, 5.6))
    colours, extend = _colour_scale(variable, numbers, position.is_grid, style)
    if position.is_grid:
        drawn: Any = ax.pcolormesh(x, y, numbers, **{"shading": "nearest", "rasterized": True, **colours})
    else:
        size = float(np.clip(12_000 / max(numbers.size, 1), 1.5, 36))
        edges = {"edgecolors": "0.25", "linewidths": 0.3} if numbers.size < 1500 else {"linewidths": 0}
        drawn = ax.scatter(x, y, c=numbers, **{"s": size, "zorder": 2, **edges, **colours})
        _mark_flagged(ax, dataset, x, y)
    limits = ax.get_xlim(), ax.get_ylim()
    if hillshade is True:
        hillshade = dataset["height"] if position.is_grid and "height" in dataset else None
        if hillshade is None:
            raise InputError("hillshade=True needs a grid with a 'height'. Give a DEM instead: hillshade=dem.")
    if isinstance(hillshade, xr.DataArray):
        _shade(ax, hillshade, position, limits, over=position.is_grid)
    if stations is not None:
        _draw_stations(ax, stations, position, sum(limits[0]) / 2)

    _frame(ax, position, limits)
    ax.set_title(title_of(values))
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0.0, 0.04, 1.0)), label=label_of(values), extend=extend)
    return ax


def _colour_scale(name: str, numbers: np.ndarray, is_grid: bool, style: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """Limits that a few blunders cannot stretch, and centred on zero where the sign matters and changes."""
    finite = numbers[np.isfinite(numbers)]
    if not finite.size or "norm" in style:
        return style, "neither"
    first, last = np.percentile(finite, [2, 98], method="nearest")
    low, high = max(finite.min(), first - (last - first) / 2), min(finite.max(), last + (last - first) / 2)
    if is_grid or first == last:  # on a grid, a small strong feature is the point
        low, high = np.percentile(finite, [0.1, 99.9])
    colours: dict[str, Any] = {"cmap": "viridis", "vmin": low, "vmax": high}
    if any(word in name for word in _SIGNED) and low < 0 < high:
        colours = {"cmap": "RdBu_r", "vmin": -max(-low, high), "vmax": max(-low, high)}
    colours |= style
    beyond = int(finite.min() < colours["vmin"]) + 2 * int(finite.max() > colours["vmax"])
    return colours, ("neither", "min", "max", "both")[beyond]


def _shade(ax: Axes, dem: xr.DataArray, position: Position, limits: Any, over: bool) -> None:
    """Shadows, lit from the north-west: see-through over a grid, plain grey under stations."""
    x, y = (np.linspace(start, end, _SHADE_NODES) for start, end in limits)
    nodes = Position(xr.DataArray(x, dims="x"), xr.DataArray(y, dims="y"), position.crs)
    heights = sample(Source(dem, "The hillshade's DEM"), nodes, nodes.x).values
    width, length = Lattice.of(nodes, "The map").cell_size()
    slope = np.nanpercentile(np.hypot(*np.gradient(heights, length, width)), 95) if np.isfinite(heights).any() else 0
    if not slope > 0:
        return
    rise_y, rise_x = np.gradient(heights * 0.6 / slope, length, width)
    sun = LightSource(315, 45).direction
    light = (sun[2] - rise_x * sun[0] - rise_y * sun[1]) / np.sqrt(1 + rise_x**2 + rise_y**2)
    shadow = np.zeros((*heights.shape, 4))
    shadow[..., 3] = np.nan_to_num(np.clip((0.8 if over else 1.0) - light, 0, 1) * 0.55)
    ax.imshow(shadow, extent=(*limits[0], *limits[1]), origin="lower", zorder=1.5)


def _draw_stations(ax: Axes, stations: xr.Dataset, position: Position, middle: float) -> None:
    own = find_position(stations, "stations")
    x, y = transform(own.x.values, own.y.values, own.crs, position.crs)
    turn = full_turn(position.crs)
    x = (x - middle + turn / 2) % turn + middle - turn / 2 if position.crs.is_geographic else x
    ax.scatter(x, y, s=float(np.clip(3000 / max(x.size, 1), 0.3, 6)), c="black", linewidths=0, zorder=2)
    _mark_flagged(ax, stations, x, y)


def _mark_flagged(ax: Axes, stations: xr.Dataset, x: np.ndarray, y: np.ndarray) -> None:
    if "flags" not in stations or "flag_masks" not in stations["flags"].attrs or stations["flags"].shape != x.shape:
        return
    flagged = (np.nan_to_num(stations["flags"].values).astype(int) & functools.reduce(operator.or_, DOUBTS).value) > 0
    if flagged.any():
        size, label = float(np.clip(4000 / flagged.sum(), 2, 40)), f"flagged ({flagged.sum():,})"
        ax.scatter(
            x[flagged], y[flagged], s=size, marker="x", c="magenta", linewidths=size / 50 + 0.2, zorder=3, label=label
        )
        ax.legend(loc="lower left", fontsize="small")


def _frame(ax: Axes, position: Position, limits: Any) -> None:
    """Labels, and an aspect that is true at the middle of the map."""
    ax.set(xlim=limits[0], ylim=limits[1])
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(useOffset=False, style="plain")
    if position.crs.is_geographic:
        aspect = 1 / max(math.cos(math.radians(sum(limits[1]) / 2 * degrees_per_unit(position.crs))), 0.1)
        unit = "°" if degrees_per_unit(position.crs) == 1 else position.crs.axis_info[0].unit_name
        ax.set(xlabel=f"Longitude ({unit})", ylabel=f"Latitude ({unit})", aspect=aspect)
    elif position.crs.axis_info[0].unit_conversion_factor == 1:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(lambda value, _: f"{value / 1000:.10g}")
        ax.set(xlabel="Easting (km)", ylabel="Northing (km)", aspect=1)
    else:
        unit = position.crs.axis_info[0].unit_name
        ax.set(xlabel=f"Easting ({unit})", ylabel=f"Northing ({unit})", aspect=1)
