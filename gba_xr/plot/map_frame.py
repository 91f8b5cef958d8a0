"""What surrounds a map: its limits, its axes, its aspect and its scale bar."""

import math

import numpy as np
import pyproj
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import ArrayLike

from gba_xr.dataset.crs import degrees_per_unit, geocentric
from gba_xr.plot.axes import number_label

#: ((west, east), (south, north)), in the units of the map's CRS.
Limits = tuple[tuple[float, float], tuple[float, float]]
#: No one bar holds on a map whose scale changes by more than this ratio from its middle to its top or bottom.
_MAX_SCALE_RATIO = 1.2


def map_limits(crs: pyproj.CRS, x: ArrayLike, y: ArrayLike, *, is_grid: bool = False) -> Limits:
    """The limits of a map of these points.

    Stations get a margin, and those without a position are passed over. For a grid, x and y are its two axes, and
    the map ends at the outer edges of its cells. Longitudes must not jump at the antimeridian: see `unwrap_longitudes`.
    """
    x, y = np.asarray(x), np.asarray(y)
    low = np.array([np.nanmin(x), np.nanmin(y)])
    high = np.array([np.nanmax(x), np.nanmax(y)])
    spans = high - low
    # A line of stations, or a single one, still needs a map with two sides.
    least_half_side = max(spans.max() / 6, 1e-3 if crs.is_geographic else 100.0)
    margins = np.maximum(0.04 * spans, least_half_side - spans / 2)
    if is_grid:
        cell_sizes = spans / np.maximum([x.size - 1, y.size - 1], 1)
        margins = np.where(spans > 0, cell_sizes / 2, margins)
    west, south = low - margins
    east, north = high + margins
    pole = 90 / degrees_per_unit(crs) if crs.is_geographic else np.inf
    return (west, east), (max(south, -pole), min(north, pole))


def frame(ax: Axes, crs: pyproj.CRS, limits: Limits, scale_bar: bool = True) -> None:
    """Set a map's limits, ticks and labels. Its aspect and its scale bar are true at its middle."""
    ax.set(xlim=limits[0], ylim=limits[1])
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.ticklabel_format(useOffset=False, style="plain")
    unit = crs.axis_info[0].unit_name
    if crs.is_geographic:
        middle_latitude = sum(limits[1]) / 2 * degrees_per_unit(crs)
        aspect = 1 / max(math.cos(math.radians(middle_latitude)), 0.1)
        unit = "°" if degrees_per_unit(crs) == 1 else unit
        ax.set(xlabel=f"Longitude ({unit})", ylabel=f"Latitude ({unit})", aspect=aspect)
    else:
        if crs.axis_info[0].unit_conversion_factor == 1:
            unit = "km"
            for axis in (ax.xaxis, ax.yaxis):
                axis.set_major_formatter(lambda metres, _: number_label(metres / 1000, digits=10))
        ax.set(xlabel=f"Easting ({unit})", ylabel=f"Northing ({unit})", aspect=1)
    if scale_bar:
        _add_scale_bar(ax, crs, limits)


def _add_scale_bar(ax: Axes, crs: pyproj.CRS, limits: Limits) -> None:
    """A bar of a round length, up to a quarter of the map's width. None is drawn where no one scale holds."""
    (west, east), (south, north) = limits
    width = abs(east - west)
    # The map's width in metres at its bottom, middle and top, each from a step of a thousandth of it.
    x = np.full(3, (west + east) / 2)
    y = np.linspace(south, north, 3)
    steps = geocentric(x + width / 2000, y, crs) - geocentric(x - width / 2000, y, crs)
    true_widths = 1000 * np.linalg.norm(steps, axis=1)
    true_width = true_widths[1]
    log_ratios = np.log(np.maximum(true_widths, 1e-9) / true_width)
    if not (np.abs(log_ratios) < math.log(_MAX_SCALE_RATIO)).all():
        return

    power = 10.0 ** math.floor(math.log10(true_width / 4))
    length = power * max(step for step in (1, 2, 5) if step * power <= true_width / 4)
    label = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
    bar = AnchoredSizeBar(
        ax.transData,
        width * length / true_width,
        label,
        "lower right",
        pad=0.3,
        borderpad=0.5,
        sep=3,
        label_top=True,
        size_vertical=abs(north - south) / 200,
        fontproperties={"size": 8},
    )
    bar.patch.set(alpha=0.8, linewidth=0)
    ax.add_artist(bar)
