"""A colour scale that suits the values."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import FuncNorm, ListedColormap, Normalize

from gba_xr._errors import InputError

#: Neither colour map has a grey, and the second has yellow at zero. Viridis lacks its darkest part, which hides lines.
SEQUENTIAL = ListedColormap(colormaps["viridis"](np.linspace(0.1, 1, 256)), "viridis_light")
DIVERGING, NO_DATA = "RdYlBu_r", "0.85"
#: The sign always means something in the first, and in the second where both are common.
_SIGNED = re.compile("contrast|residual|tilt|derivative|bandpass|score|apparent")
_ANOMALOUS = re.compile("anomaly|disturbance")
#: These are small nearly everywhere, and large at sea or at the edges.
_SKEWED = re.compile("correction|error|gradient")


@dataclass(frozen=True, eq=False)
class Scale:
    #: For matplotlib.
    style: dict[str, Any]
    extend: str = "neither"
    #: Of an equalised scale.
    ticks: np.ndarray | None = None


def _limits(values: np.ndarray, is_grid: bool) -> tuple[float, float]:
    """A few blunders cannot stretch them. On a grid that is otherwise flat, a small strong feature is the point."""
    tail = 0.5 if is_grid else 2
    least, first, last, most = np.percentile(values, [0.1, tail, 100 - tail, 99.9], method="nearest")
    if last - first <= (most - least) / 10 * is_grid:
        return (least, most) if least < most else (values.min(), values.max())
    reach = (last - first) * (0.25 if values.size > 200 else 1)
    return max(values.min(), first - reach), min(values.max(), last + reach)


def scale_for(name: str, numbers: np.ndarray, is_grid: bool, equalize: bool | None, style: dict[str, Any]) -> Scale:
    values, style = numbers[np.isfinite(numbers)], dict(style)
    if not values.size or "norm" in style:
        return Scale(style)
    given = style.pop("vmin", None), style.pop("vmax", None)
    low, high = (float(own if end is None else end) for own, end in zip(_limits(values, is_grid), given, strict=True))
    if low > high:
        raise InputError(
            f"The colour scale would run down, from {low:g} to {high:g}. Give a lower vmin or a higher vmax."
        )
    is_size = bool(_SKEWED.search(name))
    has_both = min(-low, high) > max(-low, high) / 4 and 0.15 < (values > 0).mean() < 0.85
    is_signed = not is_size and bool(low < 0 < high if _SIGNED.search(name) else _ANOMALOUS.search(name) and has_both)
    if is_signed and given == (None, None):
        low, high = -max(-low, high), max(-low, high)
    is_signed = is_signed and low == -high
    style.setdefault("cmap", DIVERGING if is_signed else SEQUENTIAL.reversed() if "error" in name else SEQUENTIAL)
    extend = ("neither", "min", "max", "both")[int(values.min() < low) + 2 * int(values.max() > high)]
    if equalize is None:
        equalize = is_size and given == (None, None) and np.ptp(np.percentile(values, [5, 55])) < (high - low) / 8
    inside = values[(values >= low) & (values <= high)]
    if not equalize or low == high or not inside.size:
        return Scale(style | {"norm": Normalize(low, high)}, extend)
    norm = _equalised(np.append(inside, -inside) if is_signed else inside, low, high)
    return Scale(style | {"norm": norm}, extend, _round_ticks(np.asarray(norm.inverse(np.linspace(0.02, 0.98, 9)))))


def _equalised(values: np.ndarray, low: float, high: float) -> FuncNorm:
    """Each colour gets about the same area. A little of a linear scale keeps rare values apart."""
    knots = np.unique([low, *np.quantile(values, np.linspace(0, 1, 41)[1:-1]), high])
    ordered = np.sort(values)
    shares = (ordered.searchsorted(knots, "left") + ordered.searchsorted(knots, "right")) / (2 * values.size)
    shares = 0.95 * shares + 0.05 * (knots - low) / (high - low)
    # Values beyond the ends must stay beyond them.
    knots, shares = np.r_[2 * low - high, knots, 2 * high - low], np.r_[-1, shares, 2]
    return FuncNorm((lambda v: np.interp(v, knots, shares), lambda s: np.interp(s, shares, knots)), low, high)


def _round_ticks(ticks: np.ndarray) -> np.ndarray:
    gaps = np.maximum(np.minimum(np.diff(ticks, prepend=-np.inf), np.diff(ticks, append=np.inf)), 1e-30)
    powers = 10.0 ** np.floor(np.log10(gaps / 1.5))
    steps = powers * np.select([gaps / 1.5 >= 5 * powers, gaps / 1.5 >= 2 * powers], [5, 2], 1)
    rounded = np.round(ticks / steps) * steps + 0.0
    rounded[0] += steps[0] * (rounded[0] < ticks[0] - gaps[0] / 6)
    rounded[-1] -= steps[-1] * (rounded[-1] > ticks[-1] + gaps[-1] / 6)
    return np.unique(rounded)
