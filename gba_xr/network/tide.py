"""The Earth tide at the times and positions of readings. The formula itself is in `gba_xr.physics.tides`."""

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

_J2000 = np.datetime64("2000-01-01T12:00")
#: The ephemerides hold for a century to each side of J2000.
_MAX_DAYS = 36_500


def earth_tide(dataset: xr.Dataset) -> xr.DataArray:
    """The change of gravity by the body tide, mGal, at a Dataset's times and positions. It is lazy if they are."""
    survey = Survey(dataset)
    position = survey.position
    if "height" in survey.heights_given:
        height = survey.height
    elif survey.heights_given:
        height = survey.ellipsoidal_height
    else:
        height = xr.DataArray(0.0)
    inputs = [array.variable.to_base_variable() for array in (utc_time(dataset), position.x, position.y, height)]
    tide = xr.apply_ufunc(
        _tide_of_chunk, *inputs, kwargs={"crs": position.crs}, dask="parallelized", output_dtypes=[float]
    )
    return outputs.with_coordinates(outputs.describe(xr.DataArray(tide), "earth_tide"), dataset)


def _tide_of_chunk(time: np.ndarray, x: np.ndarray, y: np.ndarray, height: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    time, x, y, height = np.broadcast_arrays(time, x, y, height)
    days = days_since_j2000(time.ravel())
    longitude, latitude = to_wgs84(x.ravel(), y.ravel(), crs)
    return tide_at(days, longitude, latitude, height.ravel()).reshape(x.shape)


def tide_at(days: np.ndarray, longitude: np.ndarray, latitude: np.ndarray, height: np.ndarray) -> np.ndarray:
    """`body_tide` in mGal, or NaN where the time or the position is missing.

    A missing height is taken as 0, since a kilometre changes the tide by only 0.03 µGal.
    """
    tide = np.full(days.shape, np.nan)
    known = np.isfinite(days + longitude + latitude)
    if known.any():
        tide[known] = body_tide(days[known], longitude[known], latitude[known], np.nan_to_num(height[known]))
    return tide


def utc_time(dataset: xr.Dataset) -> xr.DataArray:
    """The variable `time` as datetime64 in UTC. A time without a zone is taken to be in UTC."""
    time = dataset["time"] if "time" in dataset.variables else xr.DataArray(np.nan)
    if time.dtype.kind == "M" and getattr(time.dtype, "tz", None) is None:
        return time
    if time.dtype.kind in "MOUT":  # times with a zone, objects, or text
        with contextlib.suppress(ValueError, TypeError):
            stamps = pd.to_datetime(np.asarray(time.data, object).ravel(), utc=True, format="ISO8601")
            return xr.DataArray(stamps.tz_convert(None).to_numpy("M8[ns]").reshape(time.shape), dims=time.dims)
    raise InputError(
        "The tide needs a variable 'time' of dates and times in UTC. Read meter files with open_readings, or "
        "convert text with pandas.to_datetime."
    )


def days_since_j2000(time: np.ndarray) -> np.ndarray:
    """Times in UTC as days from noon on 1 January 2000."""
    days = (time - _J2000) / np.timedelta64(1, "D")
    is_out_of_range = np.abs(days) > _MAX_DAYS
    if is_out_of_range.any():
        raise InputError(f"The time {time[is_out_of_range][0]} is not between 1900 and 2100. Correct the date.")
    return days
