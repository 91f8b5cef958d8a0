"""Take the regional field out locally: each value less what a quadratic through its neighbours predicts.

The same filter is applied to the anomaly and to the pull of the topography, so the density that relates them
is unchanged, while any field that is smooth over a neighbourhood drops out.
"""

from dataclasses import dataclass

import dask.array
import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from gba_xr.dataset.geocentric import local_axes
from gba_xr.density.robust import median_slope, robust_slope, scale_of

NEIGHBOURS = 24
_BATCH = 20_000
#: A residual beyond this many scales marks a station that its neighbours should not lean on.
_SUSPECT = 5.0
#: Keeps the fit defined where the neighbours lie on one line.
_RIDGE = np.diag([0, 1e-7, 1e-7, 1e-5, 1e-5, 1e-5])


def prediction_weights(east: np.ndarray, north: np.ndarray, trusted: np.ndarray | float = 1.0) -> np.ndarray:
    """The weights of neighbours, along the last axis, in the prediction at offset zero."""
    reach = np.maximum(np.hypot(east, north).max(-1, keepdims=True), 1e-6)
    east, north = east / reach, north / reach
    weights = np.exp(-4 * (east**2 + north**2)) * np.maximum(trusted, 1e-9)
    weights /= weights.sum(-1, keepdims=True)
    terms = np.stack([np.ones_like(east), east, north, east * east, east * north, north * north], -1)
    weighted = terms * weights[..., None]
    first = np.linalg.solve(np.swapaxes(weighted, -1, -2) @ terms + _RIDGE, np.eye(6)[0])
    return (weighted @ first[..., None])[..., 0]


def _neighbours(places: np.ndarray) -> np.ndarray:
    tree, count = KDTree(places), min(NEIGHBOURS, len(places) - 1)
    result = np.empty((len(places), count), np.int32)
    for start in range(0, len(places), _BATCH):
        own = tree.indices[start : start + _BATCH]  # in the tree's order, which keeps the search in cache
        found = tree.query(places[own], count + 1, workers=-1)[1]
        # Among stations at one position, a station need not come first in its own list.
        result[own] = np.take_along_axis(found, np.argsort(found == own[:, None], kind="stable")[:, :count], 1)
    return result


def _filtered(
    places: np.ndarray, neighbours: np.ndarray, values: np.ndarray, trusted: np.ndarray, which: np.ndarray
) -> np.ndarray:
    """Residuals of each row of `values` at some stations, scaled so that noise has the same size in all."""
    result = np.empty((len(values), which.size))
    for start in range(0, which.size, _BATCH):
        own = which[start : start + _BATCH]
        around = neighbours[own]
        offsets = (places[around] - places[own, None]) @ np.stack(local_axes(places[own])[:2], -1)
        weights = prediction_weights(offsets[..., 0], offsets[..., 1], trusted[around])
        predicted = (values[:, around] * weights).sum(-1)
        result[:, start : start + _BATCH] = (values[:, own] - predicted) / np.sqrt(1 + (weights**2).sum(1))
    return result


@dataclass(frozen=True)
class LocalFit:
    """Residuals by name, the density that they give, and each station's score and information."""

    residuals: dict[str, np.ndarray]
    density: float
    scores: np.ndarray
    information: np.ndarray


def fit_stations(places: np.ndarray, variables: dict[str, np.ndarray]) -> LocalFit:
    """Filter, fit, and filter again without the blunders. `variables` has at least `unit_attraction` and `anomaly`."""
    neighbours, values = _neighbours(places), np.array(list(variables.values()))
    trusted, stale = np.ones(len(places), bool), np.arange(len(places))
    filtered = np.empty_like(values)
    residuals = dict(zip(variables, filtered, strict=True))
    x, y = residuals["unit_attraction"], residuals["anomaly"]
    density = None
    for _ in range(4):
        filtered[:, stale] = _filtered(places, neighbours, values, trusted, stale)
        density = median_slope(x, y) if density is None else density
        misfit = (y - density * x).astype(np.float32)
        # Where stations are sparse or the geology is busy, all misfits are larger: those stations count less.
        scale = np.hypot(scale_of(misfit[neighbours], axis=1), scale_of(misfit) / 2).astype(float)
        density, scores, information = robust_slope(x, y, density, scale)
        before, trusted = trusted, np.abs(y - density * x) < _SUSPECT * scale
        stale = np.flatnonzero((before != trusted)[neighbours].any(1))
    assert density is not None
    return LocalFit(residuals, density, scores, information)


def filter_grid(values: xr.DataArray) -> xr.DataArray:
    """The same filter over the 5 × 5 nodes around each node, lazily. It gives NaN beside gaps and edges."""
    offsets = np.delete(np.mgrid[-2:3, -2:3].reshape(2, -1), 12, axis=1).astype(float)
    stencil = np.insert(-prediction_weights(*offsets), 12, 1.0).reshape(5, 5)
    stencil /= np.linalg.norm(stencil)
    data = dask.array.map_overlap(
        ndimage.correlate, values.data, weights=stencil, depth=2, boundary=np.nan, meta=np.empty((0, 0))
    )
    return values.copy(data=data)
