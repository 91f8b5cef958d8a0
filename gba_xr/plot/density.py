"""Figures of the density: the smoothed map, and the diagram of an estimate."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy import ndimage

from gba_xr.dataset.crs import with_crs
from gba_xr.dataset.position import find_position
from gba_xr.density.estimate import with_error
from gba_xr.plot.axes import axes_or_new
from gba_xr.raster.geometry import GridGeometry

#: A smoothed map has up to this many nodes a side, unless it had more before.
_SMOOTH_NODES = 300
#: No node's standard error counts as less than this in the smoothing, kg/m³.
_MIN_ERROR = 40.0
_LEVEL_COLOURS = {"hd0": "#009E73", "hd1": "#0072B2", "hd2": "#D55E00"}
#: A diagram's stations are thinned to this many.
_MAX_POINTS = 20_000


def smoothed(mapped: xr.Dataset) -> xr.Dataset:
    """A density map under a Gaussian a quarter of its window wide, weighted by the inverse of each node's variance.

    It has values only where most nodes do. Neighbouring windows share most of their stations, so finer detail is
    noise, and so is a lone node that passes the limit on the error.
    """
    position = find_position(mapped)
    attributes = mapped["density"].attrs
    if min(position.x.size, position.y.size) < 2 or "window" not in attributes:
        return mapped
    zoom = max(_SMOOTH_NODES // max(position.x.size, position.y.size), 1)
    computed = mapped[["density", "standard_error"]].compute().transpose(*position.y.dims, *position.x.dims)
    density = np.kron(computed["density"].values, np.ones((zoom, zoom)))
    error = np.kron(computed["standard_error"].values, np.ones((zoom, zoom)))

    dx, dy = GridGeometry.of(position, "The map").cell_size()
    sigma = zoom * np.maximum(attributes["window"] / 4 / np.array([dy, dx]), 0.6)
    weights = np.nan_to_num(1 / (error**2 + _MIN_ERROR**2))
    weighted_sum = ndimage.gaussian_filter(weights * np.nan_to_num(density), sigma)
    total_weight = ndimage.gaussian_filter(weights, sigma)
    coverage = ndimage.gaussian_filter((weights > 0).astype(float), sigma)
    mean = weighted_sum / np.where(coverage > 0.5, total_weight, np.nan)

    axes = {"y": _subdivided(position.y.values, zoom), "x": _subdivided(position.x.values, zoom)}
    return with_crs(xr.DataArray(mean, axes, attrs=attributes).to_dataset(name="density"), position.crs)


def _subdivided(axis: np.ndarray, zoom: int) -> np.ndarray:
    """The centres of the cells that come of cutting each cell of an even axis into `zoom`."""
    in_cells = (np.arange(axis.size * zoom) + 0.5) / zoom - 0.5
    return axis[0] + (axis[1] - axis[0]) * in_cells


def draw_diagram(estimate: xr.Dataset, points: dict[str, np.ndarray], ax: Axes | None = None) -> Axes:
    """The free-air anomaly against the datum levels, with the fitted lines (Nozaki 2006, Fig. 9).

    `points` has each station's "anomaly", its levels, and whether it was "used". For the local estimator they are
    residuals from the local trend, so the line passes through the origin.
    """
    points = {name: values[:: 1 + len(values) // _MAX_POINTS] for name, values in points.items()}
    anomaly, used = points["anomaly"], points["used"]
    is_local = estimate.estimator == "local"
    colours = {level: colour for level, colour in _LEVEL_COLOURS.items() if level in points}
    size = float(np.clip(4000 / anomaly.size, 2, 14))

    ax = axes_or_new(ax, figsize=(7, 4.8))
    for level, colour in colours.items():
        ax.scatter(points[level][used], anomaly[used], size, colour, alpha=0.5, linewidths=0, rasterized=True)
    ax.autoscale_view()
    if is_local:  # A few stations would leave the rest a blot.
        half_width = 1.15 * np.percentile(np.abs(points["hd1"][used]), 99.7)
        half_height = max(1.15 * np.percentile(np.abs(anomaly[used]), 99.7), 1e-3)
        ax.set(xlim=(-half_width, half_width), ylim=(-half_height, half_height))
    ax.set_autoscale_on(False)
    if not used.all():
        label = f"left out ({(~used).mean():.1%})"
        ax.scatter(points["hd1"][~used], anomaly[~used], 2 * size, "0.5", marker="x", linewidths=0.5, label=label)

    ends = np.array(ax.get_xlim())
    for level, colour in colours.items():
        line = estimate.sel(level=level)
        label = f"{level.capitalize()}: {line.slope:+.4f} mGal/m"
        intercept = 0 if is_local else float(line.intercept)
        line_colour = "0.1" if is_local else colour
        ax.plot(ends, intercept + float(line.slope) * ends, color=line_colour, linewidth=1, label=label)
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
