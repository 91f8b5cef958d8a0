"""Stations on a map: their places, and the marks of those in doubt."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gba_xr.dataset.crs import full_turn, transform
from gba_xr.dataset.flags import DOUBTS
from gba_xr.dataset.position import Position, find_position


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
        each = [np.nan_to_num(stations["flags"].values).astype(int) & flag.value > 0 for flag in DOUBTS]
        rare = [chosen for chosen in each if chosen.sum() <= max(10, x.size / 20)]
        kinds["flagged"] = np.any([np.zeros(x.shape, bool), *rare], 0), {"marker": "x", "c": "magenta"}
    if "outlier" in stations and stations["outlier"].shape == x.shape:
        chosen = np.isin(np.char.lower(stations["outlier"].values.astype(str)), ["true", "1", "1.0"])
        kinds["outlier"] = chosen, {"facecolors": "none", "edgecolors": "magenta"}
    for word, (chosen, style) in kinds.items():
        if (chosen := chosen & np.isfinite(x + y)).any():
            size, label = float(np.clip(4000 / chosen.sum(), 6, 45)), f"{word} ({chosen.sum():,})"
            ax.scatter(x[chosen], y[chosen], size, linewidths=size / 50 + 0.3, zorder=3, label=label, **style)
