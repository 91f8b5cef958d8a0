"""The body tide at the times and places of a Dataset."""

import contextlib

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import outputs
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.survey import Survey
from gba_xr.physics.tides import body_tide

_EPOCH = np.datetime64("2000-01-01T12:00")
_CENTURY = 36_500


def time_of(dataset: xr.Dataset) -> xr.DataArray:
    """In UTC, which a time without a zone is taken to be."""
    time = dataset["time"] if "time" in dataset.variables else xr.DataArray(np.nan)
    if time.dtype.kind == "M" and getattr(time.dtype, "tz", None) is None:
        return time
    if time.dtype.kind in "MOUT":
        with contextlib.suppress(ValueError, TypeError):
            stamps = pd.to_datetime(np.asarray(time.data, object).ravel(), utc=True, format="ISO8601")
            return xr.DataArray(stamps.tz_convert(None).to_numpy("M8[ns]").reshape(time.shape), dims=time.dims)
    raise InputError(
        "The tide needs a variable 'time' of dates and times in UTC. Read meter files with open_readings, or "
        "convert text with pandas.to_datetime."
    )


def days_since_j2000(time: np.ndarray) -> np.ndarray:
    days = (time - _EPOCH) / np.timedelta64(1, "D")
    if (wild := np.abs(days) > _CENTURY).any():
        raise InputError(f"The time {time[wild][0]} is not between 1900 and 2100. Correct the date.")
    return days


def tide_at(days: np.ndarray, longitude: np.ndarray, latitude: np.ndarray, height: np.ndarray) -> np.ndarray:
    """NaN without a time or a place. A height that is not known matters too little: 0.03 µGal a kilometre."""
    known, result = np.isfinite(days + longitude + latitude), np.full(days.shape, np.nan)
    if known.any():
        result[known] = body_tide(days[known], longitude[known], latitude[known], np.nan_to_num(height[known]))
    return result


def _block(time: np.ndarray, x: np.ndarray, y: np.ndarray, height: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    time, x, y, height = np.broadcast_arrays(time, x, y, height)
    return tide_at(days_since_j2000(time.ravel()), *to_wgs84(x.ravel(), y.ravel(), crs), height.ravel()).reshape(
        x.shape
    )


def earth_tide(dataset: xr.Dataset) -> xr.DataArray:
    survey = Survey(dataset)
    position, heights = survey.position, survey.heights_given
    height = survey.height if "height" in heights else survey.ellipsoidal_height if heights else xr.DataArray(0.0)
    inputs = (array.variable.to_base_variable() for array in (time_of(dataset), position.x, position.y, height))
    tide = xr.apply_ufunc(_block, *inputs, kwargs={"crs": position.crs}, dask="parallelized", output_dtypes=[float])
    return outputs.with_coordinates(outputs.describe(xr.DataArray(tide), "earth_tide"), dataset)
