"""Local regional-residual separation: each value less what a quadratic through its neighbours predicts.

The same filter is applied to the anomaly and to the attraction of the topography, so the density that relates them
is unchanged, while any field that is smooth over a neighbourhood drops out.
"""

from dataclasses import dataclass

import dask.array
import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from gba_xr.dataset.geocentric import local_axes
from gba_xr.density.robust import median_slope, robust_scale, robust_slope

_NEIGHBOURS = 24
#: So many stations are filtered at a time, to bound the memory.
_BATCH = 20_000
#: A station whose misfit is beyond this many scales is left out of its neighbours' predictions.
_OUTLIER_SCALES = 5.0
#: Keeps the fit defined where the neighbours lie on one line.
_RIDGE = np.diag([0, 1e-7, 1e-7, 1e-5, 1e-5, 1e-5])


@dataclass(frozen=True)
class LocalFit:
    """Residuals by name, the density that they give in kg/m³, and each station's score and information."""

    residuals: dict[str, np.ndarray]
    density: float
    scores: np.ndarray
    information: np.ndarray


def fit_stations(places: np.ndarray, variables: dict[str, np.ndarray]) -> LocalFit:
    """Filter the variables, fit the density, and repeat without the outliers.

    `places` are geocentric, in metres. `variables` has at least `unit_attraction` and `anomaly`.
    """
    neighbours = _nearest_neighbours(places)
    values = np.array(list(variables.values()))
    is_inlier = np.ones(len(places), bool)
    to_filter = np.arange(len(places))
    filtered = np.empty_like(values)
    # These are views of its rows, and so follow each pass.
    residuals = dict(zip(variables, filtered, strict=True))
    attraction, anomaly = residuals["unit_attraction"], residuals["anomaly"]
    density = None
    for _ in range(4):
        filtered[:, to_filter] = _residuals_at(to_filter, places, neighbours, values, is_inlier)
        if density is None:
            density = median_slope(attraction, anomaly)
        misfit = (anomaly - density * attraction).astype(np.float32)
        # Where stations are sparse or the geology is busy, all misfits are larger: those stations count less.
        scale = np.hypot(robust_scale(misfit[neighbours], axis=1), robust_scale(misfit) / 2).astype(float)
        density, scores, information = robust_slope(attraction, anomaly, density, scale)
        was_inlier = is_inlier
        is_inlier = np.abs(anomaly - density * attraction) < _OUTLIER_SCALES * scale
        has_changed = was_inlier != is_inlier
        to_filter = np.flatnonzero(has_changed[neighbours].any(1))
    assert density is not None
    return LocalFit(residuals, density, scores, information)


def filter_grid(values: xr.DataArray) -> xr.DataArray:
    """The same filter over the 5 × 5 nodes around each node, lazily. It gives NaN beside gaps and edges."""
    centre = 12
    rows, columns = np.delete(np.mgrid[-2:3, -2:3].reshape(2, -1), centre, axis=1).astype(float)
    stencil = np.insert(-_prediction_weights(rows, columns), centre, 1.0).reshape(5, 5)
    stencil /= np.linalg.norm(stencil)
    data = dask.array.map_overlap(
        ndimage.correlate, values.data, weights=stencil, depth=2, boundary=np.nan, meta=np.empty((0, 0))
    )
    return values.copy(data=data)


def _nearest_neighbours(places: np.ndarray) -> np.ndarray:
    """For each station, a row with the indices of the nearest others."""
    tree = KDTree(places)
    count = min(_NEIGHBOURS, len(places) - 1)
    neighbours = np.empty((len(places), count), np.int32)
    for start in range(0, len(places), _BATCH):
        batch = tree.indices[start : start + _BATCH]  # in the tree's order, which keeps the search in cache
        _, nearest = tree.query(places[batch], count + 1, workers=-1)
        # Among stations at one position, a station need not come first in its own list.
        itself_last = np.argsort(nearest == batch[:, None], kind="stable")
        neighbours[batch] = np.take_along_axis(nearest, itself_last[:, :count], 1)
    return neighbours


def _residuals_at(
    stations: np.ndarray, places: np.ndarray, neighbours: np.ndarray, values: np.ndarray, is_inlier: np.ndarray
) -> np.ndarray:
    """Residuals of each row of `values` at some stations, scaled so that noise has the same size in all."""
    residuals = np.empty((len(values), stations.size))
    for start in range(0, stations.size, _BATCH):
        batch = stations[start : start + _BATCH]
        around = neighbours[batch]
        horizontal_axes = np.stack(local_axes(places[batch])[:2], -1)
        offsets = (places[around] - places[batch, None]) @ horizontal_axes
        weights = _prediction_weights(offsets[..., 0], offsets[..., 1], is_inlier[around])
        predicted = (values[:, around] * weights).sum(-1)
        noise_gain = np.sqrt(1 + (weights**2).sum(1))
        residuals[:, start : start + _BATCH] = (values[:, batch] - predicted) / noise_gain
    return residuals


def _prediction_weights(east: np.ndarray, north: np.ndarray, is_inlier: np.ndarray | float = 1.0) -> np.ndarray:
    """The weights of neighbours, along the last axis, in the prediction at offset zero.

    The prediction is the constant term of a quadratic that is fitted by least squares under a Gaussian kernel.
    """
    radius = np.maximum(np.hypot(east, north).max(-1, keepdims=True), 1e-6)
    east, north = east / radius, north / radius
    kernel = np.exp(-4 * (east**2 + north**2)) * np.maximum(is_inlier, 1e-9)
    kernel /= kernel.sum(-1, keepdims=True)
    design = np.stack([np.ones_like(east), east, north, east * east, east * north, north * north], -1)
    weighted_design = design * kernel[..., None]
    normal_matrix = np.swapaxes(weighted_design, -1, -2) @ design + _RIDGE
    constant_row = np.linalg.solve(normal_matrix, np.eye(6)[0])
    return (weighted_design @ constant_row[..., None])[..., 0]
