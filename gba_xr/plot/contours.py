"""Contours that can be read: not too many, and with a few labels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from gba_xr._errors import ArgumentError, InputError, require_number
from gba_xr.plot.axes import number_label

#: A line across the map should meet no more contours than this, on average.
_MAX_CROSSINGS = 26
_MAX_LEVELS = 200
#: As fractions of the map's side: the least length of a contour that is labelled, and the least gap between labels.
_MIN_LABELLED_LENGTH = 0.16
_MIN_LABEL_GAP = 0.1


def contour_levels(
    numbers: np.ndarray, colour_limits: tuple[float, float], ticks: np.ndarray | None, contours: Any
) -> np.ndarray:
    """The levels for the user's `contours`: a list, an interval, True, or None.

    The last two get as many as can be read, at the `ticks` of an equalised scale if there is one. With None, a field
    that is too rough for contours gets none.
    """
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if np.iterable(contours) and not isinstance(contours, str):
        return _listed_levels(contours)
    if contours is not None and contours is not True:
        step = require_number("contours", contours, "the variable's unit", positive=True)
        if (high - low) / step > _MAX_LEVELS:
            raise InputError(f"An interval of {step:g} makes {(high - low) / step:,.0f} contours. Give a larger one.")
        return step * np.arange(np.ceil(low / step), high / step)

    low, high = max(colour_limits[0], low), min(colour_limits[1], high)
    for count, tick_stride in ((14, 1), (9, 1), (5, 2)):
        if ticks is None:
            levels = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high))
        else:
            levels = ticks[::tick_stride]
        if _crossings_per_row(numbers, levels) < _MAX_CROSSINGS:
            return levels
    return levels if contours else np.empty(0)


def _listed_levels(contours: Any) -> np.ndarray:
    message = (
        f"contours= takes an interval or a list of levels, and this {type(contours).__name__} is neither. "
        "Give numbers in the variable's unit, such as 5 or [-10, 0, 10]."
    )
    try:
        levels = np.asarray(contours, float)
    except (TypeError, ValueError):
        raise ArgumentError(message) from None
    if levels.squeeze().ndim > 1 or np.asarray(contours).dtype == bool:
        raise ArgumentError(message)
    return np.unique(levels)


def _crossings_per_row(numbers: np.ndarray, levels: np.ndarray) -> float:
    """How many contours a row of the grid would cross on average, if it had no gaps."""
    intervals = np.where(np.isnan(numbers), np.nan, np.digitize(numbers, levels))
    return np.nansum(np.abs(np.diff(intervals))) / len(intervals) / np.isfinite(numbers).mean()


def draw_contours(ax: Axes, x: np.ndarray, y: np.ndarray, numbers: np.ndarray, levels: np.ndarray) -> None:
    """Draw and label contours. The axes must already have their limits and aspect."""
    levels = levels[(levels > np.nanmin(numbers)) & (levels < np.nanmax(numbers))]
    if not levels.size or min(numbers.shape) < 2:
        return
    lines = ax.contour(x, y, numbers, levels, colors="0.1", linewidths=0.4, linestyles="solid", zorder=1.7)
    ax.apply_aspect()
    positions = _label_positions(ax, lines)
    if positions:
        for label in lines.clabel(manual=positions, fmt=number_label, fontsize=7, inline_spacing=2):
            label.set(path_effects=[withStroke(linewidth=1.6, foreground="white", alpha=0.75)], zorder=2.5)


def _label_positions(ax: Axes, lines: ContourSet) -> list[Any]:
    """One point on each of the longest contours, where it is straightest. The search is in pixels."""
    side = np.sqrt(ax.bbox.width * ax.bbox.height)
    interior = ax.bbox.padded(-0.04 * ax.bbox.height)
    paths = [ax.transData.transform(path) for level in lines.allsegs for path in level if len(path) > 3]
    paths.sort(key=lambda path: -_distances_along(path)[-1] / side)
    positions: list[np.ndarray] = []
    for path in paths[:60]:
        distances = _distances_along(path) / side
        if distances[-1] < _MIN_LABELLED_LENGTH:
            break
        even_distances = np.arange(0, distances[-1], 0.025)
        points = np.column_stack([np.interp(even_distances, distances, axis) for axis in path.T])
        # The straighter the contour, the longer the chord between a point's two neighbours.
        chords = np.hypot(*(points[2:] - points[:-2]).T)
        straighter_half = np.argsort(-chords, kind="stable")[: 1 + chords.size // 2]
        for point in points[1:-1][straighter_half]:
            is_clear = all(np.hypot(*(point - other)) > _MIN_LABEL_GAP * side for other in positions)
            if is_clear and interior.contains(*point):
                positions.append(point)
                break
    return [ax.transData.inverted().transform(point) for point in positions]


def _distances_along(path: np.ndarray) -> np.ndarray:
    steps = np.hypot(*np.diff(path, axis=0).T)
    return np.append(0, steps.cumsum())
