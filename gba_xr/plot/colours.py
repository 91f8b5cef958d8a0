"""The colour scale of a map: its limits, its colour map, and histogram equalisation."""

import contextlib
import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import FuncNorm, ListedColormap, Normalize

from gba_xr._errors import InputError, require_number

#: Neither colour map has a grey, and the second has yellow at zero. Viridis lacks its darkest part, which hides lines.
SEQUENTIAL = ListedColormap(colormaps["viridis"](np.linspace(0.1, 1, 256)), "viridis_light")
DIVERGING = "RdYlBu_r"
NO_DATA = "0.85"
#: Names of variables whose sign always means something.
_SIGNED = re.compile("contrast|residual|tilt|derivative|bandpass|score|apparent")
#: Those whose sign means something only where both signs are common.
_ANOMALOUS = re.compile("anomaly|disturbance")
#: Those that are small nearly everywhere, and large at sea or at the edges.
_SKEWED = re.compile("correction|error|gradient")
#: The arrows of the colour bar, by whether there are values below and above its ends.
_ARROWS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}


@dataclass(frozen=True, eq=False)
class ColourScale:
    """How values become colours, and how the colour bar shows that."""

    #: Keywords for matplotlib's pcolormesh or scatter.
    style: dict[str, Any]
    #: The ends of the colour bar that get an arrow.
    extend: str = "neither"
    #: Only an equalised scale has its own.
    ticks: np.ndarray | None = None


def colour_scale(
    name: str, numbers: np.ndarray, is_grid: bool, equalize: bool | None, style: dict[str, Any]
) -> ColourScale:
    """A scale that suits a variable's name and values. Whatever the user's `style` sets is kept."""
    values = numbers[np.isfinite(numbers)]
    style = dict(style)
    if not values.size or "norm" in style:
        return ColourScale(style)

    low, high = map(float, _robust_limits(values, is_grid))
    vmin, vmax = style.pop("vmin", None), style.pop("vmax", None)
    has_default_limits = vmin is None and vmax is None
    if vmin is not None:
        low = _as_limit("vmin", vmin)
    if vmax is not None:
        high = _as_limit("vmax", vmax)
    if low > high:
        raise InputError(
            f"The colour scale would run down, from {low:g} to {high:g}. Give a lower vmin or a higher vmax."
        )

    sign_matters = _sign_matters(name, values, low, high)
    if sign_matters and has_default_limits:
        high = max(-low, high)
        low = -high
    is_diverging = sign_matters and low == -high
    if is_diverging:
        style.setdefault("cmap", DIVERGING)
    else:
        style.setdefault("cmap", SEQUENTIAL.reversed() if "error" in name else SEQUENTIAL)
    extend = _ARROWS[bool(values.min() < low), bool(values.max() > high)]

    if equalize is None and has_default_limits and _SKEWED.search(name):
        # Half of the values would share an eighth of a linear scale.
        equalize = np.ptp(np.percentile(values, [5, 55])) < (high - low) / 8
    inside = values[(values >= low) & (values <= high)]
    if not equalize or low == high or not inside.size:
        return ColourScale(style | {"norm": Normalize(low, high)}, extend)
    norm = _equalised_norm(np.append(inside, -inside) if is_diverging else inside, low, high)
    ticks = np.asarray(norm.inverse(np.linspace(0.02, 0.98, 9)))
    return ColourScale(style | {"norm": norm}, extend, _round_ticks(ticks))


def _as_limit(name: str, value: Any) -> float:
    """The user's end of the scale, which may be the lazy minimum or maximum of a grid."""
    if not isinstance(value, bool | np.bool_):
        with contextlib.suppress(TypeError, ValueError):
            value = float(value)
    return require_number(name, value, "the variable's unit")


def _robust_limits(values: np.ndarray, is_grid: bool) -> tuple[float, float]:
    """Limits from percentiles, which a few blunders cannot stretch."""
    tail = 0.5 if is_grid else 2
    outer_low, low, high, outer_high = np.percentile(values, [0.1, tail, 100 - tail, 99.9], method="nearest")
    # On a grid that is otherwise flat, a small strong feature is the point.
    flat_range = (outer_high - outer_low) / 10 if is_grid else 0.0
    if high - low <= flat_range:
        return (outer_low, outer_high) if outer_low < outer_high else (values.min(), values.max())
    margin = (high - low) * (0.25 if values.size > 200 else 1)
    return max(values.min(), low - margin), min(values.max(), high + margin)


def _sign_matters(name: str, values: np.ndarray, low: float, high: float) -> bool:
    """Whether the variable is better coloured about zero."""
    if _SKEWED.search(name):
        return False
    if _SIGNED.search(name):
        return low < 0 < high
    if _ANOMALOUS.search(name):
        reaches_both_ways = min(-low, high) > max(-low, high) / 4
        return reaches_both_ways and bool(0.15 < (values > 0).mean() < 0.85)
    return False


def _equalised_norm(values: np.ndarray, low: float, high: float) -> FuncNorm:
    """Each colour gets about the same area. A little of a linear scale keeps rare values apart."""
    knots = np.unique([low, *np.quantile(values, np.linspace(0, 1, 41)[1:-1]), high])
    ordered = np.sort(values)
    ranks = (ordered.searchsorted(knots, "left") + ordered.searchsorted(knots, "right")) / (2 * values.size)
    fractions = 0.95 * ranks + 0.05 * (knots - low) / (high - low)
    # Values beyond the ends must stay beyond them.
    knots = np.r_[2 * low - high, knots, 2 * high - low]
    fractions = np.r_[-1, fractions, 2]
    forward = functools.partial(np.interp, xp=knots, fp=fractions)
    inverse = functools.partial(np.interp, xp=fractions, fp=knots)
    return FuncNorm((forward, inverse), low, high)


def _round_ticks(ticks: np.ndarray) -> np.ndarray:
    """Round each of uneven ticks to a step of 1, 2 or 5 times a power of ten, below the gap to its neighbours."""
    gaps = np.minimum(np.diff(ticks, prepend=-np.inf), np.diff(ticks, append=np.inf))
    gaps = np.maximum(gaps, 1e-30)
    largest_steps = gaps / 1.5
    powers = 10.0 ** np.floor(np.log10(largest_steps))
    steps = powers * np.select([largest_steps >= 5 * powers, largest_steps >= 2 * powers], [5, 2], 1)
    rounded = np.round(ticks / steps) * steps + 0.0  # Adding zero turns −0 into 0.
    # The outer two must not be rounded off the bar.
    if rounded[0] < ticks[0] - gaps[0] / 6:
        rounded[0] += steps[0]
    if rounded[-1] > ticks[-1] + gaps[-1] / 6:
        rounded[-1] -= steps[-1]
    return np.unique(rounded)
