"""Nozaki's diagram of the free-air anomaly against the datum levels (his Fig. 9)."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gba_xr.density.observations import as_points, for_density, with_levels
from gba_xr.physics.standard import Standard
from gba_xr.plot.axes import axes_or_new

_COLOURS = {"hd0": "#009E73", "hd1": "#0072B2", "hd2": "#D55E00"}
_MOST_POINTS = 20_000


def draw_diagram(
    dataset: xr.Dataset, estimate: xr.Dataset, standard: Standard | str, vgg_anomaly: Any, ax: Axes | None
) -> Axes:
    reduction = for_density(dataset, standard, vgg_anomaly)
    points = as_points(reduction, with_levels(reduction))
    shown = slice(None, None, 1 + points["anomaly"].size // _MOST_POINTS)
    anomaly = points["anomaly"][shown]
    ax = axes_or_new(ax, figsize=(8, 5))
    size = float(np.clip(4000 / anomaly.size, 1, 14))
    for level in estimate["level"].values:
        ax.scatter(
            points[level][shown], anomaly, s=size, color=_COLOURS[level], alpha=0.4, linewidths=0, rasterized=True
        )
    ax.autoscale_view()
    ax.set_autoscale_on(False)
    span = np.array(ax.get_xlim())
    for level in estimate["level"].values:
        line = estimate.sel(level=level)
        label = f"{level.capitalize()}: {line.slope:+.4f} mGal/m"
        ax.plot(
            span, float(line.intercept) + float(line.slope) * span, color=_COLOURS[level], linewidth=1.2, label=label
        )
    if np.isfinite(estimate.crossing_height):
        label = f"Hd1 meets Hd2 at {estimate.crossing_height:,.0f} m"
        ax.plot(estimate.crossing_height, estimate.crossing_anomaly, "k+", markersize=10, label=label)
    ax.set(xlabel="Datum level (m)", ylabel="Free-air anomaly (mGal)")
    ax.set_title(
        f"Density {estimate.density:.0f} ± {estimate.standard_error:.0f} kg/m³ ({estimate.estimator} estimator)"
    )
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    return ax
