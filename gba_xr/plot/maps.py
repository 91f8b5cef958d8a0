"""Maps of grids and of stations."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import dask
import numpy as np
import pyproj
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, ScalarFormatter
from matplotlib.transforms import offset_copy

from gba_xr._errors import ArgumentError, InputError
from gba_xr._remedy import in_words_for, option
from gba_xr.dataset import outputs
from gba_xr.dataset.crs import full_turn, transform, variables_of, with_crs
from gba_xr.dataset.flags import QUALITY_FLAGS
from gba_xr.dataset.position import Position, find_position
from gba_xr.plot.axes import axes_or_new, label_of, number_label, title_of, unit_of
from gba_xr.plot.colours import NO_DATA, ColourScale, colour_scale
from gba_xr.plot.contours import contour_levels, draw_contours
from gba_xr.plot.hillshade import Relief
from gba_xr.plot.map_frame import Limits, add_note, frame, map_limits
from gba_xr.raster.target_grid import circles_the_globe, unwrap_longitudes
from gba_xr.reduction.quality import PendingCheck, computed_stations
from gba_xr.reduction.quantities import USUAL, require_name, variable_of

#: A grid is thinned to about this many nodes a side, which is more than a figure shows.
_MAX_NODES = 1500
#: From this many stations on, their dots are too small for an edge.
_CROWDED = 1500
#: More dots than this are stored as pixels, also in a PDF or an SVG file.
_MAX_VECTOR_DOTS = 20_000
#: A lazy DEM of up to so many cells is computed with the map's own values. A larger one is read in windows.
_MAX_HELD_CELLS = 4 * _MAX_NODES**2
#: The variables by which `_mark_suspect_stations` marks stations.
_STATION_MARKS = ("flags", "outlier")
#: True stands for the grid's own ground.
Dems = Sequence[xr.DataArray] | bool | None


def mappable(dataset: xr.Dataset) -> list[str]:
    """The variables with one value at each station or node, the likeliest to be wanted first."""
    position = find_position(dataset)
    plane = {*position.x.dims, *position.y.dims}
    names = []
    for name, values in dataset.items():
        is_bookkeeping = name in (position.x.name, position.y.name, "flags") or "checksum" in str(name)
        if set(values.dims) == plane and values.dtype.kind in "fiu" and not is_bookkeeping:
            names.append(str(name))
    if not names:
        raise InputError("There is no variable with one number for each station or node. Select one layer with .isel.")

    def rank(name: str) -> tuple[int, bool]:
        """The usual results in their order, then the rest, and heights last."""
        return USUAL.index(name) if name in USUAL else len(USUAL), "height" in name

    return sorted(names, key=rank)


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
    """Map one variable, as cells for a grid and as dots for stations. `Plotter.map` describes the arguments."""
    require_name(variable)
    if not isinstance(stations, xr.Dataset | xr.DataArray | None):
        raise ArgumentError(
            f"stations= takes a Dataset, not a {type(stations).__name__}. Read a file or a DataFrame with "
            "gba_xr.open_stations first."
        )
    if isinstance(contours, np.bool_):
        contours = bool(contours)
    position = find_position(dataset)
    position.require_points()
    dataset = computed_stations(dataset)
    if position.is_grid:
        dataset = _thinned(dataset, position)
        position = find_position(dataset)
    elif contours is not None and contours is not False:
        raise InputError(f"Contours need a grid, and these are stations. Make one with {option('grid', 'spacing')}.")
    values = variable_of(dataset, variable)
    require_one_layer(values, position)

    pending = PendingCheck.of(dataset)
    to_check = None if pending is None else outputs.without_derived(dataset)
    marks = () if position.is_grid else _STATION_MARKS
    dataset = _only(dataset, position, [*marks, *_ground_names(position, hillshade, coast)])
    if stations is not None:
        stations = _only(stations, find_position(stations, "stations"), _STATION_MARKS)
    ends = {name: style[name] for name in ("vmin", "vmax") if name in style}
    values = values.reset_coords(drop=True)
    inputs, hillshade, coast = _computed((values, dataset, stations, ends, to_check), hillshade, coast)
    values, dataset, stations, ends, to_check = inputs
    if pending is not None and to_check is not None:
        pending.finish(to_check)
    style |= ends
    position = find_position(dataset)

    sizes = dict(position.y.sizes) | dict(position.x.sizes)
    numbers = values.variable.set_dims(sizes).values.astype(float)
    x, y = position.x.values, position.y.values
    if position.is_grid or not circles_the_globe(x, position.crs):
        x = unwrap_longitudes(x, position.crs)
    if not (np.isfinite(x).any() and np.isfinite(y).any()):
        raise InputError("No station has a position, so there is nothing to map. Give their positions.")
    scale = colour_scale(variable, numbers, position.is_grid, equalize, style)
    limits = map_limits(position.crs, x, y, is_grid=position.is_grid)

    has_own_figure = ax is None
    ax = axes_or_new(ax)
    frame(ax, position.crs, limits, scale_bar)
    if has_own_figure:
        _fit_figure(ax)
    draw_values = _draw_cells if position.is_grid else _draw_dots
    try:
        coloured = draw_values(ax, x, y, numbers, scale)
    except (AttributeError, TypeError, ValueError) as error:
        if not style:
            raise
        keywords = ", ".join(f"{name}=" for name in style)
        raise ArgumentError(
            f"Check {keywords}, which a map passes on to matplotlib. It says: {error!s:.200}"
        ) from error
    if position.is_grid and contours is not False and np.isfinite(numbers).any():
        draw_contours(ax, x, y, numbers, contour_levels(numbers, coloured.get_clim(), scale.ticks, contours))
    _add_relief(ax, dataset, position, numbers, limits, hillshade, coast)
    if not position.is_grid:
        _mark_suspect_stations(ax, dataset, x, y)
    if stations is not None:
        _overlay_stations(ax, stations, position.crs, limits)
    ax.set(xlim=limits[0], ylim=limits[1], title=textwrap.fill(title_of(values), 60))
    _add_colour_bar(ax, coloured, values, scale)
    add_note(ax, position.crs, values.attrs)
    _add_legend(ax, has_gaps=position.is_grid and bool(np.isnan(numbers).any()))
    return ax


def require_one_layer(values: xr.DataArray, position: Position) -> None:
    """Refuse a variable with more than one value at a station or node."""
    further = [name for name in values.dims if name not in (*position.y.dims, *position.x.dims)]
    if further:
        raise InputError(f"{values.name!r} has the further dimensions {further}. Select one layer with .isel first.")


def _thinned(grid: xr.Dataset, position: Position) -> xr.Dataset:
    strides = {axis.dims[0]: math.ceil(axis.size / _MAX_NODES) for axis in (position.x, position.y)}
    return grid.thin(strides)


def _ground_names(position: Position, hillshade: Dems, coast: Dems) -> list[str]:
    """The grid's own variables that the shading or the coast may be drawn from."""
    if not position.is_grid:
        return []
    if hillshade is True:
        return ["dem_height", "height"]
    is_coast_from_ground = coast is not False and not isinstance(coast, Sequence) and not hillshade
    return ["dem_height"] if is_coast_from_ground else []


