"""Rows that repeat a station, and disagree by more than two visits could.

Rows are repeats if they have one position, or one name and nearly one position. They are found by sorting. Their
heights may differ, as in a borehole or on a tower, if gravity changes with them as it can.
"""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from gba_xr.dataset import platforms
from gba_xr.dataset.crs import geocentric
from gba_xr.dataset.station_checks import StationCheck, label_variable
from gba_xr.dataset.survey import Survey
from gba_xr.physics.constants import EARTH_RADIUS, FREE_AIR_GRADIENT, SLAB_FACTOR
from gba_xr.reduction.uncertainty import stated_error

#: Two visits may differ by the first, mGal, or by up to the second in a survey whose other repeats scatter as much.
_TOLERANCES = (1.0, 5.0)
#: A misfit counts from so many stated errors, or so many times the median of at least so many repeats.
_FACTOR, _FEWEST_REPEATS = 6.0, 8
#: Gravity seldom changes faster along the ground, mGal/m.
_STEEPEST_GRADIENT = 0.01
#: Rows of one name that are further apart are different stations, m.
_NAME_REACH = 1000.0
#: A label that so many rows share, on average, names a line or a survey.
_MOST_VISITS = 20
#: The range of the vertical gradient, mGal/m: from that in the air over a summit to that in ore of 3500 kg/m³.
_GRADIENTS = np.array([-1.3 * FREE_AIR_GRADIENT, 2 * SLAB_FACTOR * 3500.0 - FREE_AIR_GRADIENT])
#: What angles are rounded to, from a minute of arc down, in degrees.
_ANGLE_STEPS = (1 / 60, 1e-2, 1 / 600, 1e-3, 1 / 3600, 1 / 6000, 1e-4)
_SAMPLE = 1000


def repeat_checks(survey: Survey) -> Iterator[StationCheck]:
    """For a table of stations. Epochs along a dimension of their own are meant to differ, and are not compared."""
    position = survey.position
    if position.is_grid or position.x.ndim != 1 or not survey.has_observation:
        return
    label = label_variable(survey)
    error = stated_error(survey, "gravity", "acceleration")
    inputs = (
        position.x,
        position.y,
        survey.read(survey.height_role) if survey.height_role else xr.DataArray(0.0),
        survey.read(survey.observation_role),
        xr.DataArray(0.0) if error is None else error,
        survey.platform,
        xr.DataArray("") if label is None else survey.dataset[label],
    )
    if any(values.dims not in ((), position.x.dims) for values in inputs):
        return
    columns = [values.variable.to_base_variable() for values in inputs]
    columns = [column if column.chunks is None else column.chunk(-1) for column in columns]
    misfits = functools.partial(_misfits, crs=position.crs, is_anomaly=survey.observation_role != "gravity")
    sizes = xr.DataArray(xr.apply_ufunc(misfits, *columns, dask="parallelized", output_dtypes=[float]))
    yield StationCheck(
        sizes > 0,
        "share their position or name with another, but differ from it by up to SIZE mGal more than their heights "
        "explain",
        "Look for a tare, a survey on another datum, or a wrong height or row. Correct it, or leave those rows out.",
        "repeats",
        sizes,
        ".1f",
        effect=sizes,
    )


def _misfits(x: np.ndarray, y: np.ndarray, *columns: np.ndarray, crs: pyproj.CRS, is_anomaly: bool) -> np.ndarray:
    """For each row, by how much it disagrees with a repeat, mGal. Zero if that is within the tolerance."""
    height, observation, error, platform, labels = (np.broadcast_to(column, x.shape) for column in columns)
    sizes = np.zeros(x.size)
    pairs = np.hstack([_same_position(x, y), _same_name(labels)])
    # Ships and aircraft are far noisier, and are compared where their lines cross.
    pairs = pairs[:, ~np.isin(platform[pairs], [platforms.SHIP, platforms.AIR]).any(0)]
    if not pairs.size:
        return sizes
    first, second = pairs
    distance = np.linalg.norm(geocentric(x[first], y[first], crs) - geocentric(x[second], y[second], crs), axis=1)
    rise, change = height[second] - height[first], observation[second] - observation[first]
    if is_anomaly:
        change = change - FREE_AIR_GRADIENT * rise
    least, most = np.sort(_GRADIENTS[:, None] * rise, axis=0)
    misfit = np.abs(change - change.clip(least, most))

    is_repeat = (distance < _NAME_REACH) & np.isfinite(misfit)
    scatter = np.median(misfit[is_repeat]) if is_repeat.sum() >= _FEWEST_REPEATS else 0.0
    tolerance = np.fmax(np.clip(_FACTOR * scatter, *_TOLERANCES), _FACTOR * np.fmax(error[first], error[second]))
    tolerance += _STEEPEST_GRADIENT * (distance + _rounding(x, y, crs))
    disagrees = is_repeat & (misfit > tolerance)
    for rows in pairs:
        np.maximum.at(sizes, rows[disagrees], misfit[disagrees])
    return sizes


def _same_key(keys: np.ndarray) -> np.ndarray:
    """Two rows of indices, which pair each key with its next occurrence. NaN equals nothing."""
    if np.diff(np.sort(keys)).all():
        return np.empty((2, 0), int)
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return np.array([order[same], order[same + 1]])


def _same_position(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """One key sorts several times as fast as two. Places that share it by chance are then told apart."""
    pairs = _same_key(x.astype(float) + np.pi * y.astype(float))
    return pairs[:, x[pairs[0]] == x[pairs[1]]]


def _same_name(labels: np.ndarray) -> np.ndarray:
    sample = labels[:_SAMPLE]
    if _MOST_VISITS * pd.unique(sample).size <= sample.size:
        return np.empty((2, 0), int)
    numbers, names = pd.factorize(labels)
    is_named = (numbers >= 0) & ~np.isin(numbers, np.flatnonzero(names == ""))
    return _same_key(np.where(is_named, numbers, np.nan))


def _rounding(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS) -> float:
    """How far apart two places may be whose angles are written alike, m. A few positions may be round by design."""
    known = np.flatnonzero(np.isfinite(x + y))[:_SAMPLE]
    angles = np.unique([x[known], y[known]])
    if not crs.is_geographic or angles.size < _MOST_VISITS:
        return 0.0
    for step in _ANGLE_STEPS:
        if np.mean(np.abs(angles / step - np.round(angles / step)) < 0.02) > 0.95:
            return float(np.radians(step) * EARTH_RADIUS)
    return 0.0
