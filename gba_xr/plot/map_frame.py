"""What surrounds a map: its axes, its aspect and its scale bar."""

import math

import numpy as np
import pyproj
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import ArrayLike

from gba_xr.dataset.crs import degrees_per_unit, geocentric

Limits = tuple[tuple[float, float], tuple[float, float]]
#: No one bar holds on a map whose scale changes by more than this ratio from its middle to its top or bottom.
_EVEN_SCALE = 1.2


def map_limits(crs: pyproj.CRS, x: ArrayLike, y: ArrayLike, *, is_grid: bool = False) -> Limits:
    """((west, east), (south, north)) of a map of these points, in the units of the CRS.

    Stations get a margin, and those without a position are passed over. For a grid, x and y are its two axes, and
    the map ends at the outer edges of its cells. Longitudes must not jump at the antimeridian: see `unbroken`.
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
    """The aspect and the bar are true at the middle of the map."""
    ax.set(xlim=limits[0], ylim=limits[1])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.xaxis.get_major_locator().set_params(nbins=5)  # type: ignore[call-arg]
    ax.ticklabel_format(useOffset=False, style="plain")
    unit = crs.axis_info[0].unit_name
    if crs.is_geographic:
        aspect = 1 / max(math.cos(math.radians(sum(limits[1]) / 2 * degrees_per_unit(crs))), 0.1)
        unit = "°" if degrees_per_unit(crs) == 1 else unit
        ax.set(xlabel=f"Longitude ({unit})", ylabel=f"Latitude ({unit})", aspect=aspect)
    else:
        if crs.axis_info[0].unit_conversion_factor == 1:
            unit = "km"
            for axis in (ax.xaxis, ax.yaxis):
                axis.set_major_formatter(lambda value, _: f"{value / 1000:.10g}".replace("-", "−"))
        ax.set(xlabel=f"Easting ({unit})", ylabel=f"Northing ({unit})", aspect=1)
    if scale_bar:
        _add_scale_bar(ax, crs, limits)


def _add_scale_bar(ax: Axes, crs: pyproj.CRS, limits: Limits) -> None:
    width, rows = abs(limits[0][1] - limits[0][0]), np.linspace(*limits[1], 3)
    ends = [geocentric(np.full(3, np.mean(limits[0]) + side * width / 2000), rows, crs) for side in (-1, 1)]
    metres = 1000 * np.linalg.norm(ends[1] - ends[0], axis=1)
    if not (np.abs(np.log(np.maximum(metres, 1e-9) / metres[1])) < math.log(_EVEN_SCALE)).all():
        return
    power = 10.0 ** math.floor(math.log10(metres[1] / 4))
    length = power * max(step for step in (1, 2, 5) if step * power <= metres[1] / 4)
    label = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
    bar = AnchoredSizeBar(
        ax.transData, width * length / metres[1], label, "lower right", pad=0.3, borderpad=0.5, sep=3, label_top=True,
        size_vertical=abs(rows[2] - rows[0]) / 200, fontproperties={"size": 8},
    )  # fmt: skip
    bar.patch.set(alpha=0.8, linewidth=0)
    ax.add_artist(bar)