def _only(data: xr.Dataset | xr.DataArray, position: Position, names: Sequence[str]) -> xr.Dataset:
    """A Dataset of the position and of those of the named variables that there are, so that no other is computed."""
    available = variables_of(data)
    kept = {name: available[name] for name in (position.x.name, position.y.name, *names) if name in available}
    return with_crs(xr.Dataset(kept), position.crs)


def _computed(inputs: tuple[Any, ...], hillshade: Dems, coast: Dems) -> tuple[Any, ...]:
    """The inputs and then the two lists of DEMs, computed in one pass, since they may share a long calculation."""
    dems = [dem for group in (hillshade, coast) if isinstance(group, Sequence) for dem in group]
    small_dems = {id(dem): dem for dem in dems if isinstance(dem, xr.DataArray) and dem.size <= _MAX_HELD_CELLS}
    inputs, small_dems = dask.compute(inputs, small_dems)

    def held(group: Dems) -> Dems:
        return [small_dems.get(id(dem), dem) for dem in group] if isinstance(group, Sequence) else group

    return inputs, held(hillshade), held(coast)


def _fit_figure(ax: Axes) -> None:
    """Give a figure of one map the map's shape."""
    height_to_width = float(np.clip(ax.get_data_ratio() * float(ax.get_aspect()), 0.3, 2))
    width = min(5.4 / math.sqrt(height_to_width), 7.5)
    ax.figure.set_size_inches(width + 2, width * height_to_width + 1.3)  # type: ignore[union-attr]


