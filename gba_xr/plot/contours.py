"""Contours that can be read: not too many, and with a few labels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from gba_xr._errors import InputError, require_number

#: A line across the map should meet no more contours than this, on average.
_MOST_CROSSINGS = 26
_MOST_LEVELS = 200
#: As parts of the map's side: the least length of a contour that is labelled, and the least gap between labels.
_LONG, _APART = 0.16, 0.1


def levels_for(numbers: np.ndarray, ends: tuple[float, float], ticks: np.ndarray | None, wanted: Any) -> np.ndarray:
    """By default a field that is too rough for them gets none."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if wanted is not None and wanted is not True:
        if np.ndim(wanted):
            return np.unique(np.asarray(wanted, float))
        step = require_number("contours", wanted, "the variable's unit", positive=True)
        if (high - low) / step > _MOST_LEVELS:
            raise InputError(f"An interval of {step:g} makes {(high - low) / step:,.0f} contours. Give a larger one.")
        return step * np.arange(np.ceil(low / step), high / step)
    for count, every in ((14, 1), (9, 1), (5, 2)):
        even = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(max(ends[0], low), min(ends[1], high))
        levels = np.asarray(even if ticks is None else ticks[::every])
        bands = np.where(np.isnan(numbers), np.nan, np.digitize(numbers, levels))
        crossings = np.nansum(np.abs(np.diff(bands))) / len(bands) / np.isfinite(numbers).mean()
        if crossings < _MOST_CROSSINGS:
            return levels
    return levels if wanted else levels[:0]


def draw_contours(ax: Axes, x: np.ndarray, y: np.ndarray, numbers: np.ndarray, levels: np.ndarray) -> None:
    """The axes must have their limits and aspect."""
    levels = levels[(levels > np.nanmin(numbers)) & (levels < np.nanmax(numbers))]
    if not levels.size or min(numbers.shape) < 2:
        return
    lines = ax.contour(x, y, numbers, levels, colors="0.1", linewidths=0.4, linestyles="solid", zorder=1.7)
    ax.apply_aspect()
    if places := _label_places(ax, lines):
        labels = lines.clabel(
            manual=places, fmt=lambda level: f"{level:.7g}".replace("-", "−"), fontsize=7, inline_spacing=2
        )
        for label in labels:
            label.set(path_effects=[withStroke(linewidth=1.6, foreground="white", alpha=0.75)], zorder=2.5)


def _label_places(ax: Axes, lines: ContourSet) -> list[Any]:
    """On the longest contours, where they are straightest."""
    side, box = np.sqrt(ax.bbox.width * ax.bbox.height), ax.bbox.padded(-0.04 * ax.bbox.height)
    pieces = [ax.transData.transform(piece) for level in lines.allsegs for piece in level if len(piece) > 3]
    lengths = [np.append(0, np.hypot(*np.diff(piece, axis=0).T).cumsum()) / side for piece in pieces]
    chosen: list[np.ndarray] = []
    for piece, along in sorted(zip(pieces, lengths, strict=True), key=lambda pair: -pair[1][-1])[:60]:
        if along[-1] < _LONG:
            break
        steps = np.arange(0, along[-1], 0.025)
        points = np.column_stack([np.interp(steps, along, axis) for axis in piece.T])
        chords = np.hypot(*(points[2:] - points[:-2]).T)
        for point in points[1:-1][np.argsort(-chords, kind="stable")[: 1 + chords.size // 2]]:
            if box.contains(*point) and all(np.hypot(*(point - other)) > _APART * side for other in chosen):
                chosen.append(point)
                break
    return [ax.transData.inverted().transform(point) for point in chosen]
