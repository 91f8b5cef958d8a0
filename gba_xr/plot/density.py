"""A density map as it is drawn."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy import ndimage

from gba_xr.dataset.crs import with_crs
from gba_xr.dataset.position import find_position
from gba_xr.density.estimate import with_error
from gba_xr.plot.axes import axes_or_new
from gba_xr.raster.geometry import GridGeometry

_NODES = 300
#: No node's standard error counts as less than this in the smoothing, kg/m³.
_LEAST_ERROR = 40.0


def smoothed(mapped: xr.Dataset) -> xr.Dataset:
    """Over a quarter of the window, with the surest nodes counting most, and only where most nodes have a value.

    Neighbouring windows share most of their stations, so finer detail is noise, and so is a lone node that passes the
    limit on the error.
    """
    position = find_position(mapped)
    if min(position.x.size, position.y.size) < 2 or "window" not in mapped["density"].attrs:
        return mapped
    plane, zoom = (*position.y.dims, *position.x.dims), max(_NODES // max(position.x.size, position.y.size), 1)
    both = mapped[["density", "standard_error"]].compute().transpose(*plane)
    density, error = (np.kron(values.values, np.ones((zoom, zoom))) for values in both.values())
    cell = np.array(GridGeometry.of(position, "The map").cell_size()[::-1])
    sigma = zoom * np.maximum(mapped["density"].attrs["window"] / 4 / cell, 0.6)
    weights = np.nan_to_num(1 / (error**2 + _LEAST_ERROR**2))
    total, weight, share = (
        ndimage.gaussian_filter(values, sigma)
        for values in (weights * np.nan_to_num(density), weights, (weights > 0) * 1.0)
    )
    axes = {
        name: axis.values[0] + (axis.values[1] - axis.values[0]) * ((np.arange(axis.size * zoom) + 0.5) / zoom - 0.5)
        for name, axis in (("y", position.y), ("x", position.x))
    }
    values = xr.DataArray(total / np.where(share > 0.5, weight, np.nan), axes, attrs=mapped["density"].attrs)
    return with_crs(values.to_dataset(name="density"), position.crs)


_COLOURS = {"hd0": "#009E73", "hd1": "#0072B2", "hd2": "#D55E00"}
_MOST_POINTS = 20_000


def draw_diagram(estimate: xr.Dataset, points: dict[str, np.ndarray], ax: Axes | None = None) -> Axes:
    points = {name: values[:: 1 + len(values) // _MOST_POINTS] for name, values in points.items()}
    anomaly, used, is_local = points["anomaly"], points["used"], estimate.estimator == "local"
    levels, size = [level for level in _COLOURS if level in points], float(np.clip(4000 / anomaly.size, 2, 14))
    ax = axes_or_new(ax, figsize=(7, 4.8))
    for level in levels:
        ax.scatter(points[level][used], anomaly[used], size, _COLOURS[level], alpha=0.5, linewidths=0, rasterized=True)
    ax.autoscale_view()
    if is_local:  # A few stations would leave the rest a blot.
        width, height = (1.15 * np.percentile(np.abs(values[used]), 99.7) for values in (points["hd1"], anomaly))
        ax.set(xlim=(-width, width), ylim=(-max(height, 1e-3), max(height, 1e-3)))
    ax.set_autoscale_on(False)
    if not used.all():
        label = f"left out ({(~used).mean():.1%})"
        ax.scatter(points["hd1"][~used], anomaly[~used], 2 * size, "0.5", marker="x", linewidths=0.5, label=label)
    span = np.array(ax.get_xlim())
    for level in levels:
        line = estimate.sel(level=level)
        label, colour = f"{level.capitalize()}: {line.slope:+.4f} mGal/m", "0.1" if is_local else _COLOURS[level]
        start = 0 if is_local else float(line.intercept)
        ax.plot(span, start + float(line.slope) * span, color=colour, linewidth=1, label=label)
    if is_local:
        ax.set(xlabel="Hd1 less its local trend (m)", ylabel="Free-air anomaly less its local trend (mGal)")
    else:
        ax.set(xlabel="Datum level (m)", ylabel="Free-air anomaly (mGal)")
        if np.isfinite(estimate.crossing_height):
            label = f"Hd1 meets Hd2 at {estimate.crossing_height:,.0f} m"
            ax.plot(estimate.crossing_height, estimate.crossing_anomaly, "k+", markersize=10, label=label)
    ax.set_title(f"Density {with_error(estimate.density, estimate.standard_error)} ({estimate.estimator} estimator)")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small", loc="upper left" if is_local else "best")
    return ax