def _draw_cells(ax: Axes, x: np.ndarray, y: np.ndarray, numbers: np.ndarray, scale: ColourScale) -> Collection:
    style: dict[str, Any] = {"shading": "nearest", "rasterized": True}
    cells = ax.pcolormesh(x, y, numbers, **(style | scale.style))
    ax.set_facecolor(NO_DATA)
    return cells


def _draw_dots(ax: Axes, x: np.ndarray, y: np.ndarray, numbers: np.ndarray, scale: ColourScale) -> Collection:
    size = float(np.clip(60_000 / max(numbers.size, 1), 2, 40))
    style: dict[str, Any] = {"s": size, "zorder": 2, "rasterized": x.size > _MAX_VECTOR_DOTS}
    if numbers.size < _CROWDED:
        style |= {"edgecolors": "0.25", "linewidths": 0.3}
    else:
        style |= {"linewidths": 0}
        ax.set_facecolor("0.72")  # Pale dots with no edge would vanish on white.
    dots = ax.scatter(x, y, c=numbers, **(style | scale.style))
    no_value = np.isnan(numbers) & np.isfinite(x + y)
    if no_value.any():
        ax.scatter(x[no_value], y[no_value], size, "black", marker="+", linewidths=0.4, zorder=1.9, label="no value")
    return dots


def _add_relief(
    ax: Axes, dataset: xr.Dataset, position: Position, numbers: np.ndarray, limits: Limits, hillshade: Dems, coast: Dems
) -> None:
    """Add hillshading and the coast. A grid's own ground serves where no DEM is given."""
    if hillshade is True and not position.is_grid:
        advice = in_words_for(python="hillshade=dem", command="--dem FILE")
        raise InputError(f"A map is shaded from a grid. For stations give a DEM: {advice}.")
    ground = _varying_layer(dataset, position, "dem_height")

    shading_dems = hillshade if isinstance(hillshade, Sequence) else []
    if hillshade is True:
        shading_dems = ground or _varying_layer(dataset, position, "height")
    shaded = None
    if shading_dems:
        shaded = Relief.of(shading_dems, position.crs, limits)
    elif hillshade:  # A level grid is shaded by its own values.
        field = _as_grid(numbers - np.nanmean(numbers), position)
        shaded = Relief.of([field], position.crs, limits, are_heights=False)
    if shaded is not None:
        shaded.shade(ax, limits)
        ax.set_facecolor(NO_DATA)

    if coast is False:
        return
    if isinstance(coast, Sequence):
        coast_dems = coast
    elif isinstance(hillshade, Sequence) and hillshade:
        coast_dems = hillshade
    else:
        coast_dems = ground
    if coast is True and not coast_dems:
        raise InputError(f"The coast needs a grid with a 'dem_height'. Give a DEM as {option('map', 'coast')}.")
    if not coast_dems:
        return
    if shaded is not None and _are_same_grids(coast_dems, shading_dems):
        shaded.draw_coast(ax)
    else:
        Relief.of(coast_dems, position.crs, limits).draw_coast(ax)


def _are_same_grids(first: Sequence[xr.DataArray], second: Sequence[xr.DataArray]) -> bool:
    """By identity, since a comparison of values would read them."""
    return list(map(id, first)) == list(map(id, second))


def _varying_layer(dataset: xr.Dataset, position: Position, name: str) -> list[xr.DataArray]:
    """A grid's variable as a list of one DEM. The list is empty if the variable is missing or level."""
    if not (position.is_grid and name in dataset):
        return []
    layer = dataset[name]
    if layer.ndim != 2 or min(layer.shape) < 2 or not layer.max() > layer.min():
        return []
    return [_as_grid(layer.transpose(*position.y.dims, *position.x.dims).values, position)]


def _as_grid(values: np.ndarray, position: Position) -> xr.DataArray:
    return with_crs(xr.DataArray(values, {"y": position.y.values, "x": position.x.values}), position.crs)


