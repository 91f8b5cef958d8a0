"""Maps of grids and of stations."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import offset_copy

from gba_xr._errors import InputError
from gba_xr.dataset.crs import full_turn, transform, with_crs
from gba_xr.dataset.flags import QUALITY_FLAGS
from gba_xr.dataset.position import Position, find_position
from gba_xr.plot.axes import axes_or_new, label_of, title_of, unit_of
from gba_xr.plot.colours import NO_DATA, Scale, scale_for
from gba_xr.plot.contours import draw_contours, levels_for
from gba_xr.plot.hillshade import Relief
from gba_xr.plot.map_frame import Limits, frame, map_limits
from gba_xr.raster.target_grid import unwrap_longitudes
from gba_xr.reduction.quantities import USUAL, variable_of

#: A grid is thinned to about this many nodes a side, which is more than a figure shows.
_MOST_NODES = 1500
Dems = Sequence[xr.DataArray] | bool | None


def mappable(dataset: xr.Dataset) -> list[str]:
    """The variables with one value at each station or node, the likeliest to be wanted first."""
    position = find_position(dataset)
    plane = {*position.x.dims, *position.y.dims}
    found = [str(name) for name, values in dataset.items() if set(values.dims) == plane and values.dtype.kind in "fiu"]
    found = [
        name for name in found if name not in (position.x.name, position.y.name, "flags") and "checksum" not in name
    ]
    if not found:
        raise InputError("There is no variable with one number for each station or node. Select one layer with .isel.")
    return sorted(found, key=lambda name: USUAL.index(name) if name in USUAL else 50 + ("height" in name))


def draw_map(
    dataset: xr.Dataset,
    variable: str,
    *,
    ax: Axes | None = None,
    hillshade: Dems = None,
    coast: Dems = None,
    stations: xr.Dataset | None = None,
    contours: Any = None,
    equalize: bool | None = None,
    scale_bar: bool = True,
    **style: Any,
) -> Axes:
    position = find_position(dataset)
    position.require_points()
    if position.is_grid:
        steps = {a.dims[0]: slice(None, None, math.ceil(a.size / _MOST_NODES)) for a in (position.x, position.y)}
        dataset = dataset.isel(steps)
        position = find_position(dataset)
    elif contours is not None and contours is not False:
        raise InputError("Contours need a grid, and these are stations. Make one with grid() (gba plot --spacing).")
    values = variable_of(dataset, variable)
    dimensions = tuple(dict.fromkeys((*position.y.dims, *position.x.dims)))
    if extra := [name for name in values.dims if name not in dimensions]:
        raise InputError(f"{variable!r} has the further dimensions {extra}. Select one layer with .isel first.")
    numbers = values.variable.set_dims({name: dataset.sizes[name] for name in dimensions}).values.astype(float)
    x, y = unwrap_longitudes(position.x.values, position.crs), position.y.values
    if not (np.isfinite(x).any() and np.isfinite(y).any()):
        raise InputError("No station has a position, so there is nothing to map. Give their positions.")
    scale = scale_for(variable, numbers, position.is_grid, equalize, style)
    limits = map_limits(position.crs, x, y, is_grid=position.is_grid)

    is_new, ax = ax is None, axes_or_new(ax)
    frame(ax, position.crs, limits, scale_bar)
    if is_new:
        fit_figure(ax)
    if position.is_grid:
        drawn: Any = ax.pcolormesh(x, y, numbers, **{"shading": "nearest", "rasterized": True, **scale.style})
        ax.set_facecolor(NO_DATA)
        if contours is not False and np.isfinite(numbers).any():
            draw_contours(ax, x, y, numbers, levels_for(numbers, drawn.get_clim(), scale.ticks, contours))
    else:
        drawn = _draw_values(ax, x, y, numbers, scale)
    _add_relief(ax, dataset, position, numbers, limits, hillshade, coast)
    if not position.is_grid:
        mark_doubts(ax, dataset, x, y)
    if stations is not None:
        draw_stations(ax, stations, position, sum(limits[0]) / 2)
    ax.set(xlim=limits[0], ylim=limits[1], title=textwrap.fill(title_of(values), 60))
    _add_keys(ax, drawn, values, scale, position.is_grid and bool(np.isnan(numbers).any()))
    return ax


def fit_figure(ax: Axes) -> None:
    """Give a figure of one map the map's shape."""
    shape = float(np.clip(ax.get_data_ratio() * float(ax.get_aspect()), 0.3, 2))
    width = min(5.4 / math.sqrt(shape), 7.5)
    ax.figure.set_size_inches(width + 2, width * shape + 1.3)  # type: ignore[union-attr]


def _draw_values(ax: Axes, x: np.ndarray, y: np.ndarray, numbers: np.ndarray, scale: Scale) -> Any:
    size = float(np.clip(60_000 / max(numbers.size, 1), 2, 40))
    edges = {"edgecolors": "0.25", "linewidths": 0.3} if numbers.size < 1500 else {"linewidths": 0}
    drawn = ax.scatter(
        x, y, c=numbers, **{"s": size, "zorder": 2, "rasterized": x.size > 20_000, **edges, **scale.style}
    )
    if (lacking := np.isnan(numbers) & np.isfinite(x + y)).any():
        ax.scatter(x[lacking], y[lacking], size, "black", marker="+", linewidths=0.4, zorder=1.9, label="no value")
    if numbers.size >= 1500:  # Pale dots with no edge would vanish on white.
        ax.set_facecolor("0.72")
    return drawn


