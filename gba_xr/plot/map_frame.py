"""What surrounds a map: its limits, its axes, its aspect, its scale bar and the note of its CRS."""

import math
import re
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyproj
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import ArrayLike

from gba_xr.dataset.crs import crs_name, degrees_per_unit, geocentric
from gba_xr.plot.axes import literal, number_label

#: ((west, east), (south, north)), in the units of the map's CRS.
Limits = tuple[tuple[float, float], tuple[float, float]]
#: No one bar holds on a map whose scale changes by more than this ratio from its middle to its top or bottom.
_MAX_SCALE_RATIO = 1.2
#: The size of the note above a map, in points, and the fewest letters to which its lines are wrapped.
_NOTE_SIZE = 7
_MIN_NOTE_LETTERS = 40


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


def add_note(ax: Axes, crs: pyproj.CRS, attributes: Mapping[Any, Any]) -> None:
    """State the CRS above a map, and the reduction density if the variable's attributes have one.

    The note is the label of an empty axis. Matplotlib keeps any title above that, also one that is set later.
    """
    parts = [_crs_label(crs)]
    density = _density_label(attributes.get("density"))
    if density:
        parts.append(f"reduction density {density}")
    ax.apply_aspect()
    points = ax.bbox.width * 72 / ax.figure.dpi
    letter_width = 0.55 * _NOTE_SIZE
    letters = max(int(points / letter_width), _MIN_NOTE_LETTERS)
    note = "; ".join(parts)
    if len(note) > letters:
        note = "\n".join(textwrap.fill(part, letters) for part in parts)
    above = ax.secondary_xaxis("top")
    above.set_ticks([])
    above.spines["top"].set_visible(False)
    # The top tick labels of the two sides reach above the frame, and a note that is wider than the map must clear them.
    is_wider = max(map(len, note.splitlines())) * letter_width > points
    above.set_xlabel(literal(note), fontsize=_NOTE_SIZE, color="0.25", labelpad=8 if is_wider else 3)


def _crs_label(crs: pyproj.CRS) -> str:
    """Such as "WGS 84 / UTM zone 32N (EPSG:32632)"."""
    code = crs.to_authority(min_confidence=100)
    name = crs_name(crs)
    unbound = crs.source_crs if crs.is_bound else crs
    if unbound is not None and unbound.coordinate_operation is not None:
        # A projection from a PROJ string has no name, but its method has.
        name = re.sub("^(unknown|unnamed)", unbound.coordinate_operation.method_name, name)
    return f"{name} ({':'.join(code)})" if code else name


def _density_label(density: Any) -> str:
    """The attribute `density` in words; empty if it is missing, or not one of ours."""
    try:
        number = float(density)  # A GeoTIFF stores attributes as text.
    except (TypeError, ValueError):
        return {"map": "from a map", "variable": "varies"}.get(str(density), "")
    return f"{number:.5g} kg/m³" if math.isfinite(number) else ""