def _add_colour_bar(ax: Axes, coloured: Collection, values: xr.DataArray, scale: ColourScale) -> None:
    label = label_of(values) if len(label_of(values)) < 36 else unit_of(values)
    if scale.ticks is not None:
        label += ", equalised scale"
    bar = ax.figure.colorbar(coloured, cax=ax.inset_axes((1.03, 0.0, 0.035, 1.0)), label=label, extend=scale.extend)
    if scale.ticks is not None:
        low, high = coloured.get_clim()
        ticks = scale.ticks[(scale.ticks >= low) & (scale.ticks <= high)]
        bar.set_ticks(ticks.tolist(), labels=[number_label(tick) for tick in ticks])
    elif isinstance(bar.formatter, ScalarFormatter):
        bar.formatter.set_useOffset(False)
        largest = np.abs(coloured.get_clim()).max()
        if not 1e-4 < largest < 1e6:  # A common power of ten would stand above the bar, where the note may be.
            bar.formatter = FuncFormatter(lambda value, _: number_label(value if abs(value) > 1e-9 * largest else 0))


def _add_legend(ax: Axes, has_gaps: bool) -> None:
    """The legend goes under the map, where it hides nothing."""
    handles, _ = ax.get_legend_handles_labels()
    if has_gaps:
        handles.append(Patch(fc=NO_DATA, ec="0.5", lw=0.5, label="no data"))
    if not handles:
        return
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-32, units="points")  # type: ignore[arg-type]
    legend = ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=4,
        fontsize="small",
        frameon=False,
        handletextpad=0.4,
        columnspacing=1.2,
    )
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):  # The map's smallest dots could not be seen here.
            handle.set_sizes(np.maximum(handle.get_sizes(), 10))


def _overlay_stations(ax: Axes, stations: xr.Dataset, crs: pyproj.CRS, limits: Limits) -> None:
    """Draw other stations, in any CRS, as black dots on a map. A white rim shows them on dark colours."""
    position = find_position(stations, "stations")
    x, y = (axis.values.ravel() for axis in xr.broadcast(position.x, position.y))
    x, y = transform(x, y, position.crs, crs)
    if crs.is_geographic:  # Count longitudes as the map does.
        turn = full_turn(crs)
        middle = sum(limits[0]) / 2
        x = (x - middle + turn / 2) % turn + middle - turn / 2
    size = float(np.clip(3000 / max(x.size, 1), 0.15, 8))
    style: dict[str, Any] = {"linewidths": 0, "rasterized": x.size > _MAX_VECTOR_DOTS}
    # The rims lie under all the dots, so that none hides a neighbour along a road.
    ax.scatter(x, y, 3 * size, "white", zorder=1.95, gid="station-rims", **style)
    ax.scatter(x, y, size, "black", zorder=2, label="station", **style)
    _mark_suspect_stations(ax, stations, x, y)


def _mark_suspect_stations(ax: Axes, stations: xr.Dataset, x: np.ndarray, y: np.ndarray) -> None:
    """Cross out the stations with a quality flag, and circle the outliers."""
    if "flags" in stations and "flag_masks" in stations["flags"].attrs and stations["flags"].shape == x.shape:
        flags = np.nan_to_num(stations["flags"].values).astype(int)
        is_flagged = np.zeros(x.shape, bool)
        for flag in QUALITY_FLAGS:
            has_flag = (flags & flag.value) > 0
            # A flag that many stations have is a fault of the whole survey, and its marks would hide the map.
            if has_flag.sum() <= max(10, x.size / 20):
                is_flagged |= has_flag
        _mark(ax, x[is_flagged], y[is_flagged], "flagged", marker="x", c="magenta")
    if "outlier" in stations and stations["outlier"].shape == x.shape:
        # A table that was read back may hold the column as words or as numbers.
        is_outlier = np.isin(np.char.lower(stations["outlier"].values.astype(str)), ["true", "1", "1.0"])
        _mark(ax, x[is_outlier], y[is_outlier], "outlier", facecolors="none", edgecolors="magenta")


def _mark(ax: Axes, x: np.ndarray, y: np.ndarray, label: str, **style: Any) -> None:
    has_position = np.isfinite(x + y)
    count = has_position.sum()
    if count:
        size = float(np.clip(4000 / count, 6, 45))
        label = f"{label} ({count:,})"
        ax.scatter(x[has_position], y[has_position], size, linewidths=size / 50 + 0.3, zorder=3, label=label, **style)