def _add_relief(
    ax: Axes, dataset: xr.Dataset, position: Position, numbers: np.ndarray, limits: Limits, hillshade: Dems, coast: Dems
) -> None:
    """A grid's own ground serves where no DEM is given. One without any is shaded by its values."""

    def own(*names: str) -> list[xr.DataArray]:
        plane = (*position.y.dims, *position.x.dims)
        found = (dataset[name] for name in names if position.is_grid and name in dataset and dataset[name].ndim == 2)
        varied = next((grid.transpose(*plane).values for grid in found if grid.max() > grid.min()), None)
        return [] if varied is None or min(varied.shape) < 2 else [as_grid(varied)]

    def as_grid(array: np.ndarray) -> xr.DataArray:
        return with_crs(xr.DataArray(array, {"y": position.y.values, "x": position.x.values}), position.crs)

    shaded = None
    if hillshade is True and not position.is_grid:
        raise InputError("hillshade=True needs a grid. For stations give a DEM: hillshade=dem.")
    if hillshade:
        dems = own("dem_height", "height") if hillshade is True else hillshade
        shaded = Relief.of(dems or [as_grid(numbers - np.nanmean(numbers))], position.crs, limits, bool(dems))
        shaded.shade(ax, limits)
        ax.set_facecolor(NO_DATA)
    if isinstance(coast, Sequence):
        Relief.of(coast, position.crs, limits).draw_coast(ax)
    elif coast is not False and shaded is not None and hillshade is not True:
        shaded.draw_coast(ax)
    elif coast is not False and (ground := own("dem_height")):
        Relief.of(ground, position.crs, limits).draw_coast(ax)
    elif coast:
        raise InputError("coast=True needs a grid with a 'dem_height'. Give a DEM instead: coast=dem.")


def _add_keys(ax: Axes, drawn: Any, values: xr.DataArray, scale: Scale, has_gaps: bool) -> None:
    """The colour bar beside the map, and the legend under it."""
    label = label_of(values) if len(label_of(values)) < 36 else unit_of(values)
    label += ", equalised scale" * (scale.ticks is not None)
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0.0, 0.035, 1.0)), label=label, extend=scale.extend)
    if scale.ticks is not None:
        low, high = drawn.get_clim()
        ticks = scale.ticks[(scale.ticks >= low) & (scale.ticks <= high)]
        bar.set_ticks(ticks.tolist(), labels=[f"{tick:.7g}".replace("-", "−") for tick in ticks])
    elif isinstance(bar.formatter, ScalarFormatter):
        bar.formatter.set_useOffset(False)
    handles = ax.get_legend_handles_labels()[0] + [Patch(fc=NO_DATA, ec="0.5", lw=0.5, label="no data")] * has_gaps
    if handles:
        below = offset_copy(ax.transAxes, ax.get_figure(), y=-32, units="points")  # type: ignore[arg-type]
        legend = ax.legend(
            handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=4,
            fontsize="small", frameon=False, handletextpad=0.4, columnspacing=1.2,
        )  # fmt: skip
        for handle in legend.legend_handles:
            if hasattr(handle, "get_sizes"):
                handle.set_sizes(np.maximum(handle.get_sizes(), 10))  # type: ignore[union-attr]


def draw_stations(ax: Axes, stations: xr.Dataset, position: Position, middle: float) -> None:
    own = find_position(stations, "stations")
    x, y = (axis.values.ravel() for axis in xr.broadcast(own.x, own.y))
    x, y = transform(x, y, own.crs, position.crs)
    turn = full_turn(position.crs)
    x = (x - middle + turn / 2) % turn + middle - turn / 2 if position.crs.is_geographic else x
    size, alpha = float(np.clip(1500 / max(x.size, 1), 0.35, 6)), 0.55 if x.size > 2000 else 1
    ax.scatter(x, y, size, "black", linewidths=0, alpha=alpha, zorder=2, label="station", rasterized=x.size > 20_000)
    mark_doubts(ax, stations, x, y)


def mark_doubts(ax: Axes, stations: xr.Dataset, x: np.ndarray, y: np.ndarray) -> None:
    """A flag that many stations have is a fault of the whole survey, and its marks would hide the map."""
    kinds: dict[str, tuple[Any, dict[str, Any]]] = {}
    if "flags" in stations and "flag_masks" in stations["flags"].attrs and stations["flags"].shape == x.shape:
        each = [np.nan_to_num(stations["flags"].values).astype(int) & flag.value > 0 for flag in QUALITY_FLAGS]
        rare = [chosen for chosen in each if chosen.sum() <= max(10, x.size / 20)]
        kinds["flagged"] = np.any([np.zeros(x.shape, bool), *rare], 0), {"marker": "x", "c": "magenta"}
    if "outlier" in stations and stations["outlier"].shape == x.shape:
        chosen = np.isin(np.char.lower(stations["outlier"].values.astype(str)), ["true", "1", "1.0"])
        kinds["outlier"] = chosen, {"facecolors": "none", "edgecolors": "magenta"}
    for word, (chosen, style) in kinds.items():
        if (chosen := chosen & np.isfinite(x + y)).any():
            size, label = float(np.clip(4000 / chosen.sum(), 6, 45)), f"{word} ({chosen.sum():,})"
            ax.scatter(x[chosen], y[chosen], size, linewidths=size / 50 + 0.3, zorder=3, label=label, **style)
